"""What is noticed of how outcomes were recorded, and what is left alone."""

import numpy as np
import pandas as pd
import pytest

from hgt_jax import Assumptions, History, Study
from hgt_jax.inference.choosing.families import are_amounts_with_zeros, first_family
from hgt_jax.inference.choosing.recording import (
    NO_ENDS,
    batches_on_another_scale,
    noticed_ends,
    tamed,
    wild_rows,
)
from hgt_jax.inference.convergence import Convergence


def in_pairs(outcome, **more):
    """No two rows share an agent."""
    return History.of_teams(np.arange(2 * len(outcome)).reshape(-1, 2), outcome, **more)


def marks(seed, count=48):
    return np.random.default_rng(seed).normal(70, 8, count).round()


@pytest.mark.parametrize("seed", range(5))
def test_an_end_is_noticed_where_outcomes_pile_up(seed):
    assert noticed_ends(np.minimum(marks(seed), 73)) == (-np.inf, 73)
    assert noticed_ends(np.maximum(marks(seed) - 68, 0)) == (0, np.inf)
    assert noticed_ends(np.r_[1, 5, np.clip(marks(seed) // 8 - 5, 1, 5)]) == (1, 5)


def test_a_coarse_scale_has_a_ceiling_if_its_top_is_the_commonest_value():
    scores = np.repeat([15, 16, 17, 18, 19, 20], [2, 4, 7, 12, 25, 30])
    assert noticed_ends(scores) == (-np.inf, 20)
    assert noticed_ends(32 - scores) == (12, np.inf)
    assert noticed_ends(np.linspace(20, 80, 500)) == NO_ENDS  # no value comes twice
    bells = (np.random.default_rng(seed).normal(17, 1.5, 80).round() for seed in range(200))
    assert sum(noticed_ends(each) != NO_ENDS for each in bells) <= 6


def test_scores_near_a_ceiling_predict_the_next_round(public_data):
    table = pd.read_csv(public_data / "tangram_pairs.csv")
    seen, later = table[table["batch"] <= 2], table[table["batch"] > 2]
    expected = Study(seen).predict(later[["agent_a", "agent_b"]])["expected"].to_numpy()
    ours, means = (np.sum((later["outcome"] - e) ** 2) for e in (expected, seen["outcome"].mean()))
    assert 1 - ours / means > 0.1 and expected.max() <= 16


def test_ordinary_outcomes_seldom_get_a_notice():
    rng, draws = np.random.default_rng(0), range(200)
    assert sum(noticed_ends(marks(seed)) != NO_ENDS for seed in draws) <= 6
    for draw in (
        lambda count: rng.normal(70, 8, count).round(),
        lambda count: rng.lognormal(8, 1, count) * (rng.random(count) < 0.5),
        lambda count: rng.negative_binomial(1, 0.1, count),
        lambda count: rng.random(count) < 0.05,
    ):
        histories = [in_pairs(draw(n), batch=np.arange(n) // 6) for n in [6, 12, 48, 200] * 50]
        assert sum(len(wild_rows(history)) > 0 for history in histories) <= 4
        assert sum(len(batches_on_another_scale(history)) > 0 for history in histories) <= 6


@pytest.mark.parametrize("slips", [[780], [0], [-70], [780, 7000], [780, 7]])
def test_wild_outcomes_count_as_the_nearest_other(slips):
    usual = marks(0)
    history = in_pairs(np.r_[slips, usual])
    assert wild_rows(history).tolist() == list(range(len(slips)))
    np.testing.assert_array_equal(
        tamed(history).outcome, history.outcome.clip(min(usual), max(usual))
    )


def test_an_outcome_that_something_bears_out_is_not_wild():
    outcome = np.r_[300, 310, marks(0)]
    members = in_pairs(outcome).members.copy()
    members[1, 0] = members[0, 0]
    assert not len(wild_rows(History.of_teams(members, outcome)))
    assert not len(wild_rows(in_pairs(outcome, task=outcome > 200)))


@pytest.mark.parametrize(("factor", "found"), [(0.1, [2]), (0.5, [2]), (10, [2]), (0.85, [])])
def test_a_batch_on_another_scale_is_found(factor, found):
    batch = np.arange(48) // 6
    history = in_pairs(marks(1) * np.where(batch == 2, factor, 1), batch=batch)
    assert batches_on_another_scale(history).tolist() == found


def test_money_with_many_zeros_is_neither_counts_nor_marks():
    rng = np.random.default_rng(0)
    won = rng.random(300) < 0.3
    money = won * rng.lognormal(9, 0.8, 300).round(-2)
    assert first_family(in_pairs(money))[0] == "gaussian"
    assert are_amounts_with_zeros(money, Assumptions())
    assert not are_amounts_with_zeros(won * marks(0, 300), Assumptions())
    counts = in_pairs(rng.poisson(1.0, 300))
    assert first_family(counts)[0] == "poisson"
    assert first_family(counts, Assumptions(scale=(0, 10)))[0] == "gaussian"


def test_converged_needs_enough_effective_draws_that_are_finite():
    independent = np.random.default_rng(0).normal(size=(4, 200, 3))
    assert Convergence.of(independent).converged
    few = Convergence.of(independent[:, :30].repeat(4, axis=1))
    assert not few.converged and few.effective_draws < 200
    assert not Convergence.of(independent[:, :40]).converged
    assert not Convergence.of(np.zeros_like(independent) + np.arange(4)[:, None, None]).converged
    for broken in (np.nan, np.inf):
        assert not Convergence.of(np.where(independent > 3, broken, independent)).converged
        assert not Convergence.of(np.full_like(independent, broken)).converged
