import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hgt_jax import ThetaPrior
from hgt_jax.inference.pairs.estimate import Estimate
from hgt_jax.inference.paper.signals import TYPE_FLOOR, SignalBeliefs, multiply, renamed

EVERYONE = np.ones(20, bool)


@jax.jit
def update(beliefs, signal, informed):
    return multiply(beliefs, renamed(beliefs, signal, informed), informed)


def signal(theta, precision, probabilities):
    theta, precision, probabilities = (np.float32(x) for x in (theta, precision, probabilities))
    return Estimate(theta, precision, probabilities.mean(0), probabilities, 0.0, True, 1, 0.0)


def random_signal(rng, types):
    theta, precision = rng.random((2, types, types))
    return signal(theta + theta.T, 50 * (precision + precision.T), rng.dirichlet([0.3] * types, 20))


@given(st.integers(0, 10_000), st.sampled_from([3, 6]), st.booleans())
def test_relabelling_a_fit_does_not_change_the_beliefs(seed, types, first_batch):
    rng = np.random.default_rng(seed)
    beliefs = SignalBeliefs.prior(20, types)
    if not first_batch:
        beliefs = update(beliefs, random_signal(rng, types), EVERYONE)
    fit, order = random_signal(rng, types), rng.permutation(types)
    cells = np.ix_(order, order)
    relabelled = signal(fit.theta[cells], fit.precision[cells], fit.type_probabilities[:, order])
    for one, other in zip(
        update(beliefs, fit, EVERYONE), update(beliefs, relabelled, EVERYONE), strict=True
    ):
        np.testing.assert_allclose(one, other, rtol=1e-5, atol=1e-6)


def test_the_update_is_the_papers_formula():
    types = np.tile([[0.9, 0.1], [0.2, 0.8]], (10, 1))
    prior = ThetaPrior([[0.2, 0.3], [0.3, 0.6]], [[0.1, np.inf], [np.inf, 0.2]])
    beliefs = SignalBeliefs.prior(20, 2, theta_prior=prior, type_prior=types)
    present = np.arange(20) > 0
    after = update(beliefs, signal([[0.4, 0.1], [0.1, 0.9]], [[300, 50], [50, 0]], types), present)

    np.testing.assert_allclose(after.precision, [[400, 50], [50, 25]], rtol=1e-6)
    np.testing.assert_allclose(after.mean, [[0.35, 0.1], [0.1, 0.6]], rtol=1e-6)
    product = types[1] * (types[1] + TYPE_FLOOR)
    np.testing.assert_allclose(
        np.exp(after.log_types[:2]), [types[0], product / product.sum()], rtol=1e-5
    )


def test_a_prior_on_theta_alone_names_the_types():
    beliefs = SignalBeliefs.prior(20, 2, theta_prior=ThetaPrior([[0.8, 0.3], [0.3, 0.1]], 0.1))
    fit = signal([[0.1, 0.3], [0.3, 0.8]], np.full((2, 2), 100), np.tile(np.eye(2), (10, 1)))
    after = update(beliefs, fit, EVERYONE)
    assert after.mean[0, 0] == pytest.approx(0.8)
    assert after.log_types[1].argmax() == 0


def test_one_wrong_and_certain_batch_is_outvoted():
    right = np.tile(np.eye(2), (10, 1))
    wrong = np.r_[right[1:2], right[1:]]
    beliefs = SignalBeliefs.prior(20, 2)
    for probabilities in (wrong, right, right):
        beliefs = update(
            beliefs, signal([[0.1, 0.3], [0.3, 0.8]], np.ones((2, 2)), probabilities), EVERYONE
        )
    np.testing.assert_array_equal(beliefs.log_types.argmax(1), right.argmax(1))
