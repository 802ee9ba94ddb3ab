"""Scenarios with marks, levels, teams, tasks and a family of one's own."""

import dataclasses
import itertools

import numpy as np
import numpyro.distributions as dist
import pytest

from hgt_jax import Family, InputError, Scenario, draw_results, load_scenario, simulate
from hgt_jax.experiments.simulated import Simulated

CLASSROOM, PROJECTS, SCREEN = map(load_scenario, ("classroom", "projects", "screen"))
TRIOS = Scenario(
    agents=6,
    teams=2,
    size=3,
    load=1,
    batches=2,
    shares=[0.5, 0.5],
    theta=[[0, 3], [3, 1]],
    family="gaussian",
)


def test_marks_are_whole_and_in_range_and_each_pupil_has_a_level():
    crowd = dataclasses.replace(
        CLASSROOM, agents=400, pairs=200, batches=8, shares=[1], theta=[[50]], marks=(0, 80)
    )
    results, _ = draw_results(crowd)
    marks = results["outcome"]
    assert (marks % 1 == 0).all()
    assert marks.between(0, 80).all()
    assert marks.var() == pytest.approx(8**2 / 2 + 6**2, rel=0.15)
    # Two marks of one pupil share half of that pupil's level.
    own = results.melt(["batch", "outcome"], value_name="pupil").pivot(
        index="pupil", columns="batch", values="outcome"
    )
    assert own.cov().to_numpy()[np.triu_indices(8, 1)].mean() == pytest.approx(8**2 / 4, rel=0.25)
    assert draw_results(dataclasses.replace(crowd, marks=(0, 55)))[0]["outcome"].max() == 55


def test_the_oracle_for_teams_is_the_best_of_all_splits():
    table = simulate(TRIOS, "random", reps=4)
    for rep, rows in table.groupby("rep"):
        types = Simulated.draw(np.random.default_rng([0, rep]), TRIOS).types

        def value(team, types=types):
            return np.mean([TRIOS.theta[a][b] for a, b in itertools.combinations(types[team], 2)])

        splits = [value(list(p[:3])) + value(list(p[3:])) for p in itertools.permutations(range(6))]
        assert rows["oracle_output"].tolist() == pytest.approx([max(splits)] * 2, abs=1e-4)
        assert all(np.isclose(output, splits, atol=1e-4).any() for output in rows["output"])


def test_tasks_share_the_teams_evenly_and_have_levels_of_their_own():
    only_tasks = dataclasses.replace(SCREEN, levels=0, task_effects=0, task_levels=50, batches=2)
    results, _ = draw_results(only_tasks)
    assert results.groupby(["batch", "task"]).size().tolist() == [6] * 8
    by_task = results.groupby("task")["outcome"]
    assert by_task.std().max() < 1.5 < by_task.mean().std()


def test_smaller_teams_leave_the_last_columns_empty():
    results, _ = draw_results(dataclasses.replace(TRIOS, agents=5, size=(2, 3), batches=1))
    assert sorted(results.filter(like="agent_").notna().sum(axis=1)) == [2, 3]
    assert results["agent_b"].notna().all()


def test_outcomes_come_from_a_family_of_your_own():
    waits = Family(
        "waits",
        lambda mean, shape: dist.Gamma(shape, shape / mean),
        {"mean": dist.LogNormal(0.0, 2.0), "shape": dist.LogNormal(1.0, 1.0)},
    )
    settings = {"agents": 100, "pairs": 2000, "load": 40, "batches": 1, "shares": [1]}
    scenario = Scenario(**settings, theta=[[3]], family=waits, parameters={"shape": 4})
    outcome = draw_results(scenario)[0]["outcome"]
    assert (outcome.mean(), outcome.var()) == pytest.approx((3, 9 / 4), rel=0.1)
    with pytest.raises(InputError, match="give the true shape of waits"):
        Scenario(**settings, theta=[[3]], family=waits)


@pytest.mark.slow
def test_pooled_learns_to_form_teams_and_the_default_leaves_out_the_paper():
    short = dataclasses.replace(
        PROJECTS, agents=28, teams=7, batches=12, noise=1.0, levels=0, weakest=0
    )
    table = simulate(short, reps=1, choose=["types", "terms"])
    regret = table[table["batch"] > 9].groupby("policy")["regret"].sum()
    assert list(regret.index) == ["pooled", "random"]
    assert regret["pooled"] < 0.7 * regret["random"]


@pytest.mark.parametrize(
    ("scenario", "policy"), [(PROJECTS, "hgt"), (SCREEN, "ucb"), (CLASSROOM, "known")]
)
def test_a_policy_that_cannot_run_is_refused_by_name(scenario, policy):
    with pytest.raises(InputError, match=f"policy='{policy}'"):
        simulate(scenario, ["pooled", policy])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"size": 21}, "from 1 to 20"),
        ({"size": [4, 3]}, "least first"),
        ({"size": "four"}, "one or two numbers"),
        ({"tasks": 3}, "3 tasks need at least as many teams"),
        ({"task_levels": 1}, "needs tasks = 2"),
        ({"levels": -1}, "0 or more"),
        ({"traits": True}, "must be a number"),
        ({"marks": 100}, "the lowest and the highest"),
        ({"marks": [1, 5]}, "theta from 1 to 5"),
        ({"family": "poisson"}, "strictly between 0 and inf"),
        ({"parameters": {"tails": 3}}, "no parameter tails"),
        ({"parameters": 3}, "names with numbers"),
        ({"family": "student-t", "parameters": {"tails": -1}}, "that its prior allows"),
        ({"teams": 3}, "^Scenario scenario: [^`]*$"),
    ],
)
def test_a_bad_setting_is_named(change, message):
    with pytest.raises(InputError, match=message):
        simulate(dataclasses.replace(TRIOS, **change), "random", reps=1)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("", "add pairs"),
        ("pairs = 2\nteams = 2", "one setting"),
        ("teams = 2\nlevel = 1", "level is no setting"),
        ("teams = " + "[" * 5000 + "]" * 5000, "nest"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, lines, message):
    path = tmp_path / "mine.toml"
    path.write_text(f"agents = 4\nload = 1\nbatches = 1\nshares = [1]\ntheta = [[0.5]]\n{lines}\n")
    with pytest.raises(InputError, match=message):
        load_scenario(path)
