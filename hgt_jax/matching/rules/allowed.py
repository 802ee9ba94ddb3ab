"""Only the listed teams may be formed."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from hgt_jax.matching.demands import Breach, Demand, MateRule, TeamRule
from hgt_jax.matching.keys import contains, encode, list_lookup
from hgt_jax.matching.losses import Count
from hgt_jax.matching.shape import Shape
from hgt_jax.members import sizes_of
from hgt_jax.runtime.caching import cached_property


class Allowed(TeamRule):
    keyword, flag = "allowed", "allow"
    is_list = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.suits_pairs = bool((sizes_of(self.given) == 2).all())

    @cached_property
    def _has(self) -> Count:
        shape = self.shape
        return list_lookup(*shape.listed(self.keyword), shape.has_roles and shape.keep_roles)

    def cost(self, members: np.ndarray, task: np.ndarray) -> np.ndarray:
        return ~self._has(members, task)

    def wrongs(self, agents: np.ndarray) -> Iterator[tuple[str, Iterable]]:
        yield f"The team of {self.shape.some_names(agents)} is not among those allowed", agents


class AllowedPairs(MateRule):
    """Where all teams are pairs, the same list also says who may be whose team-mate."""

    keyword, flag = "allowed", "allow"

    @classmethod
    def of(cls, shape: Shape, given: Any) -> Iterator[Demand]:
        if given is not None and given.shape[1] == shape.largest == 2:
            yield cls(shape)

    def bars(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return ~contains(self.shape.allowed_keys, encode(first, second, self.shape.n_agents))

    def breaches_in_teams(self, members: np.ndarray, task: np.ndarray) -> Iterator[Breach]:
        return iter(())  # `Allowed` reports them
