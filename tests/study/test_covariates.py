"""Covariates are carried through suggestions, predictions and the gain."""

import itertools

import numpy as np
import pandas as pd
import pytest

from hgt_jax import Study

PAIR = ["agent_a", "agent_b"]
MODEL = {"covariates": "x", "plain": True, "types": 1, "family": "gaussian", "effort": 0.3}
EVERY_PAIR = pd.DataFrame(itertools.combinations([f"p{n:02}" for n in range(28)], 2), columns=PAIR)
EVERY_PAIR["x"] = np.random.default_rng(0).normal(size=len(EVERY_PAIR)).round(3)


def observed(teams):
    return teams.assign(
        outcome=10 + 2 * teams["x"] + np.random.default_rng(1).normal(0, 0.1, len(teams))
    )


@pytest.fixture(scope="module")
def results():
    """A random batch, and one of the pairs with the highest x."""
    first = EVERY_PAIR.sample(100, random_state=0)
    return observed(
        pd.concat([first.assign(batch=1), EVERY_PAIR.nlargest(100, "x").assign(batch=2)])
    )


@pytest.fixture(scope="module")
def study(results):
    return Study(results, **MODEL)


def test_a_suggestion_carries_the_covariate_of_its_allowed_rows(study):
    teams = study.ask(allow=EVERY_PAIR)
    assert teams["x"].tolist() == teams[PAIR].merge(EVERY_PAIR)["x"].tolist()
    np.testing.assert_allclose(teams["expected"], 10 + 2 * teams["x"], atol=0.1)
    np.testing.assert_allclose(study.predict(teams)["expected"], teams["expected"])


def test_of_several_listed_settings_the_best_is_chosen(study):
    doses = pd.concat([EVERY_PAIR.assign(x=dose) for dose in (1, 3, 2)])
    assert set(study.ask(allow=doses)["x"]) == {3}


def test_choosing_by_a_covariate_counts_as_gain(study, results):
    by_batch = results.groupby("batch")["x"].mean()
    assert study.fit().gain.mean == pytest.approx(by_batch[2] - by_batch[1], abs=0.1)


def test_an_unknown_covariate_is_left_to_fill_in(results, caplog):
    teams = Study(results.assign(outcome=np.nan), **MODEL).ask(no_repeat=True)
    assert teams["x"].isna().all()
    assert '"x" is not known for 14 of these teams' in caplog.text


def test_settings_do_not_depend_on_the_order_of_rows():
    rows = pd.DataFrame(
        [("B", "A", 1, "hot"), ("B", "A", 4, "cold"), ("C", "A", 7, "hot"), ("C", "D", 8, "hot")],
        columns=[*PAIR, "dose", "heat"],
    )
    for order in (rows, rows[::-1]):
        study = Study(order, list("ABCD"), covariates=["dose", "heat"])
        tried, new = (study.ask(require=[pair]) for pair in [("A", "B"), ("A", "D")])
        assert tried[[*PAIR, "dose", "heat"]].values.tolist() == [
            ["B", "A", 2.5, "cold"],
            ["C", "D", 8, "hot"],
        ]
        assert new[["dose", "heat"]].values.tolist() == [[5, "hot"]] * 2


def test_a_setting_is_a_teams_own_only_if_teams_differ_in_it_beyond_chance():
    rows, rng = pd.concat([EVERY_PAIR] * 2), np.random.default_rng(0)
    rows = rows.assign(hours=rng.normal(size=len(rows)), dose=rows["x"] * np.repeat([1, 1.2], 378))
    teams = Study(rows, covariates=["hours", "dose"]).ask()
    np.testing.assert_allclose(teams["hours"], rows["hours"].mean())
    np.testing.assert_allclose(teams["dose"], 1.1 * teams[PAIR].merge(EVERY_PAIR)["x"])


def test_a_row_is_predicted_the_same_alone_as_among_others(results):
    gaps = np.arange(len(results)) % 3 == 0
    with_gaps = results.assign(x=results["x"].mask(gaps), outcome=results["outcome"].mask(gaps, 4))
    study = Study(with_gaps, **MODEL)
    asked = pd.DataFrame([("p00", "p01", np.nan), ("p02", "p03", 0.5)], columns=[*PAIR, "x"])
    alone, among = study.predict(asked.head(1)), study.predict(asked)
    pd.testing.assert_frame_equal(alone, among.head(1))
    np.testing.assert_allclose(among["expected"], [4, 11], atol=0.2)
