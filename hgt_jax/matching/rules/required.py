"""Listed pairs share a team, and perhaps keep their order in it."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from hgt_jax.matching.demands import Breach, Demand, Rule, TeamRule
from hgt_jax.matching.keys import contains, decode, encode, keys_of
from hgt_jax.matching.losses import Loss, Seats, added, summed
from hgt_jax.matching.proxies import Proxy, SumProxy
from hgt_jax.matching.shape import Shape
from hgt_jax.members import NOBODY, both_mates, mates_of


class Required(Rule):
    keyword, flag = "required", "require"
    suits_pairs = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.bonds = decode(self.shape.required_keys, self.shape.n_agents)
        self.is_list = bool(len(self.bonds))

    def losses(self, seats: Seats) -> Iterator[Loss]:
        n_agents, is_single = self.shape.n_agents, seats.high == 1
        # Whoever is in one team only needs their required mates there. Others need them anywhere.
        needs = np.bincount(seats.required[is_single[seats.required]], minlength=n_agents + 1)
        keys = keys_of(seats.required, n_agents)
        anywhere = keys[~is_single[seats.required].any(axis=1)]

        def between_mates(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            singles = -1.0 * is_single[first] - is_single[second]
            return singles * contains(keys, encode(first, second, n_agents))

        def proxies(agents: np.ndarray) -> list[Proxy]:
            pull = 0.5 * contains(anywhere, encode(agents[:, None], agents, n_agents))
            return [SumProxy.of(between_mates(agents[:, None], agents) - pull, needs[agents])]

        def of_batch(members: np.ndarray, task: np.ndarray) -> np.ndarray:
            made = encode(*both_mates(members), n_agents).reshape(len(members), -1, 1)
            return (made != anywhere).all(axis=1).sum(axis=1)

        if len(keys):
            costs = summed(between_mates, n_agents), lambda members, _: needs[members].sum(axis=1)
            yield Loss(added(costs), proxies, of_batch=of_batch if len(anywhere) else None)

    def breaches(self, members: np.ndarray, task: np.ndarray) -> Iterator[Breach]:
        made = self.shape.keys_of(mates_of(members)[0])
        for pair in self.bonds[~contains(made, self.shape.required_keys)]:
            teams = np.flatnonzero(np.isin(members, pair).any(axis=1))
            yield self._breach(f"{self.shape.some_names(pair)} must share a team", teams, pair)

    def parts(self) -> Iterable[Any]:
        return self.bonds


class KeptRoles(TeamRule):
    keyword = "keep_roles"
    suits_pairs, can_be_dropped = True, False

    @classmethod
    def of(cls, shape: Shape, given: Any) -> Iterator[Demand]:
        if given and shape.has_roles and shape.required is not None:
            yield cls(shape, None, np.sort(shape.required @ [shape.n_agents, 1]))

    def cost(self, members: np.ndarray, task: np.ndarray) -> np.ndarray:
        return self._are_reversed(*both_mates(members)).sum(axis=1)

    def wrongs(self, agents: np.ndarray) -> Iterator[tuple[str, Iterable]]:
        for pair in np.column_stack(both_mates(agents))[self._are_reversed(*both_mates(agents))]:
            yield f"{self.shape.name(pair[1])} must come before {self.shape.name(pair[0])}", pair

    def _are_reversed(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        forward = contains(self.given, first * self.shape.n_agents + second)
        backward = contains(self.given, second * self.shape.n_agents + first)
        return backward & ~forward & (first != NOBODY) & (second != NOBODY)
