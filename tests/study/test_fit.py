import numpy as np
import pytest

from hgt_jax import InputError, Study
from tests import made_up

HISTORY, TYPES = made_up.blocks(1, rows=1500)
RESULTS = made_up.table(HISTORY)


def play(theta, seed, batches=6, **options):
    """A study under the default policy, and the true expected outcome of each pair it made.

    Plain blocks choose the pairs, since they compile once. The default model then judges them.
    """
    rng, means = np.random.default_rng(seed), []
    study = Study(roster=[str(agent) for agent in range(32)], seed=seed, plain=True, **options)
    for _ in range(batches):
        pairs = study.ask(load=4)
        means.append(
            np.asarray(theta)[*(pairs[["agent_a", "agent_b"]].astype(int).to_numpy().T % 2)]
        )
        study.tell(pairs.assign(outcome=rng.random(len(pairs)) < means[-1]))
    return Study(study.results, seed=seed, **options), np.concatenate(means)


def test_the_tables_hold_the_truth():
    fit = Study(RESULTS).fit()
    assert (fit.family, fit.types) == ("bernoulli", 2)
    np.testing.assert_allclose(fit.theta["mean"], [0.15, 0.3, 0.85], atol=0.05)
    counts = np.bincount(TYPES[HISTORY.pairs].sum(1))
    np.testing.assert_allclose(fit.theta["se"], np.sqrt([0.1275, 0.21, 0.1275] / counts), rtol=0.2)
    assert fit.agents.sort_values("agent")["type"].tolist() == ["1", "2"] * 16
    assert "Theta" in str(fit) and "<table" in fit._repr_html_()


def test_predictions_keep_their_order_and_a_stranger_is_a_newcomer(caplog):
    table = Study(RESULTS).predict([("p03", "p01"), ("p00", "p02"), ("Zed", "p01")])
    assert table["agent_a"].tolist() == ["p03", "p00", "Zed"]
    np.testing.assert_allclose(table["expected"], [0.85, 0.15, 0.575], atol=0.06)
    assert table["lower"][2] < 0.35 and table["upper"][2] > 0.8
    assert "Zed" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("minimize", [False, True])
def test_the_gain_over_random_pairs_is_near_the_true_one(minimize):
    theta = np.array([[0.8, 0.15], [0.15, 0.8]])
    study, means = play(theta, 0, minimize=minimize)
    study = Study(study.results, plain=True, minimize=minimize)  # see the limits on further terms
    gain, random = study.fit().gain, (15 * 0.8 + 16 * 0.15) / 31
    assert gain.lower > 0
    assert gain.mean == pytest.approx(abs(means.mean() - random), abs=0.06)
    assert gain.by_batch["pairs"].tolist() == [64] * 6


@pytest.mark.parametrize("seed", range(4))
def test_data_with_no_structure_show_no_types_and_no_gain(seed):
    fit = play(np.full((2, 2), 0.4), seed)[0].fit()
    assert fit.gain.lower <= 0
    assert "No gain" in str(fit.gain)
    assert "no types" in " ".join(fit.notes)


@pytest.mark.slow
def test_variational_doubt_comes_with_a_warning():
    assert (
        "too narrow" in Study(RESULTS.head(100), types=2, inference="variational").fit().notes[-1]
    )


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_draws_go_to_arviz():
    arviz = pytest.importorskip("arviz")
    draws = Study(RESULTS, types=2).fit().to_arviz()
    assert draws.posterior["theta"].shape == (16, 50, 2, 2)
    assert float(arviz.rhat(draws, var_names=["theta"])["theta"].max()) < 1.05


def test_nothing_can_be_fitted_before_any_outcome():
    with pytest.raises(InputError, match="No pair has an outcome yet"):
        Study(RESULTS.assign(outcome=np.nan)).fit()
