"""Choosing among listed teams with HiGHS: set partitioning, one aim after another."""

from contextlib import suppress

import numpy as np

from hgt_jax.matching.program import OutOfTimeError, Program, is_whole
from hgt_jax.matching.teams.seating import Draft, Seating
from hgt_jax.members import NOBODY, fingerprints

_FIRST_COLUMNS, _MOST_COLUMNS = 150, 1350  # that an integer program is given, by reduced cost
_MOST_NODES = 300  # a limit on work and not on time, so that a seed always gives one answer
_PRECISION = 1e-7  # of the costs' range


class Selection:
    """The listed teams that can still be part of a best batch, and the totals to be held."""

    def __init__(self, seating: Seating, teams: Draft, deadline: float) -> None:
        self.seating, self.teams, self.deadline = seating, teams, deadline
        self.task = seating.task_of(teams.kind)
        self._open = np.ones(len(self.task), bool)
        self._held: list[tuple[np.ndarray, float]] = []
        self._keys = self._keys_of(teams)
        self._rows, self._low, self._high = _constraints(seating, teams, self.task)

    def any_batch(self, rng: np.random.Generator) -> Draft | None:
        """A valid batch with the most teams, or None if it is proved that there is none."""
        if not len(self.task):
            return None if self._low.any() else self.teams
        # Random costs mix the teams, and one team more outweighs them all.
        costs = rng.random(len(self.task)) / (2 * self.seating.n_teams + 2) - 1
        everything = np.arange(len(costs))
        shares = (program := self._program(everything, costs)).solve()
        if shares is None:
            return None
        if is_whole(shares).all():
            return self._batch(everything[shares > 0.5])
        order = np.argsort(-program.duals()[1].clip(max=0) - shares, kind="stable")
        most, count = int(shares.sum() + 1e-6), _FIRST_COLUMNS
        while True:
            columns = order[:count]
            solution = self._program(columns, -np.ones(len(order))).solve_in_integers(0.5)
            if solution is not None and (solution.values.sum() == most or count >= len(order)):
                return self._batch(columns[solution.values > 0])
            if count >= len(order):
                return None
            count *= 3

    def fix_count(self, batch: Draft) -> None:
        """From here on, every batch has as many teams as this one."""
        row = self.seating.rules.n_agents
        self._low[row] = self._high[row] = len(batch.kind)

    def best(self, costs: np.ndarray, batch: Draft) -> tuple[Draft, float]:
        """A batch no dearer than this one, and a total that no batch is below."""
        chosen, columns = self._index(batch), np.flatnonzero(self._open)
        columns, (scaled, least, spread) = np.union1d(columns, chosen), _scaled(costs)
        is_count = (costs % 1 == 0).all()
        # Whole costs cannot lie between two whole numbers.
        tolerance, bound = 0.999 / spread if is_count else _PRECISION, -np.inf
        with suppress(OutOfTimeError):
            shares = (program := self._program(columns, scaled)).solve()
            if shares is None:  # only rounding can make the given batch seem invalid
                return batch, -np.inf
            _, surplus, value = program.duals()
            bound = relaxed = -value
            if is_whole(shares).all() and relaxed < scaled[chosen].sum() - tolerance:
                chosen = columns[shares > 0.5]
            # To use a team adds at least its reduced cost to the bound.
            order, count = np.argsort(-surplus, kind="stable"), _FIRST_COLUMNS + len(chosen)
            ranked, with_each = columns[order], relaxed - surplus[order]
            while bound < (total := scaled[chosen].sum()) - tolerance:
                count = min(count, np.searchsorted(with_each, total - tolerance))
                pool = np.union1d(ranked[:count], chosen)
                solution = self._program(pool, scaled).solve_in_integers(
                    tolerance, start=np.isin(pool, chosen), nodes=_MOST_NODES
                )
                if solution is None:
                    break
                if scaled[found := pool[solution.values > 0]].sum() < total:
                    chosen = found
                inner = scaled[chosen].sum() if solution.finished else -solution.bound
                bound = max(bound, min(inner, with_each[count:].min(initial=np.inf)))
                if not solution.finished or count >= min(_MOST_COLUMNS, len(ranked)):
                    break
                count *= 3
        total = scaled[chosen].sum()
        if bound >= total - tolerance:
            return self._batch(chosen), float(costs[chosen].sum())
        return self._batch(chosen), float(bound * spread + least * len(chosen))

    def raise_lowest(self, values: np.ndarray, batch: Draft) -> Draft:
        """The batch whose lowest value is highest, by bisection."""
        levels = np.unique(values[self._open])
        high = len(levels)
        stride = 1  # the search has usually come close, so steps start small
        while (low := np.searchsorted(levels, values[self._index(batch)].min(), "right")) < high:
            middle = min(low + stride - 1, (low + high) // 2)
            if (found := self._any_among(self._open & (values >= levels[middle]))) is None:
                high = middle
            else:
                batch, stride = found, 4 * stride
        return batch

    def _any_among(self, is_open: np.ndarray) -> Draft | None:
        """A batch of these teams that keeps all that is held, if one is found."""
        columns, free = np.flatnonzero(is_open), np.zeros(len(is_open))
        if len(columns) > _MOST_COLUMNS or self._program(columns, free).solve() is None:
            return None
        solution = self._program(columns, free).solve_in_integers()
        return None if solution is None else self._batch(columns[solution.values > 0])

    def hold(self, costs: np.ndarray, cap: float) -> None:
        """From here on, no batch may cost more than this."""
        if costs.min(initial=0) >= 0:
            self._open &= costs <= cap
        if np.abs(costs[self._open]).sum() > cap or costs.min(initial=0) < 0:
            self._held.append((costs, cap))

    def _program(self, columns: np.ndarray, costs: np.ndarray) -> Program:
        """The program that minimises the cost, with only these teams."""
        held = np.arange(len(self._held)) + len(self._low)
        rows = np.hstack([self._rows[columns], np.tile(held, (len(columns), 1))])
        entries, high = np.ones(rows.shape), list(self._high)
        for place, (amounts, cap) in enumerate(self._held, self._rows.shape[1]):
            # HiGHS allows rows an absolute error, so each is scaled to make that harmless.
            unit = 1e-3 * (np.abs(amounts[columns]).max(initial=0) or 1.0)
            entries[:, place] = amounts[columns] / unit
            high.append(cap / unit)
        program = Program(np.append(self._low, np.full(len(held), -np.inf)), high, self.deadline)
        program.add_columns(-costs[columns], 0, 1, rows, entries)
        return program

    def _keys_of(self, teams: Draft) -> np.ndarray:
        return fingerprints(teams.members, teams.kind, self.seating.rules.has_roles)

    def _index(self, batch: Draft) -> np.ndarray:
        order = np.argsort(self._keys)
        return order[self._keys.searchsorted(self._keys_of(batch), sorter=order)]

    def _batch(self, chosen: np.ndarray) -> Draft:
        return Draft(self.teams.members[chosen], self.teams.kind[chosen])


def _constraints(
    seating: Seating, teams: Draft, task: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows that each team counts in (-1 is none), and the least and the most of each row."""
    n_agents, (fewest, most) = seating.rules.n_agents, np.array(seating.pools).T
    rows = [teams.members, np.full(len(task), n_agents)]
    rows.append(n_agents + 1 + seating.by_kind.pool[teams.kind])
    low, high = [*seating.low, 0, *fewest], [*seating.high, most.sum(), *most]
    for pair in seating.required[(seating.high[seating.required] > 1).all(axis=1)]:
        rows.append(np.where(np.isin(teams.members, pair).sum(axis=1) == 2, len(low), NOBODY))
        low, high = [*low, 1], [*high, np.inf]
    if seating.overlaps:  # the same members may not do one task twice, even in other roles
        _, same, copies = np.unique(fingerprints(teams.members, task), False, True, True)
        rows.append(np.where(copies > 1, len(low) + np.cumsum(copies > 1) - 1, NOBODY)[same])
        low, high = low + [0] * (copies > 1).sum(), high + [1] * (copies > 1).sum()
    return np.column_stack(rows), np.array(low, float), np.array(high, float)


def _scaled(costs: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Costs from 0 to 1, with the least and the range that they had."""
    least, spread = float(costs.min()), float(np.ptp(costs)) or 1.0
    return (costs - least) / spread, least, spread
