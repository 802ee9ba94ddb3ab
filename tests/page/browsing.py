"""What a teacher does in the browser, in a word each."""

import os
import re

import pytest

PATIENCE_MS = int(os.environ.get("HGT_PATIENCE_MS", 180_000))  # the first fit compiles


def expect(target):
    api = pytest.importorskip("playwright.sync_api")
    api.expect.set_options(timeout=PATIENCE_MS)
    return api.expect(target)


def enter(page, served):
    """Open the printed address."""
    page.goto(served.address)
    page.context.home = page.evaluate("location.origin + document.body.dataset.home")


def visit(page, address):
    page.goto(page.context.home + address)
    return page


def second_tab(page, address):
    return visit(page.context.new_page(), address)


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def link(page, name):
    return page.get_by_role("link", name=name, exact=True)


def reloading(page, control):
    """Press a control that ends in a fresh screen."""
    with page.expect_navigation():
        control.click()


def undo(page):
    reloading(page, button(page, "Undo"))


def status(page, text="Saved"):
    expect(page.locator("#saved")).to_have_text(text)


def cell(page, team):
    return page.get_by_label(f"Outcome of team {team}", exact=True)


def typed(page):
    return page.locator("#outcomes tbody input").evaluate_all("all => all.map(one => one.value)")


def shown(page):
    teams = page.locator("#teams > li").all()
    return [team.locator(".person").all_text_contents() for team in teams]


def listed(page):
    return page.locator("#people tbody th").all_text_contents()


def swap(page, one, other):
    button(page, one).click()
    button(page, other).click()


def unfold(page, title):
    summary = page.locator("summary", has_text=re.compile(rf"^\s*{re.escape(title)}"))
    if summary.evaluate("summary => !summary.parentElement.open"):
        summary.click()


def add_rule(page, rule, column, value=None):
    unfold(page, "Rules")
    page.get_by_label("Column", exact=True).select_option(column)
    page.get_by_label("Rule", exact=True).select_option(rule)
    if value:
        page.get_by_label("Value", exact=True).fill(value)
    button(page, "Add rule").click()
    expect(page.locator("#rule-list li", has_text=rule).first).to_be_visible()


def keep_apart(page, first, second):
    unfold(page, "Rules")
    page.get_by_label("First person").fill(first)
    page.get_by_label("Second person").fill(second)
    button(page, "Keep apart").click()
    expect(button(page, f"Remove: Keep apart: {first} and {second}")).to_be_visible()


def drawn(page):
    expect(page.locator(".board")).to_have_attribute("aria-busy", "false")
    expect(page.locator("#verdict")).to_contain_text(re.compile("rule|aim"))
    return shown(page)


def drop(page, **files):
    """Each keyword is a file's name, with an underscore for the dot."""
    page.locator("#file").set_input_files(
        [
            {
                "name": name.replace("_", "."),
                "mimeType": "application/octet-stream",
                "buffer": data.encode() if isinstance(data, str) else data,
            }
            for name, data in files.items()
        ]
    )


def found(page, text):
    expect(page.locator("#reading-title")).to_have_text(text)


def paste(page, text):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.evaluate("text => navigator.clipboard.writeText(text)", text)
    page.keyboard.press("ControlOrMeta+v")


def check_access(page):
    axe = pytest.importorskip("axe_playwright_python.sync_playwright").Axe()
    result = axe.run(page)
    assert not result.violations_count, result.generate_report()
