"""The page in a real browser, used as a teacher would."""

import io
import re
import shutil
import subprocess

import pandas as pd
import pytest

from hgt_jax import tables
from hgt_jax.cli import main
from tests.page.browsing import (
    button,
    check_access,
    drawn,
    expect,
    link,
    paste,
    shown,
    status,
    undo,
    visit,
)
from tests.page.served import NAMES

ODD = ["<img src=x>", "=1+1", "Zoë O'Neil"]
PEOPLE = [*NAMES, *ODD, *(f"Pupil {number}" for number in range(13))]
CLASS = "Name\thouse\n" + "\n".join(f"{name}\thouse{i % 7}" for i, name in enumerate(PEOPLE))


def marks(number):
    return [60 + number, 75, 50 + number, 88, 71, 64, 80]


def saved(page, served, number):
    status(page)
    return tables.members_of(
        pd.read_csv(served.folder / f"round-{number}.csv").replace("'=1+1", "=1+1")
    )


def press(page, target, key="Enter"):
    """Reach a control by Tab alone, and press a key there."""
    expect(target).to_be_visible()
    for _ in range(120):
        if target.evaluate("control => control === document.activeElement"):
            return page.keyboard.press(key)
        page.keyboard.press("Tab")
    pytest.fail(f"Tab does not reach {target}")


def check_that_the_command_continues(served, capsys):
    assert main(["suggest", "--config", str(served.folder / "study.toml")]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert set(table["batch"]) == {4} and table["expected"].notna().all()
    assert list(map(len, tables.members_of(table))) == [4] * 7


@pytest.fixture
def short(page, served):
    """Short chains, which are enough here."""
    (served.folder / "study.toml").write_text("effort = 0.3\n")
    page.reload()


@pytest.mark.slow
def test_three_rounds_by_mouse_and_then_the_command(page, served, short, capsys):
    page.get_by_label("Paste names").fill(CLASS)
    button(page, "Use this list").click()
    page.get_by_text("Rules", exact=True).click()
    page.get_by_label("Rule", exact=True).select_option("Same value: keep apart")
    button(page, "Add rule").click()
    for number in (1, 2, 3):
        button(page, "Make teams").click()
        first, second, *_ = teams = drawn(page)
        expect(page.locator("#verdict")).to_contain_text("All rules are met")
        assert saved(page, served, number) == teams

        button(page, first[0]).drag_to(page.locator("#teams h2").nth(1))
        assert saved(page, served, number)[:2] == [first[1:], [*second, first[0]]]
        expect(page.locator("#teams .problems li").first).to_be_visible()
        undo(page)
        button(page, first[0]).drag_to(button(page, second[0]))
        assert saved(page, served, number)[0] == [second[0], *first[1:]]
        if number > 1:
            expect(page.locator("#verdict")).to_contain_text("Expected on average")

        button(page, "Lock: Team 1").click()
        page.reload()
        button(page, "Redraw the rest").click()
        assert drawn(page)[0] == [second[0], *first[1:]]
        teams = shown(page)
        link(page, "Show on projector").click()
        expect(page.locator("main li")).to_have_text([name for team in teams for name in team])
        assert not re.search("house|xpected", page.content())
        link(page, "Back to teams").click()
        link(page, "Enter outcomes").click()
        page.get_by_label("Outcome of team 1").click()
        paste(page, "".join(f"{mark}\r\n" for mark in marks(number)))
        button(page, "Start the next round").click()
        expect(page.get_by_role("heading", level=1)).to_have_text(f"Teams for Round {number + 1}")

    link(page, "Findings").click()
    expect(page.get_by_role("heading", name="Who has worked with whom")).to_be_visible()
    expect(page.locator("#findings")).to_contain_text("likely range")
    answer = page.locator("#findings section").first
    expect(answer).to_contain_text("21 outcomes from 3 rounds among 28 people")
    expect(answer).to_contain_text(re.compile("The next teams.*over random ones"))
    expect(answer).to_contain_text(re.compile("Use the suggested teams|Form teams on other"))
    expect(page.get_by_role("heading", name="A check on unseen outcomes")).to_be_visible()
    assert "No gain" not in page.locator("#findings").inner_text()
    check_access(page)
    check_that_the_command_continues(served, capsys)


def test_three_rounds_by_keyboard_and_then_the_command(page, served, short, capsys):
    expect(page.get_by_label("Paste names")).to_be_focused()
    page.keyboard.insert_text("\n".join(PEOPLE))
    press(page, button(page, "Use this list"))
    press(page, page.get_by_label("Team size"), "ArrowDown")
    page.keyboard.press("ArrowUp")
    for number in (1, 2, 3):
        press(page, button(page, "Make teams"))
        first, second, *_ = drawn(page)
        press(page, button(page, first[0]), "Space")
        page.keyboard.press("ArrowRight")
        page.keyboard.press("Enter")
        expect(button(page, first[0])).to_be_focused()
        assert saved(page, served, number)[1] == [first[0], *second[1:]]

        page.keyboard.press("Enter")
        press(page, button(page, "Move here: Team 3"))
        assert list(map(len, saved(page, served, number))) == [4, 3, 5, 4, 4, 4, 4]
        with page.expect_navigation():
            page.keyboard.press("ControlOrMeta+z")
        assert list(map(len, saved(page, served, number))) == [4] * 7
        press(page, button(page, "Lock: Team 2"))
        expect(button(page, "Locked: Team 2")).to_be_focused()

        press(page, link(page, "Show on projector"))
        press(page, link(page, "Back to teams"))
        press(page, link(page, "Enter outcomes"))
        expect(page.get_by_label("Outcome of team 1")).to_be_focused()
        page.keyboard.type("".join(f"{mark}\n" for mark in marks(number)))
        press(page, button(page, "Start the next round"))
        expect(page.get_by_role("heading", level=1)).to_have_text(f"Teams for Round {number + 1}")
    assert pd.read_csv(served.folder / "round-3.csv")["outcome"].tolist() == marks(3)
    check_that_the_command_continues(served, capsys)


def test_a_pasted_list_reaches_the_projector_in_three_clicks(page):
    paste(page, "\n".join(NAMES))
    button(page, "Use this list").click()
    button(page, "Make teams").click()
    link(page, "Show on projector").click()
    expect(page.locator("main li")).to_have_count(len(NAMES))


def test_every_screen_is_accessible_and_fits_a_phone(page, played):
    played.give(CLASS + "\n" + "W" * 60 + "\thouse0")
    page.set_viewport_size({"width": 320, "height": 640})
    for address in ("/people", "/rounds/1", "/rounds/1/show", "/rounds/1/outcomes", "/classes"):
        visit(page, address)
        if address == "/people":
            page.get_by_label("Paste names").fill(CLASS.replace("Ana", "Anna"))
            expect(button(page, "Replace the list")).to_be_visible()
        page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
        if address == "/rounds/1":
            page.evaluate("document.querySelector('.menu').open = false")
            expect(page.locator("#verdict")).to_contain_text("rule")
        assert page.evaluate("document.documentElement.scrollWidth") <= 320, address
        check_access(page)


def printed(page, tmp_path):
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not on PATH")
    page.pdf(path=tmp_path / "teams.pdf", format="A4")
    return subprocess.check_output(["pdftotext", tmp_path / "teams.pdf", "-"], text=True)


def test_the_projector_is_filled_and_paper_has_names_only(page, played, tmp_path):
    played.put_outcomes(1, [71, 72, 73])
    page.set_viewport_size({"width": 1920, "height": 1080})
    visit(page, "/rounds/1/show")
    assert page.evaluate("document.documentElement.scrollHeight") <= 1080
    assert page.locator("main li").first.bounding_box()["height"] > 50
    text = printed(page, tmp_path)
    assert set(text.split()) == {*NAMES, "Round", "Team", "1", "2", "3"} and text.count("\f") == 1


@pytest.mark.parametrize(("size", "letters"), [(4, 25), (4, 38), (2, 32), (5, 32)])
def test_forty_long_names_are_readable_on_a_small_projector(page, brief, tmp_path, size, letters):
    names = [f"{n:02} Featherstonehaugh-Cholmondeley, Maximiliana"[:letters] for n in range(40)]
    brief.give("agent\n" + "\n".join(f'"{name}"' for name in names))
    brief.put_teams(1, [names[start : start + size] for start in range(0, 40, size)])
    page.set_viewport_size({"width": 1024, "height": 768})
    boxes = (
        visit(page, "/rounds/1/show")
        .locator("main li")
        .evaluate_all(
            """names => names.map(name => {
            const range = document.createRange();
            range.selectNodeContents(name);
            const text = range.getBoundingClientRect();
            const card = name.closest("section").getBoundingClientRect();
            return [parseFloat(getComputedStyle(name).fontSize), range.getClientRects().length,
                    text.bottom <= innerHeight && text.right <= card.right];
        })"""
        )
    )
    assert all(font >= 16 and lines == 1 and is_inside for font, lines, is_inside in boxes), boxes
    text = printed(page, tmp_path)
    assert text.count("\f") == 1 and set(names) <= set(text.splitlines())
