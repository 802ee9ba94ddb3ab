"""The compiled repetition against the plain loop, whose matching and draws are its own."""

import dataclasses

import jax
import numpy as np
import pytest

from hgt_jax import Assumptions, devices, load_scenario, loop, simulate
from hgt_jax.experiments import on_device
from hgt_jax.experiments.repetition import Design, repetitions
from hgt_jax.policies import HGT
from hgt_jax.policies.paper import Offline, Thompson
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
        (K2, Thompson, {}),
        (K2, Offline, {"explore": 2}),
        (K2, Random, {}),
        (ROLES, HGT, {}),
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


def test_only_a_run_that_is_not_proved_goes_to_the_host(host_runs, monkeypatch):
    def doubting_the_second(function, calls):
        [tally] = devices.side_by_side(function, calls)
        proved = tally.proved.copy()
        proved[1, 3] = False
        return [tally._replace(proved=proved)]

    proved = simulate(K2, "hgt", reps=3)
    monkeypatch.setattr(on_device, "side_by_side", doubting_the_second)
    mixed = simulate(K2, "hgt", reps=3)
    assert [run.seed for run in host_runs] == [(0, 1)]
    plain = simulate(K2, in_the_loop(HGT), reps=3)
    assert mixed["regret"].equals(proved["regret"].mask(proved["rep"] == 1, plain["regret"]))


def test_random_fits_nothing_unless_labels_are_asked_for(monkeypatch):
    short = dataclasses.replace(K2, batches=2)
    assert simulate(short, "random", reps=1, labels=True)["false_label_rate"].iloc[-1] < 0.3
    monkeypatch.delattr("hgt_jax.policies.base.infer_all")
    table = simulate(K2, {"device": "random", "loop": in_the_loop(Random)}, reps=1)
    assert table["false_label_rate"].isna().all()
    assert table["regret"].gt(0).all()


def test_a_policy_with_assumptions_of_its_own_stays_in_the_loop(host_runs):
    table = simulate(K2, {"worst": HGT(Assumptions(minimize=True)), "best": HGT()}, reps=2)
    regret = table[table["batch"] > 1].groupby("policy")["regret"].mean()
    assert len(host_runs) == 2
    assert regret["worst"] > 3 * regret["best"]


@pytest.mark.parametrize("scenario", [K2, dataclasses.replace(ROLES, agents=120, pairs=480)])
def test_a_repetition_lowers_for_cuda_with_no_call_to_the_host(scenario):
    conditions, seats = (
        on_device._conditions(scenario, HGT()),
        on_device._seats(scenario, [(0, 0)], 1),
    )
    program = jax.jit(lambda *arrays: repetitions(Design(scenario.model), *arrays))
    text = jax.export.export(program, platforms=["cuda"])(conditions, seats).mlir_module()
    assert "stablehlo.while" in text
    assert not any(word in text for word in ("callback", "infeed", "outfeed", "lapack"))


def test_the_papers_policy_keeps_its_regret():
    """Commit d88c2c3 has 9.13 ± 0.16. Fitting each batch until its ELBO is flat gives 10.9."""
    table = simulate("k3", "hgt", reps=600)
    assert table[table["batch"] > 1].groupby("rep")["regret"].sum().mean() < 9.9
