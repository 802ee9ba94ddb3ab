"""What a study holds on to, and what it hands over."""

import dataclasses
import pickle

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy import stats

from hgt_jax import Assumptions, Family, History, InputError, Rules, Study, draw_results, infer

RESULTS = draw_results("k2")[0]


def table(*rows):
    return pd.DataFrame(rows, columns=["agent_a", "agent_b", "outcome"])


@pytest.fixture(scope="module")
def study():
    return Study(RESULTS, plain=True, types=2)


def test_a_file_is_read_again_only_when_it_is_told_again(tmp_path):
    table(("Ana", "Bo", 7), ("Cy", "Di", 5)).to_csv(path := tmp_path / "results.csv", index=False)
    study = Study(path)
    table(("Ana", "Cy", 1)).to_csv(path, index=False)
    assert study.tell(table(("Bo", "Di", 3))).results["outcome"].tolist() == [7, 5, 3]
    with pytest.raises(InputError, match="no longer holds"):
        study.tell(path)
    path.unlink()
    assert sorted(study.tell(table(("Ana", "Di", 9))).results["outcome"]) == [3, 5, 7, 9]


def test_a_newcomer_is_predicted_from_the_same_fit(study, monkeypatch):
    fit, known = study.fit(), study.predict([("a01", "a02")])
    monkeypatch.delattr("hgt_jax.policies.base.infer_all")
    both = study.predict([("a01", "a02"), ("new", "newer")])
    assert both["expected"][0] == pytest.approx(known["expected"][0])
    summary = fit.posterior.summary
    typical = np.einsum("da,dab,db->d", summary.shares, summary.theta, summary.shares).mean()
    assert both["expected"][1] == pytest.approx(typical, abs=0.03)


def test_a_pickled_fit_is_whole(study):
    fit = study.fit()
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.to_dict() == fit.to_dict()
    np.testing.assert_array_equal(
        copy.posterior.expected([0], [1]), fit.posterior.expected([0], [1])
    )


def test_arviz_gets_the_log_likelihood_of_each_outcome(study):
    arviz = pytest.importorskip("arviz")
    fit = study.fit()
    history, data = fit.posterior.history, fit.to_arviz()
    densities = stats.bernoulli(fit.posterior.expected(*history.pairs.T)).logpmf(history.outcome)
    found = data["log_likelihood"]["outcome"].mean(("chain", "draw"))
    np.testing.assert_allclose(found, densities.mean(0), atol=0.02)
    loo = arviz.loo(data)
    elpd = getattr(loo, "elpd_loo", None) or loo.elpd
    assert elpd == pytest.approx(densities.mean(0).sum(), rel=0.02)


@pytest.mark.slow
def test_a_familys_parameter_may_share_its_name_with_a_terms_unknown():
    family = Family(
        "beta",
        lambda mean, strength: dist.Beta(mean * strength, (1 - mean) * strength),
        {"mean": dist.Beta(2.0, 2.0), "strength": dist.LogNormal(1.0, 1.0)},
        shared=("strength",),
    )
    first = np.arange(200) % 6
    history = History.of(first, (first + 1) % 6, np.random.default_rng(0).beta(6, 2, 200))
    posterior = infer(history, Assumptions(types=1).as_plain(family))
    assert posterior.moments([0], [1])[0] == pytest.approx(0.75, abs=0.03)


def test_two_numbers_of_teams_are_refused():
    assert dataclasses.replace(Rules(6, pairs=3, teams=3), teams=2).pairs == 2
    with pytest.raises(InputError, match="pairs"):
        Rules(6, pairs=2, teams=3)
