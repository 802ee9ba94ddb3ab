"""Every route gives the integer program's value, and agrees on what is infeasible."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from benchmarks.matching_baseline import agent_level_program
from hgt_jax.errors import InfeasibleError
from hgt_jax.matching import Rules, TypeWeights, best_value, solve
from tests.matching.reference import (
    as_set,
    brute_force,
    integer_program,
    is_valid,
    random_rules,
    random_weights,
)

KINDS = ["normal", "low rank", "tied"]


def assert_agrees(rng, weights, matrix, rules, truth, ordered=False, gap=0.0):
    if truth is None:
        with pytest.raises(InfeasibleError):
            solve(rng, weights, rules, ordered=ordered, gap=gap)
        return
    matching = solve(rng, weights, rules, ordered=ordered, gap=gap)
    assert is_valid(matching.pairs, rules)
    assert len(matching.pairs) == truth[0]
    assert matching.value == pytest.approx(matrix[tuple(matching.pairs.T)].sum(), abs=1e-9)
    assert matching.value - 1e-5 <= truth[1] <= matching.bound + 1e-5
    assert matching.gap <= gap
    assert not matching.notes


@pytest.mark.parametrize("seed", range(30))
def test_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    rules, weights = random_rules(rng, 5), random_weights(rng, 5, KINDS[seed % 3])
    assert_agrees(rng, weights, weights, rules, brute_force(weights, rules))


@pytest.mark.parametrize("seed", range(90))
def test_general_weights_equal_the_integer_program(seed):
    rng = np.random.default_rng(seed)
    n_agents, ordered = rng.integers(2, 20), seed % 4 == 0
    rules = random_rules(rng, n_agents)
    weights = random_weights(rng, n_agents, KINDS[seed % 3], ordered)
    assert_agrees(rng, weights, weights, rules, integer_program(weights, rules, ordered), ordered)


@pytest.mark.parametrize("seed", range(120))
def test_type_weights_equal_the_integer_program(seed):
    rng = np.random.default_rng(seed)
    n_agents, n_types, ordered = rng.integers(2, 15), rng.integers(1, 4), seed % 3 == 0
    rules = random_rules(rng, n_agents, listed=seed % 2)
    theta = random_weights(rng, n_types, rng.choice(["normal", "tied"]), ordered)
    weights = TypeWeights(rng.integers(0, n_types, n_agents), theta, rng.choice([0, 0, 0.05, 0.1]))
    matrix = theta[np.ix_(weights.types, weights.types)]
    truth = integer_program(matrix, rules, ordered, weights)
    assert_agrees(rng, weights, matrix, rules, truth, ordered)
    if truth is not None:
        assert best_value(weights, rules, ordered) == pytest.approx(truth[1], abs=1e-5)


def assert_agrees_on_random_instance(seed, gap=0.0):
    rng = np.random.default_rng(seed)
    n_agents, ordered = rng.integers(10, 22), seed % 4 == 0
    rules = random_rules(rng, n_agents)
    weights = random_weights(rng, n_agents, KINDS[seed % 3], ordered)
    truth = integer_program(weights, rules, ordered)

    def blocks(rows, columns):
        return weights[np.ix_(rows, columns)]

    assert_agrees(rng, blocks, weights, rules, truth, ordered, gap)


@pytest.mark.parametrize("seed", range(100, 140))
def test_the_large_route_at_small_sizes(seed, monkeypatch):
    for setting, value in {
        "open_pairs.TILE": 7,
        "open_pairs._MOST_AGENTS_TO_HOLD": 0,
        "open_pairs._MOST_PAIRS_TO_LIST": 0,
        "open_pairs._MOST_ALLOWED_PER_AGENT_TO_LIST": 0,
        "prices._SAMPLED_PARTNERS": 4,
        "general._CANDIDATES_PER_AGENT": 0,
        "general._MOST_AGENTS_FOR_QUICK_SIMPLEX": 0,
    }.items():
        monkeypatch.setattr(f"hgt_jax.matching.pairs.{setting}", value)
    assert_agrees_on_random_instance(seed, gap=0.03 * (seed % 2))


@pytest.mark.parametrize("cut_rounds", [0, 30])
@pytest.mark.parametrize(("low", "high", "pairs"), [(1, 1, None), (0, 1, 10), (3, 3, None)])
@pytest.mark.parametrize("seed", range(4))
def test_odd_clusters_by_cuts_or_by_the_exact_step(seed, low, high, pairs, cut_rounds, monkeypatch):
    monkeypatch.setattr("hgt_jax.matching.pairs.general._CUT_ROUNDS", cut_rounds)
    monkeypatch.setattr("hgt_jax.matching.pairs.open_pairs._MOST_PAIRS_TO_LIST", 1000 * (seed % 2))
    rng, cluster = np.random.default_rng(seed), np.repeat(range(4), [5, 5, 5, 7])
    weights = random_weights(rng, 22, "normal") + 8 * (cluster[:, None] == cluster)
    rules = Rules(22, low, high, pairs)
    assert_agrees(rng, weights, weights, rules, integer_program(weights, rules))


@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (1e200, 0), (1, 1e9), (1, -1e9)])
def test_units_and_offsets_do_not_loosen_the_answer(scale, offset):
    rng, rules = np.random.default_rng(0), Rules(70, 3)
    weights = random_weights(rng, 70, "normal")
    exact = solve(rng, weights, rules, gap=0)
    pairs = solve(rng, weights * scale + offset, rules, gap=1e-3).pairs
    assert exact.value - weights[tuple(pairs.T)].sum() <= 1e-3 * len(pairs) * np.ptp(weights)


def test_counts_of_every_size_are_realised():
    rng = np.random.default_rng(0)
    for n_agents in (6, 7, 10):
        weights = TypeWeights(np.arange(n_agents) % 5 // 3, np.array([[1, 0.6], [0.6, 0.3]]))
        for pairs in range(n_agents * (n_agents - 1) // 2 + 1):
            rules = Rules(n_agents, 2 * pairs // n_agents, -(-2 * pairs // n_agents), pairs)
            assert is_valid(solve(rng, weights, rules).pairs, rules)


def test_many_agents_are_read_in_small_blocks():
    rng, n_agents = np.random.default_rng(0), 2500
    shares = rng.dirichlet([0.3] * 3, n_agents).astype(np.float32)
    theta = np.float32([[0.1, 0.8, 0.3], [0.8, 0.2, 0.5], [0.3, 0.5, 0.6]])

    def blocks(rows, columns):
        assert len(rows) * len(columns) < n_agents**2 / 10
        return shares[rows] @ theta @ shares[columns].T

    tried = solve(rng, None, Rules(n_agents, 4)).pairs
    matching = solve(rng, blocks, Rules(n_agents, 4, forbidden={"no repeat": tried}), gap=0.01)
    assert matching.gap <= 0.01
    assert len(as_set(matching.pairs) - as_set(tried)) == 2 * n_agents


@pytest.mark.parametrize("n_agents", [30, 120])
def test_the_time_limit_leaves_valid_pairs_and_a_true_bound(n_agents):
    rng, rules = np.random.default_rng(0), Rules(n_agents, 3)
    weights = random_weights(rng, n_agents, "normal")
    hurried = solve(rng, weights, rules, gap=0, time_limit=0)
    assert is_valid(hurried.pairs, rules)
    assert hurried.value < solve(rng, weights, rules, gap=0).value <= hurried.bound
    assert "time limit" in hurried.notes[0]


@pytest.mark.parametrize("size", [5, 25])
@pytest.mark.parametrize("time_limit", [0, 120])
def test_odd_groups_each_leave_one_out_however_short_the_time(size, time_limit):
    rng, rules = np.random.default_rng(0), Rules(200, 0, 1, within=np.arange(200) // size)
    weights = random_weights(rng, 200, "normal")
    found = solve(rng, weights, rules, gap=0, time_limit=time_limit)
    best = 0.0
    for group in np.arange(200).reshape(-1, size):
        graph = nx.Graph()
        graph.add_weighted_edges_from((a, b, weights[a, b]) for a, b in combinations(group, 2))
        best += sum(weights[pair] for pair in nx.max_weight_matching(graph, maxcardinality=True))
    assert is_valid(found.pairs, rules)
    assert len(found.pairs) == 200 // size * (size // 2)
    assert found.value - 1e-6 <= best <= found.bound + 1e-6
    assert not time_limit or found.value == pytest.approx(best)


def test_with_no_time_to_find_the_most_pairs_it_makes_fewer_and_says_so():
    rng = np.random.default_rng(0)
    allowed = np.array(nx.gnm_random_graph(400, 600, seed=0).edges)
    weights, rules = random_weights(rng, 400, "normal"), Rules(400, 0, 1, allowed=allowed)
    hurried = solve(rng, weights, rules, time_limit=0)
    count = len(hurried.pairs)
    assert is_valid(hurried.pairs, rules)
    assert 0 < count < len(solve(rng, weights, rules).pairs)
    assert f"beyond these {count}" in hurried.notes[-1]
    as_many = solve(rng, weights, Rules(400, 0, 1, count, allowed=allowed), gap=0)
    assert hurried.value <= as_many.value <= hurried.bound


def test_the_baseline_solves_the_same_problem():
    rng = np.random.default_rng(0)
    weights = random_weights(rng, 60, "normal")
    for low, high, pairs in [(1, 1, 30), (2, 5, 100)]:
        ours = solve(rng, weights, Rules(60, low, high, pairs), gap=0)
        assert agent_level_program(weights, low, high, pairs, 0.0, 60.0)[1:] == pytest.approx(
            ours[1:3]
        )
