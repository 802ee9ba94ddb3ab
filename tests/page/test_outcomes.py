"""Outcomes in the browser: whatever is typed is saved, or kept and shown."""

import pandas as pd
import pytest

from tests.page.browsing import (
    button,
    cell,
    check_access,
    drawn,
    drop,
    expect,
    link,
    reloading,
    second_tab,
    status,
    swap,
    typed,
    undo,
    unfold,
    visit,
)
from tests.page.served import FOURS, MIXED, NAMES


@pytest.fixture
def grid(page, played):
    return visit(page, "/rounds/1/outcomes")


def test_what_is_typed_while_the_server_is_dead_comes_back_on_another_port(grid, served):
    served.kill()
    try:
        grid.keyboard.type("A\n8o\n3")
        unfold(grid, "Letter grades")
        grid.get_by_label("Lower is better").check()
        grid.get_by_label("Letter grades are worth").fill("A=1")
        status(grid, "Not saved")
        page = grid.context.new_page()
        grid.close()
    finally:
        served.start()
    page.goto(served.address)
    expect(page.locator("#news")).to_contain_text("has been recovered")
    assert served.marks(1) == ["A", "", "3"]
    assert served.options().items() >= {"minimize": True, "grades": "A=1"}.items()
    link(page, "Look at them").click()
    expect(cell(page, 2)).to_have_value("8o")
    assert [each["name"] for each in page.context.cookies() if "unsent" in each["name"]] == []


def test_a_mark_finds_its_team_after_the_rows_are_sorted(grid, served):
    path = served.folder / "round-1.csv"
    pd.read_csv(path).iloc[::-1].to_csv(path, index=False)
    grid.keyboard.type("1\n2\n")
    status(grid)
    assert served.marks(1) == ["", "2", "1"]
    reloading(grid, link(grid, "Show the teams as they are now"))
    assert typed(grid) == ["", "2", "1"]


def test_a_mark_whose_team_was_changed_in_another_tab_is_shown(grid, served):
    other = second_tab(grid, "/rounds/1")
    swap(other, "Ana", "Ed")
    status(other)
    cell(grid, 1).fill("7")
    cell(grid, 3).fill("9")
    status(grid, "1 entry needs a look")
    grid.reload()
    assert typed(grid) == served.marks(1) == ["", "", "9"]
    expect(grid.locator("#aside li")).to_contain_text("7 for Ana, Bo, Cy, Di")
    check_access(grid)
    reloading(grid, button(grid, "Use 7 for Team 1"))
    assert served.marks(1) == ["7", "", "9"] and "set-aside.csv" not in served.files()


def test_two_tabs_do_not_overwrite_each_others_marks(grid, served, played):
    played.put_outcomes(1, [5, "", 6])
    grid.keyboard.type("7\n8\n")
    status(grid, "1 entry needs a look")
    assert typed(grid) == served.marks(1) == ["5", "8", "6"]
    reloading(grid, button(grid, "Discard 7"))
    status(grid)


def test_a_mark_outlives_its_tab_without_enter(grid, served):
    page = grid.context.new_page()
    grid.keyboard.type("78")
    assert grid.locator("#saved").text_content() != "Saved" or served.marks(1)[0] == "78"
    grid.close()
    expect(cell(visit(page, "/rounds/1/outcomes"), 1)).to_have_value("78")
    expect(page.locator("#saved")).not_to_have_text("Saving…")
    assert served.marks(1) == ["78", "", ""]


def test_a_slip_holds_up_no_other_mark_and_is_kept(grid, served):
    grid.keyboard.type("7\n8")
    status(grid)
    grid.keyboard.type("o\n9\n")
    status(grid, "1 entry needs a look")
    assert served.marks(1) == ["7", "", "9"]
    grid.reload()
    assert typed(grid) == ["7", "8o", "9"]
    expect(cell(grid, 2)).to_have_attribute("aria-invalid", "true")
    cell(grid, 2).fill("80")
    status(grid)
    assert served.marks(1) == ["7", "80", "9"] and "set-aside.csv" not in served.files()
    undo(grid)
    assert typed(grid) == ["7", "8o", "9"]


def test_typing_ahead_of_a_slow_server_is_no_clash(grid, served):
    held = []
    grid.route("**/outcomes", lambda route: held.append(route))

    def next_request():
        while not held:
            grid.wait_for_timeout(10)
        return held.pop()

    grid.keyboard.type("1\n2\n3")
    next_request().continue_()
    next_request()  # which has taken the 3 along
    grid.keyboard.type("4\n")
    grid.unroute("**/outcomes")
    status(grid)
    assert served.marks(1) == ["1", "2", "34"]


def test_letter_grades_count_once_they_have_a_scale(grid, served):
    grid.keyboard.type("A\nB+\n")
    status(grid, "2 entries need a look")
    grid.get_by_label("Letter grades are worth").fill("A=4, B+=3.3")
    status(grid)
    assert served.study().results["outcome"].dropna().tolist() == [4, 3.3]
    grid.get_by_label("Letter grades are worth").fill("A=")
    status(grid, "1 entry needs a look")
    grid.reload()
    expect(grid.get_by_label("Letter grades are worth")).to_have_value("A=")
    assert served.options()["grades"] == "A=4, B+=3.3"


def test_a_locked_file_loses_nothing(grid, served):
    (lock := served.folder / "~$round-1.csv").touch()
    grid.keyboard.type("7\n")
    expect(grid.get_by_role("alert")).to_contain_text("open in a spreadsheet program")
    grid.reload()
    status(grid, "Not saved")
    expect(cell(grid, 1)).to_have_value("7")
    lock.unlink()
    button(grid, "Try again").click()
    status(grid)
    assert served.marks(1) == ["7", "", ""]


def test_another_scale_is_warned_of_where_it_is_typed(page, served, played):
    played.put_outcomes(1, [8, 7, 6])
    played.put_teams(2, MIXED)
    visit(page, "/rounds/2/outcomes").keyboard.type("9/10\n")
    expect(page.locator("#aside")).to_contain_text("Round 2 has fractions or percentages")
    expect(page.locator("#aside")).to_contain_text("Round 1 has marks up to 8")
    cell(page, 1).fill("9")
    expect(page.locator("#aside")).to_have_text("")


def test_times_are_understood(grid, served):
    grid.keyboard.type("1:05\n45s\n2 min 3 s\n")
    status(grid)
    expect(grid.locator("#aside")).to_contain_text("use “Lower is better”")
    assert served.study().results["outcome"].tolist() == [65, 45, 123]


def test_each_person_gets_a_mark_that_follows_them(grid, served):
    grid.keyboard.type("70\n")
    unfold(grid, "A mark for each person")
    grid.get_by_label("Kind of outcome").select_option("One for each person")
    reloading(grid, button(grid, "Change the kind"))
    expect(grid.locator("#aside li")).to_contain_text("70 for Ana, Bo, Cy, Di")
    grid.get_by_label("Outcome of Ana").fill("61")
    grid.get_by_label("Outcome of Ed").fill("55")
    status(grid, "1 entry needs a look")
    swap(visit(grid, "/rounds/1"), "Ana", "Lu")
    button(grid, "Correct this round").click()
    expect(grid.locator("#teams .person").first).to_have_text("Lu")
    status(grid, "1 entry needs a look")
    rows = pd.read_csv(served.folder / "round-1.csv").dropna()
    assert rows.to_numpy().tolist() == [[1, "Team 2", "Ed", 55], [1, "Team 3", "Ana", 61]]
    assert served.options()["individual"] and "outcomes=2" in repr(served.study())
    undo(grid)
    unfold(visit(grid, "/rounds/1/outcomes"), "A mark for each person")
    grid.get_by_label("Kind of outcome").select_option("One for each team")
    reloading(grid, button(grid, "Change the kind"))
    assert typed(grid) == served.marks(1) == ["70", "", ""]


def test_dropped_ratings_fill_their_round_and_lead_to_the_next(page, served, played):
    rows = [
        f"{rater},{rated},{1 + (i * j + j) % 5}"
        for team in FOURS
        for i, rater in enumerate(team)
        for j, rated in enumerate(team)
        if i != j and "Lu" not in (rater, rated)
    ]
    drop(visit(page, "/people"), peer_csv="\n".join(["rater,rated,rating", *rows]))
    expect(page.locator("#reading")).to_contain_text("the teams of Round 1")
    reloading(page, button(page, "Add these results"))
    assert served.teams() == [FOURS] and f"outcomes={len(rows)}" in repr(served.study())
    button(page, "Make teams").click()
    assert sorted(name for team in drawn(page) for name in team) == NAMES
    link(page, "Enter outcomes").click()
    expect(page.locator("#outcomes tbody input")).to_have_count(36)
    page.locator("#outcomes tbody input").first.fill("4")
    status(page)
    assert f"outcomes={len(rows) + 1}" in repr(served.study())


def test_a_fraction_among_marks_is_refused_with_one_example(grid):
    grid.keyboard.type("71\n65\n7/10\n")
    status(grid, "1 entry needs a look")
    expect(grid.locator("#cell-2-1-reason")).to_have_text(
        'Outcome "71" is not like 7/10. Write them all alike.'
    )
