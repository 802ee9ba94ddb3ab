"""Who has worked with whom, how often and how lately."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from hgt_jax.matching.keys import contains, decode, encode, keys_of
from hgt_jax.matching.shape import Shape
from hgt_jax.members import mates_of


class Meetings(NamedTuple):
    """An entry for each two agents who have been team-mates."""

    n_agents: int
    keys: np.ndarray  # sorted
    times: np.ndarray
    latest: np.ndarray  # the rank of the last batch in which they met, from 0

    @classmethod
    def of(cls, rules: Shape) -> "Meetings":
        """From the rules' past teams."""
        teams, batch = rules.listed("past")
        mates, row = mates_of(teams)
        keys, pair, times = np.unique(
            keys_of(mates, rules.n_agents),
            return_inverse=True,
            return_counts=True,
        )
        latest = np.zeros(len(keys), int)
        np.maximum.at(latest, pair, np.unique_inverse(batch).inverse_indices[row])
        return cls(rules.n_agents, keys, times, latest)

    def have_met(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return contains(self.keys, encode(first, second, self.n_agents))

    def times_met(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self._lookup(self.times, first, second)

    def costs(self) -> Iterator[Callable[[np.ndarray, np.ndarray], np.ndarray]]:
        """What a repeat costs, in order: that it is one, the times before, and how lately."""
        yield self.have_met
        for numbers in self.times, self.latest:
            if len(numbers) and np.ptp(numbers):
                yield partial(self._lookup, numbers - numbers.min())

    def repeats_by_agent(self) -> np.ndarray:
        """How often each agent has had a team-mate again."""
        ends = decode(self.keys, self.n_agents).ravel()
        return np.bincount(ends, np.repeat(self.times - 1, 2), self.n_agents)

    def _lookup(self, numbers: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        keys = encode(first, second, self.n_agents)
        return np.append(numbers, 0)[self.keys.searchsorted(keys)] * contains(self.keys, keys)
