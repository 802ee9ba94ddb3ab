"""The exact step when no agent has more than one partner: networkx's blossom algorithm."""

import networkx as nx
import numpy as np

from hgt_jax.matching.pairs.open_pairs import OpenPairs

# The algorithm is cubic and cannot be interrupted, so larger graphs go to HiGHS.
_MOST_AGENTS = 250
_MOST_EDGES = 4000


def suits_blossom(open_pairs: OpenPairs, pairs: np.ndarray, total: int) -> bool:
    n_agents = len(open_pairs.agents)
    n_edges = len(pairs) + (n_agents - 2 * total) * n_agents
    return open_pairs.rules.high.max() == 1 and n_agents <= _MOST_AGENTS and n_edges <= _MOST_EDGES


def blossom(
    rng: np.random.Generator, open_pairs: OpenPairs, pairs: np.ndarray, total: int
) -> np.ndarray | None:
    """The best `total` of these pairs, or None if they cannot meet the loads."""
    agents, pairs = open_pairs.agents, rng.permutation(pairs)
    # networkx is exact only for integers.
    weights = np.rint(open_pairs.gains(pairs) * 2.0**44).astype(np.int64)
    graph = nx.Graph()
    graph.add_weighted_edges_from(zip(*pairs.T.tolist(), weights.tolist(), strict=True))
    # Each agent who sits out is matched to a bench, which makes the matching perfect.
    benches = range(2 * total - len(agents), 0)
    may_sit_out = agents[open_pairs.rules.low[agents] == 0].tolist()
    graph.add_edges_from(((bench, agent) for bench in benches for agent in may_sit_out), weight=0)
    matched = nx.max_weight_matching(graph, maxcardinality=True)
    if len(matched) < total + len(benches):
        return None
    return np.array(sorted(pair for pair in matched if min(pair) >= 0))
