"""Members' own marks and their ratings of each other, from the file to the next sheet."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.members import PUPILS, SIZE, Pupils
from hgt_jax import History, InputError, Study, draw_results
from hgt_jax.cli import main
from hgt_jax.inference.choosing.families import first_family
from hgt_jax.members import MEMBER, RATING, member_rows

pytestmark = pytest.mark.slow  # most of these compile a model of their own

NAMES = [str(pupil) for pupil in range(PUPILS)]
MARKS = "team,agent,outcome\nA,Ada,60\nA,Ben,71\nB,Cy,55\nB,Di,\n"
RATINGS = "rater,rated,outcome\nAda,Ben,4\nBen,Ada,5\nCy,Di,2\nAda,Ada,5\n"


def weeks(pupils, count=8):
    rng = np.random.default_rng(0)
    splits = (rng.permutation(PUPILS).reshape(-1, SIZE) for _ in range(count))
    return pd.concat(pupils.observe(rng, teams, week) for week, teams in enumerate(splits))


def one_way(kind):
    """The first half gains from each other; the second half does not mind, and is far weaker."""
    is_first = np.arange(PUPILS) < PUPILS // 2
    gives = 20.0 * np.outer(is_first, is_first) - 10 * is_first[:, None]
    return Pupils(kind, gives + 25 * (is_first[:, None] - 0.5) * (kind == "marks"))


@pytest.fixture(scope="module")
def marks():
    return Study(weeks(one_way("marks")), NAMES, individual=True)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0, **files):
        for name, text in files.items():
            Path(name).write_text(text)
        assert main(list(arguments)) == status
        return capsys.readouterr()

    return run


@pytest.mark.parametrize("team", [[3, 1, 2], [4, 0, -1], [2, -1, -1]])
def test_a_team_has_a_row_for_each_member_or_each_ordered_pair(team):
    present = [agent for agent in team if agent >= 0]
    own, rated = (
        rows[are_there].tolist()
        for rows, are_there in (member_rows(np.array([team]), kind) for kind in (MEMBER, RATING))
    )
    assert [row[0] for row in own] == present
    assert all(sorted(row) == sorted(team) for row in own)
    assert list(map(tuple, rated)) == (list(itertools.permutations(present, 2)) or [(2, -1)])


def test_each_member_is_predicted_and_fit_need_not_be_mutual(marks):
    teams = np.array([[0, 1, 2, 3], [0, 20, 21, 22], [20, 1, 2, 3], [20, 21, 22, 23]])
    found = marks.predict(pd.DataFrame({"team": np.arange(4).repeat(4), "agent": teams.ravel()}))
    truth = 60 + one_way("marks").among(teams).mean(axis=2).ravel()
    np.testing.assert_allclose(found["expected"], truth, atol=4)
    assert np.mean((found["lower"] <= truth) & (truth <= found["upper"])) > 0.6


def test_the_sheet_has_near_the_best_teams_and_reads_back(marks):
    sheet = marks.ask(size=SIZE)
    teams = sheet["agent"].to_numpy(int).reshape(-1, SIZE)
    assert sorted(sheet["agent"]) == sorted(NAMES) and sheet["outcome"].isna().all()
    assert sorted((teams < PUPILS // 2).sum(axis=1)) == [0, 0, 0, 2, 4, 4, 4]
    filled = pd.concat([weeks(one_way("marks")), sheet.assign(outcome=50.0 + sheet.index)])
    told = Study(filled.filter(["batch", "team", "agent", "outcome"]), individual=True)
    assert told.fit().to_dict()["n_outcomes"] == 9 * PUPILS


def test_fairness_protects_the_worst_served_and_not_the_weakest(marks):
    teams = marks.ask(size=SIZE, goal="fair")["agent"].to_numpy(int).reshape(-1, SIZE)
    # The best total leaves two of the first half with one good mate. Threes and fours leave none.
    counts = (teams < PUPILS // 2).sum(axis=1)
    assert counts[counts > 0].min() == 3


def test_nothing_for_the_class_shows_a_mark(marks):
    shown = marks.by_member(marks.ask(size=SIZE))
    assert not {"expected", "lower", "upper"} & set(shown) and shown["outcome"].isna().all()


def test_ratings_tell_the_rater_from_the_rated():
    gives = np.zeros((PUPILS, PUPILS))
    gives[0], gives[:, 1] = -12, 12  # one is a hard judge, and one is liked by all
    study = Study(weeks(Pupils("ratings", gives), 6), NAMES)
    asked = pd.DataFrame({"rater": [0, 5, 1, 6], "rated": [5, 0, 6, 1]})
    hard, judged, liking, liked = study.predict(asked)["expected"]
    assert hard < judged - 0.4 and liking < liked - 0.4 and 1 <= hard < liked <= 5
    sheet = study.ask(size=SIZE)
    assert len(sheet) == PUPILS * (SIZE - 1) and (sheet["rater"] != sheet["rated"]).all()


def test_a_member_with_no_mark_is_a_team_mate_and_a_rating_of_oneself_is_left_out(run, caplog):
    Path("m").write_text(MARKS)
    Path("r").write_text(RATINGS)
    history = Study("m", individual=True)._learner.record.evidence.known()
    assert history.members.tolist() == [[0, 1], [1, 0], [2, 3]]
    assert Study("r")._learner.record.evidence.known().outcome.tolist() == [4, 5, 2]
    assert "a rating of oneself" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["m"], "If each is that member's own, use --individual"),
        (["m", "r", "--individual"], "A study has one kind of outcome"),
        (["m", "t", "--individual"], "use --average in place of --individual"),
        (["t", "--individual"], "needs a row for each member"),
        (["m", "--individual", "--policy", "hgt"], "--policy"),
        (["m", "--individual", "--ordered"], "--ordered"),
        (["twice"], "rates the same team-mate again"),
    ],
)
def test_what_does_not_go_together_is_refused_with_a_way_out(run, arguments, cause):
    files = {"m": MARKS, "r": RATINGS, "twice": RATINGS + "Cy,Di,3\n"}
    files["t"] = "batch,agent_a,agent_b,outcome\n2,Ada,Cy,60\n2,Ben,Di,64\n"
    assert cause in run("suggest", *arguments, status=2, **files).err


def test_a_graph_cannot_hold_them(marks):
    with pytest.raises(InputError, match="An edge holds one outcome"):
        marks.ask_graph()


@pytest.mark.parametrize("are_counts", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_skewed_marks_are_not_taken_for_counts_and_counts_still_are(seed, are_counts):
    rng = np.random.default_rng(seed)
    teams = rng.random((12, PUPILS)).argsort().reshape(-1, 2)
    mean = (45 + 15 * rng.permutation(np.linspace(0, 1.5, PUPILS) ** 4))[teams].mean(axis=1)
    outcome = rng.poisson(mean) if are_counts else rng.normal(mean, 2).round()
    assert first_family(History.of_teams(teams, outcome))[0] == ("gaussian", "poisson")[are_counts]


@pytest.mark.parametrize(("scenario", "rows"), [("marks", 28), ("ratings", 84)])
def test_the_scenarios_draw_a_row_for_each_outcome(scenario, rows):
    assert set(draw_results(scenario)[0].groupby("batch").size()) == {rows}


@pytest.mark.parametrize("world", ["levels alone", "one way"])
def test_fit_is_claimed_only_where_it_is_and_the_report_names_nobody(run, world):
    levels = Pupils.draw(np.random.default_rng(0), "levels alone", "marks")
    results = weeks(one_way("marks") if world == "one way" else levels)
    text = results.assign(agent="Pupil" + results["agent"].astype(str)).to_csv(index=False)
    verdict = json.loads(run("validate", "m", "--individual", "--json", m=text).out)
    assert verdict["levels_matter"] == "yes"
    assert (verdict["fit_matters"] == "yes") == (world == "one way")
    run("report", "m", "--individual", "-o", "report.html")
    assert "Pupil" not in Path("report.html").read_text().partition("<h2")[0]
