"""The device's matching by types, against HiGHS and networkx."""

import jax
import networkx as nx
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from hgt_jax.matching.on_device.counts import Limits, best_counts
from hgt_jax.matching.on_device.graphs import draw_graph

AGENTS, TYPES = 17, 4
solve, draw = jax.jit(best_counts), jax.jit(draw_graph)


def drawn_problem(seed):
    rng = np.random.default_rng(seed)
    pairs = int(
        rng.integers(1, AGENTS * (AGENTS - 1) // 2 + 1) if seed % 3 else rng.integers(1, 20)
    )
    low = max(2 * pairs // AGENTS - rng.integers(2), 0)
    high = -(-2 * pairs // AGENTS) + rng.integers(2)
    theta = rng.integers(3, size=(TYPES, TYPES)) if seed % 2 else rng.normal(size=(TYPES, TYPES))
    types = rng.choice(TYPES, AGENTS, p=rng.dirichlet(np.full(TYPES, 2)))
    limits = Limits(pairs, int(low), int(high))
    return (theta + theta.T) * 1.0, types, limits


def best_over_agents(theta, types, limits):
    """One binary variable per pair of agents; None if the rules cannot be met."""
    first, second = np.triu_indices(AGENTS, 1)
    cells = np.sort([types[first], types[second]], axis=0)
    constraints = [
        LinearConstraint(np.eye(AGENTS)[:, first] + np.eye(AGENTS)[:, second], *limits[1:3]),
        LinearConstraint(np.ones(len(first)), limits.pairs, limits.pairs),
    ]
    found = milp(
        -theta[*cells],
        constraints=constraints,
        integrality=1,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    return -found.fun if found.success else None


def test_proved_counts_are_the_optimum_and_their_graph_meets_the_rules():
    unproved = 0
    for seed in range(80):
        theta, types, limits = drawn_problem(seed)
        counts, proved = solve(theta, np.bincount(types, minlength=TYPES), limits)
        best = best_over_agents(theta, types, limits)
        if not proved:
            unproved += best is not None
            continue
        graph = np.asarray(draw(jax.random.key(seed), types, counts))
        assert np.array_equal(graph, graph.T)
        assert not graph.diagonal().any()
        assert graph.sum() == 2 * limits.pairs
        assert limits.low <= graph.sum(1).min() <= graph.sum(1).max() <= limits.high
        assert theta[np.ix_(types, types)][graph].sum() / 2 == pytest.approx(best, abs=1e-3)
    assert unproved <= 2


def test_every_count_inside_one_type_is_spread_evenly():
    for size in range(2, AGENTS + 1):
        types = (np.arange(AGENTS) >= size).astype(int)
        for count in range(size * (size - 1) // 2 + 1):
            counts = np.diag([count, 0, 0, 0])
            loads = np.asarray(draw(jax.random.key(count), types, counts)).sum(1)
            assert loads[:size].sum() == loads.sum() == 2 * count
            assert np.ptp(loads[:size]) <= 1


@pytest.mark.parametrize("load", [4, 12])
def test_graphs_have_as_many_triangles_as_uniformly_random_ones(load):
    def triangles(graph):
        return np.trace(np.linalg.matrix_power(np.asarray(graph, int), 3)) / 6

    types, counts = np.zeros(AGENTS, int), np.diag([AGENTS * load // 2, 0, 0, 0])
    ours = [triangles(draw(jax.random.key(seed), types, counts)) for seed in range(200)]
    chain = nx.random_regular_graph(load, AGENTS, 0)
    shuffled = (nx.double_edge_swap(chain, 20, 10_000, seed) for seed in range(200))
    uniform = [triangles(nx.to_numpy_array(graph)) for graph in shuffled]
    assert np.mean(ours) == pytest.approx(np.mean(uniform), abs=0.6)
