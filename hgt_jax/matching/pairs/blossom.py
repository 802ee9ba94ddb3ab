"""Exact b-matching in networkx: a flow where the graph has two sides, and blossoms otherwise."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import networkx as nx
import numpy as np

_SOURCE, _SINK = "source", "sink"


class BMatching(NamedTuple):
    """Pairs to choose from, so that each agent is in `low` to `high` of them.

    Attributes:
        pairs: Different unordered pairs, (m, 2).
        total: Exactly this many; None is as many as can be.
    """

    pairs: np.ndarray
    low: np.ndarray
    high: np.ndarray
    total: int | None

    @property
    def work(self) -> int:
        """Nodes times edges of the graph that is solved, which its time follows."""
        high = self.high * (np.bincount(self.pairs.ravel(), minlength=len(self.high)) > 0)
        first, second = high[self.pairs.T]
        is_split = (first > 1) & (second > 1)
        benches = 0 if self.total is None else max(high.sum() - 2 * self.total, 0)
        nodes = high.sum() + 2 * is_split.sum() + benches
        edges = np.where(is_split, first + second + 1, first * second).sum()
        return int(nodes) * int(edges + benches * (high - np.minimum(self.low, high)).sum())

    @property
    def has_two_sides(self) -> bool:
        return nx.is_bipartite(nx.Graph(self.pairs.tolist()))

    def best(self, weights: Sequence[int]) -> np.ndarray | None:
        """The rows of the heaviest choice, if any. The weights are whole, which keeps it exact."""
        least = min(weights, default=0)
        # One pair more outweighs any choice among fewer.
        bonus = sum(weights) - least * len(weights) + 1
        weights = [weight - least + bonus for weight in weights]
        rows = self._by_flow(weights) if self.has_two_sides else self._by_blossoms(weights)
        if rows is None:
            return None
        load = np.bincount(self.pairs[rows].ravel(), minlength=len(self.low))
        is_valid = (load >= self.low).all() and self.total in (None, len(rows))
        return np.array(sorted(rows), np.int64) if is_valid else None

    def _by_flow(self, weights: list[int]) -> list[int] | None:
        """A unit of flow is a pair. The least loads are demands, and the rest passes the ends."""
        side = nx.bipartite.color(nx.Graph(self.pairs.tolist()))
        network, needs = nx.DiGraph(), [0, 0]
        for agent, is_second in side.items():
            low, spare = int(self.low[agent]), int(self.high[agent] - self.low[agent])
            network.add_node(agent, demand=low if is_second else -low)
            network.add_edge(*((agent, _SINK) if is_second else (_SOURCE, agent)), capacity=spare)
            needs[is_second] += low
        network.add_node(_SOURCE, demand=needs[0] - (self.total or 0))
        network.add_node(_SINK, demand=(self.total or 0) - needs[1])
        if self.total is None:
            network.add_edge(_SINK, _SOURCE, capacity=len(weights))
        arcs = [(b, a) if side[a] else (a, b) for a, b in self.pairs.tolist()]
        for arc, weight in zip(arcs, weights, strict=True):
            network.add_edge(*arc, capacity=1, weight=-weight)
        try:
            flow = nx.min_cost_flow(network)
        except nx.NetworkXUnfeasible:
            return None
        return [row for row, (first, second) in enumerate(arcs) if flow[first][second]]

    def _by_blossoms(self, weights: list[int]) -> list[int]:
        """Tutte's reduction: an agent becomes a node for each pair that it may be in.

        A pair that could then be made twice gets a node at each end, and those two are matched
        with each other unless the pair is made. Benches take the nodes that a given total leaves
        over. A node that must be matched outweighs all else.
        """
        agents, graph, must = np.unique(self.pairs).tolist(), nx.Graph(), sum(weights) + 1
        seats: dict[int, list[tuple]] = {
            agent: [("seat", agent, n) for n in range(self.high[agent])] for agent in agents
        }
        optional = [seat for agent in agents for seat in seats[agent][self.low[agent] :]]
        is_optional = set(optional)

        def link(first: tuple, second: tuple, weight: int = 0, row: int | None = None) -> None:
            musts = (first not in is_optional) + (second not in is_optional)
            graph.add_edge(first, second, weight=weight + must * musts, row=row)

        for row, ((first, second), weight) in enumerate(
            zip(self.pairs.tolist(), weights, strict=True)
        ):
            near, far = seats[first], seats[second]
            if len(near) > 1 and len(far) > 1:
                link(("near", row), ("far", row))
                for seat in far:
                    link(("far", row), seat)
                far = [("near", row)]
            for seat, other in product(near, far):
                link(seat, other, weight, row)
        spare = 0 if self.total is None else sum(map(len, seats.values())) - 2 * self.total
        for bench, seat in product(range(spare), optional):
            link(("bench", bench), seat)

        matched = nx.max_weight_matching(graph)
        rows = (graph.edges[edge]["row"] for edge in matched)
        return [row for row in rows if row is not None]
