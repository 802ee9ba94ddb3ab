"""What the rules say of any two agents."""

from collections.abc import Iterator
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from hgt_jax.matching import inputs
from hgt_jax.matching.demands import Demand, MateRule, Rule
from hgt_jax.matching.keys import decode, pairs_within
from hgt_jax.matching.shape import Shape
from hgt_jax.messages import Option
from hgt_jax.runtime.caching import cached_property

Kind = TypeVar("Kind", bound=Demand)


class Permissions(Shape):
    """The part of `Rules` that asks each rule who may be whose team-mate."""

    demands: list[Demand]

    def of_kind(self, kind: type[Kind]) -> list[Kind]:
        return [demand for demand in self.demands if isinstance(demand, kind)]

    def most_pairs(self) -> int:
        """A ceiling on the number of pairs, from loads and labels but no list of pairs."""
        room = np.minimum(self.high, self.possible_partners)
        side_load, group_load = np.bincount(self.across_codes, room), np.bincount(self.groups, room)
        most = group_load // 2
        if self.across_labels is not None:
            # Every pair has an agent from outside its group's largest side.
            np.minimum.at(most, self.groups, group_load[self.groups] - side_load[self.across_codes])
        return int(most.sum())

    def permits(self, first: ArrayLike, second: ArrayLike) -> np.ndarray:
        """Whether these agents may be team-mates: two, both present, and no rule against."""
        first, second = np.asarray(first), np.asarray(second)
        permitted = (first != second) & (self.high[first] > 0) & (self.high[second] > 0)
        for _, broken in self.objections(first, second):
            permitted &= ~broken
        return permitted

    def objections(
        self, first: np.ndarray, second: np.ndarray
    ) -> Iterator[tuple[str | Option, np.ndarray]]:
        """Each rule on who may be team-mates: its name, and which of these pairs break it."""
        return ((rule.option, rule.bars(first, second)) for rule in self.of_kind(MateRule))

    def against(self, agents: np.ndarray, others: np.ndarray) -> list[str | Option]:
        """The names of the rules that keep one of these agents from one of the others."""
        are_two = agents[:, None] != others  # some rules bar an agent's pair with itself
        objections = self.objections(agents[:, None], others)
        return list(dict.fromkeys(rule for rule, broken in objections if (broken & are_two).any()))

    def permitted_pairs(self) -> np.ndarray:
        """Every permitted pair, lower agent first. Quadratic in a group, unless they are listed."""
        if self.allowed is not None and self.allowed.shape[1] == 2:
            pairs = decode(self.allowed_keys, self.n_agents)
            return pairs[self.permits(*pairs.T)]
        agents = np.flatnonzero(self.high)
        agents = agents[np.argsort(self.groups[agents], kind="stable")]
        pairs = agents[pairs_within(self.groups[agents])]
        return pairs[self.permits(*pairs.T)]

    @property
    def lists_pairs(self) -> bool:
        """Whether any rule names single pairs, so that like agents are not interchangeable."""
        return any(rule.is_list for rule in self.of_kind(Rule))

    @cached_property
    def grouping(self) -> list[Rule]:
        """The rules that part the agents into groups, from which teams are formed apart."""
        return [rule for rule in self.of_kind(Rule) if rule.groups is not None]

    @cached_property
    def groups(self) -> np.ndarray:
        """Their labels together, as integers from 0."""
        groups = np.zeros(self.n_agents, np.int64)
        for labels in (rule.groups for rule in self.grouping if rule.groups is not None):
            groups = inputs.as_codes(groups * (self.n_agents + 1) + labels)
        return groups

    @cached_property
    def rivalry(self) -> Rule | None:
        """The sides, or else the first rule under which team-mates have different labels."""
        rules = (rule for rule in self.of_kind(Rule) if rule.rivals is not None)
        return min(rules, key=lambda rule: rule.can_be_dropped, default=None)

    @property
    def across_labels(self) -> np.ndarray | None:
        return None if self.rivalry is None else self.rivalry.rivals

    @cached_property
    def across_codes(self) -> np.ndarray:
        """`across_labels` as integers from 0, with each group's labels apart."""
        if self.across_labels is None:
            return self.groups
        return inputs.as_codes(self.groups * 2 * self.n_agents + self.across_labels)

    @cached_property
    def possible_partners(self) -> np.ndarray:
        """How many agents each could work with, given absences and labels."""
        present, codes = self.high > 0, self.across_codes
        own = 1 if self.across_labels is None else np.bincount(codes, present)[codes]
        return (np.bincount(self.groups, present)[self.groups] - own).astype(int) * present
