"""A form's export as it comes, and the scorecard of any teams."""

import io
import json
from pathlib import Path

import pandas as pd
import pytest

from hgt_jax.cli import main

NAMES = ["Ada Voss", "Ben Okoro", "Cy Marsh", "Di Rao"]
PAIRS = {frozenset(NAMES[::2]), frozenset(NAMES[1::2])}  # Ada with Cy, and Ben with Di


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("tasks.csv").write_text('task,teams\nRobot,1\n"Art, and craft",1\n')
    Path("teams.csv").write_text("agent_a,agent_b\nAda Voss,Ben Okoro\nCy Marsh,Di Rao\n")

    def run(*arguments, status=0, **columns):
        if columns:
            table = {title.replace("_", " "): cells for title, cells in columns.items()}
            pd.DataFrame({"agent": NAMES} | table).to_csv("r.csv", index=False)
        assert main([*arguments, "--roster", "r.csv"]) == status
        return capsys.readouterr()

    return run


def table(printed):
    return pd.read_csv(io.StringIO(printed.out))


def teams(printed):
    return set(map(frozenset, table(printed).filter(like="agent_").to_numpy()))


def always(run, *arguments, **columns):
    """The output, where the teams are the same whatever the seed."""
    each = [run("suggest", *arguments, "--seed", str(seed), **columns) for seed in range(4)]
    assert [teams(printed) for printed in each] == [PAIRS] * 4
    return each[0]


@pytest.mark.parametrize(
    "cell",
    [
        "Cy Marsh",
        "cy  marsh.",
        "Marsh, Cy",
        "Zed Zed; Cy Marsh",
        "Zed Zed and Cy Marsh",
        "Zed\nCy Marsh",
        "c@x.org",
        "Cy",
    ],
)
def test_a_wish_is_read_however_it_is_written(run, cell):
    mails = ["a@x.org", "b@x.org", "c@x.org", "d@x.org"]
    said = always(
        run, "--wish", "Wish *", Wish_1=["", "", "none", ""], Wish_2=[cell, "", "", ""], Email=mails
    ).err
    assert "1 of the 1 who asked" in said and "Ben Okoro, Cy Marsh and Di Rao gave no" in said
    assert ("not on the roster" in said) == ("Zed" in cell)
    assert ('taken to be "Cy Marsh"' in said) == (cell == "Cy")


def test_a_misspelt_name_is_never_guessed_in_silence(run):
    said = run("suggest", "--wish", "W", W=["Cy Marhs", "", "", ""]).err
    assert 'line 2: "Cy Marhs" under "W" is not on the roster' in said
    assert 'The nearest is "Cy Marsh"' in said and "--wish has no effect" in said
    said = always(run, "--avoid", "A", A=["Ben Okor, Di Rao", "", "", ""]).err
    assert '"Ben Okor" under "A" is taken to be "Ben Okoro"' in said


@pytest.mark.parametrize(
    ("cell", "counts"),
    [("Cy Marsh (c@x.org)", 1), ("Cy Marsh please", 1), ("not Cy Marsh please", 0)],
)
def test_a_remark_beside_a_wished_name_counts_unless_it_denies(run, cell, counts):
    said = run("suggest", "--wish", "W", W=[cell, "", "", ""]).err
    assert ('is taken to be "Cy Marsh"' in said, "1 of the 1" in said) == (counts, counts)


def test_a_first_name_that_two_share_is_avoided_in_both_and_wished_in_neither(run):
    names = ["Ada Voss", "Ben Okoro", "Cy Marsh", "Ben Rao"]
    printed = run("suggest", "--avoid", "A", agent=names, A=["Ben", "", "", ""])
    assert frozenset(names[::2]) in teams(printed)
    assert 'is taken to be each of "Ben Okoro", "Ben Rao"' in printed.err
    assert 'fits each of "Ben Okoro", "Ben Rao", and is left' in run("suggest", "--wish", "A").err


def test_a_maybe_among_ticks_is_refused_and_no_never_becomes_a_time(run):
    columns = {"T_Mon": ["Yes", "No", "Maybe", "No"], "T_Tue": ["No", "Yes", "Yes", "Yes"]}
    assert 'but not "maybe"' in run("suggest", "--free", "T *", status=2, **columns).err


def test_whoever_sits_out_does_not_change_what_a_rank_costs(run):
    Path("tasks.csv").write_text("task,teams\nRobot,1\nArt,0\nGame,0\n")
    options = ["--choice", "C", "--tasks", "tasks.csv", "--leftover", "sit-out"]
    choices = ["Robot", "Art; Robot", "Robot", "Art; Game; Robot"]
    assert teams(run("suggest", *options, C=choices)) == {frozenset(NAMES[::2])}


def test_check_asks_for_the_column_of_tasks(run):
    said = run("check", "teams.csv", "--choice", "C", status=2, C=["Robot"] * 4).err
    assert "name it with --task" in said


@pytest.mark.parametrize(
    ("option", "columns", "times"),
    [
        (
            "--free",
            {"T": ["Mon am, Wed am", "Mon pm", "Mon am", "Mon pm, Tue"]},
            {"Mon am", "Mon pm"},
        ),
        (
            "--free",
            {"T_[Mon]": ["am", "", "am;pm", "none"], "T_[Tue]": ["", "am", "", "am"]},
            {"Mon am", "Tue am"},
        ),
        (
            "--free",
            {"T_1": ["Mon", "Tue", "Fri", "Sun"], "T_2": ["", "", "Mon", "Tue"]},
            {"Mon", "Tue"},
        ),
        ("--free", {"T_Mon": ["x", "", "yes", "no"], "T_Tue": ["", "x", "", "x"]}, {"Mon", "Tue"}),
        *(
            (
                option,
                {"T_Mon": ["Free", "Busy"] * 2, "T_Tue": ["Unavailable", "Available"] * 2},
                {"Mon", "Tue"},
            )
            for option in ("--free", "--busy")
        ),
        ("--free", {"T": ["Monday, 10am", "Monday, 2pm"] * 2}, {"Monday, 10am", "Monday, 2pm"}),
        ("--free", {"T": ["A, x; C, z", "A, y", "A, x", "A, y"]}, {"A, x", "A, y"}),
        ("--busy", {"T": ["Tue", "Mon", "Tue", "None of the above"]}, {"Mon", "Tue"}),
        ("--free", {"T": ["Mon", "Tue", "Mon", ""]}, {"Mon", "Tue"}),
        ("--busy", {"T": ["Tue", "Mon", "Tue", "none"]}, {"Mon", "Tue"}),
    ],
)
def test_times_are_read_in_every_layout_and_named(run, option, columns, times):
    printed = always(run, option, "T*", **columns)
    assert set(table(printed)["times"]) == times
    assert ("always free" in printed.err) == (columns.get("T", "x")[-1] == "")
    assert "Did you mean" not in printed.err


@pytest.mark.parametrize(
    ("options", "columns"),
    [
        (["--choice", "C"], {"C": ["robot", "Art, and craft", "Robot; Art, and craft", ""]}),
        (
            ["--choice", "C 1", "--choice", "C 2"],
            {"C_1": ["Robot", "Robot", "Robot", ""], "C_2": ["", "Art, and craft", "", ""]},
        ),
        (
            ["--rank", "R *"],
            {"R_Robot": ["1", "2nd", "first", "2"], "R_Art, and craft": [2, 1, 3, 1]},
        ),
        (["--rank", "R*"], {"R_[Robot]": [1, "", 1, ""], "R_[Gone]": [2, 2, 2, 2]}),
    ],
)
def test_choices_are_read_as_columns_or_as_a_grid(run, options, columns):
    made = table(always(run, "--tasks", "tasks.csv", *options, **columns))
    assert made.set_index("agent_a")["task"]["Ada Voss"] == "Robot"


@pytest.mark.parametrize(
    ("option", "cells"),
    [
        (["--apart", "G"], ["Lab, Oak", "Lab", "Elm", "Oak, Elm"]),
        (["--across", "G"], ["Tue, Oak", "Tue, Elm", "Thu, Elm", "Thu, Oak"]),
        (["--together", "G"], ["Oak; Ash", "", "Ash", ""]),
        (["--within", "G"], ["en, fr", "de", "fr", "de, es"]),
        (["--within", "G"], ["Austin, TX", "Dallas, TX", "Austin, TX", "Dallas, TX"]),
        (["--no-lone", "G=a"], ["a", "b", "c, a", "d"]),
    ],
)
def test_cells_with_several_values_serve_every_rule(run, option, cells):
    always(run, *option, G=cells)


def test_at_least_counts_and_only_selects(run):
    columns = {"S": ["Code", "yes; 10:30", "10:30", "Code, yes"], "Room": [1, 2, 1, 2]}
    always(run, "--at-least", "S=code", "--at-least", "S=10:30", "--forbid", "teams.csv", **columns)
    assert teams(run("suggest", "--only", "Room=2", "--at-least", "S=true:2")) == {
        frozenset(NAMES[1::2])
    }
    assert len(teams(run("suggest", "--only", "Room=1", "--only", "Room=2"))) == 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--at-least", "S=Cod"], 'nobody has "Cod" in "S". The nearest is "Code"'),
        (["--at-least", "S"], "needs a column and a value"),
        (["--at-least", "S=Code"], 'need 2 members with "Code"'),
        (["--at-least", "S=Code:0"], "needs a count from 1"),
        (["--only", "S=Law"], 'Its values are "Art", "Code"'),
        (["--free", "S", "--meet", "3"], "but a team needs 3 times"),
        (["--meet", "2"], "Name their column with --free or --busy"),
        (["--choice", "S"], "List them with --tasks"),
        (["--choice", "S", "--tasks", "tasks.csv"], "name none of the tasks"),
        (["--rank", "S", "--tasks", "tasks.csv"], "name none of the tasks"),
        (["--rank", "Robot", "--tasks", "tasks.csv"], 'line 3: Robot "best" is not a rank'),
        (["--wish", "Wish *"], 'has no column "Wish *"'),
        (["--priority", "wishes"], '"wishes", which is no aim'),
        (["--load", "1000000000"], "the limit is"),
        (["--size", "3", "--teams", "10000000"], "use --teams 1"),
    ],
)
def test_what_cannot_be_done_is_refused_with_its_cause(run, options, cause):
    columns = {"S": ["Code", "Art", "Art", "Art"], "Robot": [1, "best", 2, 1]}
    assert cause in run("suggest", *options, status=2, **columns).err


def test_a_clash_names_only_its_own_rules_and_a_way_out_that_works(run):
    columns = {"F": ["Mon", "Mon", "Tue", "Tue"], "A": ["Ben Okoro", "", "", ""], "G": list("aabb")}
    said = run(
        "suggest", "--free", "F", "--avoid", "A", "--at-least", "G=a,b", status=2, **columns
    ).err
    cause, ways = said.splitlines()[-1].split("To get teams")
    assert "--free F" in cause and "--avoid A" in cause and "--at-least" not in cause
    assert "as free at all times" in ways or "take Ada Voss and Ben Okoro out of --avoid A" in ways


@pytest.mark.parametrize(
    "option",
    [
        ["--apart", "U"],
        ["--together", "U"],
        ["--within", "S"],
        ["--balance", "S"],
        ["--free", "S"],
        ["--at-least", "S=a"],
        ["--rotate-tasks"],
        ["--priority", "wish"],
    ],
)
def test_a_rule_that_binds_nobody_is_named(run, option):
    said = run("suggest", *option, U=list("abcd"), S=list("aaaa")).err
    assert option[0] in said and "has no effect" in said


def test_balance_keeps_numbers_beside_a_word_and_words_for_two_values(run):
    said = run(
        "suggest", "--balance", "N", "--balance", "Y", N=[1, 2.5, "unrated", 4], Y=["yes", "no"] * 2
    ).err
    assert "it counts as empty" in said and "the teams' means" in said
    assert '1 of "no" and 1 of "yes"' in said


def test_a_size_that_gives_way_to_the_number_of_teams_is_mentioned(run):
    assert (
        "use --leftover sit-out"
        in run("suggest", "--size", "3", "--teams", "1", U=list("abcd")).err
    )


def test_check_scores_teams_made_by_hand(run):
    columns = {"W": ["Ben Okoro, Di Rao", "Cy Marsh", "", ""], "F": ["Mon", "Mon", "Mon", "Tue"]}
    card = json.loads(run("check", "teams.csv", "--wish", "W", "--json", **columns).out)
    assert card["broken"] == []
    assert [(aim["met"], aim["asked"]) for aim in card["aims"].values()] == [(1, 2), (1, 3)]
    assert card["aims"]["wish"]["missed"] == ["Ben Okoro"]
    text = run("check", "teams.csv", "--wish", "W", "--free", "F", status=1).out
    assert (
        "Broken: The team of Cy Marsh and Di Rao has 0 times to meet, and needs 1 (--free F)"
        in text
    )
    assert "Missed out: Ben Okoro." in text
    assert "has 2 members, not 4" in run("check", "teams.csv", "--size", "4", status=1).out


@pytest.mark.parametrize("form", [[], ["--by-member"]])
def test_our_own_rounds_pass_the_check_and_read_back(run, form):
    columns = {"C": ["Robot"] * 4, "F": ["Mon, Tue"] * 3 + ["Mon"], "W": ["Di Rao", "", "", ""]}
    rules = ["--choice", "C", "--free", "F", "--wish", "W", "--no-repeat", "--rotate-tasks"]
    run("suggest", *rules, "--tasks", "tasks.csv", "--rounds", "2", *form, "-o", "t.csv", **columns)
    card = json.loads(run("check", "t.csv", *rules, "--json").out)
    assert (card["aims"]["choice"]["met"], card["aims"]["choice"]["asked"]) == (4, 8)
    assert card["aims"]["rotate-tasks"]["met"] == 6
    assert "--free F" in card["kept"]
    assert "times" not in run("suggest", "t.csv", "--task", "task").err
    Path("again.csv").write_text(Path("t.csv").read_text())
    assert (
        "worked together"
        in run("check", "again.csv", "--results", "t.csv", "--no-repeat", status=1).out
    )


def test_the_report_needs_no_outcomes_and_names_who_missed_out_only_on_request(run):
    columns = {"W": ["Ben Okoro", "Cy Marsh", "Di Rao", "Ada Voss"], "F": ["Mon", "Mon, Tue"] * 2}
    run("report", "--wish", "W", "--free", "F", "-o", "r.html", **columns)
    page = Path("r.html").read_text()
    assert page.count("2 of the 4 who asked") == 1 and "Can meet: Mon" in page
    assert "Missed out" not in page
    run("report", "--wish", "W", "--names", "-o", "r.html", "--force")
    assert "Missed out" in Path("r.html").read_text()
