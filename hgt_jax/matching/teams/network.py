"""Choosing among listed pairs with networkx in place of HiGHS, exactly and on every aim."""

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.matching.keys import contains, encode, keys_of
from hgt_jax.matching.pairs.blossom import BMatching
from hgt_jax.matching.teams.exact import Selection
from hgt_jax.matching.teams.seating import Draft, Seating
from hgt_jax.members import loads_of
from hgt_jax.messages import Option

MOST_PAIRS = 130_000
_MOST_WORK = 4 * 10**7  # nodes times edges for blossoms, which take about 2 µs for each
_STEPS = 2**40  # into which each aim's range of costs is divided


class NetworkSelection(Selection):
    """All aims so far become one integer weight, in which an earlier aim outweighs the later."""

    def __init__(self, seating: Seating, teams: Draft | None, deadline: float) -> None:
        if teams is None:
            raise _too_large()
        super().__init__(seating, teams, deadline)
        n_agents, (first, second) = seating.rules.n_agents, teams.members.T
        self._pair = encode(first, second, n_agents)
        self._is_required = contains(keys_of(seating.required, n_agents), self._pair)
        self._weights, self._order = np.zeros(len(first), object), np.arange(len(first))
        self._count = 0
        fewest, most = np.sum(seating.pools, axis=0).tolist()
        self._total = most if fewest == most else None
        whole = BMatching(teams.members, seating.low, seating.high, self._total)
        if whole.work > _MOST_WORK * (1 + seating.rules.has_roles) and not whole.has_two_sides:
            raise _too_large()

    def any_batch(self, rng: np.random.Generator) -> Draft | None:
        self._order = rng.permutation(len(self.task))
        return self._heaviest(self._weights, self._open)

    def best(self, costs: np.ndarray, batch: Draft) -> tuple[Draft, float]:
        batch = self._heaviest(self._with(costs), self._open) or batch
        return batch, float(costs[self._index(batch)].sum())

    def fix_count(self, batch: Draft) -> None:
        self._count = len(batch.kind)

    def hold(self, costs: np.ndarray, cap: float) -> None:
        if costs.min(initial=0) >= 0:
            self._open &= costs <= cap
        self._weights = self._with(costs)
        self._held.append((costs, cap))

    def _any_among(self, is_open: np.ndarray) -> Draft | None:
        batch = self._heaviest(self._weights, is_open)
        if batch is None or len(batch.kind) < self._count:
            return None
        rows = self._index(batch)
        return batch if all(costs[rows].sum() <= cap for costs, cap in self._held) else None

    def _with(self, costs: np.ndarray) -> np.ndarray:
        """The weights so far, with these costs to break their ties."""
        if not len(costs) or not np.ptp(costs):
            return self._weights
        # A power of two keeps whole costs whole, so that equal sums stay equal.
        unit = 2.0 ** np.ceil(np.log2(np.ptp(costs))) / _STEPS
        steps = np.rint((costs - costs.min()) / unit).astype(np.int64).astype(object)
        return self._weights * (_STEPS * self.seating.n_teams + 1) - steps

    def _heaviest(self, weights: np.ndarray, is_open: np.ndarray) -> Draft | None:
        """The best batch of these pairs, each in its better order."""
        seating, rows = self.seating, self._order[is_open[self._order]]
        rows = rows[np.argsort(-weights[rows], kind="stable")]
        rows = rows[np.sort(np.unique(self._pair[rows], return_index=True)[1])]
        made, rows = rows[self._is_required[rows]], rows[~self._is_required[rows]]
        load = loads_of(self.teams.members[made], seating.rules.n_agents)
        low, high = np.maximum(seating.low - load, 0), seating.high - load
        if len(made) < len(seating.required) or (high < 0).any():
            return None
        rows = rows[(high[self.teams.members[rows]] > 0).all(axis=1)]
        total = None if self._total is None else self._total - len(made)
        chosen = BMatching(self.teams.members[rows], low, high, total).best(weights[rows].tolist())
        return None if chosen is None else self._batch(np.append(made, rows[chosen]))


def _too_large() -> InputError:
    return InputError(
        Option("solver", "networkx"),
        " takes up to about 400 agents with one partner each, 50 with four each, "
        "or 700 on two sides. This is more than that, so use ",
        Option("solver", "auto"),
        ".",
    )
