"""What every route returns."""

from typing import NamedTuple

import networkx as nx
import numpy as np

from hgt_jax.matching.rules import Rules


class Matching(NamedTuple):
    """A set of pairs, and a proof of how good it is.

    Attributes:
        pairs: Agents, (m, 2). With ordered roles, column 0 takes the first.
        value: The pairs' total weight.
        bound: No set of as many pairs that meets the rules weighs more.
        notes: What the user should be told, such as a time limit that was reached.
    """

    pairs: np.ndarray
    value: float
    bound: float
    notes: tuple[str, ...] = ()

    @property
    def gap(self) -> float:
        """How far from optimal the value may be: (bound - value) / |bound|."""
        if self.bound <= self.value:
            return 0.0
        return (self.bound - self.value) / abs(self.bound) if self.bound else np.inf

    def to_graph(self, rules: Rules, ordered: bool = False) -> nx.Graph:
        """Every agent as a node, under its name. Ordered pairs point from the first role."""
        names = range(rules.n_agents) if rules.names is None else rules.names
        kind = nx.DiGraph if ordered else nx.Graph
        graph = kind(value=self.value, bound=self.bound, gap=self.gap, notes=self.notes)
        graph.add_nodes_from(names)
        graph.add_edges_from((names[first], names[second]) for first, second in self.pairs.tolist())
        return graph


def verified(pairs: np.ndarray | None, rules: Rules) -> np.ndarray:
    """The last check on every route's answer."""
    if pairs is None or not rules.is_met_by(pairs):
        raise RuntimeError("The pairs that were found break a rule. This is a bug in hgt_jax.")
    return pairs


def time_limit_note(value: float, bound: float) -> str:
    """Says how far from optimal an interrupted search may be."""
    return (
        "The search for pairs stopped at its time limit. The pairs meet every rule; their total "
        f"weight is {value:.6g}, and the best possible is at most {bound:.6g}."
    )
