"""The entry points: choose a route, run it, and check its answer."""

import time
from bisect import bisect_right
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import count

import numpy as np
from threadpoolctl import ThreadpoolController

from hgt_jax.errors import InfeasibleError, InputError
from hgt_jax.matching.counts import Counts, best_counts, few_classes, single_agents
from hgt_jax.matching.explain import check_arithmetic, explain
from hgt_jax.matching.general import solve_general
from hgt_jax.matching.keys import decode, loads
from hgt_jax.matching.program import UnexplainedError
from hgt_jax.matching.realise import Streams, assign_roles, mix, realise
from hgt_jax.matching.result import Matching, verified
from hgt_jax.matching.rules import Rules
from hgt_jax.matching.weights import (
    TypeWeights,
    Weights,
    as_blocks,
    checked_types,
    first_of_like_types,
    is_symmetric,
    orient,
    pair_weights,
)

_TIME_LIMIT = 120.0
_GRACE = 1.0  # seconds that a program on counts always gets, since it has no earlier answer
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
    if callable(weights) and not ordered and not is_symmetric(weights, rules.n_agents):
        raise InputError("These weights depend on the order of a pair. Pass ordered=True.")
    try:
        return _solve(rng, weights, rules, ordered, gap, time.monotonic() + time_limit)
    except UnexplainedError:
        raise explain(rules) from None


def best_value(weights: TypeWeights, rules: Rules, ordered: bool = False) -> float:
    """The greatest total weight that the rules allow, where possible without forming pairs."""
    rng = np.random.default_rng(0)
    weights = checked_types(weights, rules.n_agents, ordered)
    classes = None if rules.lists_pairs else few_classes(weights.types, rules)
    if classes is not None:
        check_arithmetic(rules)
        with suppress(UnexplainedError):
            return best_counts(rng, weights, classes, rules, ordered, np.inf).value
    return solve(rng, weights, rules, ordered=ordered, gap=0.0).value


def random_pairs(rng: np.random.Generator, rules: Rules, *, ordered: bool = False) -> Matching:
    """Well-mixed pairs, with loads as even as the rules allow and roles at random."""
    n_agents = rules.n_agents
    flat: Weights = TypeWeights(np.zeros(n_agents, int), np.zeros((1, 1)))
    if rules.sides.any() and n_agents <= _MOST_AGENTS_TO_DRAW_SINGLY:
        # Tied counts would heap the pairs on a few labels.
        flat = np.zeros((n_agents, n_agents))
    matching = solve(rng, flat, rules, ordered=ordered)

    # Narrow the loads to the common level, then widen them until the rules can be met.
    total, load = len(matching.pairs), loads(matching.pairs, n_agents)
    levels = range(load.max(initial=0) + 1)
    level = bisect_right(levels, 2 * total, key=lambda x: np.clip(x, rules.low, rules.high).sum())
    for width in count():
        low = np.clip(level - 1 - (width + 1) // 2, rules.low, rules.high)
        high = np.clip(level + width // 2, rules.low, rules.high)
        if ((low <= load) & (load <= high)).all():
            break
        with suppress(InfeasibleError, UnexplainedError):
            narrowed = replace(rules, low=low, high=high, pairs=total)
            return _solve(rng, flat, narrowed, ordered, 0.0, time.monotonic() + _TIME_LIMIT)
    return matching


def _solve(
    rng: np.random.Generator,
    weights: Weights,
    rules: Rules,
    ordered: bool,
    gap: float,
    deadline: float,
) -> Matching:
    check_arithmetic(rules)
    matching = None
    if isinstance(weights, TypeWeights):
        weights = checked_types(weights, rules.n_agents, ordered)
        route = _solve_clipped if weights.clip else _solve_by_type
        matching = route(rng, weights, rules, ordered, max(deadline, time.monotonic() + _GRACE))
    if matching is None:
        blocks = as_blocks(weights, rules.n_agents, ordered)
        with _blas().limit(limits=1):  # tiles are too small to share, and idle threads spin
            matching = solve_general(rng, blocks, rules, ordered, gap, deadline)
    verified(matching.pairs, rules)
    return matching


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _solve_by_type(
    rng: np.random.Generator, weights: TypeWeights, rules: Rules, ordered: bool, deadline: float
) -> Matching | None:
    """The exact answer from counts of pairs, or None where the general route is needed."""
    types = first_of_like_types(weights.theta)[weights.types]
    found = _by_classes(
        rng, weights._replace(types=types), rules.after_required(), ordered, deadline
    )
    if found is None:
        return None
    pairs, counts = found
    blocks = as_blocks(weights, rules.n_agents, ordered)
    required = decode(rules.required_keys, rules.n_agents)
    pairs = np.vstack([required, pairs])
    pairs = orient(rng, blocks, pairs) if ordered else pairs
    fixed = float(pair_weights(blocks, pairs[: len(required)]).sum())
    return Matching(pairs, counts.value + fixed, counts.bound + fixed, counts.notes)


def _solve_clipped(
    rng: np.random.Generator, weights: TypeWeights, rules: Rules, ordered: bool, deadline: float
) -> Matching | None:
    """From counts of pairs where that works, else by the agent-level program."""
    found = None
    if not len(rules.required_keys):
        try:
            found = _by_classes(rng, weights, rules, ordered, deadline)
        except InfeasibleError:
            # Forbidden pairs can lower the number of pairs, and with it the clipping bounds.
            if not rules.lists_pairs:
                raise
    if found is None:
        agents = single_agents(rules)
        counts = best_counts(rng, weights, agents, rules, ordered, deadline)
        found = agents.cells[counts.by_cell > 0], counts
    pairs, counts = found
    pairs = assign_roles(rng, pairs, weights.types, counts.by_types) if ordered else pairs
    return Matching(pairs, counts.value, counts.bound, counts.notes)


def _by_classes(
    rng: np.random.Generator, weights: TypeWeights, rules: Rules, ordered: bool, deadline: float
) -> tuple[np.ndarray, Counts] | None:
    """Counts are blind to forbidden pairs. If swaps then avoid them all, nothing was lost."""
    classes = few_classes(weights.types, rules) if rules.allowed is None else None
    if classes is None:
        return None
    counts = best_counts(rng, weights, classes, rules, ordered, deadline)
    streams = Streams([rng], np.zeros(rules.n_agents, int))
    pairs = mix(streams, realise(streams, classes, counts.by_cell), weights.types, rules)
    return None if pairs is None else (pairs, counts)
