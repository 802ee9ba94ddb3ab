"""Pairs for any weights: start from prices, and improve until near the bound or nothing helps."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from hgt_jax.matching.on_device.frame import Frame, Members, shuffled_example
from hgt_jax.matching.on_device.prices import Graph, Weights, find_prices, worth_their_price
from hgt_jax.matching.on_device.trails import best_change, is_complete

_GAP = 0.003  # of the gain over random pairs: this near to the bound, the search stops
_PATIENCE = 24  # fruitless searches in a row, at an effort of 1
_TRIES_PER_GAP = 8  # fruitless searches, after which a valid example stands in
_TIE_NOISE = 1e-3
_LEAST_GAIN = 3 * _TIE_NOISE
_LEAST_DEPTH, _MOST_DEPTH, _AGENTS_PER_STEP = 3, 24, 8


class _Search(NamedTuple):
    graph: Graph
    tries: Int[Array, ""]
    failures: Int[Array, ""]  # in a row


def best_pairs(
    key: PRNGKeyArray, weights: Float[Array, "agents agents"], frame: Frame, effort: float = 1.0
) -> Members:
    """Valid pairs of nearly the greatest total. With roles, each takes its better order."""
    tie_key, search_key, example_key = jax.random.split(key, 3)
    weights = finite(weights)
    noise = jax.random.uniform(tie_key, weights.shape, weights.dtype)
    standard = _standardised(symmetric(weights, frame), frame) + _TIE_NOISE * (noise + noise.T - 1)
    prices = find_prices(standard, frame)
    enough = (1 - _GAP) * prices.bound(standard, frame)
    depth = min(_LEAST_DEPTH + int(effort * frame.agents) // _AGENTS_PER_STEP, _MOST_DEPTH)
    fallback = as_graph(shuffled_example(example_key, frame), frame.agents)

    def goes_on(search: _Search) -> Array:
        is_near = jnp.sum(search.graph * standard) / 2 >= enough
        is_tired = search.failures >= np.ceil(effort * _PATIENCE)
        return ~is_complete(search.graph, frame) | ~(is_near | is_tired)

    def improve(search: _Search) -> _Search:
        # After a failure, trails from other origins get their chance.
        luck = jax.random.normal(jax.random.fold_in(search_key, search.tries), (frame.agents,))
        head_start = jnp.minimum(search.failures, _TRIES_PER_GAP) * luck / 4 - prices.by_agent
        change = best_change(standard, search.graph, frame, head_start, depth)
        has_gaps = ~is_complete(search.graph, frame)
        helps = change.gain > jnp.where(has_gaps, -jnp.inf, _LEAST_GAIN)
        is_stuck = has_gaps & (search.failures >= _TRIES_PER_GAP)
        graph = jnp.where(helps, change.applied_to(search.graph), search.graph)
        failures = jnp.where(helps | is_stuck, 0, search.failures + 1)
        return _Search(jnp.where(is_stuck, fallback, graph), search.tries + 1, failures)

    start = _Search(worth_their_price(standard, prices, frame), *jnp.zeros(2, int))
    graph = jax.lax.while_loop(goes_on, improve, start).graph
    return in_better_order(as_pairs(graph, frame.teams), weights, noise, frame)


def finite(weights: Array, keep_level: bool = False) -> Array:
    """Agents × agents, where NaN and -inf are far below the other weights, and inf far above."""
    weights = jnp.asarray(weights, float)
    counts = jnp.isfinite(weights) & ~np.eye(weights.shape[-1], dtype=bool)
    highest = jnp.max(weights, where=counts, initial=-jnp.inf)
    below = jnp.where(counts, weights - highest, 0)  # so that large levels round nothing off
    far = 4 * jnp.where(below.min() < 0, -below.min(), 1)
    below = jnp.where(counts, below, jnp.where(weights > 0, far, -far))
    return below + jnp.nan_to_num(highest, neginf=0) if keep_level else below


def symmetric(weights: Array, frame: Frame) -> Weights:
    return jnp.maximum(weights, weights.T) if frame.ordered else (weights + weights.T) / 2


def as_graph(pairs: Members, agents: int) -> Graph:
    half = jnp.zeros((agents, agents), bool).at[pairs[:, 0], pairs[:, 1]].set(True)
    return half | half.T


def as_pairs(graph: Graph, count: int) -> Members:
    """The graph's pairs, each with its lower agent first."""
    # Products count faster than running sums do on a CPU, and these small numbers are exact.
    upper = (graph & ~np.tri(len(graph), dtype=bool)).astype(float)
    running = np.tri(len(graph)).T
    in_row = jnp.matmul(upper, running, precision="highest")
    before = jnp.matmul(in_row[:, -1], running, precision="highest") - in_row[:, -1]
    row = jnp.where(upper > 0, before[:, None] + in_row - 1, count).astype(int)
    cells = jnp.zeros(count, int).at[row.ravel()].set(np.arange(graph.size), mode="drop")
    return jnp.column_stack(jnp.divmod(cells, len(graph)))


def in_better_order(pairs: Members, weights: Array, noise: Array, frame: Frame) -> Members:
    """If roles differ. Between equal orders, `noise` decides."""
    if not frame.ordered:
        return pairs
    first, second = pairs.T
    lead, toss = (each[first, second] - each[second, first] for each in (weights, noise))
    return jnp.where((jnp.where(lead == 0, toss, lead) >= 0)[:, None], pairs, pairs[:, ::-1])


def _standardised(weights: Weights, frame: Frame) -> Weights:
    """Random pairs total 0. Where loads are fixed, agents' levels change nothing, and go too."""
    others, count = ~np.eye(frame.agents, dtype=bool), frame.agents - 1
    centred = others * (weights - jnp.mean(weights, where=others))
    if 2 * frame.teams in (frame.agents * frame.load[0], frame.agents * frame.load[1]):
        levels = centred.sum(0) / max(count - 1, 1)
        centred = others * (centred - (levels[:, None] + levels))
    centred /= jnp.maximum(jnp.abs(centred).max(), jnp.finfo(weights.dtype).tiny)
    return centred / jnp.maximum(jnp.sqrt(jnp.mean(centred**2, where=others)), 1e-6)
