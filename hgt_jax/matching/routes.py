"""The entry points: choose a route, run it, and check its answer."""

import time
from bisect import bisect_right
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np

from hgt_jax.errors import InfeasibleError, InputError
from hgt_jax.matching.counts import best_counts, classes_of_agents, single_agents
from hgt_jax.matching.explain import check_arithmetic
from hgt_jax.matching.general import solve_general
from hgt_jax.matching.realise import assign_roles, mix, realise
from hgt_jax.matching.result import Matching
from hgt_jax.matching.rules import Rules
from hgt_jax.matching.weights import TypeWeights, Weights, as_blocks, checked_types

_TIME_LIMIT = 120.0
_MOST_AGENTS_TO_DRAW_SINGLY = 1000


def solve(
    rng: np.random.Generator,
    weights: Weights,
    rules: Rules,
    *,
    ordered: bool = False,
    gap: float = 1e-3,
    time_limit: float = _TIME_LIMIT,
) -> Matching:
    """The pairs of greatest total weight that meet the rules. No two agents meet twice.

    Args:
        rng: Breaks ties.
        weights: By types, as an (n, n) array, or as a function that gives any block of one.
        rules: Loads, the number of pairs, and who may pair with whom.
        ordered: Whether pairs have two roles; each then takes its better order. If not, arrays
            are averaged with their transpose, and a function must be symmetric.
        gap: Stop once `bound - value <= gap * min(|bound|, pairs * range of the weights)`.
        time_limit: Seconds, after which the best answer so far is returned with a note.

    Raises:
        InfeasibleError: If no set of pairs meets the rules.
    """
    if not (gap >= 0 and time_limit >= 0):
        raise InputError(f"The gap ({gap}) and the time limit ({time_limit}) must be 0 or more.")
    deadline = time.monotonic() + time_limit
    check_arithmetic(rules)
    matching = None
    if isinstance(weights, TypeWeights):
        weights = checked_types(weights, rules.n_agents, ordered)
        matching = _solve_by_type(rng, weights, rules, ordered, deadline)
    if matching is None:
        blocks = as_blocks(weights, rules.n_agents, ordered)
        matching = solve_general(rng, blocks, rules, ordered, gap, deadline)
    if not rules.is_met_by(matching.pairs):
        raise RuntimeError("The pairs that were found break a rule. This is a bug in hgt_jax.")
    return matching


def best_value(weights: TypeWeights, rules: Rules, ordered: bool = False) -> float:
    """The greatest total weight that the rules allow, where possible without forming pairs."""
    rng = np.random.default_rng(0)
    weights = checked_types(weights, rules.n_agents, ordered)
    classes = None if rules.lists_pairs else classes_of_agents(weights.types, rules)
    if classes is None:
        return solve(rng, weights, rules, ordered=ordered, gap=0.0).value
    check_arithmetic(rules)
    return best_counts(rng, weights, classes, rules, ordered, np.inf).value


def random_pairs(rng: np.random.Generator, rules: Rules, *, ordered: bool = False) -> Matching:
    """Well-mixed pairs, with loads as even as the rules allow and roles at random."""
    n_agents = rules.n_agents
    flat: Weights = TypeWeights(np.zeros(n_agents, int), np.zeros((1, 1)))
    if rules.sides.any() and n_agents <= _MOST_AGENTS_TO_DRAW_SINGLY:
        # Tied counts would heap the pairs on a few labels.
        flat = np.zeros((n_agents, n_agents))
    matching = solve(rng, flat, rules, ordered=ordered)

    # Narrow the loads to the common level, then widen them until the rules can be met.
    total, load = len(matching.pairs), np.bincount(matching.pairs.ravel(), minlength=n_agents)
    levels = range(load.max(initial=0) + 1)
    level = bisect_right(levels, 2 * total, key=lambda x: np.clip(x, rules.low, rules.high).sum())
    for width in count():
        low = np.clip(level - 1 - (width + 1) // 2, rules.low, rules.high)
        high = np.clip(level + width // 2, rules.low, rules.high)
        if ((low <= load) & (load <= high)).all():
            break
        with suppress(InfeasibleError):
            return solve(
                rng, flat, replace(rules, low=low, high=high, pairs=total), ordered=ordered
            )
    return matching


def _solve_by_type(
    rng: np.random.Generator, weights: TypeWeights, rules: Rules, ordered: bool, deadline: float
) -> Matching | None:
    """The exact answer from counts of pairs, or None where the general route is needed."""
    types, pairs = weights.types, None
    if not weights.clip:
        # Types with the same weights are one type, so that their agents get mixed.
        profiles = np.hstack([weights.theta, weights.theta.T])
        types = (profiles[:, None] == profiles).all(axis=2).argmax(axis=1)[types]
        weights = weights._replace(types=types)

    # Counts are blind to forbidden pairs. If swaps then avoid them all, nothing was lost.
    listed = rules.allowed is not None or len(rules.required_keys)
    classes = None if listed else classes_of_agents(types, rules)
    if classes is not None:
        try:
            counts = best_counts(rng, weights, classes, rules, ordered, deadline)
        except InfeasibleError:
            # Forbidden pairs can lower the number of pairs, and with it the clipping bounds.
            if not (weights.clip and rules.lists_pairs):
                raise
        else:
            pairs = mix(rng, realise(rng, classes, counts.by_cell), types, rules)
    if pairs is None:
        if not weights.clip:
            return None
        classes = single_agents(rules)
        counts = best_counts(rng, weights, classes, rules, ordered, deadline)
        pairs = classes.cells[counts.by_cell > 0]
    if ordered:
        pairs = assign_roles(rng, pairs, types, counts.by_types)
    return Matching(pairs, counts.value, counts.bound, counts.notes)
