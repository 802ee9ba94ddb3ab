"""Files and folders that commit ab83a5a wrote, or took, open whole."""

import io
from pathlib import Path

import pandas as pd
import pytest

import hgt_jax
from tests.page.served import Tab, serving
from tests.release import observe, observe_teams

CONTENTS = observe.recorded("ab83a5a")["contents"]

pytestmark = pytest.mark.usefixtures("stored_teams")


@pytest.mark.parametrize("layout", ["teams", "members"])
@pytest.mark.parametrize("extension", observe.FORMATS)
def test_teams_keep_their_members_tasks_and_outcomes(layout, extension):
    team = {"team": "team"} if layout == "members" else {}
    study = hgt_jax.Study(f"{layout}.{extension}", task="task", **team)
    assert observe_teams.rows_of(study.results) == CONTENTS["teams"]


def test_the_options_for_teams_take_effect():
    table = pd.read_csv(io.StringIO(observe.hgt("suggest --config study.toml")))
    houses = pd.read_csv("roster.csv").set_index("agent")["house"]
    teams = table.assign(house=table["agent"].map(houses)).groupby("team")
    assert teams["house"].nunique().tolist() == teams.size().tolist() == [3] * 4
    assert set(table.loc[table["task"] == "Lab", "agent"]) == {"Ana", "Bo", "Cy"}


def test_a_scenario_of_teams_keeps_every_field():
    scenario = hgt_jax.load_scenario("teams.toml")
    assert (scenario.pairs, scenario.size, scenario.tasks, scenario.marks) == (
        3,
        (3, 3),
        2,
        (0, 100),
    )
    terms = "traits weakest task_levels task_effects task_fit noise levels"
    assert [getattr(scenario, name) for name in terms.split()] == [1, 2, 3, 4, 5, 6, 8]


def test_a_checkpoint_of_teams_resumes_and_new_runs_meet_the_same_agents():
    stored = {path: path.read_bytes() for path in Path("checkpoint").iterdir()}
    runs = hgt_jax.simulate("teams.toml", checkpoint="checkpoint", **observe_teams.CHECKPOINTED)
    expected = pd.read_csv("checkpointed.csv")
    pd.testing.assert_frame_equal(runs[list(expected)], expected, check_dtype=False)
    assert {path: path.read_bytes() for path in Path("checkpoint").iterdir()} == stored

    anew = hgt_jax.simulate("teams.toml", **observe_teams.CHECKPOINTED | {"policies": "random"})
    best = expected.loc[expected["policy"] == "random", "oracle_output"]
    assert anew["oracle_output"].tolist() == pytest.approx(best.tolist(), rel=1e-5)


def test_the_pages_folder_opens_as_it_is():
    with serving(Path("page").resolve()) as served:
        before, tab = served.files(), Tab(served)
        for then, now in zip(CONTENTS["page"], observe_teams.rounds_on_the_page(tab), strict=True):
            assert now["absent"] == then["absent"]
            assert all(
                a.items() <= b.items() for a, b in zip(then["teams"], now["teams"], strict=True)
            )
        tab.http.close()
        assert served.files() == before
