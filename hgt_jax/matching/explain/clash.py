"""Rules taken apart into clauses that can be dropped one by one, to find those that clash."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from hgt_jax.matching.demands import Part, Rule
from hgt_jax.matching.rulebook import Rules


class Clause(NamedTuple):
    """One rule, or the part of it that speaks of certain agents."""

    keyword: str
    title: Any
    agents: Part = ()

    def rules_in(self, rules: Rules) -> list[Rule]:
        """The objects that it stands for."""
        return [rule for rule in rules.of_kind(Rule) if (rule.keyword, rule.title) == self[:2]]

    def parts(self, rules: Rules) -> Iterator["Clause"]:
        parts = (part for rule in self.rules_in(rules) for part in rule.parts())
        return (self._replace(agents=tuple(map(int, agents))) for agents in parts)


def whole_rules(rules: Rules) -> dict[Clause, Rule]:
    """Every rule beyond sizes, loads, sides and tasks."""
    each = (rule for rule in rules.of_kind(Rule) if rule.can_be_dropped)
    return {Clause(rule.keyword, rule.title): rule for rule in each}


def without(rules: Rules, clauses: Sequence[Clause]) -> Rules:
    """The rules with these clauses dropped."""
    changes: dict[str, Any] = {}
    for whole, rule in whole_rules(rules).items():
        if parts := {clause.agents for clause in clauses if clause[:2] == whole[:2]}:
            changes |= rule.without(changes.get(rule.keyword, rules.given(rule.keyword)), parts)
    return rules.changed(**changes)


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
