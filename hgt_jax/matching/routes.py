"""The one door for pairs and teams: choose a route, run it, and explain a failure."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

import numpy as np

from hgt_jax.errors import InfeasibleError, InputError
from hgt_jax.matching.check import broken_rules
from hgt_jax.matching.explain.advice import counted_cause, explain
from hgt_jax.matching.pairs.route import needs_turns, solve_pairs, value_from_counts
from hgt_jax.matching.program import UnexplainedError
from hgt_jax.matching.result import Allowance, Matching
from hgt_jax.matching.rulebook import Rules
from hgt_jax.matching.teams.deal import deal
from hgt_jax.matching.teams.headcount import lay_out
from hgt_jax.matching.teams.route import solve_teams
from hgt_jax.matching.teams.valuation import Valuation
from hgt_jax.matching.values import Appraiser, TeamValues, Values, as_pair_weights
from hgt_jax.matching.weights import TypeWeights
from hgt_jax.messages import Message, Option

TIME_LIMIT = 120.0
_MOST_AGENTS_TO_UNTIE = 400


def form_teams(
    values: Callable[[np.ndarray, np.ndarray | None], np.ndarray] | Values,
    rules: Rules,
    *,
    seed: int = 0,
    time_limit: float = TIME_LIMIT,
    effort: float = 1.0,
    slow: bool = False,
) -> Matching:
    """The teams of greatest total value that meet the rules, or the fairest if that is the goal.

    Args:
        values: A function of `members` (teams × places, with -1 in an empty place) and `task`
            (one per team, or None if the rules have no tasks) that gives each team's value.
            Without roles, the members may come in any order. Or an agents × agents array or
            `TypeWeights`, if a team is worth the sum over its mates. Or None, for random teams.
        rules: Sizes, loads, tasks, and who may work with whom.
        seed: The same seed gives the same teams, unless the time limit is reached.
        time_limit: Seconds, after which the best teams so far are returned with a note.
        effort: Scales the length of the search, where the teams are too many to list.
        slow: Whether the function takes over a few microseconds a team. The search then follows
            a fitted forecast, and asks for a tenth as many values.

    Returns:
        The teams, their total value, a bound on the best possible, and notes for the user.

    Raises:
        InfeasibleError: If the rules cannot be met. It says which clash, and the way out.

    >>> skill = np.array([1, 9, 2, 8, 3, 7])
    >>> teams = form_teams(lambda members, task: skill[members].min(axis=1), Rules(6, size=3))
    >>> sorted(teams.members.tolist()), teams.value, teams.optimal
    ([[0, 2, 4], [1, 3, 5]], 8.0, True)
    """
    given = TeamValues(cast(Any, values), is_slow=slow) if callable(values) else values
    rng = np.random.default_rng(seed)
    return solve(rng, given, rules, gap=0.0, time_limit=time_limit, effort=effort)


def solve(
    rng: np.random.Generator,
    values: Values,
    rules: Rules,
    *,
    ordered: bool = False,
    gap: float = 1e-3,
    time_limit: float = TIME_LIMIT,
    effort: float = 1.0,
    rounds_ahead: int = 0,
) -> Matching:
    """`form_teams`, with a generator for its seed. A bare function gives blocks of pair weights.

    Args:
        rng: Breaks ties.
        values: What teams are worth. Unless roles are ordered, an array is averaged with its
            transpose, and a function for blocks must be symmetric.
        rules: Sizes, loads, tasks, and who may work with whom.
        ordered: Whether places are roles, even if the rules do not say so.
        gap: Plain pairs stop once `bound - value <= gap * min(|bound|, pairs * weights' range)`.
        time_limit: Seconds, after which the best answer so far is returned with a note.
        effort: Scales the length of the search for teams.
        rounds_ahead: How many more rounds are known to follow, which fewest repeats provides for.
    """
    if not (gap >= 0 and time_limit >= 0):
        raise InputError(f"The gap ({gap}) and the time limit ({time_limit}) must be 0 or more.")
    if not 0 < effort < np.inf:
        raise InputError(Option("effort"), f" must be above 0, not {effort}.")
    deadline, on_roles = time.monotonic() + time_limit, _on_roles(rules)
    rules = replace(rules, ordered=True) if ordered and not rules.ordered else rules
    try:
        matching = _checked_route(
            rng, values, rules, Allowance(deadline, gap, effort, rounds_ahead)
        )
    except UnexplainedError as error:
        raise explain(rules, _count_teams, error.is_proved) from None
    return matching._replace(notes=(*matching.notes, *on_roles))


def best_value(weights: TypeWeights, rules: Rules, ordered: bool = False) -> float:
    """The greatest total weight that the rules allow, where possible without forming teams."""
    rules = replace(rules, ordered=True) if ordered and not rules.ordered else rules
    value = value_from_counts(weights, rules) if rules.plain_pairs else None
    return (
        solve(np.random.default_rng(0), weights, rules, gap=0.0).value if value is None else value
    )


def check_arithmetic(rules: Rules) -> None:
    """Refuse, before any solver runs, the rules that counting shows to be impossible."""
    if not (rules.plain_pairs and needs_turns(rules)) and counted_cause(rules) is not None:
        raise explain(rules, _count_teams)


def _checked_route(
    rng: np.random.Generator, values: Values, rules: Rules, allowance: Allowance
) -> Matching:
    matching = _route(rng, values, rules, allowance)
    for breach in broken_rules(rules, matching.members, matching.task):
        raise RuntimeError(f"This is a bug in hgt_jax: the teams break a rule. {breach.message}")
    return matching


def _route(
    rng: np.random.Generator, values: Values, rules: Rules, allowance: Allowance
) -> Matching:
    if rules.plain_pairs:
        if rules.solver == "auto" and not _are_tied(values, rules):
            weights = as_pair_weights(values, rules)
            return solve_pairs(rng, weights, rules, allowance.gap, allowance.deadline)
        if not needs_turns(rules):
            rules = replace(rules, leftover=None)
        if isinstance(values, TeamValues) and rules.solver == "networkx":
            values = as_pair_weights(values, rules)
    elif counted_cause(rules) is not None:
        raise UnexplainedError
    try:
        matching = solve_teams(rng, values, rules, allowance)
    except InfeasibleError:
        raise UnexplainedError from None
    if not (len(matching.members) or rules.plain_pairs or rules.n_teams == 0) and rules.high.any():
        raise UnexplainedError
    return matching


def _are_tied(values: Values, rules: Rules) -> bool:
    """Whether every pairing has the same total, and there is a past to break the tie by."""
    agents = np.flatnonzero(rules.high)
    is_split = (rules.low == rules.high).all() and rules.high.max(initial=0) == 1
    if values is None or isinstance(values, TypeWeights) or rules.past is None or not is_split:
        return False
    if not 4 <= len(agents) <= _MOST_AGENTS_TO_UNTIE:
        return False
    with suppress(InfeasibleError):
        rng, seating = np.random.default_rng(0), lay_out(rules)
        return (
            seating.n_teams > 1
            and Valuation(rng, Appraiser(values, rules), seating, deal(rng, seating)).is_tied
        )
    return False


def _count_teams(rules: Rules, deadline: float) -> int:
    """How many teams the rules give, whatever their aims."""
    aims = (aim.keyword for aim in rules.aims if not (aim.suits_pairs or aim.uses_values))
    bare = rules.changed(**dict.fromkeys(aims), solver="auto")
    return len(
        _checked_route(
            np.random.default_rng(0), None, bare, Allowance(deadline, patience=0.4)
        ).members
    )


def _on_roles(rules: Rules) -> list[Message]:
    lists = (("require", rules.required), ("allow", rules.allowed))
    return [
        Message(
            "Roles differ, but those listed in ",
            Option(option),
            " may take them in either order. To hold the listed order, use ",
            Option("keep_roles", True),
            ".",
        )
        for option, listed in lists
        if rules.has_roles and not rules.keep_roles and listed is not None and len(listed)
    ]
