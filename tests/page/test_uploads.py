"""Dropped files in the browser: the preview asks what it cannot know."""

import pandas as pd
import pytest

from hgt_jax.cli import main
from tests.page.browsing import (
    button,
    check_access,
    drop,
    expect,
    found,
    listed,
    reloading,
    undo,
    visit,
)
from tests.page.served import FOURS, MIXED, NAMES, workbook

SURNAMES = ["Ng", "Ray", "Sol", "Tam", "Orr", "Poe", "Roy", "Fox", "Day", "Kim", "Lee", "May"]
FULL = list(map("{} {}".format, NAMES, SURNAMES))


def sheet(teams, marks):
    rows = (",".join([*team, str(mark)]) for team, mark in zip(teams, marks, strict=True))
    return "\n".join(["agent_a,agent_b,agent_c,agent_d,outcome", *rows])


def gradebook():
    """Two projects in the same groups, of which Ana missed the first."""
    groups = [1 + place // 4 for place in range(12)]
    return {
        "Name": NAMES,
        "Project 1 group": [None, *groups[1:]],
        "Project 1 mark": [None, *(60 + group for group in groups[1:])],
        "Project 2 group": groups,
        "Project 2 mark": [70 + group for group in groups],
        "Project 3 group": groups,
        "Project 3 mark": [80 + group for group in groups],
    }


@pytest.mark.parametrize("has_a_list", [False, True])
def test_each_project_of_a_gradebook_is_a_round_and_nobody_is_left_off(
    page, served, brief, has_a_list
):
    if has_a_list:
        brief.give("\n".join(NAMES))
        brief.put_teams(1, FOURS)  # which the second project fills in
    drop(visit(page, "/people"), marks_xlsx=workbook(Marks=gradebook()))
    found(page, "Found 9 teams in 3 rounds")
    reloading(page, button(page, "Add these results"))
    assert sorted(served.study().results["outcome"]) == [61, 62, 63, 71, 72, 73, 81, 82, 83]
    assert listed(visit(page, "/people")) == NAMES


def test_those_who_missed_a_project_count_in_the_others(page, served):
    last = ["Max", None, None, None, None, 3, 83]
    marks = {
        title: [*cells, cell]
        for (title, cells), cell in zip(gradebook().items(), last, strict=True)
    }
    drop(visit(page, "/people"), marks_xlsx=workbook(Marks=marks))
    found(page, "Found 9 teams in 3 rounds")
    expect(page.locator("#reading")).to_contain_text('no team is given for "Project 1"')
    keep = page.get_by_role("button", name="Keep")
    expect(keep).to_have_text(['Keep "Max", line 14'])  # his figures are their columns' greatest
    keep.click()
    expect(keep).to_have_count(0)
    reloading(page, button(page, "Add these results"))
    assert [sum(map(len, teams)) for teams in served.teams()] == [11, 12, 13]


@pytest.mark.parametrize(
    ("projects", "said"),
    [([""], "Found 4 teams in 1 round"), (["Art ", "Maths "], "Found 8 teams in 2 rounds")],
)
def test_a_button_parts_the_sections_that_each_have_a_team_1(page, served, brief, projects, said):
    brief.give("\n".join(NAMES))
    marks = {"Name": NAMES, "Section": ["X"] * 6 + ["Y"] * 6}
    for project in projects:
        marks[f"{project}Team"] = [1, 1, 1, 2, 2, 2] * 2
        marks[f"{project}Score"] = [60 + place // 3 for place in range(12)]
    drop(visit(page, "/people"), marks_xlsx=workbook(Marks=marks))
    page.get_by_role("button", name="Section and").click()
    found(page, said)
    reloading(page, button(page, "Add these results"))
    assert served.study().results["outcome"].tolist() == [60, 61, 62, 63] * len(projects)


def test_several_projects_come_in_one_drop_and_each_can_be_undone(page, served, played):
    files = {
        "p10_csv": sheet(MIXED, [7, 8, 9]),
        "p1_csv": sheet(FOURS, [1, 2, 3]),
        "p2_csv": sheet(FOURS, [4, 5, 6]),
    }
    drop(visit(page, "/people"), **files)
    for name in ("p1.csv", "p2.csv", "p10.csv"):
        expect(page.locator("#reading")).to_contain_text("Found 3 teams")
        if name == "p2.csv":
            expect(button(page, "Correct Round 1 instead")).to_be_visible()
        if name == "p10.csv":
            expect(page.locator("#reading")).to_contain_text("as 3")
        button(page, "Add these results").click()
    expect(page.locator("#news")).to_contain_text("p10.csv has been added")
    assert served.study().results["outcome"].tolist() == list(range(1, 10))
    undo(page)
    assert served.teams() == [FOURS, FOURS]


def test_a_file_can_correct_the_round_that_has_its_teams(page, served, played):
    played.put_outcomes(1, [1, 2, 3])
    drop(visit(page, "/people"), again_csv=sheet(FOURS, [1, 5, ""]))
    button(page, "Correct Round 1 instead").click()
    expect(page.locator("#reading")).to_contain_text("in place of those that it has")
    reloading(page, button(page, "Add these results"))
    assert served.study().results["outcome"].tolist() == [1, 5, 3]


@pytest.mark.parametrize(
    "rows",
    [
        [["Form 7 Art"], ["Tutor:", "Mr Oak"], [], ["No", "Family", "Called", "Band"]]
        + [[40 + i, SURNAMES[i], NAMES[i], i % 3] for i in range(12)],
        [["Form 7 Art register"], ["Kid", "Sex", "Band"]]
        + [[name, "FM"[i % 2], i % 3] for i, name in enumerate(FULL)],
        [["Form 7 Art register"], ["Scholar", "Sex", "Reading"]]
        + [[name, "FM"[i % 2], ("good", "weak")[i % 2]] for i, name in enumerate(FULL)],
    ],
    ids=["two columns", "numbers", "words"],
)
def test_a_title_and_an_unusual_heading_are_no_people(page, served, rows):
    drop(page, form_xlsx=workbook(Sheet1=rows))
    found(page, "Found 12 people")
    reloading(page, button(page, "Use this list"))
    assert served.study().agents == FULL


def test_rows_and_columns_are_left_out_and_kept(page, served):
    rows = [f"{name},{i},x{i % 2}" for i, name in enumerate(FULL)]
    drop(
        page, class_csv="\n".join(["Name,Days absent,Set", *rows, "Max,11,", "Points possible,66,"])
    )
    found(page, "Found 12 people")
    expect(page.get_by_role("button", name="Keep")).to_have_text(['Keep "Max", line 14'])
    page.get_by_role("button", name="Keep").click()
    found(page, "Found 13 people")
    page.get_by_label("Leave out Bo Ray").check()
    found(page, "Found 12 people")
    page.get_by_label("Leave out the column Days absent").check()
    expect(page.locator(".dropped")).to_have_count(13)
    check_access(page)
    reloading(page, button(page, "Use this list"))
    roster = pd.read_csv(served.folder / "roster.csv")
    assert list(roster) == ["agent", "Set"]
    assert set(served.study().agents) == {FULL[0], *FULL[2:], "Max"}


@pytest.mark.parametrize(
    ("answer", "names"),
    [("Name column: username", ["ang1", "ang2", "bo"]), ("Leave out line 3", ["Ana Ng", "Bo"])],
)
def test_a_doubt_is_a_question_with_buttons(page, served, answer, names):
    page.get_by_label("Paste names").fill("Name,username\nAna Ng,ang1\nAna Ng,ang2\nBo,bo")
    button(page, answer).click()
    reloading(page, button(page, "Use this list"))
    assert served.study().agents == names


def test_a_misspelt_name_in_results_is_asked_about(page, served, played):
    drop(visit(page, "/people"), marks_csv=sheet(FOURS, [1, 2, 3]).replace("Ana", "Anna"))
    expect(page.get_by_label("Who is “Anna”?")).to_have_value("Ana")
    reloading(page, button(page, "Add these results"))
    assert served.study().agents == NAMES and served.marks(1) == ["1", "2", "3"]


def test_a_drop_on_the_example_takes_its_place(page, served):
    reloading(page, button(page, "Try an example class"))
    reloading(page, button(visit(page, "/people"), "Remove Ben"))
    drop(page, class_txt="\n".join(NAMES))
    expect(page.locator("#reading")).to_contain_text("takes the place of the example")
    reloading(page, button(page, "Use this list"))
    assert served.study().agents == NAMES
    assert not [name for name, data in served.files().items() if b"Amara" in data]


def test_a_folder_made_as_in_the_readme_opens_whole(page, served, monkeypatch):
    monkeypatch.chdir(served.folder)
    everyone = [*FULL, "Mo Zed"]
    (served.folder / "class.xlsx").write_bytes(workbook(Sheet1={"Name": everyone}))
    (served.folder / "notes.txt").write_text("Bring glue\nBook the hall\n")
    options = ["--roster", "class.xlsx", "--size", "4", "--absent", "Mo Zed"]
    assert main(["suggest", *options, "-o", "week1.xlsx"]) == 0
    before = served.files()
    assert listed(visit(page, "/people")) == everyone
    expect(visit(page, "/rounds/2").get_by_label("Team size")).to_have_value("4")
    assert served.files() == before
    button(page, "Make teams").click()
    expect(page.locator("#teams > li")).to_have_count(3)
    assert served.options()["size"] == 4 and served.study().agents == everyone


def test_a_slip_is_suspected_among_groups_but_not_among_wishes_or_times(brief):
    names = ["Hana Adams", "Ana Adams", *FULL[2:]]
    survey = {
        "Name": names,
        "House": ["Kestrel"] * 11 + ["Kestrl"],
        "Wish": ["Ana Adams", "Hana Adams", *["Ana Adams"] * 10],
        "Free": ["Mon pm, Wed am"] * 11 + ["Mon am, Wed am"],
    }
    preview = brief.give(pd.DataFrame(survey).to_csv(index=False), "preview")
    assert preview.count("Did you mean") == 1 and 'Did you mean "Kestrel"' in preview
