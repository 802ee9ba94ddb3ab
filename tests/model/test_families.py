import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

from hgt_jax import Family, History, InputError
from hgt_jax.model import FAMILIES, as_family, padded_size
from hgt_jax.model.checks import check_outcomes
from hgt_jax.model.conjugate import draw_gamma
from hgt_jax.model.ordering import NamedDistributions


@pytest.mark.parametrize("name", [name for name, family in FAMILIES.items() if family.conjugate])
def test_closed_forms_are_the_numpyro_density(name):
    family = FAMILIES[name]
    trials = np.full(3, 5.0 if name == "binomial" else 1.0)
    outcome = np.array([0.0, 1.0, 1.0 if name == "bernoulli" else 4.0])
    values = {key: np.float32([0.3]) for key in family.priors_for(0.5)}
    statistics = np.array(family.conjugate.statistics(outcome, trials))
    closed = statistics.T @ family.conjugate.natural(values)[:, 0] + family.conjugate.log_base(
        outcome, trials
    )
    np.testing.assert_allclose(
        closed, family.distribution(values, trials).log_prob(outcome), rtol=1e-5
    )


def test_gamma_draws_follow_the_gamma_distribution():
    shapes = np.float32([0.3, 1, 2.5, 400])
    draws = np.asarray(jax.jit(draw_gamma)(jax.random.key(0), np.tile(shapes, (20_000, 1))))
    for shape, column in zip(shapes, draws.T, strict=True):
        assert stats.kstest(column, stats.gamma(shape).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("family", "outcome", "trials"),
    [
        ("bernoulli", 2, 1),
        ("poisson", -1, 1),
        ("negative-binomial", 0.5, 1),
        ("binomial", 4, 3),
        ("gaussian", np.inf, 1),
    ],
)
def test_an_impossible_outcome_is_refused_with_its_row(family, outcome, trials):
    history = History.of([0, 1, 2], [1, 2, 0], [1, np.nan, outcome], trials=trials)
    with pytest.raises(InputError, match=f"Row 2: outcome {outcome:g} is impossible"):
        check_outcomes(history, as_family(family))


def test_a_family_of_your_own_refuses_by_its_support():
    waits = Family("waits", lambda rate: dist.Exponential(rate), {"rate": dist.HalfCauchy(1.0)})
    with pytest.raises(InputError, match="Row 1: outcome -2"):
        check_outcomes(History.of([0, 1], [1, 2], [3.0, -2.0]), waits)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0], [0], [1]), "itself"),
        (([0, 1], [1], [1]), "equal length"),
        (([0], [-1], [1]), "numbered"),
        (([0], [1], [1, 0]), "shape"),
    ],
)
def test_a_bad_history_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        History.of(*arguments)


def test_priors_reach_compiled_code_in_one_order_whatever_the_process():
    priors = NamedDistributions(theta=dist.Gamma(1.0, 2.0), other=dist.LogNormal(3.0, 4.0))
    leaves, tree = jax.tree.flatten(priors)
    assert leaves[:4] == [1, 2, 3, 4]  # concentration, rate, loc, scale
    again = jax.tree.unflatten(tree, leaves)
    assert [belief.mean for belief in again.values()] == [belief.mean for belief in priors.values()]


def test_padding_is_modest_and_has_few_sizes():
    sizes = np.unique(np.geomspace(16, 2e7, 3000).astype(int))
    padded = np.array([padded_size(size) for size in sizes])
    assert np.all((sizes <= padded) & (padded <= 1.5 * sizes))
    assert len(set(padded)) <= 8 * np.log2(sizes[-1])


@pytest.mark.parametrize(
    ("mean", "expected"), [(0.25, 0.5), (0.75, 0.5), (1 / 37, 0.1), (36 / 37, 0.9)]
)
def test_the_prior_on_a_rate_is_uniform_unless_outcomes_are_rare(mean, expected):
    assert FAMILIES["bernoulli"].priors_for(mean)["theta"].mean == pytest.approx(expected)


@pytest.mark.parametrize(
    ("likelihood", "prior", "message"),
    [
        (lambda theta: dist.Normal(theta), dist.Normal(np.zeros(5)), r'"theta" .* shape \(5,\)'),
        (lambda theta: dist.Normal(theta), 0.5, '"theta" must be a NumPyro distribution'),
        (lambda mu: dist.Normal(mu), dist.Normal(), r"\['theta'\], but.*'mu'"),
        (lambda theta: dist.Normal(theta, np.ones(3)), dist.Normal(), r"one outcome.*\(3,\)"),
        (lambda theta: theta, dist.Normal(), "must return a NumPyro distribution"),
    ],
)
def test_a_mistake_in_a_family_of_your_own_is_named(likelihood, prior, message):
    with pytest.raises(InputError, match=message):
        Family("bad", likelihood, {"theta": prior})
