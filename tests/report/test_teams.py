import base64
import concurrent.futures
import re

import pandas as pd
import pytest

from hgt_jax import report
from hgt_jax.tables import members_of
from tests.made_up import PUPILS
from tests.report.reading import altered, rows_of, words

pytestmark = pytest.mark.slow  # most of these compile a model of their own

RULES = {"size": (3, 4), "tasks": {"essay": 2, "<i>lab": 2}}


@pytest.fixture(scope="module")
def fit(class_study):
    return class_study.fit()


def with_shares(fit, *shares):
    other = altered(fit, check={"fit_matters": "yes"})
    rows = [(name, name, *ends) for name, *ends in (*shares, ("noise", 0.5, 0.4, 0.6))]
    vars(other)["explained"] = pd.DataFrame(rows, columns=fit.explained.columns)
    return other


def test_the_page_shows_each_team_with_its_task_and_reason(class_study, show, tmp_path):
    class_study.report(tmp_path / "class.html", **RULES)
    page = show((tmp_path / "class.html").read_text("utf-8"))
    teams = class_study.check(class_study.ask(**RULES), **RULES)
    shown = rows_of(page, "teams")
    assert page.locator(".members").all_text_contents() == list(map(", ".join, members_of(teams)))
    reasons = [reason.split("; ") for reason in page.locator(".reason").all_text_contents()]
    assert [past for _, past in reasons] == [reason.split("; ")[1] for reason in teams["reason"]]
    assert all("do not favour" in verdict for verdict, _ in reasons)  # the marks have no fit
    assert [row[1] for row in shown] == list(teams["task"])
    expected = [float(row[2].split()[0]) for row in shown]
    assert expected == pytest.approx(list(teams["expected"]), abs=0.5)
    assert page.locator("b, i").count() == 0
    assert page.evaluate("[...document.images].every(it => it.naturalWidth > 0 && it.alt > '')")
    assert page.evaluate("document.documentElement.scrollWidth") <= 320
    page.get_by_label("Find a name").fill("zoe")
    assert page.text_content("output") == "1 of 4 teams"

    axe = pytest.importorskip("axe_playwright_python.sync_playwright")
    assert axe.Axe().run(page).response["violations"] == []


def test_the_findings_are_true_and_name_nobody(fit):
    fragment = report.findings(fit)
    text = words(fragment)
    best, worst = re.search(r"at &lt;i&gt;lab, about (\d+), .* essay, about (\d+)", text).groups()
    assert (int(best), int(worst)) == pytest.approx((72, 60), abs=2)
    assert "depend most on" in text and "a level above or below the average" in text
    pictures = b"".join(map(base64.b64decode, re.findall(r'base64,([^"]+)', fragment))).decode()
    assert not any(name in text + pictures for name in PUPILS[2:])


@pytest.mark.parametrize(
    ("shares", "verdict"),
    [
        ([("luck", 0.1, 0.05, 0.15), ("skill", 0.4, 0.3, 0.5)], "depend most on skill."),
        ([("luck", 0.2, 0.1, 0.35), ("skill", 0.3, 0.2, 0.4)], "depend on skill, and on luck."),
        ([("luck", 0.1, 0.0, 0.3), ("skill", 0.4, 0.01, 0.6)], "too early to say what"),
        ([], "too early to say what"),
    ],
)
def test_a_term_is_said_to_matter_only_if_that_is_sure(fit, shares, verdict):
    assert verdict in words(report.findings(with_shares(fit, *shares)))


def test_the_parts_suit_a_strict_policy_and_any_thread(class_study, fit):
    def parts(_):
        return report.findings(fit, 3) + report.team_mates(class_study.results, PUPILS, 3)

    with concurrent.futures.ThreadPoolExecutor(2) as threads:
        one, other = threads.map(parts, range(2))
    assert one == other
    assert not re.search(r"<script|<style|<h2| style=| on\w+=|href=|src=\"(?!data:)|--[a-z]", one)


@pytest.mark.parametrize(
    ("teams", "sentence"),
    [
        ([], "Nobody has worked with anybody yet."),
        (["AB "], "1 pair of people has worked together, none of them more than once."),
        (["ABC", "BA ", "AB "], "3 pairs of people have worked together, 1 of them more"),
        (["ABC", "BA ", "AB "], "at most 3 times. Each person has had from 0 to 2 different"),
    ],
)
def test_team_mates_are_counted_without_outcomes(teams, sentence):
    results = pd.DataFrame(map(list, teams), columns=["agent_a", "agent_b", "agent_c"])
    assert sentence in words(report.team_mates(results.mask(results == " "), list("ABCD")))
