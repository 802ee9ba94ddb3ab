import dataclasses
import itertools
import re
import shutil
import subprocess

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from hgt_jax import Study
from hgt_jax.report import render
from tests.report.reading import altered, rows_of, words

ODD_NAMES = ["=1+1", "<b>", "</script><img src=x>", "{{ 7 }} &amp;", "Zoë", "W" * 70]
NAMES = ODD_NAMES + [f"person {letter}" for letter in "abcdefghijklmno"]


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(0)
    rows = [
        (f"Week {week}", NAMES[a], NAMES[b], int(rng.random() < (0.9 if a % 2 and b % 2 else 0.1)))
        for week in (1, 2, 3)
        for a, b in itertools.combinations(range(len(NAMES)), 2)
        if (a + b) % 5
    ]
    results = pd.DataFrame(rows, columns=["batch", "agent_a", "agent_b", "outcome"])
    return Study(
        results,
        types=2,
        inference="variational",
        effects=False,
        traits=0,
        shifts=False,
        half_life=np.inf,
    )


@pytest.fixture(scope="module")
def fit(study):
    return study.fit()


@pytest.fixture(scope="module")
def pairs(study):
    return study.ask()


@pytest.fixture(scope="module")
def many_pairs(pairs):
    """Those of 2,000 agents."""
    names = np.array([f"n{agent:04}" for agent in range(2000)])
    table = pairs.sample(1000, replace=True, random_state=0)
    return table.assign(agent_a=names[::2], agent_b=names[1::2])


def test_the_same_input_gives_the_same_bytes_whatever_the_style(study, tmp_path):
    figures = pyplot.get_fignums()
    with matplotlib.rc_context({"font.size": 30, "svg.hashsalt": "mine"}):
        study.report(tmp_path / "report.html")
        assert matplotlib.rcParams["font.size"] == 30
    study.report(tmp_path / "again.html")
    assert (tmp_path / "report.html").read_bytes() == (tmp_path / "again.html").read_bytes()
    assert pyplot.get_fignums() == figures


@pytest.mark.parametrize(
    ("lower", "upper", "verdict", "size"),
    [
        (0.02, 0.06, "did better", "higher by about 4.0 percentage points"),
        (1e-4, 3e-4, "did better", "higher by about 0.020 percentage points"),
        (-0.01, 0.09, "No gain", "from 1.0 percentage points worse to 9.0 better"),
        (0.0, 0.0, "No gain", "so could the pairs that were made"),
        (-0.06, -0.02, "did worse", "lower by about 4.0 percentage points"),
    ],
)
def test_a_gain_is_claimed_only_if_it_is_sure(fit, pairs, lower, upper, verdict, size):
    gain = {"mean": (lower + upper) / 2, "lower": lower, "upper": upper}
    text = words(render(altered(fit, gain), pairs))
    assert [each for each in ("did better", "No gain", "did worse") if each in text] == [verdict]
    assert size in text


@pytest.mark.parametrize("verdict", ["no", "too early"])
def test_nothing_is_claimed_that_unseen_outcomes_do_not_bear_out(fit, pairs, verdict):
    claims = "did better", "looks best", "do not overlap"
    gain = {"mean": 0.04, "lower": 0.02, "upper": 0.06}
    assert all(claim in words(render(altered(fit, gain), pairs)) for claim in claims)
    doubted = altered(fit, gain, {"levels_matter": verdict, "fit_matters": verdict})
    assert not any(claim in words(render(doubted, pairs)) for claim in claims)


def test_the_report_opens_with_four_sentences_and_gives_names_on_request(show, study, tmp_path):
    study.report(tmp_path / "named.html", names=True)
    page = show((tmp_path / "named.html").read_text("utf-8"))
    rests, known, gain, advice = page.locator("main > :first-child li").all_inner_texts()
    assert (
        rests == "This rests on 504 outcomes from 3 rounds among 21 people, where higher is better."
    )
    assert "who is with whom makes a difference" in known and advice.startswith("Use the suggested")
    assert float(re.search(r"gain about (\d+) percentage points", gain)[1]) == pytest.approx(
        20, abs=6
    )
    assert sorted(row[0] for row in rows_of(page, "names")) == sorted(NAMES)
    assert not re.search("batch|agent|participant", page.inner_text("main").split("Technical")[0])


def test_with_costs_the_lowest_is_the_best(fit, pairs):
    assert "looks best is type 2 with type 2" in words(render(fit, pairs))
    costs = dataclasses.replace(fit.posterior.assumptions, minimize=True)
    gain = {"mean": 0.04, "lower": 0.02, "upper": 0.06}
    text = words(render(altered(fit, gain, assumptions=costs), pairs))
    assert "least promising is type 2 with type 2" in text
    assert "lower by about 4.0" in text


@pytest.mark.parametrize(
    ("evidence", "verdict"),
    [
        ({2: 1.0}, "2 types, as requested"),
        ({1: 0.0, 2: 1.0}, "exactly 2 is over 99%"),
        ({1: 0.4, 2: 0.6}, "too early to be sure"),
    ],
)
def test_it_says_how_sure_the_types_are(fit, pairs, evidence, verdict):
    assert verdict in words(render(altered(fit, evidence=evidence), pairs))


@pytest.mark.parametrize(
    ("convergence", "verdict", "none"),
    [
        ((True, 1.0, 900), "point to 2 types", "under 1%"),
        ((True, 1.04, 40), "too early to be sure", "under 10%"),
        ((False, 1.5, 6), "provisional", "under 50%"),
    ],
)
def test_few_effective_draws_cannot_rule_out_that_there_are_no_types(
    fit, pairs, convergence, verdict, none
):
    weak = altered(fit, evidence={1: 0.0, 2: 1.0})
    vars(weak.posterior)["convergence"] = type(fit.posterior.convergence)(*convergence)
    text = words(render(weak, pairs))
    assert verdict in text
    assert f"none at all, {none}" in text


def test_it_says_when_there_are_no_types(fit, pairs):
    draws = fit.posterior.draws
    draws = draws._replace(types=0 * draws.types, active=draws.active & [True, False])
    none = altered(fit, draws=draws, evidence={1: 0.8, 2: 0.2}, type_probabilities=None)
    del vars(none)["type_names"]
    text = words(render(none, pairs))
    assert "The results show no types" in text
    assert "there are none is about 80%" in text
    assert "looks best" not in text


def test_pairs_without_estimates_show_no_nan(fit, pairs):
    text = words(render(fit, pairs.assign(expected=np.nan, lower=np.nan, upper=np.nan)))
    assert "no expected outcome" in text
    assert "nan%" not in text


def test_the_page_shows_the_pairs_with_names_as_text(show, fit, pairs):
    page = show(render(fit, pairs))
    assert rows_of(page, "teams") == [
        [
            f"{row.agent_a}, {row.agent_b}",
            f"{row.expected:.0%} ({row.lower:.0%} to {row.upper:.0%})",
        ]
        for row in pairs.itertuples()
    ]
    assert page.locator("#sitting-out bdi").all_inner_texts() == pairs.attrs["sitting_out"]
    assert page.locator("b, td *:not(span, bdi)").count() == 0
    assert "not grades of people" in page.inner_text("#summary")
    assert not any(name in page.inner_text("#learned") for name in NAMES)
    assert page.locator("#notes li").all_inner_texts()[:2] == fit.notes[:2]
    pictures = page.evaluate("[...document.images].map(it => it.naturalWidth > 0 && it.alt > '')")
    assert pictures == [True] * 4
    assert page.evaluate("document.documentElement.scrollWidth") <= 320


def test_the_filter_finds_names_among_2000(show, fit, many_pairs):
    html = render(fit, many_pairs.replace({"n0007": "Zoë"}))
    assert len(html) < 300_000
    page = show(html)
    for typed, found in {"N1998": 1, " zoe": 1, "n001": 5, "%": 0, "": 1000}.items():
        page.get_by_label("Find a name").fill(typed)
        assert len(rows_of(page, "teams")) == found
        assert page.text_content("output") == (typed and f"{found} of 1000 pairs")


def test_it_works_without_scripts(show, fit, pairs):
    page = show(render(fit, pairs), java_script_enabled=False)
    assert page.locator("#teams tbody tr:visible").count() == len(pairs)
    assert page.locator("#search").is_hidden()


def test_every_pair_prints_under_a_header_even_when_filtered(show, fit, many_pairs):
    if not shutil.which("pdftotext"):
        pytest.skip("Reading the printed page needs pdftotext, from poppler-utils.")
    page = show(render(fit, many_pairs))
    page.get_by_label("Find a name").fill("n0001")
    printed = subprocess.check_output(["pdftotext", "-", "-"], input=page.pdf()).decode()
    assert len(set(re.findall(r"n\d{4}", printed))) == 2000
    assert all("Members" in sheet for sheet in printed.split("\f") if re.search(r"n\d{4}", sheet))
    assert printed.index("Types of person") < printed.index("n0000")
