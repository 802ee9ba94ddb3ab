"""The linear program on a growing pool of pairs, tightened by Edmonds's odd-set cuts."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from hgt_jax.matching.keys import contains, encode
from hgt_jax.matching.prices import Prices, dearest_loads
from hgt_jax.matching.problem import Problem, adjacency
from hgt_jax.matching.program import TIE_NOISE, Program, is_whole

_BELOW_LOW_PENALTY = 64


class Vertex(NamedTuple):
    """An optimum of the relaxation."""

    made: np.ndarray  # from 0 to 1, for each pair of the pool
    surplus: np.ndarray  # likewise
    load: np.ndarray
    prices: Prices
    value: float


class Relaxation:
    """Each agent's pairs sum to its load, and the loads sum to twice `total`.

    Costs are shifted by the starting prices. That changes no optimum, and starts the dual simplex
    method at those prices.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        problem: Problem,
        total: int,
        prices: np.ndarray,
        deadline: float,
    ) -> None:
        self._rng, self._problem, self._start = rng, problem, prices
        n_agents, rules = problem.n_agents, problem.rules
        sums = np.append(np.zeros(n_agents), 2 * total)
        self.program = Program(sums, sums, deadline)
        level = dearest_loads(problem, prices, total)[1]
        rows = np.column_stack([np.arange(n_agents), np.full(n_agents, n_agents)])
        self.program.add_columns(prices - level, rules.low, rules.high, rows, [-1, 1])
        self.offset = 2 * total * level
        self.penalty = total + 1.0  # for a missing partner: more than all gains together
        self.pairs, self.columns = np.empty((0, 2), np.int64), np.empty(0, int)
        self.missing = np.empty(0, int)
        self._sets = np.empty((0, n_agents), bool)

    def is_new(self, pairs: np.ndarray) -> np.ndarray:
        """Which of these pairs are not in the pool."""
        n_agents = self._problem.n_agents
        pool = np.sort(encode(self.pairs[:, 0], self.pairs[:, 1], n_agents))
        return ~contains(pool, encode(pairs[:, 0], pairs[:, 1], n_agents))

    def add_pairs(self, pairs: np.ndarray) -> None:
        """Add pairs that are not in the pool, after any that are there."""
        n_agents, rows = self._problem.n_agents, pairs
        if len(self._sets):
            inside = (self._sets[:, pairs[:, 0]] & self._sets[:, pairs[:, 1]]).T
            cuts = np.where(inside, n_agents + 1 + np.arange(len(self._sets)), -1)
            rows = np.hstack([pairs, cuts])
        costs = self._problem.gains(pairs) - self._start[pairs].sum(axis=1)
        costs += TIE_NOISE * self._rng.random(len(pairs))
        self.columns = np.append(self.columns, self.program.add_columns(costs, 0, 1, rows))
        self.pairs = np.vstack([self.pairs, pairs])

    def solve(self) -> Vertex:
        """Where the pool cannot fill the loads, partners go missing at a penalty."""
        rules, n_agents = self._problem.rules, self._problem.n_agents
        values = self.program.solve()
        if values is None:
            rows = np.tile(np.arange(n_agents), 2)[:, None]
            penalties = self.penalty * np.repeat([1, _BELOW_LOW_PENALTY], n_agents)
            most = np.append(rules.high - rules.low, rules.low)
            self.missing = self.program.add_columns(
                -penalties - self._start[rows[:, 0]], 0, most, rows
            )
            values = self.program.solve()
        assert values is not None
        duals, surplus, value = self.program.duals()
        set_prices = duals[n_agents + 1 :]
        members = self._sets[set_prices > 0].T * np.sqrt(set_prices[set_prices > 0])
        prices = Prices(self._start + duals[:n_agents], members if members.size else None)
        made, load = values[self.columns], values[:n_agents]
        return Vertex(made, surplus[self.columns], load, prices, value + self.offset)

    def add_cuts(self, vertex: Vertex) -> bool:
        """Cut off a fractional vertex, if some set of agents has an odd sum of loads.

        The sets tried are joined by fractional pairs, then by more and more nearly tied pairs:
        within a tied cluster an odd cycle just moves, unless the whole cluster is cut.
        """
        rules, n_agents = self._problem.rules, self._problem.n_agents
        fractional = ~is_whole(vertex.made)
        order = np.argsort(np.where(fractional, -1, np.abs(vertex.surplus)))
        at_low = vertex.load - rules.low < rules.high - vertex.load
        limit = np.where(at_low, rules.low, rules.high)
        ends, seen, sets = self.pairs[fractional].ravel(), set(), []
        for size in [fractional.sum(), *(n_agents * np.array([1, 1.25, 1.5, 2, 3])).astype(int)]:
            joined = adjacency(self.pairs[order[: max(size, fractional.sum())]], n_agents)
            n_sets, label = connected_components(joined, directed=False)
            first, second = label[self.pairs.T]
            leaving = (first != second) & (vertex.made > 0.5)
            sums = np.bincount(label, limit) + np.bincount(
                np.append(first[leaving], second[leaving]), minlength=n_sets
            )
            slack = np.bincount(label, np.abs(vertex.load - limit))
            broken = (sums % 2 == 1) & (slack < 0.99) & (np.bincount(label[ends], None, n_sets) > 0)
            for index in np.flatnonzero(broken):
                inside = label == index
                if inside.tobytes() in seen:
                    continue
                seen.add(inside.tobytes())
                sets.append(inside)
                counted = ((first == index) | (second == index)) & ((first == second) | leaving)
                rising = np.flatnonzero(inside & at_low)
                self.program.add_row(
                    np.append(self.columns[counted], rising),
                    np.repeat([1, -1], [counted.sum(), len(rising)]),
                    sums[index] // 2 - rules.low[rising].sum(),
                )
            if n_sets == 1:
                break
        self._sets = np.vstack([self._sets, *sets])
        return bool(sets)
