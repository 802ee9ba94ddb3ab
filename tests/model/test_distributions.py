"""The two distributions of our own and the Pólya-Gamma draws, against sums and integrals."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

from hgt_jax.inference.sampler.augmentation import polya_gamma
from hgt_jax.inference.sampler.stream import RandomStream
from hgt_jax.model.distributions import ClippedNormal, Tweedie

KEY, MANY = jax.random.key(0), 40_000


@pytest.mark.parametrize(("low", "high"), [(-1.0, 2.0), (-np.inf, 0.5), (-np.inf, np.inf)])
def test_a_clipped_normal_has_the_mass_and_mean_of_its_definition(low, high):
    ours, whole = ClippedNormal(jnp.array(1.0), jnp.array(1.5), low, high), stats.norm(1, 1.5)
    mean = integrate.quad(lambda x: np.clip(x, low, high) * whole.pdf(x), -20, 20, points=[0.5])[0]
    assert ours.mean == pytest.approx(mean, abs=1e-4)
    assert ours.log_prob(0.25) == pytest.approx(whole.logpdf(0.25), abs=1e-5)
    for end, mass in (low, whole.logcdf(low)), (high, whole.logsf(high)):
        assert not np.isfinite(end) or ours.log_prob(end) == pytest.approx(mass, abs=1e-5)
    slope = jax.grad(lambda at: ClippedNormal(at, jnp.array(0.01), low, high).log_prob(0.5))
    assert np.isfinite([slope(-5.0), slope(5.0)]).all()


@pytest.mark.parametrize("centre", [-4.0, 0.0, 3.0])
def test_what_lay_beyond_an_end_is_a_truncated_normal(centre):
    clipped = ClippedNormal(jnp.array(centre), jnp.array(1.0), -9.0, 1.0)
    uniform = (np.arange(999) + 0.5) / 999
    truth = stats.truncnorm(1 - centre, np.inf, centre).isf(uniform)
    np.testing.assert_allclose(clipped.unclipped(uniform, jnp.ones(999)), truth, atol=2e-3)
    np.testing.assert_array_equal(clipped.unclipped(uniform, jnp.zeros(999)), 0)


def test_tweedie_is_a_poisson_sum_of_exponentials():
    ours, rate, counts = Tweedie(jnp.array(4.0), jnp.array(5.0)), 0.8, np.arange(1, 60)
    assert ours.log_prob(0.0) == pytest.approx(-rate)
    for value in (0.01, 3.0, 80.0):
        density = stats.poisson(rate).pmf(counts) @ stats.gamma(counts, scale=4 / rate).pdf(value)
        assert ours.log_prob(value) == pytest.approx(np.log(density), abs=1e-4)
    drawn = ours.sample(KEY, (MANY,))
    np.testing.assert_allclose([drawn.mean(), drawn.var()], [ours.mean, ours.variance], rtol=0.04)


@pytest.mark.parametrize(("shape", "tilt"), [(1.0, 0.0), (1.0, -3.0), (0.4, 1.0), (1.0, 15.0)])
def test_polya_gamma_draws_have_the_known_laplace_transform(shape, tilt):
    drawn = np.asarray(polya_gamma(RandomStream(KEY), jnp.full(MANY, shape), jnp.full(MANY, tilt)))
    for rate in (1.0, 10.0, 30.0):
        known = (np.cosh(tilt / 2) / np.cosh(np.sqrt(tilt**2 / 4 + rate / 2))) ** shape
        assert np.exp(-rate * drawn).mean() == pytest.approx(known, rel=0.03)
