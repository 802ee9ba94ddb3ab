"""A price per agent, at which the pairs that are worth their price nearly meet the rules.

They are the duals of the matching's linear program, found by Newton steps on a smoothed copy that
is slowly sharpened. Any prices give a bound on the best total.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from hgt_jax.matching.on_device.frame import Frame

Weights = Float[Array, "agents agents"]  # symmetric, with a standard deviation of about 1
Graph = Bool[Array, "agents agents"]

_STEPS, _WARMEST, _COLDEST = 60, 0.5, 0.01
_DAMPING, _MOMENTUM, _LONGEST = 0.6, 0.5, 2.0  # the last is a step, in temperatures
_LEAST_CURVATURE = 0.02
_NEARLY_WORTH = 4 * _COLDEST  # a pair that falls this short of its price may fill a gap


class DualPrices(NamedTuple):
    by_agent: Float[Array, " agents"]
    of_a_place: Float[Array, ""]  # agents above it want their most pairs, and those below the least

    def surplus(self, weights: Weights) -> Weights:
        surplus = weights - (self.by_agent[:, None] + self.by_agent)
        return jnp.where(np.eye(len(weights), dtype=bool), -jnp.inf, surplus)

    def bound(self, weights: Weights, frame: Frame) -> Float[Array, ""]:
        """No valid pairs have a greater total."""
        above = self.by_agent - self.of_a_place
        loads = jnp.sum(jnp.maximum(frame.load[0] * above, _most(frame) * above))
        surplus = jnp.maximum(self.surplus(weights), 0).sum() / 2
        return surplus + loads + 2 * frame.teams * self.of_a_place


def find_prices(weights: Weights, frame: Frame) -> DualPrices:
    low, slack = frame.load[0], _most(frame) - frame.load[0]

    def step(
        state: tuple[DualPrices, DualPrices], temperature: Array
    ) -> tuple[tuple[DualPrices, DualPrices], None]:
        prices, last = state
        made = _soft_step(prices.surplus(weights) / temperature)
        wanted = _soft_step((prices.by_agent - prices.of_a_place) / temperature)
        loads, give = low + slack * wanted, slack * wanted * (1 - wanted)
        excess = DualPrices(made.sum(0) - loads, loads.sum() - 2 * frame.teams)
        curvature = DualPrices(jnp.sum(made * (1 - made), axis=0) + give, give.sum())

        def move(excess: Array, curvature: Array, last: Array) -> Array:
            newton = _DAMPING * excess / (curvature + _LEAST_CURVATURE)
            return temperature * jnp.clip(newton, -_LONGEST, _LONGEST) + _MOMENTUM * last

        moves = jax.tree.map(move, excess, curvature, last)
        return (jax.tree.map(jnp.add, prices, moves), moves), None

    share = np.clip(2 * frame.teams / (frame.agents * (frame.agents - 1)), 1e-9, 0.99)
    usual = jnp.full((), np.log(1 / share - 1) * _WARMEST / 2, weights.dtype)
    start = DualPrices(
        usual + weights.mean(0) * (frame.agents * _most(frame) == 2 * frame.teams), usual
    )
    temperatures = jnp.asarray(np.geomspace(_WARMEST, _COLDEST, _STEPS), weights.dtype)
    return jax.lax.scan(step, (start, jax.tree.map(jnp.zeros_like, start)), temperatures)[0][0]


def worth_their_price(weights: Weights, prices: DualPrices, frame: Frame) -> Graph:
    """Pairs that break no upper limit. They may be too few, in all or for some agents."""
    # Rounding differs between a pair's two cells, and between uses unless it is worked out once.
    surplus, most = jax.lax.optimization_barrier(prices.surplus(weights)), _most(frame)
    surplus = jnp.minimum(surplus, surplus.T)

    def has_too_many(graph: Graph) -> Array:
        return (graph.sum(0).max() > most) | (graph.sum() > 2 * frame.teams)

    def drop_worst(graph: Graph) -> Graph:
        is_over = graph.sum(0) > most
        worst = _each_ones_best(-surplus, graph & (is_over | ~is_over.any())[:, None])
        excess = jnp.where(is_over.any(), len(graph), graph.sum() // 2 - frame.teams)
        return graph & ~_first_few(-surplus, worst | worst.T, excess)

    def add_best(state: tuple[Graph, Array]) -> tuple[Graph, Array]:
        graph, _ = state
        has_room = graph.sum(0) < most
        best = _each_ones_best(
            surplus, ~graph & has_room & has_room[:, None] & (surplus > -_NEARLY_WORTH)
        )
        added = _first_few(surplus, best & best.T, frame.teams - graph.sum() // 2)
        return graph | added, added.any()

    graph = jax.lax.while_loop(has_too_many, drop_worst, surplus > 0)
    return jax.lax.while_loop(lambda state: state[1], add_best, (graph, jnp.array(True)))[0]


def first_highest(values: Array) -> Array:
    """`argmax` down the columns, by two plain reductions, which a CPU does several times faster."""
    rows = np.arange(len(values), dtype=np.int32)[:, None]
    return jnp.min(jnp.where(values == values.max(0), rows, len(values) - 1), axis=0)


def _most(frame: Frame) -> int:
    return min(frame.load[1], frame.agents - 1, frame.teams)


def _soft_step(x: Array) -> Array:
    return 0.5 + 0.5 * jnp.tanh(x / 2)


def _each_ones_best(scores: Weights, among: Graph) -> Graph:
    best = first_highest(jnp.where(among.T, scores, -jnp.inf))
    return among & (best[:, None] == np.arange(len(scores)))


def _first_few(scores: Weights, pairs: Graph, count: Array) -> Graph:
    """At most so many of the pairs, the best first, and of those one for each lower agent."""
    own = _each_ones_best(scores, pairs & ~np.tri(len(pairs), dtype=bool))
    score = jnp.where(own, scores, -jnp.inf).max(axis=1)
    is_ahead = jnp.where(np.tri(len(own), k=-1), score >= score[:, None], score > score[:, None])
    kept = own & (is_ahead.sum(axis=1) < count)[:, None]
    return kept | kept.T
