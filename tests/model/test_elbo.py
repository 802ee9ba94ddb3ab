import itertools

import jax
import numpy as np
import optax
import pytest
from numpyro.infer import SVI
from scipy import special, stats

from hgt_jax import BlockModel, History, PairELBO, fit_em
from hgt_jax.inference.pairs.ascent import variational_em
from hgt_jax.inference.pairs.em import PairData
from tests import made_up

FIRST, SECOND = np.array([0, 0, 1, 2, 3, 3, 1]), np.array([1, 2, 2, 3, 0, 0, 0])
CASES = {
    "bernoulli": ([1, 0, 1, 1, 0, 1, 0], lambda y, mean: stats.bernoulli.logpmf(y, mean)),
    "gaussian": (
        [0.3, -1, 2, 0.1, 0.7, 1.5, -0.2],
        lambda y, mean: stats.norm.logpdf(y, mean, 0.5),
    ),
    "poisson": ([0, 3, 1, 0, 2, 5, 1], lambda y, mean: stats.poisson.logpmf(y, mean)),
}


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64():
        yield


def numpyro_elbo(model, history, parameters):
    def loss(parameters):
        arguments = model.arguments(history)
        return PairELBO().loss(jax.random.key(0), parameters, model, model.point_guide, *arguments)

    return -jax.jit(loss)(parameters)


@pytest.mark.parametrize(
    ("family", "ordered"), [("bernoulli", False), ("gaussian", True), ("poisson", False)]
)
def test_elbo_is_the_sum_over_every_assignment(family, ordered):
    rng, (outcome, log_density) = np.random.default_rng(0), CASES[family]
    model = BlockModel(family, 3, ordered)
    q, shares, cells = (
        rng.dirichlet([1] * 3, 4),
        rng.dirichlet([3] * 3),
        rng.uniform(0.1, 0.9, model.n_cells),
    )
    theta, brute = cells[model.cell_of], 0.0
    for types in map(np.array, itertools.product(range(3), repeat=4)):
        chance = q[range(4), types].prod()
        joint = (
            np.log(shares[types]).sum()
            + log_density(outcome, theta[types[FIRST], types[SECOND]]).sum()
        )
        brute += chance * (joint - np.log(chance))

    parameters = {
        "theta_point": cells,
        "shares_point": shares,
        "precision_point": 4.0,
        "type_logits": np.log(q),
    }
    assert numpyro_elbo(model, History.of(FIRST, SECOND, outcome), parameters) == pytest.approx(
        brute
    )


@pytest.mark.parametrize("ordered", [False, True])
def test_em_and_numpyro_agree_on_the_elbo(ordered):
    history, _ = made_up.blocks(1, agents=12, rows=80)
    fit, model = (
        fit_em(history, 2, ordered=ordered, max_steps=3),
        BlockModel("bernoulli", 2, ordered),
    )
    assert fit.theta.dtype == fit.type_probabilities.dtype == np.float64
    parameters = {
        "theta_point": fit.theta[model.cell_types],
        "shares_point": fit.shares,
        "type_logits": np.log(fit.type_probabilities),
    }
    assert numpyro_elbo(model, history, parameters) == pytest.approx(fit.elbo, abs=1e-6)


def test_svi_with_optax_reaches_the_optimum_of_em():
    history, types = made_up.blocks(2, agents=16, rows=150)
    start = 0.35 + 0.3 * np.eye(2)[types]
    fit, model = (
        fit_em(history, 2, starts=start[..., None], tolerance=1e-9),
        BlockModel("bernoulli", 2),
    )
    svi = SVI(
        model, model.point_guide, optax.adam(optax.cosine_decay_schedule(0.1, 3000)), PairELBO()
    )
    found = svi.run(
        jax.random.key(0),
        3000,
        *model.arguments(history),
        progress_bar=False,
        init_params={"type_logits": np.log(start)},
    )
    assert -found.losses[-1] == pytest.approx(fit.elbo, abs=0.01)
    np.testing.assert_allclose(found.params["theta_point"][model.cell_of], fit.theta, atol=2e-3)


def test_bayesian_elbo_at_certain_types_is_the_marginal_likelihood():
    outcome, types = np.array(CASES["bernoulli"][0]), np.array([0, 1, 1, 0])
    model = BlockModel("bernoulli", 2)
    data, prior = model.arguments(History.of(FIRST, SECOND, outcome))
    problem = PairData.of(model, data)._replace(priors=prior.cells)
    _, state, _ = variational_em(model, problem, np.eye(2)[types][..., None], max_steps=1)

    a, b = prior.cells["theta"].concentration1, prior.cells["theta"].concentration0
    cell = types[FIRST] + types[SECOND]
    wins, losses = np.bincount(cell, outcome), np.bincount(cell, 1 - outcome)
    exact = np.sum(special.betaln(a + wins, b + losses) - special.betaln(a, b))
    assert state.elbo[0] == pytest.approx(exact + special.betaln(4, 4) - special.betaln(2, 2))


def test_the_elbo_of_teams_and_its_gradient_match_the_sum_over_every_assignment():
    teams, outcome = [[0, 1, 2], [3], [1, 3], [3, 2, 0, 1]], np.array([0.3, -1.0, 2.0, 0.5])
    rng, model = np.random.default_rng(0), BlockModel("gaussian", 2)
    logits, cells, shares = rng.normal(size=(4, 2)), rng.normal(size=3), np.array([0.3, 0.7])

    def brute(logits):
        q, total = special.softmax(logits, axis=1), 0.0
        for types in map(np.array, itertools.product(range(2), repeat=4)):
            mates = [list(itertools.combinations(team, 2)) or [team * 2] for team in teams]
            means = [np.mean([cells[types[i] + types[j]] for i, j in pairs]) for pairs in mates]
            joint = np.log(shares[types]).sum() + stats.norm.logpdf(outcome, means).sum()
            total += q[range(4), types].prod() * (joint - np.log(q[range(4), types]).sum())
        return total

    def elbo(logits, key):
        given = {"theta_point": cells, "shares_point": shares, "precision_point": 1.0}
        parameters = given | {"type_logits": logits}
        return -PairELBO().loss(key, parameters, model, model.point_guide, *arguments)

    arguments = model.arguments(History.of_teams(teams, outcome))
    keys = jax.random.split(jax.random.key(0), 20_000)
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(elbo), (None, 0)))(logits, keys)
    steps = 1e-5 * np.eye(8).reshape(8, 4, 2)
    exact = [(brute(logits + step) - brute(logits - step)) / 2e-5 for step in steps]
    assert values.mean() == pytest.approx(brute(logits), abs=0.02)
    np.testing.assert_allclose(slopes.mean(0).ravel(), exact, atol=0.01)
