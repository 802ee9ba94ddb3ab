"""Teams of four in which like works best with like, and pairs whose world turns round."""

import itertools

import numpy as np
import pandas as pd
import pytest

from hgt_jax import Study
from hgt_jax.study.findings.words import chance
from hgt_jax.tables import members_of

NAMES = np.array([f"p{number:02}" for number in range(32)])
MEMBERS = ["agent_a", "agent_b", "agent_c", "agent_d"]


def true_value(team):
    kinds = [int(name[1:]) % 2 for name in team]
    return 60 + 20 * np.mean([a == b for a, b in itertools.combinations(kinds, 2)])


@pytest.fixture(scope="module")
def results():
    """Twelve random batches, then four of pure teams."""
    rng = np.random.default_rng(0)
    batches = [rng.permutation(NAMES) for _ in range(12)]
    batches += [rng.permuted(NAMES.reshape(16, 2).T, axis=1) for _ in range(4)]
    table = pd.DataFrame(np.reshape([b.ravel() for b in batches], (-1, 4)), columns=MEMBERS)
    outcome = [true_value(team) + rng.normal() for team in table.values]
    return table.assign(batch=np.repeat(range(1, 17), 8), outcome=outcome)


@pytest.fixture(scope="module")
def study(results):
    return Study(results, NAMES.tolist(), effort=0.3)


def test_the_best_teams_are_formed_and_valued_as_predict_values_them(study):
    teams = study.ask(size=4)
    assert list(map(true_value, members_of(teams))) == [80] * 8
    np.testing.assert_allclose(teams["expected"], 80, atol=2)
    np.testing.assert_allclose(study.predict(teams)["expected"], teams["expected"], rtol=1e-6)


def test_the_gain_is_per_team(study, results):
    random = 60 + 20 * 15 / 31
    gain = study.fit().gain
    made = np.mean([true_value(team) for team in results[MEMBERS].values])
    assert gain.baseline == pytest.approx(random, abs=0.5)
    assert gain.mean == pytest.approx(made - random, abs=0.5)
    assert "per team" in str(gain)


def test_the_fit_says_what_explains_the_outcomes(study):
    fit = study.fit()
    assert fit.has_teams and list(fit.results) == ["batch", *MEMBERS, "outcome"]
    assert fit.explained["mean"].iloc[-1] < 0.1
    assert fit.explained["description"][0] in str(fit) and "R-hat" not in str(fit)


def test_a_swap_shows_in_the_value_and_in_the_reason(study):
    teams = NAMES.reshape(16, 2).T.reshape(8, 4)
    teams[0, :2], teams[7, :2] = teams[7, :2].copy(), teams[0, :2].copy()
    checked = study.check(list(map(tuple, teams.tolist())), size=4)
    np.testing.assert_allclose(checked["expected"], list(map(true_value, teams)), atol=2)
    is_praised = checked["reason"].str.startswith("The results suggest")
    assert is_praised.tolist() == [False, *[True] * 6, False]


@pytest.mark.parametrize(
    ("probability", "draws", "words"),
    [
        (0.0, 6, "under 50%"),
        (0.0, 25, "under 15%"),
        (0.0, 800, "under 1%"),
        (1.0, 100, "over 95%"),
        (0.33, 25, "about 30%"),
        (0.33, None, "about 33%"),
    ],
)
def test_a_chance_is_no_finer_than_the_draws(probability, draws, words):
    convergence = type("Convergence", (), {"effective_draws": draws})
    assert chance(probability, type("Posterior", (), {"convergence": convergence})) == words


def test_under_drift_each_batch_is_valued_as_things_then_stood():
    """Like pairs are best at first and worst later. Each batch is mostly of the best kind."""
    rng, batches = np.random.default_rng(0), []
    every = np.array(list(itertools.combinations(range(32), 2)))
    for batch in range(4):
        is_best = (every.sum(1) % 2 == 0) == (batch < 2)
        rows = np.r_[
            rng.choice(np.flatnonzero(is_best), 90), rng.choice(np.flatnonzero(~is_best), 10)
        ]
        table = pd.DataFrame(NAMES[every[rows]], columns=MEMBERS[:2])
        batches.append(table.assign(batch=batch + 1, outcome=rng.normal(is_best[rows], 0.1)))
    options = {"plain": True, "types": 2, "family": "gaussian", "half_life": 1, "effort": 0.3}
    assert Study(batches, **options).fit().gain.mean == pytest.approx(0.9 - 0.5, abs=0.08)
