import dataclasses
import json
import pickle

import numpy as np
import pandas as pd
import pytest

from hgt_jax import InputError, Policy, Scenario, draw_results, load_scenario, loop, simulate
from hgt_jax.experiments import simulation
from hgt_jax.experiments.simulated import Simulated, false_label_rate
from hgt_jax.policies import POLICIES, make_policy
from tests import made_up

pytestmark = pytest.mark.slow  # most of these compile a model of their own

K2 = load_scenario("k2")


def later_regret(table):
    return (
        table[table["batch"] > 1]
        .groupby(["policy", "rep"])["regret"]
        .sum()
        .groupby("policy")
        .mean()
    )


def test_every_policy_learns_and_pooled_learns_best():
    table = simulate("k2", [*POLICIES, "known"], reps=8)
    regret = later_regret(table)
    assert (regret.drop("random") < 0.7 * regret["random"]).all()
    assert regret["pooled"] < 0.5 * regret["hgt"]
    assert table.groupby(["rep", "batch"])["oracle_output"].nunique().max() == 1
    np.testing.assert_allclose(table["oracle_output"] - table["output"], table["regret"], atol=1e-9)


def test_pooled_learns_at_one_partner_each_where_the_paper_cannot():
    regret = later_regret(
        simulate(
            dataclasses.replace(K2, pairs=16, load=1, batches=15, theta=[[0.2, 0.1], [0.1, 0.9]]),
            ["pooled", "hgt"],
            reps=8,
        )
    )
    assert regret["pooled"] < 0.5 * regret["hgt"]


def test_the_oracle_at_one_partner_each_pairs_like_with_like():
    scenario = dataclasses.replace(K2, pairs=16, load=1, batches=1)
    high = Simulated.draw(np.random.default_rng([0, 0]), scenario).types.sum()
    best = 0.5 * (high // 2) + 0.18 * ((32 - high) // 2) + 0.13 * (high % 2)
    assert simulate(scenario, "hgt", reps=1)["oracle_output"].item() == pytest.approx(best)


def test_turnover_replaces_agents_and_pairs_only_those_present():
    scenario = dataclasses.replace(K2, turnover=3, batches=3)
    world = Simulated.draw(np.random.default_rng(0), scenario)
    assert world.present.sum(1).tolist() == [32] * 3
    assert (world.present[1:] & ~world.present[:-1]).sum(1).tolist() == [3, 3]
    start = loop.init(make_policy("hgt", made_up.plain(types=2)), world, [0])
    for _, run in loop.run_batches([start]):
        np.testing.assert_array_equal(
            np.bincount(run.teams.members.ravel(), minlength=38), 24 * world.present[run.batch - 1]
        )
    assert len(start.history) == 0


@pytest.mark.parametrize(
    ("settings", "variance"),
    [
        ({}, 0.21),
        ({"family": "poisson"}, 0.3),
        ({"family": "gaussian", "noise": 0.5}, 0.25),
        ({"family": "binomial", "trials": 4}, 0.84),
    ],
)
def test_outcomes_are_drawn_from_the_scenario(settings, variance):
    scenario = Scenario(
        agents=200,
        pairs=8000,
        load=80,
        batches=1,
        shares=[0.7, 0.3],
        theta=[[0.3, 0.9], [0.1, 0.6]],
        **settings,
    )
    results, types = draw_results(scenario)
    cells = results["outcome"].groupby(
        [types[results[end]].to_numpy() for end in ("agent_a", "agent_b")]
    )
    np.testing.assert_allclose(cells.mean().unstack() / scenario.trials, scenario.theta, atol=0.07)
    assert cells.var()[1, 1] == pytest.approx(variance, rel=0.1)
    assert (types == 1).mean() == pytest.approx(0.7, abs=0.1)


@pytest.mark.parametrize("policy", ["hgt", "pooled"])
def test_a_repetition_does_not_depend_on_chunks_or_companions(policy):
    alone = simulate("k2", policy, reps=3, chunk=1)
    among = simulate(K2.grid(load=[24, (20, 28)]), ["greedy", policy], reps=5)
    among = among[
        (among["policy"] == policy) & (among["scenario"] == "k2 load=24") & (among["rep"] < 3)
    ]
    assert alone["regret"].tolist() == among["regret"].tolist()


def test_an_interrupted_run_resumes(tmp_path, monkeypatch):
    whole, run, calls = simulate("k2", "hgt", reps=6), simulation._run, []

    def interrupted(jobs, *rest):
        calls.append([job.repetition for job in jobs])
        if len(calls) == 3:
            raise KeyboardInterrupt
        return run(jobs, *rest)

    monkeypatch.setattr(simulation, "_run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        simulate("k2", "hgt", reps=6, chunk=2, checkpoint=tmp_path)
    [saved] = tmp_path.iterdir()
    saved.write_bytes(saved.read_bytes()[:-20])  # as if cut off while writing
    pd.testing.assert_frame_equal(simulate("k2", "hgt", reps=6, checkpoint=tmp_path), whole)
    assert calls[3:] == [[3, 4, 5]]
    assert not simulate("k2", "hgt", reps=6, seed=1, checkpoint=tmp_path).equals(whole)


@pytest.mark.parametrize("metrics", [[[1, 2, 3, 4]], [[1], [2, 3]], None])
def test_a_damaged_record_is_run_again(tmp_path, metrics):
    whole = simulate("k2", "hgt", reps=1, checkpoint=tmp_path)
    [saved] = tmp_path.iterdir()
    saved.write_text(json.dumps(json.loads(saved.read_text()) | {"metrics": metrics}))
    pd.testing.assert_frame_equal(simulate("k2", "hgt", reps=1, checkpoint=tmp_path), whole)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: K2.grid(turnover=2), r"turnover=\[2\]"),
        (lambda: K2.grid(family="gaussian"), "list of values"),
        (lambda: K2.grid(turnovr=[1]), "turnovr is no setting"),
        (lambda: simulate(K2, "hgt", reps=1e2), "whole"),
        (lambda: simulate(K2, "hgt", choose="kinds"), 'not "kinds"'),
        (lambda: simulate(K2.grid(agents=[32, 16]), "hgt"), "Scenario k2 agents=16: [^-]*$"),
    ],
)
def test_slips_in_an_experiment_are_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_a_checkpoint_of_format_1_is_read(tmp_path):
    (tmp_path / "runs-0.jsonl").write_text(
        '{"format": 1, "run": "1a84b8a07503ed3f376aa6a6fd55903b", "metrics": [[9, 7, 2, 0.5]]}'
    )
    table = simulate(dataclasses.replace(K2, batches=1), "hgt", reps=1, checkpoint=tmp_path)
    assert table.iloc[0, 4:].tolist() == [9, 7, 2, 0.5]


def test_a_policy_of_your_own_is_one_method():
    class Contrary(Policy):
        def weights(self, rng, beliefs, round):
            return -beliefs.matrices()[0]

    regret = later_regret(simulate("k2", [Contrary(effort=0.4), "random"], reps=4))
    assert regret["contrary"] > regret["random"]


def test_a_scenario_that_was_used_can_go_to_another_process():
    draw_results(K2)
    assert pickle.loads(pickle.dumps(K2)) == K2


def test_false_labels_are_counted_under_the_best_relabelling():
    assert false_label_rate(np.array([0, 0, 1, 1, 2]), np.array([2, 2, 0, 1, 1])) == pytest.approx(
        0.2
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shares": [0.5, 0.2]}, "sum to 1"),
        ({"theta": [[0.5]]}, "a row and a column"),
        ({"theta": [[2, 0], [0, 1]]}, "from 0 to 1"),
        ({"theta": [[1], [0, 1]]}, "square"),
        ({"load": [3, 1]}, "least first"),
        ({"agents": "32"}, "whole number"),
        ({"turnover": 40}, "exceeds"),
        ({"pairs": 10}, "at least 384 pairs"),
    ],
)
def test_a_bad_scenario_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        simulate(dataclasses.replace(K2, **change), "hgt", reps=1)
