"""Types that the user has named keep their names, and priors are read in the order reported."""

import dataclasses

import numpy as np
import pytest

from hgt_jax import Assumptions, History, InputError, ThetaPrior, infer
from tests import made_up

BLOCK = np.array([[0.9, 0.1], [0.2, 0.8]])
SIDES = np.repeat([0, 1], 16)


def test_a_named_type_that_nobody_has_keeps_its_place():
    history, types = made_up.blocks(0)
    summary = infer(history, made_up.plain(type_prior=np.eye(3)[2 * types])).summary
    np.testing.assert_array_equal(summary.probabilities.argmax(1), 2 * types)


def in_reported_order(filler):
    whole = np.full((4, 4), filler)
    whole[:2, 2:] = BLOCK
    return whole


@pytest.mark.parametrize("mean", [in_reported_order(0.5), in_reported_order(np.nan), BLOCK])
def test_a_prior_on_theta_with_sides_is_read_in_the_order_that_is_reported(mean):
    assumptions = made_up.plain(theta_prior=ThetaPrior(mean, 0.01), sides=SIDES)
    known = dataclasses.replace(assumptions, type_prior=np.eye(2)[np.arange(32) % 2])
    posterior = infer(History.of([0], [16], [1], n_agents=32), known)
    np.testing.assert_allclose(posterior.summary.theta.mean(0)[:2, 2:], BLOCK, atol=0.01)
    np.testing.assert_allclose(
        posterior.moments([0, 0, 1, 1], [16, 17] * 2)[0], BLOCK.ravel(), atol=0.01
    )


def test_a_prior_that_the_sides_cannot_share_is_refused():
    with pytest.raises(InputError, match="3 sides cannot share"):
        Assumptions(theta_prior=ThetaPrior(np.eye(4), 1), sides=np.arange(6) % 3)


def test_a_prior_in_marks_serves_before_any_outcome():
    prior = ThetaPrior([[55, 60], [60, 80]], 5)
    posterior = infer(History.of(n_agents=32), Assumptions(theta_prior=prior))
    np.testing.assert_allclose(posterior.summary.theta.mean(0), prior.mean, atol=1)


def test_tiny_equal_outcomes_are_predicted_at_their_own_size():
    history = History.of([0, 0, 1], [1, 2, 2], 1e-9, n_agents=32)
    assert infer(history, made_up.plain("gaussian")).moments([0], [1])[0] == pytest.approx(
        1e-9, rel=0.3
    )
