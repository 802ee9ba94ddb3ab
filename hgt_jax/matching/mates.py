"""What the rules say of any two agents."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hgt_jax.matching import inputs
from hgt_jax.matching.columns import Column
from hgt_jax.matching.keys import contains, decode, distinct, encode, keys_of, pairs_within
from hgt_jax.messages import Option
from hgt_jax.runtime.caching import cached_property


class MateRules(ABC):
    """The part of `Rules` that says who may be whose team-mate. `Rules` describes the fields."""

    n_agents: int
    forbidden: Mapping[Any, np.ndarray]
    high: Any
    required: np.ndarray | None
    allowed: np.ndarray | None
    sides: np.ndarray | None

    @abstractmethod
    def columns(self, *rules: str) -> list[Column]: ...

    @property
    @abstractmethod
    def largest(self) -> int: ...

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
        for column in self.columns("within"):
            yield column.rule, column.codes[first] != column.codes[second]
        for column in self.columns("across", "apart"):
            yield column.rule, column.distinct_blanks[first] == column.distinct_blanks[second]
        if self.sides is not None:
            yield Option("sides"), self.sides[first] == self.sides[second]
        if self.allowed is not None and self.allowed.shape[1] == self.largest == 2:
            keys = encode(first, second, self.n_agents)
            yield Option("allow"), ~contains(self.allowed_keys, keys)
        for rule, keys in self.forbidden_keys.items():
            yield name_of(rule), contains(keys, encode(first, second, self.n_agents))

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
        lists = [self.required_keys, *self.forbidden.values()]
        return self.allowed is not None or any(map(len, lists))

    @cached_property
    def groups(self) -> np.ndarray:
        """The `within` labels together, as integers from 0."""
        groups = np.zeros(self.n_agents, np.int64)
        for column in self.columns("within"):
            groups = inputs.as_codes(groups * (self.n_agents + 1) + column.codes)
        return groups

    @cached_property
    def across_labels(self) -> np.ndarray | None:
        """The sides, or else the first column in which team-mates differ."""
        columns = [column.distinct_blanks for column in self.columns("across", "apart")]
        return self.sides if self.sides is not None or not columns else columns[0]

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

    @cached_property
    def required_keys(self) -> np.ndarray:
        return self._keys(self.required)

    @cached_property
    def allowed_keys(self) -> np.ndarray:
        return self._keys(self.allowed)

    @cached_property
    def forbidden_keys(self) -> dict[Any, np.ndarray]:
        return {rule: self._keys(pairs) for rule, pairs in self.forbidden.items() if len(pairs)}

    def _keys(self, pairs: np.ndarray | None) -> np.ndarray:
        if pairs is None:
            return np.empty(0, np.int64)
        return distinct(keys_of(pairs, self.n_agents))


def name_of(rule: str | Option) -> str | Option:
    """What a message calls a list of forbidden pairs."""
    return rule if isinstance(rule, Option) else f'"{rule}"'
