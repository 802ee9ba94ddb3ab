"""Complete and improve a set of pairs, along trails that make one pair and break the next.

A trail starts by making a pair. It ends where it began, or at an agent whose load may change. On
the way it may hop between two such agents. Each agent keeps the best trail that reaches it, as in
Bellman and Ford's method, and no trail visits an agent twice.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from hgt_jax.matching.on_device.frame import Frame
from hgt_jax.matching.on_device.prices import Graph, Weights, first_highest


class _Trails(NamedTuple):
    """The best trail so far that ends at each agent."""

    gain: Float[Array, " agents"]  # less its origin's price
    origin: Int[Array, " agents"]
    visited: Graph
    pairs: Int[Array, "agents length"]  # each as first × agents + second, and -1 after the end


class Rewiring(NamedTuple):
    gain: Float[Array, ""]  # -inf if no trail was found
    pairs: Int[Array, " length"]  # as in `_Trails`

    def applied_to(self, graph: Graph) -> Graph:
        places = jnp.zeros(graph.size, bool).at[self.pairs]
        flipped = places.set(True, mode="drop", wrap_negative_indices=False).reshape(graph.shape)
        return graph ^ (flipped | flipped.T)


def is_complete(graph: Graph, frame: Frame) -> Bool[Array, ""]:
    return (graph.sum() == 2 * frame.teams) & (graph.sum(0).min() >= frame.load[0])


def best_change(
    weights: Weights, graph: Graph, frame: Frame, head_start: Float[Array, " agents"], depth: int
) -> Rewiring:
    """The best trail that fills a gap or, if there is none, that keeps the rules.

    Trails from different origins compete by their gain plus this `head_start`.
    """
    agents, load = np.arange(len(graph), dtype=np.int32), graph.sum(0)
    may_gain, may_lose, is_short = load < frame.load[1], load > frame.load[0], load < frame.load[0]
    lacks_pairs, is_whole = graph.sum() < 2 * frame.teams, is_complete(graph, frame)
    making = jnp.where(graph | np.eye(len(graph), dtype=bool), -jnp.inf, weights)
    breaking = jnp.where(graph, -weights, -jnp.inf)
    has_slack = frame.load[0] < frame.load[1]

    def follow(trails: _Trails, source: Array, gain: Array) -> _Trails:
        origin, visited, pairs = (each[source] for each in trails[1:])
        return _Trails(gain, origin, visited | np.eye(len(graph), dtype=bool), pairs)

    def extend(trails: _Trails, gains: Weights, place: Array) -> _Trails:
        tried = jnp.where(trails.visited, -jnp.inf, trails.gain[:, None] + gains)
        source = first_highest(tried)
        longer = follow(trails, source, tried.max(0))
        return longer._replace(pairs=longer.pairs.at[:, place].set(source * len(graph) + agents))

    def hop(trails: _Trails, may_stop: Array, may_resume: Array) -> _Trails:
        if not has_slack:
            return trails
        gain = jnp.where(may_stop, trails.gain, -jnp.inf)
        best = jnp.argmax(gain)
        hops = may_resume & ~trails.visited[best] & (gain[best] > trails.gain)
        return follow(
            trails, jnp.where(hops, best, agents), jnp.where(hops, gain[best], trails.gain)
        )

    def better(best: Rewiring, trails: _Trails, last_gain: Array, may_end: Array) -> Rewiring:
        gain = jnp.where(may_end, trails.gain + last_gain - head_start[trails.origin], -jnp.inf)
        end = jnp.argmax(gain)
        found = Rewiring(gain[end], trails.pairs[end])
        return jax.tree.map(lambda a, b: jnp.where(found.gain > best.gain, a, b), found, best)

    def make_and_break(step: Array, state: tuple[_Trails, Rewiring]) -> tuple[_Trails, Rewiring]:
        trails, best = state
        trails = extend(trails, making, 2 * step)
        best = better(best, trails, jnp.zeros(()), lacks_pairs & may_gain)
        trails = hop(trails, may_gain, may_lose)

        # The pair back to the origin is broken or, to fill a gap of two, made.
        home = trails.origin * len(graph) + agents
        closed = trails._replace(pairs=trails.pairs.at[:, -1].set(home))
        best = better(best, closed, breaking.ravel()[home], is_whole)
        trails = extend(trails, breaking, 2 * step + 1)
        home = trails.origin * len(graph) + agents
        closed = trails._replace(pairs=trails.pairs.at[:, -1].set(home))
        has_room_for_two = load[trails.origin] + 2 <= frame.load[1]
        best = better(best, closed, making.ravel()[home], lacks_pairs & has_room_for_two)
        if has_slack:
            may_end = ~lacks_pairs & may_lose & may_gain[trails.origin]
            best = better(best, trails, jnp.zeros(()), may_end)
        return hop(trails, may_lose, may_gain), best

    may_start = jnp.where(is_short.any(), is_short, is_whole | may_gain)
    none = jnp.full((len(graph), 2 * depth + 1), -1, jnp.int32)
    gain = jnp.where(may_start, head_start, -jnp.inf)
    start = _Trails(gain, jnp.asarray(agents), jnp.eye(len(graph), dtype=bool), none)
    nothing = Rewiring(jnp.full((), -jnp.inf, weights.dtype), none[0])
    return jax.lax.fori_loop(0, depth, make_and_break, (start, nothing))[1]
