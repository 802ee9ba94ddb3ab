"""Matchings solved side by side are those that would be solved alone."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.matching_baseline import agent_level_program
from hgt_jax.matching import Rules, TypeWeights, solve
from hgt_jax.matching.stack import Stackable, solve_stacked
from tests.matching.reference import is_valid


def problem(seed):
    rng = np.random.default_rng(seed)
    agents, types = int(rng.integers(4, 14)), int(rng.integers(1, 4))
    present = rng.permutation(agents + 2) < agents
    pairs = int(rng.integers(1, agents * (agents - 1) // 2 + 1))
    low = max(2 * pairs // agents - rng.integers(2), 0)
    high = -(-2 * pairs // agents) + rng.integers(2)
    theta = rng.integers(3, size=(types, types)) if seed % 2 else rng.random((types, types))
    weights = TypeWeights(rng.integers(types, size=agents + 2), theta + theta.T)
    return Stackable(rng, weights, Rules(agents + 2, low * present, high * present, pairs))


@given(st.lists(st.integers(0, 10_000), min_size=1, max_size=6))
def test_each_answer_is_optimal_and_ignores_its_companions(seeds):
    for seed, pairs in zip(seeds, solve_stacked([problem(s) for s in seeds]), strict=True):
        np.testing.assert_array_equal(pairs, solve_stacked([problem(seed)])[0])
        if pairs is not None:
            _, (types, theta, *_), rules = problem(seed)
            weights = theta[np.ix_(types, types)]
            best = agent_level_program(weights, rules.low, rules.high, rules.pairs, 0.0, 60.0)[1]
            assert is_valid(pairs, rules)
            assert weights[*pairs.T].sum() == pytest.approx(best, abs=1e-4)


def test_few_plain_problems_need_an_integer_program():
    found = solve_stacked([problem(seed) for seed in range(200)])
    assert sum(pairs is None for pairs in found) < 40


def test_other_rules_are_left_alone():
    rng, weights = np.random.default_rng(0), TypeWeights(np.arange(6) % 2, np.eye(2))
    others = [
        Stackable(rng, np.ones((6, 6)), Rules(6, 1, pairs=3)),
        Stackable(rng, weights, Rules(6, 1)),
        Stackable(rng, weights, Rules(6, 0, [1, 1, 1, 1, 2, 2], 3)),
        Stackable(rng, weights, Rules(6, 1, pairs=3, across=np.arange(6) % 2)),
        Stackable(rng, weights, Rules(6, 1, pairs=3, forbidden={"feud": [[0, 2]]})),
        Stackable(rng, weights._replace(clip=0.1), Rules(6, 1, pairs=3)),
        Stackable(rng, weights, Rules(6, 1, pairs=4)),
    ]
    assert solve_stacked(others) == [None] * len(others)


@pytest.mark.parametrize("stacked", [True, False])
def test_random_pairs_among_a_few_present_are_even_and_well_mixed(stacked):
    present = np.arange(90) < 30
    rules, rng = Rules(90, 20 * present, 28 * present, 30 * 25 // 2), np.random.default_rng(0)
    [pairs] = (
        solve_stacked([Stackable(rng, None, rules)]) if stacked else solve(rng, None, rules)[:1]
    )
    missing = nx.complement(nx.Graph(pairs.tolist()))
    assert set(dict(missing.degree).values()) == {4}
    assert sum(nx.triangles(missing).values()) / 3 < 12  # a ring has 30, a random graph about 4
