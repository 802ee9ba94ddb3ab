"""Those who share a value are in one team."""

from collections.abc import Iterable, Iterator

import numpy as np

from hgt_jax.matching.attributes import BLANK, AttributeRule
from hgt_jax.matching.demands import TeamRule
from hgt_jax.matching.proxies import Proxy, SumProxy


class Together(AttributeRule, TeamRule):
    keyword = "together"

    def __post_init__(self) -> None:
        super().__post_init__()
        codes, self._holders = self.given.codes, self.given.holders(self.shape.high)
        agents = np.flatnonzero((codes != BLANK) & (self.shape.high > 0))
        _, first, value = np.unique(codes[agents], return_index=True, return_inverse=True)
        self.bonds = np.column_stack([agents, agents[first[value]]])

    def cost(self, members: np.ndarray, task: np.ndarray) -> np.ndarray:
        return np.maximum(self._holders[members] - self.given.company(members), 0).sum(axis=1)

    def proxies(self, agents: np.ndarray) -> list[Proxy]:
        pairs = -2 * (self.given.alike(agents) & (agents[:, None] != agents))
        return [SumProxy.of(pairs, np.maximum(self._holders[agents] - 1, 0))]

    def wrongs(self, agents: np.ndarray) -> Iterator[tuple[str, Iterable]]:
        names = self.shape.some_names
        for _, alike in self.each_value_in(agents):
            if len(away := np.setdiff1d(alike, agents)):
                yield f"{names(np.intersect1d(alike, agents))} must be with {names(away)}", alike
