import functools

import numpy as np
import pytest

from hgt_jax.matching import Rules, solve
from hgt_jax.policies.stages import Outlook, choose_in_stages


def test_the_doubt_that_is_left_is_that_of_a_gaussian_given_noisy_outcomes():
    covariance = np.array([[1.0, 0.8, 0.0], [0.8, 1.0, 0.0], [0.0, 0.0, 1.0]])
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(3), covariance, 50_000)
    hope = Outlook(None, 1.0, 0.25, draws[:, :1]).hope(draws)
    assert hope == pytest.approx(np.sqrt(1 - covariance[0] ** 2 / 1.25), abs=0.02)


def test_a_batch_tries_each_unknown_agent_and_not_one_of_them_four_times():
    doubt = np.r_[3.0, 2.0, 2.0, 2.0, np.zeros(8)]
    levels = np.random.default_rng(0).normal(size=(400, 12)) * doubt
    levels -= levels.mean(0)

    def draws_of(members, task):
        # One unknown agent to a team is all that an outcome can tell apart.
        return levels[:, members].sum(axis=2) - 10 * ((members < 4).sum(axis=1) > 1)

    outlook, rules = (
        Outlook(draws_of, 1.0, 0.1, np.zeros((400, 0))),
        Rules(12, 0, 4, teams=4, size=3),
    )
    solver = functools.partial(solve, np.random.default_rng(0))
    assert solver(outlook.values(), rules).members.min(axis=1).tolist() == [0] * 4
    assert sorted(choose_in_stages(solver, outlook, rules).members.min(axis=1)) == [0, 1, 2, 3]
