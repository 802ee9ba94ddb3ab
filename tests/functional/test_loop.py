"""Rollouts under JAX's transformations, with worlds and policies of the user's own."""

import dataclasses
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.own_policy import own_hgt
from hgt_jax import InputError, functional, load_scenario
from hgt_jax.functional import PurePolicy, Score, Seen, World
from tests.compiling import jit

KEY, KEYS = jax.random.key(0), jax.random.split(jax.random.key(1), 48)
SMALL = dataclasses.replace(
    load_scenario("k2"), agents=16, pairs=48, load=6, batches=6, theta=[[0.9, 0.2], [0.2, 0.7]]
)
WORLD, PARAMS = functional.world(SMALL)
HGT = functional.policy("hgt", WORLD)


def rollouts(policy, world=WORLD, params=PARAMS):
    play = jit(jax.vmap(lambda key: functional.rollout(key, world, params, policy)))
    return jax.device_get(play(KEYS))


@pytest.fixture(scope="module")
def traces():
    return rollouts(HGT)


def test_jit_vmap_and_scan_play_the_same_rollouts(traces):
    play = jax.jit(functional.rollout, static_argnums=(1, 3))
    _, scanned = jax.lax.scan(lambda _, key: (_, play(key, WORLD, PARAMS, HGT)), None, KEYS[:2])
    np.testing.assert_array_equal(scanned.teams, traces.teams[:2])
    np.testing.assert_allclose(scanned.beliefs.theta, traces.beliefs.theta[:2], atol=1e-4)


def test_the_trace_scores_its_own_teams_against_the_best_ones(traces):
    theta = np.array(SMALL.theta)
    ends = np.take_along_axis(traces.types[:, :, None], traces.teams, axis=-1)
    expected = theta[ends[..., 0], ends[..., 1]]
    np.testing.assert_allclose(traces.output, expected.sum(-1), rtol=1e-5)
    np.testing.assert_allclose(traces.regret, traces.oracle_output - traces.output, atol=1e-4)
    for value in np.unique(theta):
        assert traces.outcomes[expected == value].mean() == pytest.approx(value, abs=0.04)
    halves = (traces.types == 0).sum(-1) == 8  # then all can stay among their own kind
    np.testing.assert_allclose(traces.oracle_output[halves], 24 * 0.9 + 24 * 0.7, rtol=1e-6)


def test_beliefs_about_theta_are_the_signals_weighed_by_their_precision(traces):
    precision = traces.signals.theta_se**-2.0
    seen = precision.cumsum(1) > 10  # a cell that has less than an outcome is like any outcome
    mean = (precision * traces.signals.theta).cumsum(1)[seen] / precision.cumsum(1)[seen]
    np.testing.assert_allclose(traces.beliefs.theta[seen], mean, rtol=1e-4, atol=1e-6)
    np.testing.assert_allclose(traces.beliefs.theta_sd[seen] ** -2, precision.cumsum(1)[seen], 1e-4)


@pytest.mark.slow
def test_a_sweep_over_theta_and_a_setting_is_one_program():
    def regret(key, contrast, clip):
        params = PARAMS._replace(theta=0.5 + contrast * (2 * jnp.eye(2) - 1))
        policy = functional.policy("hgt", WORLD, clip=clip)
        return functional.rollout(key, WORLD, params, policy).regret[-1]

    sweep = jit(jax.vmap(jax.vmap(regret, (0, None, None)), (None, 0, 0)))
    flat, sharp, clipped = sweep(KEYS, jnp.array([0, 0.45, 0.45]), jnp.array([0, 0, 0.33])).mean(1)
    assert flat == 0
    assert clipped > sharp + 2  # it must go on making the pairs that fail


@pytest.mark.slow
def test_a_users_copy_of_hgt_earns_what_the_built_in_one_does(traces):
    own = rollouts(own_hgt(WORLD))
    np.testing.assert_array_equal(own.types, traces.types)
    gaps = (own.regret - traces.regret).sum(1)
    assert abs(gaps.mean()) < 3 * gaps.std() / np.sqrt(len(gaps))
    assert own.regret[:, -1].mean() < 0.7 * own.regret[:, 0].mean()


def houses(with_score):
    """Two agents succeed if they are of one house. The state also has the last batch's total."""

    def step(key, state, teams, params):
        outcomes = 1.0 * (state[0][teams[:, 0]] == state[0][teams[:, 1]])
        return (state[0], outcomes.sum()), Seen(teams, outcomes)

    def init(key, params):
        return jax.random.permutation(key, jnp.arange(8) % 2), jnp.zeros(())

    score = (lambda state: Score(state[1], 4.0, state[0])) if with_score else None
    return World(init, step, agents=8, teams=4, batches=12, score=score)


def test_a_users_learner_in_a_users_world():
    world = houses(with_score=False)

    def update(key, hopes, seen):
        first, second = seen.teams.T
        return hopes.at[first, second].set(seen.outcomes).at[second, first].set(seen.outcomes)

    policy = PurePolicy(
        lambda key: jnp.full((8, 8), 0.9),
        lambda key, hopes: functional.best_teams(key, hopes, world),
        update,
    )
    trace = rollouts(policy, world, None)
    assert trace.outcomes[:, -1].all() and not trace.outcomes[:, 0].all()
    assert trace.regret is trace.types is trace.signals is None


@pytest.mark.slow
def test_the_default_policy_learns_a_users_world():
    world = houses(with_score=True)
    trace = rollouts(functional.policy("pooled", world), world, None)
    assert trace.regret[:, -1].mean() < 0.1 * trace.regret[:, 0].mean()


def test_teams_that_break_the_rules_earn_no_plausible_output():
    stubborn = functional.policy("random", WORLD)._replace(
        choose=lambda *_: np.tile([0, 1], (48, 1))
    )
    assert np.isnan(functional.rollout(KEY, WORLD, PARAMS, stubborn).regret).all()


@pytest.mark.slow
def test_networkx_matches_inside_the_same_loop():
    world, params = functional.world(
        dataclasses.replace(SMALL, agents=12, pairs=6, load=1, batches=4)
    )
    policy = functional.policy("pooled", world, solver="networkx")
    trace = jax.device_get(jit(lambda key: functional.rollout(key, world, params, policy))(KEY))

    def best_total(weights, agents):
        first, *rest = agents or [None]
        totals = (weights[first, b] + best_total(weights, set(rest) - {b}) for b in rest)
        return max(totals, default=0)

    for weights, teams in zip(trace.beliefs.expected, trace.teams[1:], strict=False):
        assert weights[*teams.T].sum() == pytest.approx(best_total(weights, set(range(12))), 1e-5)


@given(st.integers(0, 999), st.sampled_from([2, 3, 5]))
def test_align_finds_the_fewest_false_labels_of_any_renaming(seed, count):
    rng = np.random.default_rng(seed)
    types, probabilities = rng.integers(count, size=9), rng.dirichlet(np.ones(count), 9)
    fewest = min(
        np.mean(np.array(order)[types] != probabilities.argmax(1))
        for order in itertools.permutations(range(count))
    )
    names = align(probabilities, types)
    assert names.false_label_rate == pytest.approx(fewest)
    assert np.mean(names.columns(probabilities).argmax(1) != types) == pytest.approx(fewest)


align = jax.jit(functional.align)


def test_align_puts_theta_in_the_true_order():
    theta, types, renamed = np.arange(9.0).reshape(3, 3), np.arange(6) % 3, np.array([2, 0, 1])
    believed = np.empty((3, 3))
    believed[np.ix_(renamed, renamed)] = theta
    np.testing.assert_array_equal(align(np.eye(3)[renamed[types]], types).matrix(believed), theta)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: functional.policy("best", WORLD), "Choose from pooled"),
        (lambda: functional.policy("hgt", WORLD, clipp=0.1), 'Did you mean "clip"'),
        (lambda: functional.policy("hgt", WORLD, clip=0.7), "below 0.5"),
        (lambda: functional.policy("hgt", functional.world("projects")[0]), "for pairs"),
        (lambda: functional.policy("known", functional.world("classroom")[0]), "plain blocks"),
        (lambda: functional.policy("hgt", functional.world(SMALL)), "world, params ="),
        (lambda: functional.rollout(KEY, WORLD, PARAMS, "hgt"), "takes a PurePolicy"),
        (lambda: functional.rollout(KEY, WORLD, PARAMS._replace(theta=np.eye(3)), HGT), "2 types"),
        (lambda: functional.align(np.ones((4, 2)), np.zeros(5, int)), "need shape"),
    ],
)
def test_mistakes_are_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
