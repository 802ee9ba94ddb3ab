"""The route for plain pairs: by counts where weights are by type, and otherwise in general."""

import time
from bisect import bisect_right
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import count

import numpy as np
from threadpoolctl import ThreadpoolController

from hgt_jax.errors import InfeasibleError, InputError
from hgt_jax.matching.explain.pairs import counting_causes
from hgt_jax.matching.keys import decode
from hgt_jax.matching.pairs.counts import Counts, best_counts, few_classes, single_agents
from hgt_jax.matching.pairs.plain import (
    after_required,
    held_orders,
    in_held_orders,
    restated,
    without_deadlocks,
)
from hgt_jax.matching.pairs.realise import assign_roles, mix, realise
from hgt_jax.matching.program import UnexplainedError
from hgt_jax.matching.result import Matching
from hgt_jax.matching.rulebook import Rules
from hgt_jax.matching.weights import (
    TypeWeights,
    Weights,
    as_blocks,
    checked_types,
    first_of_like_types,
    is_symmetric,
    orient,
    weights_of_pairs,
)
from hgt_jax.members import loads_of
from hgt_jax.messages import Option

_GRACE = 1.0  # seconds that a program on counts always gets, since it has no earlier answer
_MOST_AGENTS_TO_DRAW_SINGLY = 1000


def solve_pairs(
    rng: np.random.Generator, weights: Weights | None, rules: Rules, gap: float, deadline: float
) -> Matching:
    """The pairs of greatest total weight, or random ones if there are no weights."""
    ordered, is_reversed, plain = rules.ordered, held_orders(rules), restated(rules)
    if callable(weights) and not ordered and not is_symmetric(weights, rules.n_agents):
        raise InputError("These weights depend on the order of a pair. Pass ordered=True.")
    if rules.sides is not None and (weights is None or is_symmetric(weights, rules.n_agents)):
        ordered = False
    if is_reversed is not None and ordered:
        plain = without_deadlocks(plain, is_reversed)
        if isinstance(weights, TypeWeights):
            if weights.clip:
                raise InputError(
                    Option("clip"),
                    " cannot hold while roles are fixed. Set ",
                    Option("clip", 0),
                    ".",
                )
            weights = checked_types(weights, rules.n_agents, ordered)
        if weights is not None:
            weights = in_held_orders(as_blocks(weights, rules.n_agents, ordered), is_reversed)
    if needs_turns(rules):
        plain = _take_turns(rng, plain, rules, deadline)
    if weights is None:
        matching = _random_pairs(rng, plain, ordered, deadline)
    else:
        matching = _solve(rng, weights, plain, ordered, gap, deadline)
    if is_reversed is None:
        return matching
    pairs = matching.members
    return matching._replace(
        members=np.where(is_reversed(*pairs.T)[:, None], pairs[:, ::-1], pairs)
    )


def value_from_counts(weights: TypeWeights, rules: Rules) -> float | None:
    """The greatest total weight, where that can be had without forming pairs."""
    if needs_turns(rules) or (rules.ordered and held_orders(rules) is not None):
        return None
    weights, plain = checked_types(weights, rules.n_agents, rules.ordered), restated(rules)
    classes = None if plain.lists_pairs else few_classes(weights.types, plain)
    if classes is not None and not any(counting_causes(plain)):
        with suppress(UnexplainedError):
            rng = np.random.default_rng(0)
            return best_counts(rng, weights, classes, plain, rules.ordered, np.inf).value
    return None


def pairs_to_make(rules: Rules) -> int:
    """As many as the rules ask for, or else as many as the loads allow."""
    return rules.most_pairs() if rules.pairs is None else rules.pairs


def needs_turns(rules: Rules) -> bool:
    """Whether some may sit out, and have to."""
    if rules.leftover != "sit-out":
        return False
    return bool(
        0 < 2 * pairs_to_make(rules) < rules.low.sum() and (rules.pairs or 0) <= rules.most_pairs()
    )


def _take_turns(rng: np.random.Generator, plain: Rules, rules: Rules, deadline: float) -> Rules:
    """Loads that let those with the lowest claims off, as few pairs each as can be."""
    claim = np.zeros(rules.n_agents) if rules.claim is None else rules.claim
    flexible = (rules.low == rules.high) & (rules.low > 0) & (claim < np.inf)
    total = pairs_to_make(rules)
    spared = -((2 * total - rules.low.sum()) // max(flexible.sum(), 1))
    relaxed = replace(plain, low=np.maximum(rules.low - spared * flexible, 0), pairs=total)
    # Claims as types, for which the matching is exact at any size.
    types = np.unique_inverse(claim).inverse_indices
    ranks = np.arange(types.max() + 1.0)
    by_claim = TypeWeights(types, ranks[:, None] + ranks)
    load = loads_of(_solve(rng, by_claim, relaxed, False, 0.0, deadline).members, rules.n_agents)
    low, high = np.where(flexible, load, rules.low), np.where(flexible, load, rules.high)
    return replace(plain, low=low, high=high, pairs=total)


def _random_pairs(
    rng: np.random.Generator, rules: Rules, ordered: bool, deadline: float
) -> Matching:
    """Well-mixed pairs, with loads as even as the rules allow and roles at random."""
    n_agents = rules.n_agents
    flat: Weights = TypeWeights(np.zeros(n_agents, int), np.zeros((1, 1)))
    if rules.across_codes.any() and n_agents <= _MOST_AGENTS_TO_DRAW_SINGLY:
        # Tied counts would heap the pairs on a few labels.
        flat = np.zeros((n_agents, n_agents))
    matching = _solve(rng, flat, rules, ordered, 0.0, deadline)

    # Narrow the loads to the common level, then widen them until the rules can be met.
    total, load = len(matching.pairs), loads_of(matching.pairs, n_agents)
    levels = range(load.max(initial=0) + 1)
    level = bisect_right(levels, 2 * total, key=lambda x: np.clip(x, rules.low, rules.high).sum())
    for width in count():
        low = np.clip(level - 1 - (width + 1) // 2, rules.low, rules.high)
        high = np.clip(level + width // 2, rules.low, rules.high)
        if ((low <= load) & (load <= high)).all():
            break
        with suppress(InfeasibleError, UnexplainedError):
            narrowed = replace(rules, low=low, high=high, pairs=total)
            return _solve(rng, flat, narrowed, ordered, 0.0, deadline)
    return matching


def _solve(
    rng: np.random.Generator,
    weights: Weights,
    rules: Rules,
    ordered: bool,
    gap: float,
    deadline: float,
) -> Matching:
    if any(counting_causes(rules)):
        raise UnexplainedError
    matching = None
    if isinstance(weights, TypeWeights):
        weights = checked_types(weights, rules.n_agents, ordered)
        route = _solve_clipped if weights.clip else _solve_by_type
        matching = route(rng, weights, rules, ordered, max(deadline, time.monotonic() + _GRACE))
    if matching is None:
        from hgt_jax.matching.pairs.general import solve_general  # SciPy is slow to import

        blocks = as_blocks(weights, rules.n_agents, ordered)
        with _blas().limit(limits=1):  # tiles are too small to share, and idle threads spin
            matching = solve_general(rng, blocks, rules, ordered, gap, deadline)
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
        rng, weights._replace(types=types), after_required(rules), ordered, deadline
    )
    if found is None:
        return None
    pairs, counts = found
    blocks = as_blocks(weights, rules.n_agents, ordered)
    required = decode(rules.required_keys, rules.n_agents)
    pairs = np.vstack([required, pairs])
    pairs = orient(rng, blocks, pairs) if ordered else pairs
    fixed = float(weights_of_pairs(blocks, pairs[: len(required)]).sum())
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
    pairs = mix(rng, realise(rng, classes, counts.by_cell), weights.types, rules)
    return None if pairs is None else (pairs, counts)
