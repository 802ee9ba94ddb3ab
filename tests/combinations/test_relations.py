"""What must not change the answer. Where a fit is drawn anew, it agrees within sampling error."""

import contextlib
import json
import types

import numpy as np
import pandas as pd
import pytest

from hgt_jax import Study
from tests.combinations.running import hgt
from tests.combinations.world import TASKS, World, table_of

pytestmark = pytest.mark.slow  # most of these compile a model of their own

# The default model, and so all the terms that it may choose.
STUDIES = {
    "pairs": ("--size 2 --effects", {}, 2),
    "teams": (
        "--size 3:4 --effects --covariate hours --tasks tasks.csv",
        {"covariates": ["hours"], "task": "task"},
        3,
    ),
}
FLAGS = {"covariates": "--covariate hours", "task": "--task task"}
ESTIMATES = ["expected", "lower", "upper"]
QUICK = 0.3


@pytest.fixture(scope="module", params=["pairs", "teams"])
def case(request, tmp_path_factory):
    line, options, size = STUDIES[request.param]
    with contextlib.chdir(tmp_path_factory.mktemp("world")):
        world = World(line)
    rng, teams = world.rng, [world.random_team() for _ in range(40)]
    asked = table_of(
        teams,
        task=rng.choice(list(TASKS), len(teams)) if world.has_tasks else None,
        hours=rng.normal(size=len(teams)).round(1),
    )

    def study_of(results, **more):
        return Study(results, effort=QUICK, **options, **more)

    study = study_of(world.results)
    return types.SimpleNamespace(
        results=world.results,
        flags=" ".join([f"--effort {QUICK}", *(FLAGS[name] for name in options)]),
        members=[title for title in world.results if title.startswith("agent_")],
        size=size,
        asked=asked,
        study_of=study_of,
        study=study,
        answer=study.predict(asked)[ESTIMATES].to_numpy(),
    )


def assert_agrees(case, found):
    """To within a small part of each interval, which is itself small beside the teams' spread."""
    width = case.answer[:, 2:] - case.answer[:, 1:2]
    assert width.mean() < 0.6 * case.answer[:, 0].std()
    errors = np.abs(np.asarray(found) - case.answer) / width
    assert errors.mean() < 0.13 and errors.max() < 0.8  # two seeds differ by up to 0.1 and 0.6


def test_the_order_of_rows_and_of_members_does_not_matter(case):
    shuffled = case.results.sample(frac=1, random_state=0)
    shuffled = shuffled.rename(columns={"agent_a": "agent_b", "agent_b": "agent_a"})
    assert_agrees(case, case.study_of(shuffled).predict(case.asked)[ESTIMATES])


def test_names_do_not_matter(case):
    old = sorted(case.study.agents)
    renamed = dict(zip(old, (f"Zoë {900 - 7 * index}" for index in range(len(old))), strict=True))
    study = case.study_of(case.results.replace(renamed))
    assert_agrees(case, study.predict(case.asked.replace(renamed))[ESTIMATES])


@pytest.mark.parametrize(("unit", "offset"), [(1e-9, 0), (1e3, -3e9)])
def test_the_unit_and_offset_of_outcomes_do_not_matter(case, unit, offset):
    study = case.study_of(case.results.assign(outcome=unit * case.results["outcome"] + offset))
    assert_agrees(case, (study.predict(case.asked)[ESTIMATES] - offset) / unit)


def test_minimizing_equals_negating(case):
    costs = case.study_of(case.results.assign(outcome=-case.results["outcome"]), minimize=True)
    assert_agrees(case, -costs.predict(case.asked)[["expected", "upper", "lower"]])
    spread = case.answer[:, 0].std()
    cheapest, best = costs.ask(size=case.size), case.study.ask(size=case.size)
    assert -cheapest["expected"].mean() == pytest.approx(best["expected"].mean(), abs=0.1 * spread)
    assert best["expected"].mean() > case.answer[:, 0].mean() + 0.5 * spread
    assert costs.fit().gain.mean == pytest.approx(case.study.fit().gain.mean, abs=0.05 * spread)


def one_row_per_member(results, path):
    rows = results.rename_axis("group").reset_index()
    members = [title for title in rows if title.startswith("agent_")]
    long = rows.melt(rows.columns.difference(members), members, value_name="agent")
    long = long.dropna(subset="agent").sort_values(["group", "variable"])
    long.drop(columns="variable").to_csv(path, index=False)


WRITERS = {
    "results.csv": lambda table, path: table.to_csv(path, index=False),
    "semicolons.csv": lambda table, path: table.to_csv(path, index=False, sep=";", decimal=","),
    "results.tsv": lambda table, path: table.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "results.xlsx": lambda table, path: table.to_excel(path, index=False),
    "results.parquet": lambda table, path: table.to_parquet(path),
    "members.csv": one_row_per_member,
}


@pytest.mark.parametrize("path", WRITERS)
def test_the_format_of_the_file_does_not_matter(case, path):
    WRITERS[path](case.results, path)
    study = case.study_of(path, team="group" if path == "members.csv" else None)
    pd.testing.assert_frame_equal(study.results, case.study.results)
    assert sorted(study.agents) == sorted(case.study.agents)


def test_a_file_per_batch_equals_one_file(case):
    study = case.study_of([rows.drop(columns="batch") for _, rows in case.results.groupby("batch")])
    pd.testing.assert_frame_equal(study.results, case.study.results)


def test_a_row_is_predicted_the_same_alone_as_among_others(case):
    asked = case.asked.head(4).copy()
    asked.loc[1, "hours"] = np.nan
    asked.loc[2, "agent_a"], asked.loc[3, "agent_b"] = "A newcomer", "Another newcomer"
    together = case.study.predict(asked)[ESTIMATES].to_numpy()
    alone = np.concatenate(
        [case.study.predict(asked[row : row + 1])[ESTIMATES] for row in range(4)]
    )
    np.testing.assert_allclose(alone[:2], together[:2], rtol=0.005)
    np.testing.assert_allclose(together[0], case.answer[0], rtol=0.005)
    widths = together[2:, 2:] - together[2:, 1:2]
    assert np.all(np.abs(alone[2:] - together[2:]) < 0.25 * widths)


def test_the_command_equals_python(case):
    case.results.to_csv("results.csv", index=False)
    case.asked.to_csv("asked.csv", index=False)
    predicted = hgt(f"predict results.csv {case.flags} --for asked.csv").teams
    printed = [[float(team.row[title]) for title in ESTIMATES] for team in predicted]
    np.testing.assert_allclose(printed, case.answer, rtol=1e-3)

    suggested = hgt(f"suggest results.csv {case.flags} --size {case.size}").teams
    asked = case.study.ask(size=case.size)[case.members[: case.size]]
    assert [team.members for team in suggested] == list(map(tuple, asked.to_numpy()))

    fit, same = json.loads(hgt(f"fit results.csv {case.flags} --json").output), case.study.fit()
    assert (fit["types"], fit["notes"][0]) == (same.types, same.notes[0])
    assert fit["gain"]["mean"] == pytest.approx(same.gain.mean, rel=1e-3)
