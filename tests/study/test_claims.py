"""The defaults on outcomes as people record them, and on data where there is nothing to find."""

import numpy as np
import pandas as pd
import pytest

from hgt_jax import InputError, Study
from hgt_jax.inference.spreads import Spreads
from tests.made_up import class_results

pytestmark = pytest.mark.slow  # most of these compile a model of their own

ENDS = ["expected", "lower", "upper"]


def test_pure_chance_is_given_to_chance_and_shows_no_types():
    fits = [Study(class_results(seed, 2 + 3 * seed, levels=0)).fit() for seed in range(4)]
    noise = pd.DataFrame(fit.explained.iloc[-1] for fit in fits)
    assert noise["mean"].mean() > 0.75 and noise["upper"].min() > 0.9
    assert all(fit.types == 1 and fit.posterior.convergence.converged for fit in fits)


def test_the_spreads_of_levels_and_of_fit_are_near_the_true_ones():
    spreads = Spreads.of(Study(class_results(0, 15, fit=10, levels=6)).fit().posterior)
    assert np.median(spreads.fit) == pytest.approx(5 / 4, rel=0.2)
    assert np.median(spreads.levels) == pytest.approx(6 / 2**0.5 / 4, rel=0.35)


def test_a_wild_value_is_named_and_hardly_moves_anything(caplog):
    results, asked = class_results(0, 4, levels=0), [("p00", "p01"), ("p02", "p03")]
    asked.append(tuple(results.loc[8, ["agent_a", "agent_b"]]))
    slipped = results.assign(outcome=results["outcome"].mask(results.index == 8, 680))
    found = Study(slipped).predict(asked)["expected"]
    assert "the outcome 680 lies far" in caplog.text and "row" in caplog.text
    np.testing.assert_allclose(found, Study(results).predict(asked)["expected"], atol=2.5)
    assert Study(slipped).results["outcome"].max() == 680
    with pytest.raises(InputError, match=r"outcome 680 lies outside `scale=\(0.0, 100.0\)`"):
        Study(slipped, scale=(0, 100))


@pytest.mark.parametrize(
    ("change", "notice"),
    [
        (lambda marks: marks / 10, 'round "2" has outcomes of'),
        (lambda marks: 0 * marks + 61, 'round "2" has the outcome 61 for all 12 teams'),
        (lambda marks: marks + 5, None),
    ],
)
def test_an_odd_round_is_named(change, notice):
    results = class_results(0, 4)
    results.loc[results["batch"] == 2, "outcome"] = change(results["outcome"])
    found = Study(results).fit().oddities
    assert [notice in each for each in found] == [True] * (notice is not None)


def test_equal_outcomes_leave_nothing_to_explain():
    study = Study(class_results(0, 4).assign(outcome=80))
    assert "all 48 outcomes are 80" in study.fit().oddities[0]
    assert study.fit().explained["mean"].iloc[-1] == pytest.approx(1)
    assert study.validate().levels_matter == "too early"


@pytest.mark.parametrize(
    ("record", "scale", "given"),
    [
        (lambda marks: (marks + 40).clip(upper=100), (-np.inf, 100), {}),
        (lambda marks: (marks / 5 - 8).round().clip(1, 5), (1, 5), {}),
        (lambda marks: (marks + 40).clip(upper=100), (0, 100), {"scale": (0, 100)}),
        (lambda marks: (marks + 40).clip(upper=100), (0, 100), {"scale": "0:100", "plain": True}),
    ],
)
def test_expectations_stay_within_the_scale_and_near_the_mean(record, scale, given):
    results = class_results(1, 6)
    results["outcome"] = record(results["outcome"])
    study = Study(results, **given)
    found = study.predict(results[["agent_a", "agent_b"]])
    assert study.fit().to_dict()["scale"] == list(scale)
    assert scale[0] <= found[ENDS].min(axis=None) and found[ENDS].max(axis=None) <= scale[1]
    assert found["expected"].mean() == pytest.approx(
        results["outcome"].mean(), abs=0.1 * results["outcome"].std()
    )


def test_one_success_stays_near_the_base_rate():
    results = class_results(0, 2).assign(outcome=np.arange(24) == 7)
    study = Study(results)
    lucky = study.predict(results.iloc[[7], :2]).iloc[0]
    assert lucky["expected"] < 0.25 and lucky["lower"] < 1 / 24 < lucky["upper"]
    assert study.fit().levels[["lower", "upper"]].abs().max(axis=None) < 1  # chances, not logits


def test_revenue_is_expected_near_its_mean_and_shows_no_fit():
    rng, results = np.random.default_rng(0), class_results(0, 20)
    size = rng.lognormal(9.5, 0.8, len(results)).round(-2)
    results = results.assign(size=size, outcome=size * (rng.random(len(results)) < 0.35))
    study = Study(results, covariates="size")
    assert study.fit().family == "tweedie"
    assert study.fit().gain.baseline == pytest.approx(results["outcome"].mean(), rel=0.15)
    assert study.predict(results.drop(columns=["batch", "outcome"]))["lower"].min() >= 0
    assert study.validate().fit_matters != "yes"


def test_on_noise_team_mates_meet_again_less_often_than_at_random():
    rng, met, again = np.random.default_rng(0), set(), 0
    study = Study(roster=[f"p{pupil:02}" for pupil in range(24)])
    for _ in range(8):
        pairs = study.ask()
        made = set(zip(pairs["agent_a"], pairs["agent_b"], strict=True))
        again, met = again + len(made & met), met | made
        study.tell(pairs.assign(outcome=rng.normal(70, 10, 12).round()))
    assert again < 12 * sum(1 - (22 / 23) ** before for before in range(8)) / 2


def test_with_levels_alone_teams_are_made_even():
    results = class_results(0, 8)
    study = Study(results)
    pairs, past = study.ask(), study.predict(results[["agent_a", "agent_b"]])
    assert "about the same total" in pairs.attrs["notes"][0]
    assert pairs["expected"].std() < past["expected"].std() / 2


def test_the_gain_of_taking_part_stands_apart():
    """The twelve strongest play four times as often, and nobody fits anybody."""
    rng, levels = np.random.default_rng(0), np.arange(24) - 11.5
    seats = np.repeat(np.arange(24), [1] * 12 + [4] * 12)
    teams = np.concatenate([rng.permutation(seats) for _ in range(6)]).reshape(-1, 2)
    results = pd.DataFrame(teams, columns=["agent_a", "agent_b"]).assign(
        batch=np.arange(180) // 30, outcome=levels[teams].sum(1) + rng.normal(0, 2, 180)
    )
    results = results[teams[:, 0] != teams[:, 1]]
    fit = Study(results).fit()
    assert abs(fit.gain.mean) < 0.2 and fit.gain.lower <= 0 <= fit.gain.upper
    truth = levels[teams[results.index]].sum(1).mean()
    assert fit.to_dict()["gain"]["taking_part"]["mean"] == pytest.approx(truth, abs=0.5)
    assert Study(class_results(0, 4)).fit().gain_of_taking_part[:3] == (0, 0, 0)
