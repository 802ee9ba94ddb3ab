"""Pairs for weights that depend on types alone: the best counts, and then a random graph."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, PRNGKeyArray

from hgt_jax.matching.on_device.counts import Limits, best_counts
from hgt_jax.matching.on_device.frame import Frame, Members, example, shuffled_example
from hgt_jax.matching.on_device.graphs import MOST_AGENTS, draw_graph
from hgt_jax.matching.on_device.pairs import as_pairs, in_better_order
from hgt_jax.matching.weights import TypeWeights

MOST_TYPES = 8  # beyond this the program on counts is no longer tiny

_TIE_NOISE = 1e-5  # of the weights' range, which is well above float32's rounding
_CLIP_ROUNDING = 1e-6  # 100 * 0.07 is a little above 7


def has_exact_route(frame: Frame, types: int) -> bool:
    return frame.only_pairs and frame.agents <= MOST_AGENTS and types <= MOST_TYPES


def is_clipped(weights: TypeWeights) -> bool:
    """A rate that is traced may be above 0."""
    return isinstance(weights.clip, jax.Array) or weights.clip > 0


def best_cells(
    theta: Array, types: Array, frame: Frame, least: Array | None = None
) -> Int[Array, "types types"]:
    """The best valid number of pairs for each two types."""
    sizes = jnp.sum(types[:, None] == np.arange(len(theta)), axis=0)
    limits = Limits(frame.teams, frame.load[0], min(frame.load[1], frame.agents))
    counts, _ = best_counts(theta, sizes, limits, least, frame.ordered)
    some = count_cells(jnp.asarray(example(frame)), types, len(theta))
    return jnp.where(counts.any(), counts, some + some.T - jnp.diag(jnp.diagonal(some)))


def count_cells(pairs: Members, types: Array, count: int) -> Int[Array, "types types"]:
    """How many of the pairs have each first and second type."""
    first, second = (jax.nn.one_hot(types[ends], count) for ends in pairs.T)
    return jnp.matmul(first.T, second, precision="highest").astype(int)


def pairs_by_types(key: PRNGKeyArray, weights: TypeWeights, frame: Frame) -> Members:
    """The best pairs, drawn evenly among those that tie."""
    tie_key, graph_key, role_key = jax.random.split(key, 3)
    theta, types, least = jnp.asarray(weights.theta, float), jnp.asarray(weights.types), None
    theta = jnp.nan_to_num(theta if frame.ordered else (theta + theta.T) / 2, posinf=0, neginf=0)
    if is_clipped(weights):
        least = jnp.ceil(frame.teams * weights.clip * (1 - _CLIP_ROUNDING)).astype(int)
    # Types with the same weights count as one, so that their agents get mixed.
    profiles = jnp.hstack([theta, theta.T])
    merged = (profiles[:, None] == profiles).all(axis=2).argmax(axis=1)[types]
    types = merged if least is None else jnp.where(least > 0, types, merged)

    ties = jax.random.uniform(tie_key, theta.shape)
    ties = _TIE_NOISE * jnp.where(jnp.ptp(theta) > 0, jnp.ptp(theta), 1) * (ties + ties.T)
    counts = best_cells(theta - theta.min() + ties, types, frame, least)
    pairs = as_pairs(draw_graph(graph_key, types, counts), frame.teams)
    if not frame.ordered:
        return pairs
    noise = jax.random.uniform(role_key, (frame.agents,) * 2)
    pairs = in_better_order(pairs, theta[types][:, types], noise, frame)
    return pairs if least is None else _with_both_orders(pairs, theta, types, noise, least)


def random_teams(key: PRNGKeyArray, frame: Frame) -> Members:
    """Well-mixed valid teams, with even loads."""
    key, role_key = jax.random.split(key)
    if has_exact_route(frame, 1):
        alike = jnp.zeros(frame.agents, int)
        teams = as_pairs(draw_graph(key, alike, jnp.full((1, 1), frame.teams)), frame.teams)
    else:
        teams = shuffled_example(key, frame)
    if not frame.ordered:
        return teams
    turns = jnp.where(teams < 0, math.inf, jax.random.uniform(role_key, teams.shape))
    return jnp.take_along_axis(teams, jnp.argsort(turns, axis=1), axis=1)


def _with_both_orders(
    pairs: Members, theta: Array, types: Array, noise: Array, least: Array
) -> Members:
    """Clipping owes pairs to the worse order of two types too, once the better has its own."""
    first, second = types[pairs.T]
    is_worse = (theta < theta.T) | ((theta == theta.T) & np.tri(len(theta), k=-1, dtype=bool))
    pairs = jnp.where(is_worse[first, second][:, None], pairs[:, ::-1], pairs)
    pairs = pairs[jnp.argsort(noise[*pairs.T])]
    first, second = types[pairs.T]
    cell = jax.nn.one_hot(first * len(theta) + second, theta.size, dtype=int)
    place = jnp.sum(cell * jnp.cumsum(cell, axis=0), axis=1)
    is_turned = (first != second) & (least < place) & (place <= 2 * least)
    return jnp.where(is_turned[:, None], pairs[:, ::-1], pairs)
