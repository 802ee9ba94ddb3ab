"""The device's matching for any weights, against HiGHS and brute force."""

import functools
import itertools

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.matching_baseline import agent_level_program
from benchmarks.matching_on_device import KINDS, drawn_weights
from hgt_jax import BlockModel, InfeasibleError, InputError, TypeWeights, functional, match
from hgt_jax.functional.protocol import frame_of
from tests.compiling import jit

KEY = jax.random.key(0)


def rules(agents, teams, **more):
    return functional.World(None, None, agents, teams, 1, **more)


@functools.cache
def solver_for(world, **options):
    return jit(lambda key, weights: functional.best_teams(key, weights, world, **options))


def check_valid(teams, world):
    members = [frozenset(team[team >= 0].tolist()) for team in np.asarray(teams)]
    (least, most), (low, high) = (np.broadcast_to(each, 2) for each in (world.size, world.load))
    loads = np.bincount([agent for team in members for agent in team], minlength=world.agents)
    assert [len(team) for team in members] == (np.asarray(teams) >= 0).sum(1).tolist()
    assert len(members) == len(set(zip(members, world.task, strict=True))) == world.teams
    assert all(least <= len(team) <= most for team in members)
    assert len(loads) == world.agents and low <= loads.min() <= loads.max() <= high


def total(weights, teams):
    mates = (itertools.combinations(team, 2) for team in np.asarray(teams))
    return sum(weights[a, b] for a, b in itertools.chain(*mates) if min(a, b) >= 0)


ONE_EACH, FOUR_EACH = rules(32, 16), rules(30, 60, load=4)
SLACK, NINE = rules(21, 40, load=(2, 6)), rules(9, 3, size=3)
UNEVEN = rules(11, 7, size=(2, 4), load=(1, 3), tasks=2)


@pytest.mark.parametrize("world", [ONE_EACH, FOUR_EACH, SLACK], ids=["one", "four", "slack"])
def test_pairs_are_within_a_percent_of_the_exact_gain_over_random(world):
    for seed, kind in enumerate(KINDS):
        weights = drawn_weights(np.random.default_rng(seed), kind, world.agents)
        teams = solver_for(world)(jax.random.key(seed), weights)
        check_valid(teams, world)
        low, high = np.broadcast_to(world.load, 2)
        best = agent_level_program(weights, low, high, world.teams, 0.0, 60.0)[1]
        random = world.teams * weights[np.triu_indices(world.agents, 1)].mean()
        assert best - total(weights, teams) <= 0.01 * (best - random), kind


def test_trios_are_those_of_brute_force():
    splits = {
        frozenset(frozenset(order[start : start + 3]) for start in (0, 3, 6))
        for order in ((0, *rest) for rest in itertools.permutations(range(1, 9)))
    }
    for seed, kind in enumerate(KINDS):
        weights = drawn_weights(np.random.default_rng(seed), kind, 9)
        best = max(total(weights, [list(team) for team in split]) for split in splits)
        assert total(weights, solver_for(NINE)(KEY, weights)) == pytest.approx(best), kind


@pytest.mark.parametrize(
    "world", [ONE_EACH, SLACK, NINE, UNEVEN], ids=["one", "slack", "9", "tasks"]
)
@given(st.integers(0, 999), st.sampled_from([0.0, 1e30, np.inf, -np.inf, np.nan]), st.floats(0, 1))
def test_teams_are_valid_whatever_the_weights(world, seed, odd, share):
    rng = np.random.default_rng(seed)
    weights = rng.normal(size=(world.agents,) * 2)
    weights[rng.random(weights.shape) < share] = odd
    check_valid(solver_for(world)(jax.random.key(seed), weights), world)


def test_minus_infinity_keeps_the_best_partners_apart():
    weights = drawn_weights(np.random.default_rng(0), "normal", 32)
    first, second = np.asarray(solver_for(ONE_EACH)(KEY, weights)).T
    weights[first, second] = weights[second, first] = -np.inf
    assert np.isfinite(total(weights, solver_for(ONE_EACH)(KEY, weights)))


def test_each_pair_takes_its_better_roles():
    world = rules(8, 4, model=BlockModel("bernoulli", 2, ordered=True))
    weights = np.random.default_rng(0).normal(size=(8, 8))
    best = max(
        total(weights, np.reshape(order, (4, 2))) for order in itertools.permutations(range(8))
    )
    assert total(weights, solver_for(world)(KEY, weights)) == pytest.approx(best)


def test_each_task_gets_those_who_suit_it():
    suits = np.arange(6) % 2 == np.arange(2)[:, None]
    weights = 1.0 * suits[:, :, None] * suits[:, None, :]
    teams = solver_for(rules(6, 2, size=3, tasks=2))(KEY, weights)
    assert np.sort(teams).tolist() == [[0, 2, 4], [1, 3, 5]]


@pytest.mark.parametrize("world", [ONE_EACH, rules(9, 14, load=(2, 4))], ids=["one", "slack"])
def test_networkx_is_exact_under_jit(world):
    weights = drawn_weights(np.random.default_rng(1), "normal", world.agents)
    teams = solver_for(world, solver="networkx")(KEY, weights)
    check_valid(teams, world)
    best = agent_level_program(weights, *np.broadcast_to(world.load, 2), world.teams, 0.0, 60.0)[1]
    assert total(weights, teams) == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("clip", [0.0, 0.05, 0.1])
def test_weights_by_type_earn_what_the_hosts_program_does(clip):
    rng, world = np.random.default_rng(0), rules(24, 72, load=6)
    for _ in range(6):
        theta, types = drawn_weights(rng, "normal", 3), rng.permutation(24) % 3
        weights = TypeWeights(types, theta, clip)
        teams = solver_for(world)(KEY, weights)
        check_valid(teams, world)
        best = match(weights, frame_of(world).rules()).graph["value"]
        assert total(theta[types][:, types], teams) == pytest.approx(best, rel=1e-5)


def test_random_teams_give_every_two_agents_the_same_chance():
    world, keys = rules(6, 2, size=3), jax.random.split(KEY, 2000)
    teams = np.asarray(jax.vmap(lambda key: functional.best_teams(key, None, world))(keys))
    seated = np.eye(6)[teams].sum(2)
    together = np.einsum("rti,rtj->ij", seated, seated)[np.triu_indices(6, 1)] / len(keys)
    np.testing.assert_allclose(together, 2 / 5, atol=0.04)


@pytest.mark.parametrize(
    ("world", "weights", "options", "error", "cause"),
    [
        (rules(7, 3), np.zeros((7, 7)), {}, InfeasibleError, "7"),
        (ONE_EACH, np.zeros((31, 31)), {}, InputError, "for 32 agents"),
        (NINE, np.zeros((9, 9)), {"solver": "networkx"}, InputError, "matches pairs"),
        (NINE, np.zeros((9, 9)), {"solver": "highs"}, InputError, '"auto" or "networkx"'),
        (NINE, TypeWeights(np.zeros(8, int), np.eye(2)), {}, InputError, "each of the 9"),
        (32, np.zeros((32, 32)), {}, InputError, "takes a World"),
    ],
)
def test_what_cannot_be_met_is_refused(world, weights, options, error, cause):
    with pytest.raises(error, match=cause):
        functional.best_teams(KEY, weights, world, **options)
