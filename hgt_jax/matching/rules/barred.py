"""Listed teams may not be formed, on their task or on any."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from hgt_jax.matching.demands import TeamRule
from hgt_jax.matching.keys import list_lookup
from hgt_jax.matching.losses import Count
from hgt_jax.members import ANY_TASK, sizes_of, stacked
from hgt_jax.runtime.caching import cached_property


class Barred(TeamRule):
    keyword, flag = "barred", "no_repeat_team"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.suits_pairs = bool((sizes_of(self.given) == 2).all())

    @cached_property
    def _has(self) -> Count:
        return list_lookup(*self.shape.listed(self.keyword), self.shape.has_roles)

    def cost(self, members: np.ndarray, task: np.ndarray) -> np.ndarray:
        return self._has(members, task)

    def wrongs(self, agents: np.ndarray) -> Iterator[tuple[str, Iterable]]:
        yield f"The team of {self.shape.some_names(agents)} has been used before", agents

    def barred_pairs(self) -> np.ndarray:
        """With roles, only those that have been used in both orders."""
        both_ways = self._has(self.given[:, ::-1], np.full(len(self.given), ANY_TASK))
        return self.given[both_ways]

    def after(self, members: np.ndarray, task: np.ndarray, is_free: np.ndarray) -> dict[str, Any]:
        teams, tasks = self.shape.listed(self.keyword)
        teams, tasks = stacked(teams, members[is_free]), np.append(tasks, task[is_free])
        return {"barred": teams, "barred_task": tasks}
