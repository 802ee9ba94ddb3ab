"""People over a term, in the browser: their past and their rules follow them."""

import pandas as pd
import pytest

from hgt_jax.cli import main
from tests.page.browsing import (
    button,
    drawn,
    expect,
    link,
    listed,
    reloading,
    undo,
    unfold,
    visit,
)
from tests.page.served import FOURS, MIXED, NAMES


@pytest.fixture
def term(played):
    """A marked round, an absence from the next, and rules about Ana."""
    played.put_outcomes(1, [71, 72, 73])
    played.put_teams(2, [], absent=["Ana"])
    played.send("POST", "/rules", {"rule": "forbid", "first": "Ana", "second": "Lu"})
    played.send("POST", "/rules", {"rule": "require", "first": "Ana", "second": "Ed"})
    return played


def study_files(served):
    return {name: data for name, data in served.files().items() if "/" not in name}


def check_that_ana_is_now(name, served):
    study = served.study()
    assert sorted(study.agents) == sorted([name, *NAMES[1:]])
    assert served.teams() == [[[name, *FOURS[0][1:]], *FOURS[1:]]]
    assert study.results["outcome"].tolist() == [71, 72, 73]
    for file in ("keep-apart.csv", "keep-together.csv", "absences.csv"):
        assert name in pd.read_csv(served.folder / file).iloc[0].tolist()


def test_a_new_name_is_the_same_person_and_can_be_undone(page, served, term):
    before = study_files(served)
    button(visit(page, "/people"), "Edit Ana").click()
    page.get_by_label("Name", exact=True).fill("Ng, Hannah")
    reloading(page, button(page, "Save"))
    check_that_ana_is_now("Ng, Hannah", served)
    expect(visit(page, "/rounds/1/outcomes").locator("#members-0")).to_have_text(
        "Ng, Hannah; Bo; Cy; Di"
    )
    undo(page)
    assert study_files(served) == before and listed(page) == NAMES
    reloading(page, button(page, "Redo"))
    check_that_ana_is_now("Ng, Hannah", served)


@pytest.mark.parametrize("name", ["Anna", "Hannah"])
def test_a_name_that_is_corrected_in_the_text_is_the_same_person(page, served, term, name):
    button(visit(page, "/people"), "Edit the current list as text").click()
    page.get_by_label("Paste names").fill("\n".join(["Name", name, *NAMES[1:]]))
    question = page.get_by_label(f"Who is “{name}”?")
    if name == "Hannah":  # which may as well be somebody else
        expect(button(page, "Replace the list")).to_be_disabled()
        question.select_option("The same person as Ana")
    expect(question).to_have_value("Ana")
    reloading(page, button(page, "Replace the list"))
    check_that_ana_is_now(name, served)


def test_two_entries_are_merged(page, served, term):
    term.send("POST", "/people", {"add": "Ana Ng"})
    button(visit(page, "/people"), "Edit Ana").click()
    page.get_by_label("the same person as").select_option("Ana Ng")
    reloading(page, button(page, "Merge"))
    check_that_ana_is_now("Ana Ng", served)


def test_a_name_cannot_be_given_twice(page, served, term):
    before = served.files()
    button(visit(page, "/people"), "Edit Ana").click()
    page.get_by_label("Name", exact=True).fill("bo")
    button(page, "Save").click()
    expect(page.get_by_role("alert")).to_contain_text("merge them")
    assert served.files() == before


def test_one_who_leaves_keeps_their_past_and_can_come_back(page, served, term, capsys):
    term.put_teams(2, MIXED)
    button(visit(page, "/people"), "Remove Ana").click()
    reloading(page, button(page, "Not yet: take them out of the team"))
    assert listed(page) == NAMES[1:]
    assert served.teams() == [FOURS, [MIXED[0][1:], *MIXED[1:]]]
    assert "Ana" not in visit(page, "/rounds/2/show").content()
    expect(visit(page, "/rounds/1").locator("#verdict")).to_contain_text("has taken place")
    assert main(["suggest", "--config", str(served.folder / "study.toml")]) == 0
    assert "Ana" not in capsys.readouterr().out

    unfold(visit(page, "/people"), "Have left")
    reloading(page, button(page, "Bring back Ana"))
    assert listed(page) == NAMES
    expect(visit(page, "/rounds/2").locator("#rule-list li")).to_have_count(2)


def test_a_newcomer_is_asked_for_a_login(page, served, brief):
    brief.give("Name,login_id\n" + "\n".join(f"{name},{name}1" for name in NAMES))
    brief.send("POST", "/people", {"add": "Mo"})
    brief.put_teams(1, [[*FOURS[0], "Mo"], *FOURS[1:]])
    visit(page, "/rounds/1").get_by_text("Download").click()
    link(page, "For Canvas, first enter a login for Mo").click()
    button(page, "Edit Mo").click()
    page.get_by_role("dialog").get_by_label("login_id").fill("mo7")
    reloading(page, button(page, "Save"))
    visit(page, "/rounds/1").get_by_text("Download").click()
    with page.expect_download() as download:
        link(page, "For Canvas").click()
    assert "mo7,Team 1" in download.value.path().read_text()


def test_a_column_is_removed_with_its_rule(page, served, brief):
    brief.give("Name,Days absent\n" + "\n".join(f"{name},{i}" for i, name in enumerate(NAMES)))
    brief.send("POST", "/rules", {"rule": "balance", "column": "Days absent"})
    reloading(page, button(visit(page, "/people"), "Remove the column Days absent"))
    assert list(pd.read_csv(served.folder / "roster.csv")) == ["agent"]
    assert "balance" not in served.options()
    reloading(page, button(page, "Remove Lu"))  # a notice goes with the next change
    expect(page.locator("#news")).to_have_text("Lu has been removed from the list.")


def test_wishes_own_marks_and_other_lists_follow_a_new_name(served, brief):
    brief.give('Name,Wish\nAna Ng,Di Tam\nBo Ray,"Ng, Ana"\nCy Sol,ana; Zed\nDi Tam,Bo Ray')
    (served.folder / "mine.csv").write_text("agent_a,agent_b\nana ng,Di Tam\n")
    with (served.folder / "study.toml").open("a") as file:
        file.write('wish = "Wish"\nforbid = "mine.csv"\nabsent = ["Ana Ng"]\n')
    brief.open("/people")
    brief.give("batch,rater,rated,outcome\n1,Ana Ng,Bo Ray,4\n1,Bo Ray,Ana Ng,5\n1,Cy Sol,Di Tam,2")
    brief.send("POST", "/people", {"edit": "Ana Ng", "name": "Eve Orr"})
    wishes = pd.read_csv(served.folder / "roster.csv")["Wish"].tolist()
    assert wishes == ["Di Tam", "Eve Orr", "Eve Orr; Zed", "Bo Ray"]
    ratings = pd.read_csv(served.folder / "round-1.csv")[["rater", "rated", "outcome"]].dropna()
    assert ratings.to_numpy().tolist()[:2] == [["Eve Orr", "Bo Ray", 4], ["Bo Ray", "Eve Orr", 5]]
    assert b"Eve Orr,Di Tam" in served.files()["mine.csv"]
    assert served.options()["absent"] == ["Eve Orr"] and len(served.study().agents) == 4


def test_a_list_whose_name_differs_in_case_gets_no_twin(served, tab):
    (served.folder / "Roster.CSV").write_text("agent\nAna\nBo\n")
    tab.open("/people")
    tab.send("POST", "/people", {"add": "Cy"})
    assert "roster.csv" not in served.files() and served.study().agents == ["Ana", "Bo", "Cy"]


def test_a_second_class_is_reached_from_the_first(page, served, played):
    link(visit(page, "/people"), "Classes").click()
    page.get_by_label("Name of a new class").fill("Year 10 (é)")
    button(page, "Add the class").click()
    page.get_by_label("Paste names").fill("Mo\nNell\nOz\nPia")
    button(page, "Use this list").click()
    button(page, "Make teams").click()
    assert sorted(name for team in drawn(page) for name in team) == ["Mo", "Nell", "Oz", "Pia"]
    assert len(served.study("Year 10 (é)").results) == 2 and served.teams() == [FOURS]
    link(page, "Classes").click()
    expect(page.locator(".classes li")).to_have_text(
        ["Class 9b 12 people, 1 round", "Year 10 (é) 4 people, 1 round"]
    )
    link(page, "Class 9b").click()
    expect(page.locator("#teams .person")).to_have_text(NAMES)
    played.send("POST", "/classes", {"name": "YEAR 10 (É)"}, status=422)
