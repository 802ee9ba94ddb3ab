"""Rules taken apart into clauses that can be dropped one by one, to find those that clash."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hgt_jax.matching.columns import BLANK, COLUMN_RULES
from hgt_jax.matching.keys import decode
from hgt_jax.matching.mates import name_of
from hgt_jax.matching.members import NOBODY
from hgt_jax.matching.rules import Rules
from hgt_jax.messages import Option

_HARD_COLUMNS = [rule for rule in COLUMN_RULES if rule != "balance"]
_LISTS = {"required": "require", "allowed": "allow", "barred": "no_repeat_team", "fixed": "fixed"}


class Clause(NamedTuple):
    """One rule, or the part of it that speaks of certain agents.

    Attributes:
        field: Its attribute of `Rules`.
        key: Its title there, if the attribute holds several rules.
        name: What a message calls it.
        agents: Whom the part speaks of; empty for the whole rule.
    """

    field: str
    key: Any
    name: str | Option
    agents: tuple[int, ...] = ()


def whole_rules(rules: Rules) -> list[Clause]:
    """Every rule beyond sizes, loads, sides and tasks."""
    clauses = [Clause(c.rule.name, c.rule.value, c.rule) for c in rules.columns(*_HARD_COLUMNS)]
    clauses += [Clause("forbidden", key, name_of(key)) for key in rules.forbidden_keys]
    listed = (field for field in _LISTS if getattr(rules, field) is not None)
    return clauses + [Clause(field, None, Option(_LISTS[field])) for field in listed]


def parts_of(rule: Clause, rules: Rules) -> Iterator[Clause]:
    """A rule's listed pairs, fixed teams or shared values. Other rules have no parts."""
    if rule.field in ("forbidden", "required"):
        keys = rules.required_keys if rule.key is None else rules.forbidden_keys[rule.key]
        groups: Any = decode(keys, rules.n_agents)
    elif rule.field == "fixed":
        groups = [team[team != NOBODY] for team in rules.listed("fixed")[0]]
    elif rule.field in ("apart", "together", "no_lone"):
        [codes] = [column.codes for column in rules.columns(rule.field) if column.rule == rule.name]
        codes = np.where(rules.high > 0, codes, BLANK)
        groups = [np.flatnonzero(codes == code) for code in np.unique(codes[codes != BLANK])]
    else:
        groups = [()]
    return (rule._replace(agents=tuple(map(int, agents))) for agents in groups)


def without(rules: Rules, clauses: Sequence[Clause]) -> Rules:
    """The rules with these clauses dropped."""
    changes: dict[str, Any] = {}
    for field, key in dict.fromkeys(clause[:2] for clause in clauses):
        parts = {c.agents for c in clauses if c[:2] == (field, key)}
        given = changes.get(field, getattr(rules, field))
        if isinstance(given, Mapping):
            changes[field] = {title: cells for title, cells in given.items() if title != key}
            if () not in parts:
                changes[field][key] = _rest(given[key], parts, is_list=field == "forbidden")
        else:
            changes[field] = None if () in parts else _rest(given, parts, is_list=True)
            if field == "fixed" and changes[field] is not None and rules.fixed_task is not None:
                changes["fixed_task"] = rules.fixed_task[_is_kept(given, parts)]
    return replace(rules, **changes)


def smallest_clash(
    clauses: Sequence[Clause], clash_without: Callable[[Sequence[Clause]], bool]
) -> list[Clause]:
    """Clauses that still clash and of which none can be spared, found by dropping halves."""
    dropped: list[Clause] = []

    def needed(some: Sequence[Clause]) -> list[Clause]:
        if not some or clash_without([*dropped, *some]):
            dropped.extend(some)
            return []
        middle = len(some) // 2
        return needed(some[:middle]) + needed(some[middle:]) if middle else list(some)

    return needed(clauses)


def _rest(given: Any, parts: set[tuple[int, ...]], is_list: bool) -> np.ndarray:
    if is_list:
        return given[_is_kept(given, parts)]
    cells = np.array(given, object)
    cells[[agent for agents in parts for agent in agents]] = None
    return cells


def _is_kept(teams: np.ndarray, parts: set[tuple[int, ...]]) -> np.ndarray:
    dropped = set(map(frozenset, parts))
    return np.array([frozenset(team) - {NOBODY} not in dropped for team in teams.tolist()], bool)
