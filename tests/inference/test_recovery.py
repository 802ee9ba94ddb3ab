"""Each family without a closed form, and each term, recovers what made the data."""

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy.special import expit

from hgt_jax import Family, Study
from tests import made_up

PLAIN = {"effects": False, "traits": 0, "shifts": False, "half_life": np.inf, "types": 2}
THETA = np.array([[1.0, 3.0], [3.0, 8.0]])


def fit_blocks(draw, **options):
    history, _ = made_up.blocks(0, THETA, rows=2000, draw=draw)
    fit = Study(made_up.table(history), **PLAIN | options).fit()
    return fit, fit.terms.set_index("term")["mean"]


def test_student_t():
    fit, terms = fit_blocks(
        lambda rng, mean: mean + 0.7 * rng.standard_t(3, len(mean)), family="student-t"
    )
    np.testing.assert_allclose(fit.theta["mean"], [1, 3, 8], atol=0.12)
    np.testing.assert_allclose(terms[["noise scale", "degrees of freedom"]], [0.7, 3], rtol=0.2)


@pytest.mark.slow
def test_negative_binomial_by_gradient_steps():
    fit, terms = fit_blocks(
        lambda rng, mean: rng.negative_binomial(2, 2 / (2 + mean)),
        family="negative-binomial",
        inference="variational",
    )
    np.testing.assert_allclose(fit.theta["mean"], [1, 3, 8], rtol=0.12)
    assert terms["concentration"] == pytest.approx(2, rel=0.2)
    assert fit.posterior.convergence.converged


@pytest.mark.slow
def test_a_family_of_your_own_with_two_parameters_per_cell_and_its_own_aim():
    family = Family(
        "risky",
        lambda centre, width: dist.Normal(centre, width),
        {"centre": dist.Normal(0.0, 10.0), "width": dist.HalfNormal(5.0)},
        score=lambda outcome: outcome.mean - 4 * outcome.variance**0.5,
    )
    history, _ = made_up.blocks(
        0, THETA, rows=2000, draw=lambda rng, mean: rng.normal(mean, mean / 2)
    )
    study = Study(made_up.table(history), **PLAIN, family=family)
    np.testing.assert_allclose(study.fit().theta["mean"], [1, 3, 8], rtol=0.07)
    np.testing.assert_allclose(study.fit().terms["mean"], [0.5, 1.5, 4], rtol=0.1)
    np.testing.assert_allclose(
        study.predict([("p00", "p02"), ("p01", "p03")])["expected"], [-1, -8], rtol=0.2
    )


@pytest.mark.slow
def test_effects_traits_shifts_and_covariates_together():
    rng = np.random.default_rng(0)
    effects, traits, shifts = (
        rng.normal(size=32),
        rng.normal(size=(32, 2)),
        np.array([-2, 0.5, 1.5]),
    )
    truth = 50 + effects[:, None] + effects + (traits * [1.0, -0.8]) @ traits.T
    (first, second), batch = made_up.pairs(rng, 32, 700), rng.integers(3, size=700)
    hours, room = rng.uniform(0, 10, 700), rng.choice(["attic", "cellar"], 700)
    outcome = truth[first, second] + shifts[batch] + 0.3 * (hours - 5) + (room == "cellar") - 0.5
    results = pd.DataFrame({"agent_a": first, "agent_b": second, "batch": batch, "room": room})
    results = results.assign(
        outcome=rng.normal(outcome, 0.4), hours=np.where(np.arange(700) % 70, hours, np.nan)
    )

    study = Study(
        results,
        family="gaussian",
        types=1,
        effects=True,
        traits=3,
        shifts=True,
        half_life=np.inf,
        covariates=["hours", "room"],
    )
    terms = study.fit().terms.set_index("term")["mean"]
    assert terms["hours"] == pytest.approx(0.3, abs=0.03)
    assert terms["noise scale"] == pytest.approx(0.4, abs=0.06)
    asked = np.transpose(np.triu_indices(32, 1))
    errors = study.predict([tuple(pair) for pair in asked.tolist()])["expected"] - truth[*asked.T]
    assert np.sqrt(np.mean(errors**2)) < 0.3
    found = study.fit().posterior.scaled("shifts").mean(0)[:3]
    np.testing.assert_allclose(found - found.mean(), shifts, atol=0.15)


@pytest.mark.slow
def test_a_logistic_covariate_and_a_roster_column_that_tells_a_newcomers_type():
    rng, logits = np.random.default_rng(0), np.array([[1.5, -1.5], [-1.5, 1.5]])
    types, (first, second) = np.arange(48) % 2, made_up.pairs(rng, 46, 2000)
    roster = pd.DataFrame({"agent": range(48), "score": rng.normal(2 * types, 0.3)})
    gap = rng.normal(size=2000)
    outcome = rng.random(2000) < expit(logits[types[first], types[second]] - 0.8 * gap)
    results = pd.DataFrame({"agent_a": first, "agent_b": second, "gap": gap, "outcome": outcome})

    study = Study(
        results,
        roster,
        **PLAIN,
        family="bernoulli",
        covariates=["gap"],
        agent_covariates=["score"],
    )
    assert study.fit().terms.set_index("term")["mean"]["gap"] == pytest.approx(-0.8, abs=0.15)
    with_like, with_unlike = study.predict([("46", "0"), ("46", "1")])["expected"]
    assert with_like > 0.7
    assert with_unlike < 0.3
