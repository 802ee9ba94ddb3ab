"""Every route gives the integer program's value, and agrees on what is infeasible."""

import numpy as np
import pytest

from hgt_jax.errors import InfeasibleError
from hgt_jax.matching import TypeWeights, best_value, solve
from tests.matching.reference import (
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
