"""Each built-in policy in each kind of scenario."""

import dataclasses

import jax
import numpy as np
import pytest

from hgt_jax import functional, load_scenario
from hgt_jax.policies import POLICIES
from tests.compiling import jit

KEY = jax.random.key(0)
CLEAR = dataclasses.replace(
    load_scenario("k2"), agents=24, pairs=144, load=12, batches=6, theta=[[0.9, 0.2], [0.2, 0.7]]
)
MEASURED = dataclasses.replace(CLEAR, family="gaussian", theta=[[990, 920], [920, 970]], noise=30)


def rollouts(scenario, name, count=12, **settings):
    world, params = functional.world(scenario)
    policy = functional.policy(name, world, **settings)
    play = jit(lambda key: functional.rollout(key, world, params, policy))
    return jax.tree.map(lambda *each: np.stack(each), *map(play, jax.random.split(KEY, count)))


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    "name",
    [n if n == "pooled" else slow(n) for n in POLICIES if n != "random"],
)
def test_every_policy_learns_a_clear_world(name):
    trace = rollouts(CLEAR, name)
    assert trace.regret[:, -1].mean() < 0.25 * trace.regret[:, 0].mean()
    names = functional.align(trace.beliefs.probabilities, trace.types)
    assert names.false_label_rate[:, -1].mean() < 0.1
    np.testing.assert_allclose(
        names.matrix(trace.beliefs.theta)[:, -1].mean(0), CLEAR.theta, atol=0.1
    )


@pytest.mark.parametrize("name", ["pooled", "hgt"])
@pytest.mark.slow
def test_costs_in_their_own_units_with_turnover(name):
    trace = rollouts(dataclasses.replace(MEASURED, turnover=2), name, minimize=True)
    assert trace.output[:, -1].mean() < trace.output[:, 0].mean() - 300
    assert (trace.beliefs.hired.sum(-1) == 2).all()
    changed = trace.types[:, 1:] != trace.types[:, :-1]
    assert changed.any() and not (changed & ~trace.beliefs.hired[:, :-1]).any()
    names = functional.align(trace.beliefs.probabilities, trace.types)
    found = np.median(names.matrix(trace.beliefs.theta)[:, -1], axis=0)
    np.testing.assert_allclose(found, MEASURED.theta, atol=12)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "left"), [("classroom", 0.7), ("projects", 0.9), ("screen", 0.7)])
def test_the_default_policy_learns_marks_teams_and_tasks(name, left):
    regret = rollouts(name, "pooled").regret.mean(0)
    assert regret[-2:].mean() < left * regret[0]


@pytest.mark.slow
def test_double_precision_plays_too():
    with jax.enable_x64():
        trace = rollouts(CLEAR, "pooled", count=4)
    assert trace.beliefs.theta.dtype == np.float64
    assert trace.regret[:, -1].mean() < 0.25 * trace.regret[:, 0].mean()


@pytest.mark.slow
def test_the_papers_theta_approaches_the_truth():
    trace = rollouts("k2", "hgt", count=100)
    names = functional.align(trace.beliefs.probabilities, trace.types)
    theta, truth = np.asarray(names.matrix(trace.beliefs.theta)), load_scenario("k2").theta
    errors = np.abs(theta - np.array(truth)).mean((0, 2, 3))
    np.testing.assert_allclose(np.median(theta[:, -1], axis=0), truth, atol=0.02)
    assert errors[-1] < 0.7 * errors[0]
    assert names.false_label_rate[:, -1].mean() < 0.0797  # the paper's Table 1


@pytest.mark.parametrize(
    ("scenario", "name", "settings"),
    [
        ("k3", "hgt", {"clip": 0.05}),
        ("weekly", "pooled", {}),
        slow(dataclasses.replace(MEASURED, turnover=2), "offline", {}),
        slow("sparse", "known", {}),
        slow("classroom", "pooled", {}),
        slow("projects", "pooled", {}),
        slow("screen", "pooled", {}),
    ],
)
def test_rollouts_lower_for_cuda_with_no_call_to_the_host(scenario, name, settings):
    world, params = functional.world(scenario)
    policy = functional.policy(name, world, **settings)
    play = jax.jit(jax.vmap(lambda key: functional.rollout(key, world, params, policy)))
    text = play.trace(jax.random.split(KEY, 2)).lower(lowering_platforms=("cuda",)).as_text()
    assert "stablehlo.while" in text
    assert not [mark for mark in ("callback", "infeed", "outfeed", "lapack") if mark in text]
