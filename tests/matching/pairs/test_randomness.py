"""Ties break at random, and random pairs are even and well mixed."""

import networkx as nx
import numpy as np
import pytest

from hgt_jax.matching import Rules, TypeWeights, solve
from tests.matching.reference import as_set, is_valid

TIED = {
    "one type": lambda n: TypeWeights(np.zeros(n, int), np.ones((1, 1))),
    "like types": lambda n: TypeWeights(np.arange(n) % 2, np.ones((2, 2))),
    "array": lambda n: np.ones((n, n)),
}


@pytest.mark.parametrize("kind", TIED)
@pytest.mark.parametrize("n_agents", [12, 60])
def test_the_seed_decides_ties(kind, n_agents):
    def draw(seed):
        return solve(np.random.default_rng(seed), TIED[kind](n_agents), Rules(n_agents, 3)).pairs

    assert (draw(0) == draw(0)).all()
    assert len(as_set(draw(0)) & as_set(draw(1))) < n_agents
    assert nx.is_connected(nx.Graph(draw(0).tolist()))


@pytest.mark.parametrize("kind", TIED)
@pytest.mark.parametrize("load", [1, 4])
def test_every_tied_pair_and_role_is_as_likely(kind, load):
    rng, counts = np.random.default_rng(0), np.zeros((6, 6))
    for _ in range(150):
        counts[tuple(solve(rng, TIED[kind](6), Rules(6, load), ordered=True).pairs.T)] += 1
    expected = 150 * load / 10
    assert np.abs(counts[~np.eye(6, dtype=bool)] - expected).max() < 4 * expected**0.5


def test_large_random_pairs_keep_no_structure():
    graph = nx.Graph(solve(np.random.default_rng(0), None, Rules(3000, 6)).pairs.tolist())
    assert nx.transitivity(graph) < 0.01


@pytest.mark.parametrize(
    ("rules", "loads"),
    [
        (Rules(48, 35, 45, pairs=960), {40}),
        (Rules(20, 0, 10, pairs=25), {2, 3}),
        (Rules(20, 0, 10, pairs=30, within=np.arange(20) % 2), {3}),
        (Rules(9, 0, 9, pairs=6, across=np.arange(9) < 3), {1, 2}),
        (Rules(8, 0, 7, pairs=4, required=np.array([[0, 1], [0, 2]])), {0, 1, 2}),
        (Rules(20, 0, 9, pairs=40, forbidden={"feuds": np.arange(20).reshape(-1, 2)}), {4}),
    ],
)
def test_random_loads_are_as_even_as_the_rules_allow(rules, loads):
    pairs = solve(np.random.default_rng(0), None, rules).pairs
    assert is_valid(pairs, rules)
    assert set(np.bincount(pairs.ravel(), minlength=rules.n_agents)) == loads


def test_anyone_may_be_the_one_to_sit_out():
    rng = np.random.default_rng(0)
    sums = {solve(rng, None, Rules(5, 0, 1)).pairs.sum() for _ in range(40)}
    assert len(sums) == 5
