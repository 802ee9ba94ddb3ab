"""The model as a NumPyro user meets it."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import optax
import pytest
from numpyro.infer import SVI, Predictive
from scipy import stats

from hgt_jax import BlockModel, History, PairELBO

KEY, TYPES = jax.random.key(0), np.arange(24) % 2
FIRST, SECOND = np.array(list(itertools.permutations(range(24), 2))).T
CHANCES, COUNTS, MARKS = [0.1, 0.5, 0.9], [20, 40, 90], [60, 70, 90]
CASES = {
    "bernoulli": (CHANCES, lambda rng, mean: rng.binomial(1, mean)),
    "binomial": (CHANCES, lambda rng, mean: rng.binomial(10, mean)),
    "poisson": (COUNTS, lambda rng, mean: rng.poisson(mean)),
    "negative-binomial": (COUNTS, lambda rng, mean: rng.poisson(mean * rng.gamma(30, 1 / 30, 552))),
    "gaussian": (MARKS, lambda rng, mean: rng.normal(mean, 5)),
    "gaussian-per-cell": ([6e4, 7e4, 9e4], lambda rng, mean: rng.normal(mean, mean / 20)),
    "student-t": ([-0.06, -0.05, -0.03], lambda rng, mean: mean + rng.standard_t(4, 552) / 250),
}


def fitted(family, guide_name):
    cells, draw = CASES[family]
    rng, mean = np.random.default_rng(0), np.array(cells)[TYPES[FIRST] + TYPES[SECOND]]
    history = History.of(FIRST, SECOND, draw(rng, mean), trials=10 if family == "binomial" else 1)
    model = BlockModel(family, 2)
    svi = SVI(model, getattr(model, guide_name), optax.adam(0.05), PairELBO())
    start = {"type_logits": rng.normal(size=(24, 2))}
    found = svi.run(KEY, 1000, *model.arguments(history), init_params=start, progress_bar=False)
    return model, history, mean, found.params


@pytest.mark.parametrize(
    "family", [n if n == "gaussian" else pytest.param(n, marks=pytest.mark.slow) for n in CASES]
)
def test_the_recipe_gives_theta_and_outcomes_in_the_outcomes_own_units(family):
    cells, (model, history, mean, params) = CASES[family][0], fitted(family, "point_guide")
    np.testing.assert_allclose(np.sort(params["theta_point"]), cells, atol=0.08 * np.ptp(cells))
    asked = model.arguments(History.of(FIRST, SECOND, np.nan, trials=history.trials))
    drawn = Predictive(model, guide=model.point_guide, params=params, num_samples=50)(KEY, *asked)
    errors = drawn["outcome"].mean(0) / history.trials - mean
    assert np.abs(errors).mean() < 0.1 * np.ptp(cells)


@pytest.mark.parametrize("guide", ["point_guide", "guide"])
def test_predictive_draws_outcomes_like_those_that_were_fitted(guide):
    model, _, mean, params = fitted("gaussian", guide)
    unknown = model.arguments(History.of(FIRST, SECOND, np.full(len(FIRST), np.nan)))
    predictive = Predictive(model, guide=getattr(model, guide), params=params, num_samples=200)
    outcomes = predictive(KEY, *unknown)["outcome"]
    np.testing.assert_allclose(outcomes.mean(0), mean, atol=3)
    assert outcomes.std(0).mean() == pytest.approx(5, rel=0.15)


def test_further_sites_and_factors_add_their_own_elbo():
    model = BlockModel("bernoulli", 2)
    arguments = model.arguments(History.of([0, 1, 2], [1, 2, 3], [1, 0, 1]))

    def larger_model(*arguments):
        bias = numpyro.sample("bias", dist.Normal(0, 1))
        numpyro.sample("solo", dist.Normal(bias, 2.0), obs=3.0)
        numpyro.factor("penalty", -7.0)
        model(*arguments)

    def larger_guide(*arguments):
        numpyro.sample("bias", dist.Normal(0.6, 0.8**0.5))  # its exact posterior
        model.point_guide(*arguments)

    params = {"type_logits": jnp.arange(8.0).reshape(4, 2)}
    plain, larger = (
        -PairELBO(4000).loss(KEY, params, *pair, *arguments)
        for pair in ((model, model.point_guide), (larger_model, larger_guide))
    )
    assert larger - plain == pytest.approx(stats.norm(0, 5**0.5).logpdf(3) - 7, abs=0.04)
