"""Matching with networkx graphs in and out."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.matching.keys import contains, keys_of
from hgt_jax.matching.routes import solve
from hgt_jax.matching.rulebook import Rules
from hgt_jax.matching.weights import (
    Blocks,
    TypeWeights,
    Weights,
    as_blocks,
    checked_types,
    is_symmetric,
    weights_of_pairs,
)
from hgt_jax.messages import Option

if TYPE_CHECKING:
    import networkx as nx


def match(
    weights: Weights | nx.Graph,
    rules: Rules,
    *,
    seed: int = 0,
    ordered: bool | None = None,
    gap: float = 0.0,
    time_limit: float = 120.0,
) -> nx.Graph:
    """The graph of greatest total weight that meets the rules: a maximum-weight b-matching.

    Args:
        weights: An agents × agents array, `TypeWeights`, a function that gives the array's block
            for given rows and columns, or a graph whose edges are the only pairs allowed. Its
            nodes are `rules.names`, or else the agents in order; an edge with no `weight` weighs 1.
        rules: Loads, the number of pairs, and who may pair with whom.
        seed: Breaks ties.
        ordered: Whether pairs have two roles, of which each pair takes the better order. None:
            if the rules say so, or the weights are not symmetric.
        gap: Stop once `bound - value <= gap * min(|bound|, pairs * range of the weights)`.
        time_limit: Seconds, after which the best pairs so far are returned with a note.

    Returns:
        A graph, directed if ordered, with a `weight` on each edge and the attributes `value`,
        `bound`, `gap` and `notes`.

    Example:
        >>> import networkx as nx
        >>> path = nx.Graph([("Ada", "Bo"), ("Bo", "Cy"), ("Cy", "Di")])
        >>> list(match(path, Rules(4, low=1)).edges)
        [('Ada', 'Bo'), ('Cy', 'Di')]
    """
    import networkx as nx

    if rules.largest > 2 or rules.size != (2, 2) or rules.tasks:
        raise InputError(
            "A graph holds only pairs. For another ",
            Option("size"),
            " or for tasks, call `form_teams`.",
        )
    ordered = True if rules.ordered else ordered
    if isinstance(weights, nx.Graph):
        if ordered is None:
            ordered = weights.is_directed()
        weights, rules = _from_graph(weights, rules, ordered)
    elif ordered is None:
        ordered = not is_symmetric(weights, rules.n_agents)
    rng = np.random.default_rng(seed)
    matching = solve(rng, weights, rules, ordered=ordered, gap=gap, time_limit=time_limit)

    if isinstance(weights, TypeWeights):
        weights = checked_types(weights, rules.n_agents, ordered)
    edge_weights = weights_of_pairs(as_blocks(weights, rules.n_agents, ordered), matching.pairs)
    value, bound, notes = matching.value, matching.bound, matching.notes
    kind = nx.DiGraph if ordered else nx.Graph
    graph = kind(value=value, bound=bound, gap=matching.gap, notes=notes)
    graph.add_nodes_from(nodes := range(rules.n_agents) if rules.names is None else rules.names)
    for (first, second), weight in zip(matching.pairs, edge_weights.tolist(), strict=True):
        graph.add_edge(nodes[first], nodes[second], weight=weight)
    return graph


def _from_graph(graph: nx.Graph, rules: Rules, ordered: bool) -> tuple[Blocks, Rules]:
    from scipy import sparse

    nodes = list(graph if rules.names is None else rules.names)
    numbered = rules.names is None and set(nodes) == set(range(rules.n_agents))
    if numbered:
        nodes.sort()
    if graph.is_multigraph() or len(nodes) != rules.n_agents or set(graph) - set(nodes):
        raise InputError(
            f"The graph's nodes must be the rules' {rules.n_agents} agents, with no parallel edges."
        )
    agent = {node: index for index, node in enumerate(nodes)}
    given = {
        (agent[first], agent[second]): weight
        for first, second, weight in graph.edges(data="weight", default=1.0)
        if first != second
    }
    edges = np.array(list(given), int).reshape(-1, 2)
    values = np.array(list(given.values()), float)
    # An edge with no reverse lends it its weight: less a handicap if its direction matters.
    one_way = np.array([(second, first) not in given for first, second in given], bool)
    handicap = (ordered and graph.is_directed()) * (np.abs(values).max(initial=0) or 1.0)
    values = np.append(values, values[one_way] - handicap)
    ends = np.vstack([edges, edges[one_way, ::-1]])
    matrix = sparse.csr_array((values, tuple(ends.T)), shape=(len(nodes), len(nodes)))
    matrix = matrix if ordered else (matrix + matrix.T) / 2
    if rules.allowed is not None:
        edges = edges[contains(rules.allowed_keys, keys_of(edges, len(nodes)))]
    rules = replace(rules, allowed=edges, allowed_task=None, names=None if numbered else nodes)
    return lambda rows, columns: matrix[rows][:, columns].toarray(), rules
