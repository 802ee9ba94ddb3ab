"""Rounds, rules and tasks in the browser: the page says what is so, and all can be undone."""

import re

import pandas as pd
import pytest

from hgt_jax.cli import main
from tests.page.browsing import (
    add_rule,
    button,
    drawn,
    drop,
    expect,
    keep_apart,
    link,
    reloading,
    shown,
    status,
    swap,
    undo,
    unfold,
    visit,
)
from tests.page.served import FOURS, NAMES


def heading(page, text):
    expect(page.get_by_role("heading", level=1)).to_have_text(text)


def with_column(title, values):
    return "\n".join([f"Name,{title}", *map("{},{}".format, NAMES, values)])


def add_task(page, name, teams=""):
    unfold(page, "Tasks")
    page.get_by_label("Task", exact=True).fill(name)
    page.locator("#task-teams").fill(str(teams))
    button(page, "Add task").click()
    expect(page.get_by_label(f"Teams that do {name}")).to_be_visible()


def test_a_move_that_failed_is_not_called_saved_by_the_next_change(page, served, played):
    (lock := served.folder / "~$round-1.csv").touch()
    swap(visit(page, "/rounds/1"), "Ana", "Ed")
    status(page, "Not saved")
    keep_apart(page, "Bo", "Lu")
    status(page, "Not saved")
    expect(page.get_by_role("alert")).to_contain_text("open in a spreadsheet program")
    lock.unlink()
    button(page, "Try again").click()
    status(page)
    assert served.teams() == [shown(page)] != [FOURS]


def test_the_page_opens_on_todays_round_and_asks_before_a_marked_one_changes(page, served, played):
    played.put_outcomes(1, [7, "", 9])
    heading(visit(page, "/"), "Teams for Round 2")
    link(page, "Round 1").click()
    before = served.files()
    unfold(page, "Who is absent?")
    page.get_by_role("checkbox", name="Ana").click()
    button(page, "Cancel").click()
    expect(page.get_by_role("checkbox", name="Ana")).not_to_be_checked()
    swap(page, "Ana", "Ed")
    button(page, "Cancel").click()
    assert served.files() == before and shown(page) == FOURS

    for name in FOURS[0]:  # until the team is gone
        page.get_by_role("checkbox", name=name).click()
        if name == "Ana":
            button(page, "Correct this round").click()
    status(page, "1 entry needs a look")
    expect(visit(page, "/rounds/1/outcomes").locator("#aside li")).to_contain_text("7 for Di")


def test_undo_brings_back_a_rule_and_then_a_move_even_after_a_reload(page, served, played):
    keep_apart(visit(page, "/rounds/1"), "Bo", "Lu")
    swap(page, "Ana", "Ed")
    button(page, "Remove: Keep apart: Bo and Lu").click()
    expect(page.locator("#rule-list li")).to_have_count(0)
    page.reload()
    undo(page)
    expect(page.locator("#rule-list li")).to_have_count(1)
    assert shown(page)[0][0] == "Ed"
    undo(page)
    assert served.teams() == [shown(page)] == [FOURS]


def test_undo_never_overwrites_an_edit_from_outside(page, served, played):
    path = served.folder / "round-1.csv"
    pd.read_csv(path).assign(outcome=[1, 2, 3]).to_csv(path, index=False)
    played.send("POST", "/undo", status=409)
    expect(button(visit(page, "/rounds/1"), "Undo")).to_be_disabled()


def test_a_deleted_round_takes_its_absences_along_and_can_come_back(page, served, played):
    played.put_teams(1, [FOURS[0][1:], *FOURS[1:]], absent=["Ana"])
    played.put_outcomes(1, [7, 8, 9])
    button(visit(page, "/rounds/1"), "Delete this round").click()
    reloading(page, button(page, "Delete the round"))
    expect(page.locator("#head-count")).to_have_text("12 people are here.")
    assert b",7" in served.files()["originals/deleted Round 1.csv"]
    undo(page)
    assert served.marks(1) == ["7", "8", "9"] and played.start(1)["absent"] == ["Ana"]


@pytest.mark.parametrize("labels", [["1", "2", "3"], ["Essay", "Lab", "Poster"], [None] * 3])
def test_earlier_rounds_are_reordered_and_deleted(page, served, brief, labels):
    brief.give("\n".join(NAMES))
    for number, label in enumerate(labels, start=1):
        table = pd.DataFrame({"batch": label, "agent_a": ["Ana"], "agent_b": NAMES[number]})
        table.dropna(axis=1).assign(outcome=number).to_csv(
            served.folder / f"round-{number}.csv", index=False
        )
    brief.put_teams(2, brief.start(2)["teams"], absent=["Lu"])

    def check(outcomes):
        results = served.study().results
        assert results["outcome"].tolist() == outcomes
        assert results["agent_b"].tolist() == [NAMES[each] for each in outcomes]
        absent = [brief.start(number + 1)["absent"] for number in range(len(outcomes) + 1)]
        assert absent == [["Lu"] * (each == 2) for each in [*outcomes, None]]

    reloading(page, button(visit(page, "/rounds/3"), "Move this round earlier"))
    check([1, 3, 2])
    button(visit(page, "/rounds/1"), "Delete this round").click()
    reloading(page, button(page, "Delete the round"))
    check([3, 2])
    brief.put_teams(3, [{"members": ["Ana", "Ed"], "task": "", "cells": {"outcome": "4"}}])
    check([3, 2, 4])


def test_a_team_that_is_far_from_the_mean_is_flagged(page, brief):
    brief.give(with_column("Set", [1, 2, 3, 1, 1, 2, 3, 2, 1, 2, 3, 3]))
    brief.send("POST", "/rules", {"rule": "balance", "column": "Set"})
    brief.put_teams(
        1, [["Ana", "Bo", "Cy", "Flo"], ["Di", "Ed", "Gus", "Kit"], [*NAMES[7:10], "Lu"]]
    )
    expect(visit(page, "/rounds/1").locator("#verdict")).to_contain_text("All rules are met")
    swap(page, "Cy", "Di")
    expect(page.locator("#verdict")).to_contain_text("Team 1 falls short of an aim")
    expect(page.locator("#teams .cautions li")).to_have_count(2)
    expect(page.locator("#aims")).to_have_text("Teams even in “Set”: 1 of 3 down 2")


def test_a_late_arrival_breaks_no_rule(page, brief):
    brief.give("\n".join([*NAMES, "Mo", "Nell", "Oz"]))
    brief.put_teams(1, [[*FOURS[0], "Mo"], [*FOURS[1], "Nell"], FOURS[2]], absent=["Oz"])
    brief.send("POST", "/people", {"add": "Pia"})
    unfold(visit(page, "/rounds/1"), "Who is absent?")
    page.get_by_role("checkbox", name="Oz").uncheck()
    button(page, "Oz").click()
    button(page, "Move here: Team 3").click()
    expect(page.locator("#problems li")).to_have_text(["Pia is in no team."])
    expect(page.locator("#teams .broken")).to_have_count(0)
    button(page, "Pia").click()
    button(page, "Move here: Team 3").click()
    expect(page.locator("#teams .broken h2")).to_have_text(["Team 3"])


def test_typed_numbers_of_teams_stay_and_too_many_get_a_button(page, served, brief):
    brief.give("\n".join(NAMES))
    visit(page, "/rounds/1")
    for name, teams in (("Essay", 3), ("Lab", 2), ("Poster", "")):
        add_task(page, name, teams)
    assert pd.read_csv(served.folder / "tasks.csv")["teams"].tolist() == [3, 2, 0]
    button(page, "Make teams").click()
    share = button(page, "Share the teams evenly over the “Tasks”")
    expect(share).to_be_visible()
    assert not re.search("toml|load|agent|batch", page.locator("#trouble").inner_text())
    reloading(page, share)
    assert list(map(len, drawn(page))) == [4] * 3
    assert sorted(served.study().results["task"]) == ["Essay", "Lab", "Poster"]


def test_advice_is_a_button_that_leads_to_teams(page, served, brief):
    brief.give(with_column("house", "xy" * 6))
    add_rule(visit(page, "/rounds/1"), "Same value: keep apart", "house")
    button(page, "Make teams").click()
    reloading(page, page.locator("#ways button").first)
    assert sorted(name for team in drawn(page) for name in team) == NAMES
    expect(page.locator("#verdict")).to_contain_text("All rules are met")


def test_teams_stay_within_sections_or_are_made_for_one(page, brief):
    brief.give(with_column("Section", ["Sec 1"] * 8 + ["Sec 2"] * 4))
    add_rule(visit(page, "/rounds/1"), "Teams within each value", "Section")
    button(page, "Make teams").click()
    assert NAMES[8:] in map(sorted, drawn(page))
    add_rule(page, "Only those with", "Section", "Sec 1")
    expect(page.locator("#head-count")).to_have_text("8 people are here.")
    button(page, "Redraw teams").click()
    expect(page.locator("#teams > li")).to_have_count(2)
    assert sorted(name for team in drawn(page) for name in team) == NAMES[:8]


def test_tasks_rotate(page, served, brief):
    brief.give("\n".join(NAMES))
    visit(page, "/rounds/1")
    for name in ("Essay", "Lab", "Poster"):
        add_task(page, name)
    page.get_by_label("Rotate the tasks").check()
    for number in (1, 2, 3):
        status(page) if number == 1 else visit(page, f"/rounds/{number}")
        button(page, "Make teams").click()
        drawn(page)
    expect(page.locator("#aims")).to_have_text("People on a new task: 12 of 12")
    done = served.study().results.melt("task", ["agent_a", "agent_b", "agent_c", "agent_d"])
    assert done.groupby("value")["task"].nunique().tolist() == [3] * 12


def test_a_survey_is_dropped_explained_and_scored_with_each_move(page, served, brief, capsys):
    """Everyone wishes for one who chose another task, so the order of the aims decides."""
    brief.give(with_column("house", "xy" * 6))
    answers = pd.DataFrame(
        {
            "Your name": [*NAMES[:-1], "Lucinda"],
            "Work with": NAMES[6:] + NAMES[:6],
            "Free": "Mon, Tue",
            "Skills": ["Code", "Art", "Code, Art", ""] * 3,
            "Project": [task for task in ("Sun", "Wind", "Tide") for _ in range(4)],
        }
    )
    drop(visit(page, "/people"), survey_csv=answers.to_csv(index=False))
    page.get_by_label("Who is “Lucinda”?").select_option("The same person as Lu")
    reloading(page, button(page, "Add these columns"))
    uses = {
        "Work with": "Wishes to be with",
        "Free": "Can meet at",
        "Skills": "Skills: every team has each",
        "Project": "Choice of task",
    }
    for column, use in uses.items():
        with page.expect_navigation():
            page.get_by_role("combobox", name=column, exact=True).select_option(use)
    roster = pd.read_csv(served.folder / "roster.csv")
    assert roster["agent"].tolist() == NAMES and list(roster) == ["agent", "house", *uses]

    link(page, "Go to the teams").click()
    button(page, "Make teams").click()
    aims = page.locator("#aims")
    expect(aims).to_contain_text("People with a wish met: 12 of 12")
    expect(page.locator("#verdict")).not_to_contain_text("All rules are met")
    unfold(page, "Order of the aims")
    button(page, "Move up: Chosen tasks").click()
    expect(page.locator("#aim-list li").first).to_contain_text("Chosen tasks")
    button(page, "Redraw teams").click()
    expect(aims).to_contain_text("People on a task that they chose: 12 of 12")
    swap(page, "Di", "Hal")
    expect(aims).to_contain_text("People on a task that they chose: 10 of 12 down 2")
    assert main(["suggest", "--config", str(served.folder / "study.toml")]) == 0
