"""What the page makes of people's lists and folders, and what it leaves in the files."""

import io
import re
import shutil

import pandas as pd
import pytest

from hgt_jax import InputError, tables
from hgt_jax.cli import main
from hgt_jax.messages import Message, Option
from hgt_jax.options import catalogue
from hgt_jax.page.wording import worded
from tests.page.served import NAMES, Tab, serving, workbook

GRADEBOOK = """Student,ID,SIS Login ID,Section,Quiz 1 (101)
    Points Possible,,,,10
"Ng, Ana",1,ang,A,7
"Ray, Bo",2,bray,A,9
"Sol, Cy",3,csol,B,4
"Tam, Di",4,dtam,B,6
"""


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Ana\nBo\n\nCy\n", ["Ana", "Bo", "Cy"]),
        ("Name\nAna\nBo\nCy", ["Ana", "Bo", "Cy"]),
        ("Ana, Bo, Cy", ["Ana", "Bo", "Cy"]),
        ("Ng, Ana\nNg, Bo\nSol, Cy", ["Ng, Ana", "Ng, Bo", "Sol, Cy"]),
        ("Ana\tF\nBo\tM\nCy\tM\nDi\tF", ["Ana", "Bo", "Cy", "Di"]),
        ("First name\tLast name\nAna\tNg\nAna\tRay", ["Ana Ng", "Ana Ray"]),
    ],
)
def test_pasted_lists(served, tab, text, names):
    assert f"Found {len(names)} people" in tab.give(text, "preview")
    assert not served.files()
    tab.give(text)
    assert list(served.study().agents) == names


def test_namesakes_are_refused_until_a_column_tells_them_apart(served, tab):
    text = "Name,username\nAna Ng,ang1\nAna Ng,ang2\nBo,bo"
    assert "“Name column: username”" in tab.give(text, status=422)
    tab.give(text, kind="people", agent="username")
    assert list(served.study().agents) == ["ang1", "ang2", "bo"]


def test_a_gradebook_gives_a_canvas_file_and_is_kept_unchanged(served, tab):
    tab.give(GRADEBOOK, name="grades.csv")
    tab.put_teams(1, [["Ng, Ana", "Tam, Di"], ["Ray, Bo", "Sol, Cy"]])
    assert tab.http.get("/rounds/1/download/canvas").text.splitlines() == [
        *("login_id,group_name", "ang,Team 1", "dtam,Team 1", "bray,Team 2", "csol,Team 2")
    ]
    assert served.files()["originals/grades.csv"] == GRADEBOOK.encode()


def test_past_results_become_a_file_for_each_round(served, tab):
    rows = {"week": [1, 1, 2, 2], "p1": [*"ACAB"], "p2": [*"BDCD"], "mark": ["7/10", 0.5, 1, None]}
    data, choices = (
        workbook(marks=rows),
        {"members": ["p1", "p2"], "batch": "week", "outcome": "mark"},
    )
    assert "Found 4 teams in 2 rounds" in tab.give(data, "preview", kind="results", **choices)
    tab.give(data, name="term.xlsx", kind="results", **choices)
    assert {"round-1.csv", "round-2.csv", "roster.csv"} < set(served.files())
    assert served.study().results["outcome"].fillna(-1).tolist() == [0.7, 0.5, 1, -1]


@pytest.mark.parametrize(
    ("text", "marks"),
    [
        ("Team,Members,Mark\nOak,Al Ng & Bo Ray,8\nElm,Cy Sol & Di Tam,5", [8, 5]),
        (
            'Name,Group 1,Mark 1,Group 2,Mark 2\n"Ng, Al",1,8,1,7\n"Ray, Bo",1,8,2,4\n'
            '"Sol, Cy",2,5,1,7\n"Tam, Di",2,5,2,4',
            [8, 5, 7, 4],
        ),
    ],
)
def test_an_address_line_and_then_marks_are_of_the_same_people(served, tab, text, marks):
    tab.give("Al Ng <a@x.org>; Bo Ray <b@x.org>; Cy Sol <c@x.org>; Di Tam <d@x.org>")
    tab.give(text, name="marks.csv")
    study = served.study()
    assert len(study.agents) == 4 and study.results["outcome"].tolist() == marks


def test_a_download_comes_back_with_its_outcomes(served, played):
    table = pd.read_excel(
        io.BytesIO(played.http.get("/rounds/1/download/xlsx").content), engine="openpyxl"
    )
    assert list(table) == ["batch", "team", "agent_a", "agent_b", "agent_c", "agent_d", "outcome"]
    played.give(workbook(teams=table.assign(outcome=[3, 1, 2]).iloc[::-1]), name="back.xlsx")
    assert served.study().results["outcome"].tolist() == [3, 1, 2]


def test_outcomes_are_kept_as_typed_and_bad_ones_are_all_named(served, played):
    before = served.files()
    refusal = played.put_outcomes(1, ["yse", "8", "B+"], status=422)
    assert 'Team 1: outcome "yse"' in refusal and 'Team 3: outcome "B+"' in refusal
    assert served.files() == before
    played.put_outcomes(1, ["A", "", "B+"], grades="A=4, B+=3.3")
    assert 'value="B+"' in played.open("/rounds/1/outcomes")
    assert served.study().results["outcome"].dropna().tolist() == [4, 3.3]
    played.put_teams(2, [NAMES[::2], NAMES[1::2]])
    assert '"B+"' in played.put_outcomes(2, [1, 2], grades="", status=422)


def test_a_correction_keeps_outcomes_and_other_columns_with_their_teams(served, played):
    path = served.folder / "round-1.csv"
    pd.read_csv(path).assign(outcome=[1, 2, 3], note=["late", "", "x"]).to_csv(path, index=False)
    teams = played.start(1)["teams"]
    teams[1]["members"].append(teams[0]["members"].pop())
    played.put_teams(1, teams)
    table = pd.read_csv(path).fillna("")
    assert table[["agent_e", "outcome", "note"]].to_numpy().tolist() == [
        *(["", 1, "late"], ["Di", 2, ""], ["", 3, "x"])
    ]


def test_a_team_of_one_reads_back(served, played):
    played.put_teams(1, [NAMES[:1], NAMES[1:3]])
    assert len(served.study().results) == 2


@pytest.mark.parametrize("meddler", ["tab", "editor", "command"])
def test_a_change_made_meanwhile_is_a_conflict(served, played, meddler):
    if meddler == "tab":
        Tab(served).put_outcomes(1, [9, 9, 9])
    elif meddler == "editor":
        with (served.folder / "roster.csv").open("a") as file:
            file.write("Mo\n")
    else:
        options = ["--config", f"{served.folder}/study.toml", "-o", f"{served.folder}/round-2.csv"]
        assert main(["suggest", *options]) == 0
    before = served.files()
    assert "nothing was overwritten" in played.put_outcomes(1, [1, 2, 3], status=409)
    assert served.files() == before
    assert ("Round 2" in played.open("/rounds/1/outcomes")) == (meddler == "command")
    played.put_outcomes(1, [1, 2, 3])


@pytest.mark.parametrize("options", [None, '# mine\nroster = "class.xlsx"\nno-repeat = true\n'])
def test_a_folder_of_the_command_opens_as_it_is(served, tab, options):
    """These are the files of the released quick start."""
    week = {"batch": 1, "agent_a": ["007", "Cy"], "agent_b": ["Bo", "Di"], "expected": None}
    (served.folder / "class.xlsx").write_bytes(workbook(Sheet1={"agent": ["007", *NAMES[1:4]]}))
    (served.folder / "week1.xlsx").write_bytes(workbook(Sheet1=week | {"outcome": None}))
    if options:
        (served.folder / "study.toml").write_text(options)
    before = served.files()
    assert [team["members"] for team in tab.start(1)["teams"]] == [["007", "Bo"], ["Cy", "Di"]]
    assert served.files() == before

    tab.put_outcomes(1, [1, 0])
    assert pd.read_excel(served.folder / "week1.xlsx", engine="openpyxl")["outcome"].tolist() == [
        1,
        0,
    ]
    assert served.files()["originals/week1.xlsx"] == before["week1.xlsx"]
    tab.put_teams(2, [["007", "Cy"], ["Bo", "Di"]])
    assert served.study().results["agent_b"].tolist() == ["Bo", "Di", "Cy", "Di"]
    assert served.files()["study.toml"].decode().startswith(options or "#")


def test_the_files_that_the_release_wrote_open_whole(served, tab, pytestconfig):
    for path in (pytestconfig.rootpath / "tests" / "release" / "d88c2c3" / "files").glob("*.*"):
        shutil.copy(path, served.folder)
    before, results = served.files(), served.study().results
    numbers = range(1, results["batch"].nunique() + 1)
    shown = [team["members"] for number in numbers for team in tab.start(number)["teams"]]
    assert shown == tables.members_of(results) and served.files() == before

    outcomes = [team["cells"]["outcome"] for team in tab.start(1)["teams"]]
    tab.put_outcomes(1, ["", *outcomes[1:]])
    results.loc[0, "outcome"] = None
    pd.testing.assert_frame_equal(served.study().results, results)


def test_a_file_of_many_rounds_is_split_when_one_is_corrected(served, tab):
    text = b"week,a,b,score,dose\n1,A,B,1,5\n1,C,D,2,6\n2,A,C,3,7\n2,B,D,4,8\n"
    (served.folder / "all.csv").write_bytes(text)
    (served.folder / "study.toml").write_text(
        'results = ["all.csv"]\nagent_a = "a"\nagent_b = "b"\noutcome = "score"\nbatch = "week"\n'
        'covariate = ["dose"]\n'
    )
    tab.open("/rounds/1/outcomes")
    assert "all.csv" in tab.put_outcomes(1, [1, 9])["news"][0]
    assert served.files()["all.csv"] == text
    assert served.study().results["outcome"].tolist() == [1, 9, 3, 4]
    assert pd.read_csv(served.folder / "round-2.csv")["dose"].tolist() == [7, 8]


def test_results_that_lie_in_the_folder_are_offered(served, played):
    (served.folder / "week2.csv").write_text("batch,agent_a,agent_b,outcome\n2,Ana,Lu,5\n")
    assert "Add week2.csv to the study" in played.open("/")
    played.send("POST", "/adopt", {"name": "week2.csv"})
    assert len(served.study().results) == 4


def test_a_broken_file_is_named_and_left_alone(served, played):
    (served.folder / "round-1.csv").write_text("agent_a,agent_b,outcome\nAna,Bo,yse\n")
    assert 'round-1.csv, line 2: outcome "yse"' in played.open("/")


def test_rules_tasks_and_absences_reach_the_teams(served, tab):
    tab.give("Name,house\n" + "\n".join(f"{name},{'xyz'[i % 3]}" for i, name in enumerate(NAMES)))
    form = {"size": "3", "largest": "", "goal": "fair", "leftover": "", "repeats": "fewest"}
    tab.send("PUT", "/settings", form)
    for rule in (
        {"rule": "apart", "column": "house"},
        {"rule": "require", "first": "ana", "second": "Bo"},
        {"rule": "require", "first": "Di", "second": "Lu"},  # who will be absent
        {"rule": "forbid", "first": "Ana", "second": "Cy"},
        {"rule": "task", "task": "Essay", "teams": "", "size": "", "total": "3"},
        {"rule": "task", "task": "Lab", "teams": "", "size": "", "total": "3"},
    ):
        tab.send("POST", "/rules", rule)
    tab.put_teams(1, [], absent=NAMES[9:])
    teams = tab.draw(1, absent=NAMES[9:])["teams"]
    assert sorted(team["task"] for team in teams) == ["Essay", "Essay", "Lab"]
    assert sorted(name for team in teams for name in team["members"]) == NAMES[:9]
    for members in (team["members"] for team in teams):
        assert sorted(NAMES.index(name) % 3 for name in members) == [0, 1, 2]
        assert "Ana" not in members or ("Bo" in members and "Cy" not in members)
    assert (tab.start(1)["absent"], tab.start(2)["absent"]) == (NAMES[9:], [])

    for task in ("Essay", "Lab"):
        tab.send("DELETE", "/rules", {"rule": "task", "task": task})
    tab.give("\n".join(NAMES[1:]))  # Ana leaves, and the column goes
    assert not {"apart", "tasks"} & set(served.options())
    assert served.files()["keep-together.csv"] == b"agent_a,agent_b\nDi,Lu\n"
    tab.send("POST", "/people", {"add": "ana"})
    assert b"Ana,Bo" in served.files()["keep-together.csv"]
    assert b"Ana,Cy" in served.files()["keep-apart.csv"]
    assert set(served.study().results["task"]) == {"Essay", "Lab"}


def test_impossible_rules_are_told_in_the_words_of_the_controls(served, tab):
    tab.give("Name,house\n" + "\n".join(f"{name},x" for name in NAMES))
    tab.send("POST", "/rules", {"rule": "apart", "column": "house"})
    with pytest.raises(InputError, match="“Same value: keep apart") as refusal:
        tab.draw(1)
    assert not re.search("`|--|agent", str(refusal.value))
    assert "round-1.csv" not in served.files()


def test_no_option_is_worded_as_a_flag_or_an_argument(tmp_path):
    for setting in catalogue.EVERY:
        assert not {"_", "`", "="} & set(worded(Message(Option(setting.name)), tmp_path))
    message = Message(f'{tmp_path}/roster.csv: the roster has an agent "agent" in no batch.')
    assert (
        worded(message, tmp_path)
        == 'roster.csv: the list of people has a person "agent" in no round.'
    )


def test_the_example_can_be_cleared_again(served, tab):
    tab.send("POST", "/example")
    assert len(served.study().agents) == 24
    tab.send("POST", "/example", status=422)
    tab.send("DELETE", "/example")
    assert not served.files()


def test_team_mates_are_looked_up(played):
    assert played.http.post("/team-mates", json={"name": "bo"}).json() == ["Round 1: Ana, Cy, Di"]


def test_teams_for_two_thousand(tab):
    tab.give("Name,set\n" + "\n".join(f"p{n:04},{'abc'[n % 3]}" for n in range(2000)))
    tab.send("POST", "/rules", {"rule": "balance", "column": "set"})
    assert len(tab.draw(1)["teams"]) == 500


def test_cancelled_work_saves_nothing_and_a_killed_server_loses_nothing(tmp_path):
    with serving(tmp_path) as doomed:
        tab = Tab(doomed)
        tab.give("\n".join(NAMES))
        tab.send("POST", "/rounds/1/draw", {"teams": [], "absent": []})
        tab.send("DELETE", "/jobs/round-1")  # the worker is still loading its libraries
        assert tab.send("GET", "/jobs/round-1") == {"finished": True, "result": None}
        assert "round-1.csv" not in doomed.files()
        tab.put_teams(1, [NAMES[:6], NAMES[6:]])
        tab.put_outcomes(1, [4, 5])
        doomed.process.kill()
        assert not doomed.process.stdout.read()  # it ends once the worker has let go of it too
    assert doomed.study().results["outcome"].tolist() == [4, 5]
