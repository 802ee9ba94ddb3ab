"""The linear program on a growing pool of pairs, tightened by Edmonds's odd-set cuts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from hgt_jax.matching.keys import contains, encode, keys_of
from hgt_jax.matching.pairs.open_pairs import OpenPairs, adjacency
from hgt_jax.matching.pairs.prices import Prices, dearest_loads
from hgt_jax.matching.program import TIE_NOISE, Program

_BELOW_LOW_PENALTY = 64
_TIES_PER_AGENT = 1, 1.25, 1.5, 2, 3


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
        open_pairs: OpenPairs,
        total: int,
        prices: np.ndarray,
        deadline: float,
    ) -> None:
        self._rng, self._open_pairs, self._start = rng, open_pairs, prices
        n_agents, rules = open_pairs.n_agents, open_pairs.rules
        sums = np.append(np.zeros(n_agents), 2 * total)
        self.program = Program(sums, sums, deadline)
        level = dearest_loads(open_pairs, prices, total)[1]
        rows = np.column_stack([np.arange(n_agents), np.full(n_agents, n_agents)])
        self.program.add_columns(prices - level, rules.low, rules.high, rows, [-1, 1])
        self.offset = 2 * total * level
        self.penalty = total + 1.0  # for a missing partner: more than all gains together
        self.pairs, self.columns = np.empty((0, 2), np.int64), np.empty(0, int)
        self.missing = np.empty(0, int)
        self._sets = np.empty((0, n_agents), bool)

    def is_new(self, pairs: np.ndarray) -> np.ndarray:
        """Which of these pairs are not in the pool."""
        n_agents = self._open_pairs.n_agents
        pool = np.sort(encode(self.pairs[:, 0], self.pairs[:, 1], n_agents))
        return ~contains(pool, keys_of(pairs, n_agents))

    def add_pairs(self, pairs: np.ndarray) -> None:
        """Add pairs that are not in the pool, after any that are there."""
        n_agents, rows = self._open_pairs.n_agents, pairs
        if len(self._sets):
            in_set = (self._sets[:, pairs[:, 0]] & self._sets[:, pairs[:, 1]]).T
            cuts = np.where(in_set, n_agents + 1 + np.arange(len(self._sets)), -1)
            rows = np.hstack([pairs, cuts])
        costs = self._open_pairs.gains(pairs) - self._start[pairs].sum(axis=1)
        # Simplex crawls on costs that are all but zero, and there no noise can do harm.
        costs += (0.1 if self._open_pairs.is_flat else TIE_NOISE) * self._rng.random(len(pairs))
        self.columns = np.append(self.columns, self.program.add_columns(costs, 0, 1, rows))
        self.pairs = np.vstack([self.pairs, pairs])

    def solve(self) -> Vertex:
        """Where the pool cannot fill the loads, partners go missing at a penalty."""
        rules, n_agents = self._open_pairs.rules, self._open_pairs.n_agents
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
        """Cut off a fractional vertex, if some set of agents shows how.

        Take each load in a set at its nearer limit, and add the pairs made that leave the set.
        If that sum is odd, the pairs inside and those leaving cannot reach half of it.
        """
        rules, seen, sets = self._open_pairs.rules, set(), []
        at_low = vertex.load - rules.low < rules.high - vertex.load
        limit, made = np.where(at_low, rules.low, rules.high), vertex.made > 0.5
        doubt = np.minimum(vertex.made, 1 - vertex.made)
        for label in self._partitions(vertex, doubt):
            first, second = label[self.pairs.T]
            leaving = np.flatnonzero((first != second) & (vertex.made > 1e-6))
            owners = np.concatenate([label, first[leaving], second[leaving]])
            sums = np.bincount(owners, np.concatenate([limit, *2 * [made[leaving]]]))
            slack = np.concatenate([np.abs(vertex.load - limit), *2 * [doubt[leaving]]])
            for index in np.flatnonzero((sums % 2 == 1) & (np.bincount(owners, slack) < 0.95)):
                in_set = label == index
                if in_set.tobytes() in seen or in_set.sum() == 1:
                    continue
                seen.add(in_set.tobytes())
                sets.append(in_set)
                counted = ((first == index) | (second == index)) & ((first == second) | made)
                rising = np.flatnonzero(in_set & at_low)
                self.program.add_row(
                    np.append(self.columns[counted], rising),
                    np.repeat([1, -1], [counted.sum(), len(rising)]),
                    sums[index] // 2 - rules.low[rising].sum(),
                )
        self._sets = np.vstack([self._sets, *sets])
        return bool(sets)

    def _partitions(self, vertex: Vertex, doubt: np.ndarray) -> Iterator[np.ndarray]:
        """Labels that split the agents into sets worth trying."""
        n_agents, fractional = self._open_pairs.n_agents, doubt > 1e-6

        def components(joining: np.ndarray) -> np.ndarray:
            return connected_components(adjacency(joining, n_agents), directed=False)[1]

        # Earlier sets that still bind are shrunk to a point, as in the blossom algorithm.
        shrunk = [np.empty((0, 2), int)]
        if vertex.prices.members is not None:
            sets, agents = np.nonzero(vertex.prices.members.T)
            shrunk.append(np.column_stack([agents[:-1], agents[1:]])[np.diff(sets) == 0])
        for level in np.unique(doubt[fractional].round(1)):
            joining = self.pairs[fractional & (doubt.round(1) >= level)]
            yield components(joining)
            if len(shrunk) > 1:
                yield components(np.vstack([joining, *shrunk]))

        # In a cluster of near ties an odd cycle only moves, unless the whole cluster is cut.
        order = np.argsort(np.where(fractional, -1, np.abs(vertex.surplus)))
        for per_agent in _TIES_PER_AGENT:
            label = components(np.vstack([self.pairs[order[: int(per_agent * n_agents)]], *shrunk]))
            yield label
            if not label.any():
                return
