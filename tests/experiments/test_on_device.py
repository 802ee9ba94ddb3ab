"""The compiled repetition against the plain loop, whose matching and draws are its own."""

import dataclasses
import subprocess
import sys

import jax
import numpy as np
import pytest

from benchmarks.own_policy import own_hgt
from hgt_jax import Assumptions, InputError, functional, load_scenario, loop, simulate
from hgt_jax.policies import HGT
from hgt_jax.policies.paper import Offline, Thompson
from hgt_jax.policies.pooled import Pooled
from hgt_jax.policies.yardsticks import Random

K2 = load_scenario("k2")
# Roles, turnover, a range of loads, measurements in their own units, and agents alike on average.
ROLES = dataclasses.replace(
    K2,
    name="roles",
    pairs=120,
    load=(6, 9),
    turnover=3,
    batches=4,
    family="gaussian",
    noise=150.0,
    theta=[[1000, 1100], [900, 1000]],
)


def in_the_loop(kind, **settings):
    """The same policy under another class, which is not compiled."""
    return type("Plain", (kind,), {})(**settings)


@pytest.fixture
def host_runs(monkeypatch):
    runs, play = [], loop.play

    def counting(some, **options):
        runs.extend(some)
        return play(some, **options)

    monkeypatch.setattr(loop, "play", counting)
    return runs


@pytest.mark.parametrize(
    ("scenario", "kind", "settings"),
    [
        (K2, HGT, {}),
        (K2, Random, {}),
        pytest.param(K2, Thompson, {}, marks=pytest.mark.slow),
        pytest.param(K2, Offline, {"explore": 2}, marks=pytest.mark.slow),
        pytest.param(ROLES, HGT, {}, marks=pytest.mark.slow),
        pytest.param(ROLES, Pooled, {}, marks=pytest.mark.slow),
    ],
)
def test_the_device_agrees_with_the_plain_loop(scenario, kind, settings, host_runs):
    reps = 32
    table = simulate(
        scenario, {"device": kind(**settings), "loop": in_the_loop(kind, **settings)}, reps=reps
    )
    assert len(host_runs) == reps
    by_policy = table.pivot(index=["rep", "batch"], columns="policy")
    np.testing.assert_allclose(*by_policy["oracle_output"].to_numpy().T, rtol=1e-12)
    for metric in ["regret"] if kind is Random else ["regret", "false_label_rate"]:
        gaps = (by_policy[metric]["device"] - by_policy[metric]["loop"]).groupby("batch")
        assert (gaps.mean().abs() <= 3.5 * gaps.sem() + 1e-9).all()


def test_a_users_pure_policy_stays_on_the_device_whatever_the_chunks(host_runs):
    table = simulate(K2, {"own": own_hgt, "hgt": "hgt"}, reps=20)
    regret = table.groupby(["policy", "batch"])["regret"].mean()
    assert not host_runs
    assert regret["own", 6] < 0.3 * regret["own", 1]
    assert (
        table.pivot(index=["rep", "batch"], columns="policy")["oracle_output"]
        .std(axis=1)
        .eq(0)
        .all()
    )
    made = own_hgt(functional.world(K2)[0])
    again = simulate(K2, {"own": made}, reps=3, chunk=2)
    assert again["regret"].tolist() == table.query("policy == 'own' and rep < 3")["regret"].tolist()


def test_teams_that_break_the_rules_stop_a_simulation():
    def stubborn(world):
        teams = np.tile([0, 1], (world.teams, 1))
        return functional.policy("random", world)._replace(choose=lambda *_: teams)

    with pytest.raises(InputError, match="rules"):
        simulate(K2, stubborn, reps=1)


def test_a_checkpoint_tells_two_pure_policies_apart(tmp_path):
    def always(seed):
        def made(world):
            teams = functional.best_teams(jax.random.key(seed), None, world)
            return functional.policy("random", world)._replace(choose=lambda *_: teams)

        return {"mine": made}

    first, other, again = (simulate(K2, always(n), reps=1, checkpoint=tmp_path) for n in (0, 1, 0))
    assert first.equals(again) and not first.equals(other)
    assert (tmp_path / "runs-0.jsonl").read_text().count("metrics") == 2


@pytest.mark.slow
def test_random_fits_nothing_unless_labels_are_asked_for(monkeypatch):
    short = dataclasses.replace(K2, batches=2)
    assert simulate(short, "random", reps=1, labels=True)["false_label_rate"].iloc[-1] < 0.3
    monkeypatch.delattr("hgt_jax.policies.base.infer_all")
    table = simulate(K2, {"device": "random", "loop": in_the_loop(Random)}, reps=1)
    assert table["false_label_rate"].isna().all()
    assert table["regret"].gt(0).all()


@pytest.mark.slow
def test_a_policys_own_assumptions_count_on_the_device(host_runs):
    table = simulate(K2, {"worst": HGT(Assumptions(minimize=True)), "best": HGT()}, reps=2)
    regret = table[table["batch"] > 1].groupby("policy")["regret"].mean()
    assert not host_runs
    assert regret["worst"] > 3 * regret["best"]


@pytest.mark.slow
def test_the_papers_policy_stays_under_the_papers_false_labels():
    """Fitting each batch until its ELBO is flat gives 19%, and a regret of 14."""
    table = simulate("k3", "hgt", reps=400)
    assert table[table["batch"] == 6]["false_label_rate"].mean() < 0.149  # its Table 2
    assert table[table["batch"] > 1].groupby("rep")["regret"].sum().mean() < 11.5


@pytest.mark.slow
def test_ctrl_c_stops_a_long_simulation():
    script = """
import _thread, signal, hgt_jax
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
from hgt_jax.experiments import on_device
measure, measured = on_device._measure, []
def interrupting(*arguments):
    measured.append(1)
    if len(measured) == 3:
        _thread.interrupt_main()
    return measure(*arguments)
on_device._measure = interrupting
try:
    hgt_jax.simulate("weekly", "pooled", reps=2000, chunk=2000)
except KeyboardInterrupt:
    print(len(measured))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0 and int(done.stdout) < 100
