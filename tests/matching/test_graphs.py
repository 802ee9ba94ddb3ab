"""The networkx face, and the paper's policy-level program."""

import networkx as nx
import numpy as np
import pytest

from hgt_jax.errors import InfeasibleError, InputError
from hgt_jax.matching import Rules, TypeWeights, best_value, match, policy_program


@pytest.mark.parametrize("seed", range(5))
def test_equals_networkx_on_a_weighted_graph(seed):
    rng, graph = np.random.default_rng(seed), nx.gnp_random_graph(41, 0.08, seed)
    nx.set_edge_attributes(graph, {edge: rng.integers(-20, 50) for edge in graph.edges}, "weight")
    graph = nx.relabel_nodes(graph, lambda node: f"agent {node}")
    best = graph.edge_subgraph(nx.max_weight_matching(graph, maxcardinality=True))
    ours = match(graph, Rules(41, 0, 1))
    assert list(ours) == list(graph)
    assert ours.size() == best.size()
    assert ours.size("weight") == ours.graph["value"] == ours.graph["bound"] == best.size("weight")


@pytest.mark.parametrize(("unit", "offset"), [(1, 1e6), (1, -1e12), (1e-12, 0)])
def test_roles_are_found_whatever_the_unit_and_offset(unit, offset):
    weights = unit * np.array([[0, 1], [5, 0]]) + offset
    for given in weights, TypeWeights(np.arange(2), weights), lambda r, c: weights[np.ix_(r, c)]:
        assert list(match(given, Rules(2)).edges) == [(1, 0)]
    rounded = np.float32([[0, 1], [1 + 2e-7, 0]])
    assert not match(rounded, Rules(2)).is_directed()


def test_asymmetric_weights_give_a_directed_graph():
    rules, weights = Rules(2, names=["Ada", "Bo"]), np.array([[0, 1], [3, 0]])
    for given in weights, TypeWeights(np.arange(2), weights), lambda r, c: weights[np.ix_(r, c)]:
        assert list(match(given, rules).edges(data="weight")) == [("Bo", "Ada", 3)]
    assert list(match(weights, rules, ordered=False).edges(data="weight")) == [("Ada", "Bo", 2)]
    assert not match(weights + weights.T, rules).is_directed()


def test_a_directed_graph_keeps_its_directions():
    graph = nx.DiGraph([(1, 0, {"weight": -5}), (2, 3, {"weight": 1}), (3, 2, {"weight": 2})])
    assert set(match(graph, Rules(4)).edges(data="weight")) == {(1, 0, -5), (3, 2, 2)}


def test_a_graph_must_hold_the_agents():
    with pytest.raises(InputError, match="4 agents"):
        match(nx.path_graph(3), Rules(4))


def test_the_policy_program_by_hand():
    theta = np.array([[0.9, 0.2], [0.2, 0.4]])
    assert policy_program(theta, [5, 5], 10, 2) == pytest.approx(np.eye(2) / 2)
    clipped = policy_program(theta, [5, 5], 10, (1, 3), clip=0.1)
    assert clipped == pytest.approx(np.array([[0.65, 0.1], [0.1, 0.15]]))
    with pytest.raises(InfeasibleError, match="Change the pairs"):
        policy_program(theta, [5, 5], 100, 2)


def test_the_policy_program_is_the_limit_of_the_matching():
    theta, counts = np.array([[0.7, 0.1, 0.9], [0.3, 0.5, 0.2], [0.4, 0.6, 0.1]]), [300, 500, 200]
    weights = TypeWeights(np.repeat(range(3), counts), theta, clip=0.02)
    value = best_value(weights, Rules(1000, 3, 5, 2000), ordered=True)
    assert (policy_program(theta, counts, 2000, (3, 5), 0.02) * theta).sum() == pytest.approx(
        value / 2000
    )
