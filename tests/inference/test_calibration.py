"""The sampler for terms, against enumeration and by simulation-based calibration."""

import itertools
import math

import numpy as np
import pytest
from scipy import special, stats

from benchmarks import sampler_calibration
from hgt_jax import Assumptions, History
from hgt_jax.inference.job import Job
from hgt_jax.inference.pooled import infer_all

TEAMS = np.array(list(itertools.combinations(range(5), 3)))
SEEN = np.array([0, 0, 1, 2, 4, 6, 7, 9, 9])
OUTCOME = np.array([9.0, 8.2, 4.1, 5.0, 3.2, 6.5, 3.0, 7.1, 7.9])


def enumerate_posterior():
    """Each trio's mean and sd, and the chance of a single type.

    That is a sum over one type and every assignment of two, and over even draws of the
    budget, the scales and the noise.
    """
    standard = (OUTCOME - OUTCOME.mean()) / OUTCOME.std()
    share, noise, *claims, fit, level = stats.qmc.Sobol(7, seed=0).random_base2(14).T
    noise = stats.gamma(0.5, scale=20).ppf(noise)
    claims = stats.gamma([[0.5], [4], [0.25]]).ppf(claims)  # of types, levels and sizes
    allowed = stats.betaprime(1.5, 2.25).ppf(share) * claims[:2] / claims.sum(0) + 1e-4
    scales = stats.halfnorm.ppf([fit, level]) * np.sqrt(allowed / 2 / noise)
    fit, level, noise = np.reshape([*scales, noise], (3, -1, 1, 1))
    members, weights, means, squares = np.eye(5)[TEAMS].sum(1) * np.sqrt(2 / 3), [], [], []
    assignments = [(np.zeros(5, int), 0.0)] + [
        (types, np.log(2 / 3 * stats.betabinom.pmf(sum(types), 5, 2, 2) / math.comb(5, sum(types))))
        for types in map(np.array, itertools.product(range(2), repeat=5))
    ]
    for types, log_prior in assignments:
        cells = np.eye(3)[types[TEAMS[:, [0, 0, 1]]] + types[TEAMS[:, [1, 2, 2]]]].sum(1)
        cells = np.c_[cells, cells @ [1, -1, 1]] / np.sqrt(3)
        prior = 1 + fit**2 * (cells @ cells.T) + level**2 * (members @ members.T)
        seen = prior[:, SEEN][:, :, SEEN] + np.eye(len(SEEN)) / noise
        inverse = np.linalg.inv(seen)
        evidence = -(np.linalg.slogdet(seen)[1] + standard @ inverse @ standard) / 2
        weights.append(evidence + log_prior)
        gain = prior[:, :, SEEN] @ inverse
        means.append(gain @ standard)
        squares.append(means[-1] ** 2 + np.einsum("gtt->gt", prior - gain @ prior[:, SEEN]))
    chance = special.softmax(np.ravel(weights))
    mean, square = (chance @ np.concatenate(each) for each in (means, squares))
    sd, single = np.sqrt(square - mean**2), chance[: len(noise)].sum()
    return OUTCOME.mean() + OUTCOME.std() * mean, OUTCOME.std() * sd, single


@pytest.mark.slow
def test_types_levels_scales_and_noise_of_trios_match_enumeration():
    plain = Assumptions(types=(1, 2)).as_plain("gaussian")
    assumptions = Assumptions(**vars(plain) | {"effects": True})
    history = History.of_teams(TEAMS[SEEN], OUTCOME)
    runs = infer_all([Job(np.random.default_rng(seed), history, assumptions) for seed in range(4)])
    draws = np.concatenate([run.expected_teams(TEAMS) for run in runs])
    mean, sd, single = enumerate_posterior()
    assert np.mean([run.evidence[1] for run in runs]) == pytest.approx(single, abs=0.04)
    np.testing.assert_array_less(np.abs(draws.mean(0) - mean), 0.08 * sd)
    np.testing.assert_allclose(draws.std(0), sd, rtol=0.07)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", ["gaussian, every term", "gaussian, own term", "bernoulli", "own outcomes"]
)
def test_the_truth_has_a_uniform_rank_among_the_draws(model):
    ranks = sampler_calibration.ranks(model, reps=80)
    assert sampler_calibration.uniformity(ranks).min() > 0.01 / ranks.shape[1]
    assert 0.85 < ranks.isin(range(1, sampler_calibration.DRAWS)).to_numpy().mean() < 0.95
