"""The rules that one team can break by itself, counted for many teams at once."""

from collections.abc import Callable, Iterator

import numpy as np

from hgt_jax.matching.columns import BLANK, Column
from hgt_jax.matching.keys import contains
from hgt_jax.matching.members import ANY_TASK, NOBODY, both_mates, fingerprints
from hgt_jax.matching.rules import Rules
from hgt_jax.messages import Option

Count = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Given members and tasks, a number for each team."""


def whole_team_rules(rules: Rules) -> Iterator[tuple[Option, Count]]:
    """Each rule that cannot be judged two mates at a time, and how far teams are from it."""
    for column in rules.columns("together"):
        yield column.rule, _counter(missing_company, column, class_sizes(column, rules))
    for column in rules.columns("no_lone"):
        yield column.rule, _counter(are_lone, column)
    if rules.allowed is not None:
        is_allowed = list_lookup(*rules.listed("allowed"), rules.has_roles and rules.keep_roles)
        yield Option("allow"), lambda members, task: ~is_allowed(members, task)
    if rules.barred is not None and len(rules.barred):
        yield Option("no_repeat_team"), list_lookup(*rules.listed("barred"), rules.has_roles)
    if rules.required is not None and rules.has_roles and rules.keep_roles:
        yield Option("keep_roles"), _counter(are_reversed, rules)


def rules_against(rules: Rules, agents: np.ndarray, others: np.ndarray) -> list[str | Option]:
    """The names of the rules that keep one of these agents from one of the others."""
    # An agent's pair with itself breaks some rules, and is beside the point.
    are_two = agents[:, None] != others
    objections = rules.objections(agents[:, None], others)
    return [rule for rule, broken in objections if (broken & are_two).any()]


def class_sizes(column: Column, rules: Rules) -> np.ndarray:
    """For each agent and then `NOBODY`, how many of those present have the same value."""
    counts = np.bincount(column.codes + 1, rules.high > 0)
    return np.append(counts[column.codes + 1] * (column.codes != BLANK), 0)


def missing_company(members: np.ndarray, column: Column, sizes: np.ndarray) -> np.ndarray:
    """For each place, how many with the same value are not in the team."""
    return np.maximum(sizes[members] - column.company(members), 0)


def are_lone(members: np.ndarray, column: Column) -> np.ndarray:
    """For each place, whether nobody else in the team has its value."""
    return column.company(members) == 1


def are_reversed(members: np.ndarray, rules: Rules) -> np.ndarray:
    """For every two places, whether they hold a required pair in the other order."""
    assert rules.required is not None
    first, second = both_mates(members)
    listed = np.sort(rules.required[:, 0] * rules.n_agents + rules.required[:, 1])
    forward = contains(listed, first * rules.n_agents + second)
    filled = (first != NOBODY) & (second != NOBODY)
    return contains(listed, second * rules.n_agents + first) & filled & ~forward


def list_lookup(teams: np.ndarray, tasks: np.ndarray, ordered: bool) -> Count:
    """A function that says which teams are on this list, with their task or with any."""
    keys = np.sort(fingerprints(teams, tasks, ordered))

    def is_listed(members: np.ndarray, task: np.ndarray) -> np.ndarray:
        listed = contains(keys, fingerprints(members, task, ordered))
        if (tasks == ANY_TASK).any():
            listed |= contains(keys, fingerprints(members, ANY_TASK, ordered))
        return listed

    return is_listed


def _counter(by_place: Callable[..., np.ndarray], *arguments: object) -> Count:
    return lambda members, task: by_place(members, *arguments).sum(axis=1)
