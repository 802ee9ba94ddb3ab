"""The teams that are to be filled: their kinds, and how many of each."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hgt_jax.matching.keys import contains, decode, distinct, keys_of
from hgt_jax.matching.losses import Seats
from hgt_jax.matching.rulebook import Rules
from hgt_jax.members import NOBODY, mates_of, sizes_of
from hgt_jax.runtime.caching import cached_property

ANY_GROUP = -1


class Draft(NamedTuple):
    """The teams being chosen."""

    members: np.ndarray
    kind: np.ndarray  # each team's place in `Seating.kinds`


class TeamKind(NamedTuple):
    """Teams that are alike in task, size and group."""

    task: int
    least: int  # members
    most: int
    group: int  # the `within` group that all members are from, or ANY_GROUP
    pool: int  # its place in `Seating.pools`


class TeamKinds(NamedTuple):
    """The fields of all kinds, as arrays."""

    task: np.ndarray
    least: np.ndarray
    most: np.ndarray
    group: np.ndarray
    pool: np.ndarray


class Pool(NamedTuple):
    """A number of teams, each of which may be of any of the pool's kinds."""

    fewest: int
    most: int


@dataclass(frozen=True, eq=False)
class Seating:
    """What is left to fill.

    Attributes:
        rules: The rules as given.
        low, high: Each agent's loads, less the fixed teams and with leave to sit out.
        may_rest: Who was given that leave.
        fixed, fixed_task: The fixed teams, in the order of their sides and each with a task.
    """

    rules: Rules
    low: np.ndarray
    high: np.ndarray
    may_rest: np.ndarray
    kinds: tuple[TeamKind, ...]
    pools: tuple[Pool, ...]
    fixed: np.ndarray
    fixed_task: np.ndarray
    notes: tuple[str, ...]

    @cached_property
    def seats(self) -> Seats:
        """What single rules may know of it."""
        return Seats(*(getattr(self, name) for name in Seats._fields))

    @cached_property
    def by_kind(self) -> TeamKinds:
        return TeamKinds(*np.array(self.kinds, np.int64).reshape(-1, len(TeamKind._fields)).T)

    @cached_property
    def required(self) -> np.ndarray:
        return still_required(self.rules, self.fixed)

    @cached_property
    def n_teams(self) -> int:
        """The most teams that there can be, beside the fixed ones."""
        return sum(pool.most for pool in self.pools)

    @property
    def fewest_teams(self) -> int:
        return sum(pool.fewest for pool in self.pools)

    @property
    def smallest(self) -> int:
        """The fewest members that a team can have."""
        return min((kind.least for kind in self.kinds), default=2)

    @property
    def has_free_tasks(self) -> bool:
        """Whether some teams may choose among tasks."""
        return len(self.kinds) > len(self.pools)

    @property
    def has_several_tasks(self) -> bool:
        return len({kind.task for kind in self.kinds}) > 1

    @cached_property
    def width(self) -> int:
        """The most members that a team can have."""
        return max((kind.most for kind in self.kinds), default=2)

    @cached_property
    def overlaps(self) -> bool:
        """Whether anyone can be in two teams."""
        return bool(self.rules.high.max(initial=0) > 1)

    def task_of(self, kind: np.ndarray) -> np.ndarray:
        return self.by_kind.task[kind]

    def fits(self, members: np.ndarray, kind: np.ndarray) -> np.ndarray:
        """Whether each team has the size and the group of its kind."""
        sizes, kinds = sizes_of(members), self.by_kind
        fits = (kinds.least[kind] <= sizes) & (sizes <= kinds.most[kind])
        if self.kinds[0].group != ANY_GROUP:
            strangers = self.rules.groups[members] != kinds.group[kind][..., None]
            fits &= ~(strangers & (members != NOBODY)).any(axis=-1)
        return fits

    def with_fewer(self, kinds: np.ndarray) -> "Seating | None":
        """With a team less in each pool of these kinds that can spare one; None if none can."""
        named = {self.kinds[kind].pool for kind in kinds}
        pools = tuple(
            pool._replace(most=max(pool.most - (index in named), pool.fewest))
            for index, pool in enumerate(self.pools)
        )
        return None if pools == self.pools else replace(self, pools=pools)


def still_required(rules: Rules, fixed: np.ndarray) -> np.ndarray:
    """The required pairs that none of these teams holds."""
    made = distinct(keys_of(mates_of(fixed)[0], rules.n_agents))
    return decode(rules.required_keys[~contains(made, rules.required_keys)], rules.n_agents)
