import itertools

import numpy as np
import numpyro.distributions as dist
import pytest
from scipy.special import betaln, gammaln, softmax

from hgt_jax import Assumptions, Family, History, ThetaPrior, infer
from hgt_jax.experiments.simulated import false_label_rate
from hgt_jax.inference.job import Job
from hgt_jax.inference.sampler.sampling import sample
from tests import made_up

# Agents 0 to 2 do well together; the outcomes are half ones, so the default prior is uniform.
FIRST = np.tile([0, 0, 1, 3, 2, 0], 4)
SECOND = np.tile([1, 2, 2, 4, 3, 4], 4)
OUTCOME = np.r_[np.tile([1, 1, 1, 0, 0, 0], 3), [1, 1, 0, 0, 1, 0]]
ASKED = np.array([0, 3, 1, 2]), np.array([1, 4, 3, 4])
COIN = Family("coin", lambda chance: dist.Bernoulli(chance), {"chance": dist.Beta(1.0, 1.0)})


def enumerate_posterior():
    """p(K) and the asked pairs' expected outcomes, over all K and all assignments."""
    sizes, weights, expected = [], [], []
    for size in (1, 2, 3):
        for types in map(np.array, itertools.product(range(size), repeat=5)):

            def cell(first, second, types=types):
                return 3 * np.minimum(types[first], types[second]) + np.maximum(
                    types[first], types[second]
                )

            wins, losses = (np.bincount(cell(FIRST, SECOND), y, 9) for y in (OUTCOME, 1 - OUTCOME))
            members = (
                gammaln(2 + np.bincount(types, minlength=size)).sum()
                + gammaln(2 * size)
                - gammaln(2 * size + 5)
            )
            weights.append(size * np.log(2 / 3) + members + betaln(1 + wins, 1 + losses).sum())
            expected.append(((1 + wins) / (2 + wins + losses))[cell(*ASKED)])
            sizes.append(size)
    chance = softmax(weights)
    return np.bincount(sizes, chance)[1:], chance @ expected


@pytest.mark.parametrize("family", ["bernoulli", COIN], ids=["gibbs", "any family"])
def test_the_sampler_matches_exact_enumeration(family):
    history, assumptions = History.of(FIRST, SECOND, OUTCOME), made_up.plain(family, types=(1, 3))
    runs = sample([Job(np.random.default_rng(s), history, assumptions, effort=4) for s in range(4)])
    evidence, expected = enumerate_posterior()
    found = np.mean([list(run.evidence.values()) for run in runs], axis=0)
    np.testing.assert_allclose(found, evidence, atol=0.03)
    found = np.mean([run.expected(*ASKED).mean(0) for run in runs], axis=0)
    np.testing.assert_allclose(found, expected, atol=0.02)
    assert all(run.convergence.converged for run in runs)


@pytest.mark.parametrize("inference", ["sampler", "variational"])
@pytest.mark.parametrize(
    "theta", [[[0.4]], made_up.TWO_TYPES, 0.8 - 0.7 * np.eye(3)], ids=["1", "2", "3"]
)
def test_the_number_of_types_is_found(theta, inference):
    history, types = made_up.blocks(0, theta, rows=900)
    posterior = infer(
        history,
        made_up.plain(inference=inference, types=None if inference == "sampler" else (1, 4)),
    )
    assert posterior.types == len(theta)
    assert sum(posterior.evidence.values()) == pytest.approx(1)
    assert false_label_rate(types, posterior.summary.probabilities.argmax(1)) == 0
    np.testing.assert_allclose(posterior.summary.theta.mean(0), theta, atol=0.13)


@pytest.mark.parametrize("seed", range(2))
def test_many_agents_do_not_make_the_sampler_sure_of_spare_types(seed):
    def evidence(theta):
        history, _ = made_up.blocks(seed, theta, agents=250, rows=2000)
        return np.array(list(infer(history, made_up.plain()).evidence.values()))

    none, two = evidence([[0.4]]), evidence(made_up.TWO_TYPES)
    assert none[0] > 0.15
    assert two[0] < 0.01
    assert two[1] > 0.15
    assert none[:4].sum() > 0.5 < two[:4].sum()


def test_a_range_of_types_is_honoured():
    posterior = infer(made_up.blocks(0)[0], made_up.plain(types=(4, 8)))
    assert list(posterior.evidence) == [4, 5, 6, 7, 8]
    assert posterior.draws.active.sum(1).min() >= 4


def test_intervals_cover_a_truth_drawn_from_the_prior():
    rng, covered = np.random.default_rng(0), []
    for seed in range(40):
        theta = np.triu(rng.random((2, 2)))
        theta += np.triu(theta, 1).T
        history, types = made_up.blocks(seed, theta, rows=100)
        first, second = made_up.pairs(rng, 32, 30)
        draws = infer(history, made_up.plain(types=2), seed=seed).expected(first, second)
        covered.append(
            np.abs(np.mean(draws < theta[types[first], types[second]], axis=0) - 0.5) < 0.45
        )
    assert 0.8 < np.mean(covered) < 0.96


def test_priors_name_the_types_and_inform_the_unpaired():
    history, types = made_up.blocks(0)
    history = history.select((history.first != 5) & (history.second != 5))
    weights = np.ones((32, 2))
    weights[[1, 5]] = [1, 0]  # both are truly of the high type
    pinned = infer(history, made_up.plain(types=2, type_prior=weights)).summary
    np.testing.assert_array_equal(pinned.probabilities.argmax(1), 1 - types)
    assert pinned.theta.mean(0)[0, 0] > 0.7


@pytest.mark.slow
def test_a_sharp_prior_on_theta_outweighs_thin_data():
    prior = ThetaPrior([[0.9, 0.5], [0.5, 0.1]], 0.01)
    posterior = infer(
        History.of(FIRST, SECOND, OUTCOME, n_agents=32), Assumptions(theta_prior=prior)
    )
    np.testing.assert_allclose(posterior.summary.theta.mean(0), prior.mean, atol=0.01)
    assert posterior.summary.probabilities[:5].argmax(1).tolist() == [0, 0, 0, 1, 1]


def test_many_agents_with_few_ordered_pairs_each_are_sampled():
    theta = np.array([[0.05, 0.95], [0.5, 0.05]])
    history, types = made_up.blocks(0, theta, agents=320, rows=3000)
    posterior = infer(history, made_up.plain(types=2, ordered=True))
    order = made_up.in_true_order(posterior.summary.probabilities, types)
    assert posterior.method == "sampler"
    np.testing.assert_allclose(
        posterior.summary.theta.mean(0)[np.ix_(order, order)], theta, atol=0.05
    )
