import functools

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hgt_jax import BlockModel, History, InputError, fit_em
from hgt_jax.benchmarking.baseline import PlainEM
from hgt_jax.experiments.simulated import false_label_rate
from hgt_jax.inference.pairs.ascent import climb, variational_em
from hgt_jax.inference.pairs.cuts import Profiles
from hgt_jax.inference.pairs.em import PairData
from hgt_jax.inference.pairs.regrouping import climb_and_regroup
from hgt_jax.inference.pairs.starts import from_labels
from hgt_jax.inference.pairs.sums import Entries, SparseSums, partner_sums
from hgt_jax.model import Data
from hgt_jax.runtime.devices import run_once
from tests import made_up


@given(st.integers(0, 10_000), st.booleans())
def test_the_elbo_never_falls(seed, unlike_pair_best):
    theta = np.random.default_rng(seed).random((3, 3))
    theta = 0.9 - 0.85 * np.eye(3) if unlike_pair_best else (theta + theta.T) / 2
    trace = fit_em(made_up.blocks(seed, theta, rows=150)[0], 3, seed=seed).elbo_trace
    assert np.all(np.diff(trace) >= 2e-6 * trace[1:])


@pytest.mark.parametrize(
    ("family", "theta", "trials", "draw", "variance"),
    [
        ("bernoulli", made_up.TWO_TYPES, 1, None, lambda mean: mean * (1 - mean)),
        (
            "binomial",
            made_up.TWO_TYPES,
            7,
            lambda rng, mean: rng.binomial(7, mean),
            lambda mean: mean * (1 - mean) / 7,
        ),
        ("poisson", [[1, 6], [6, 3]], 1, lambda rng, mean: rng.poisson(mean), lambda mean: mean),
        (
            "gaussian",
            1e6 + np.array([[0, 9], [9, 4]]),
            1,
            lambda rng, mean: rng.normal(mean, 2),
            lambda mean: 4,
        ),
        (
            "gaussian-per-cell",
            [[1, 6], [6, 3]],
            1,
            lambda rng, mean: rng.normal(mean, mean / 4),
            lambda mean: mean**2 / 16,
        ),
    ],
)
def test_each_family_recovers_theta_with_textbook_standard_errors(
    family, theta, trials, draw, variance
):
    history, types = made_up.blocks(0, theta, rows=3000, draw=draw, trials=trials)
    fit = fit_em(history, 2, family=family)
    order = np.ix_(*[made_up.in_true_order(fit.type_probabilities, types)] * 2)
    cell = types[history.first] + types[history.second]
    counts = np.bincount(cell)[[[0, 1], [1, 2]]]  # the two mixed cells are one
    assert fit.converged
    np.testing.assert_allclose(
        fit.theta_se[order], np.sqrt(variance(np.array(theta)) / counts), rtol=0.1
    )
    assert np.all(np.abs(fit.theta[order] - theta) < 3.5 * fit.theta_se[order])
    np.testing.assert_allclose(fit.shares, 0.5, atol=1e-3)


def test_ordered_roles_recover_an_asymmetric_theta():
    theta = np.array([[0.2, 0.9], [0.1, 0.5]])
    history, types = made_up.blocks(0, theta, rows=3000)
    fit = fit_em(history, 2, ordered=True)
    order = made_up.in_true_order(fit.type_probabilities, types)
    np.testing.assert_allclose(fit.theta[np.ix_(order, order)], theta, atol=0.05)


@pytest.mark.parametrize(("family", "types"), [("bernoulli", 3), ("gaussian", 2), ("poisson", 2)])
@pytest.mark.parametrize("outcome", [[0] * 4, [1] * 4, [1, 0, 0, 0], [np.nan] * 4])
def test_degenerate_data_give_finite_answers(family, types, outcome):
    fit = fit_em(History.of([0, 0, 1, 1], [1, 2, 2, 2], outcome, n_agents=32), types, family=family)
    for values in (fit.theta, fit.precision, fit.shares, fit.type_probabilities, fit.elbo):
        assert np.isfinite(values).all()
    np.testing.assert_allclose(fit.type_probabilities[-1], fit.shares, atol=1e-4)  # it has no pairs


def test_an_empty_type_has_no_precision_and_a_lone_agent_none_with_itself():
    history, types = made_up.blocks(0)
    types[0] = 2
    for start in (np.eye(3)[types], np.eye(3)[types % 2]):
        fit = fit_em(history, 3, starts=start[..., None], max_steps=1)
        assert fit.precision[2, 2] == 0
        assert np.isfinite(fit.theta).all()


def test_the_result_says_when_the_steps_ran_out():
    fit = fit_em(made_up.blocks(0)[0], 3, max_steps=1)
    assert (fit.converged, fit.steps) == (False, 1)


def test_pending_rows_are_no_evidence():
    history, _ = made_up.blocks(0)
    pending = history.extend(History.of([0] * 50, [1] * 50, n_agents=32))
    np.testing.assert_array_equal(fit_em(pending, 2).theta, fit_em(history, 2).theta)


def test_sparse_sums_equal_the_matrix_product_even_with_hubs():
    rng = np.random.default_rng(0)
    rows = np.r_[rng.integers(600, size=6000), np.zeros(500, int)]
    matrices = [
        Entries(600, rows[-size:], rng.integers(600, size=size), rng.normal(size=size).astype("f"))
        for size in (6500, 520)
    ]
    sums, x = partner_sums(matrices), rng.random((600, 5), "f")
    assert isinstance(sums, SparseSums)
    dense = np.array([matrix.dense() for matrix in matrices])
    np.testing.assert_allclose(jax.jit(SparseSums.__call__)(sums, x), dense @ x, atol=1e-4)
    for types in (1, 3):
        q = rng.dirichlet([1] * types, (5, 600)).transpose(2, 0, 1)
        expected = np.einsum("mij,bsj->mbsi", dense, q)
        np.testing.assert_allclose(jax.jit(SparseSums.by_type)(sums, q), expected, atol=1e-3)


@pytest.mark.parametrize("family", ["bernoulli", "gaussian"])
def test_a_large_fit_gives_an_empty_last_type_no_precision(family):
    history, _ = made_up.blocks(0, agents=600, rows=2400)
    start = np.random.default_rng(0).dirichlet([1, 1], 600) @ np.eye(2, 3)
    start[0] = 0, 0, 1
    fit = fit_em(history, 3, family=family, starts=start[..., None], max_steps=1)
    assert fit.precision[2, 2] == 0
    assert np.isfinite(fit.theta).all()


def test_a_large_fit_keeps_small_rates_beside_huge_ones():
    theta = np.array([[1e6, 0.5], [0.5, 2]])
    history, types = made_up.blocks(0, theta, 600, 6000, lambda rng, mean: rng.poisson(mean))
    weights = 2 * np.eye(2)[types][..., None]  # which need not sum to 1
    fit = fit_em(history, 2, family="poisson", starts=weights)
    np.testing.assert_allclose(fit.theta, theta, rtol=0.1)


def test_spectral_starts_find_types_that_differ_only_in_whom_they_suit():
    history, types = made_up.blocks(0, [[0.2, 0.7], [0.7, 0.2]], agents=3000, rows=24_000)
    assert false_label_rate(types, fit_em(history, 2).type_probabilities.argmax(1)) < 0.05


def test_regrouping_parts_two_types_that_em_has_as_one():
    theta = [[0.8, 0.2, 0.1], [0.2, 0.8, 0.1], [0.1, 0.1, 0.9]]
    history, types = made_up.blocks(0, theta, agents=600, rows=18_000)
    model = BlockModel("bernoulli", 3)
    pairs = PairData.of(model, Data.of(history))
    fit_from = functools.partial(run_once, climb, model, pairs)
    starts = from_labels(np.where(types < 2, 0, 1 + np.arange(600) % 2)[:, None], 3)
    stuck, mended = fit_from(starts), climb_and_regroup(model, pairs, starts, fit_from)
    assert false_label_rate(types, stuck.type_probabilities.argmax(1)) > 0.25
    assert false_label_rate(types, mended.type_probabilities.argmax(1)) < 0.05


@pytest.mark.parametrize("ordered", [False, True])
def test_a_type_that_hides_two_shows_where_to_cut_it(ordered):
    theta = [[0.5, 0.5, 0.1], [0.5, 0.5, 0.7], [0.1, 0.7, 0.9]]
    history, types = made_up.blocks(0, theta, agents=600, rows=18_000)
    model = BlockModel("bernoulli", 2, ordered)
    profiles = Profiles(model, PairData.of(model, Data.of(history)), np.eye(2)[types // 2])
    mixed, pure = profiles.cut([0]), profiles.cut([1])
    assert mixed.gain > 100 > 5 > pure.gain
    assert false_label_rate(types[types < 2], mixed.side[types < 2].astype(int)) < 0.05


def test_a_race_gives_up_losers_and_ends_where_its_winner_would_alone():
    history, _ = made_up.blocks(0, [[0.5, 0.5, 0.1], [0.5, 0.6, 0.5], [0.1, 0.5, 0.9]], 600, 6000)
    model = BlockModel("bernoulli", 3)
    pairs = PairData.of(model, Data.of(history))
    starts = from_labels(np.random.default_rng(0).integers(3, size=(600, 8)), 3)
    _, state, info = variational_em(model, pairs, starts)
    best = int(state.elbo.argmax())
    alone = run_once(climb, model, pairs, starts[..., best : best + 1])
    assert info.converged[best]
    assert np.count_nonzero(info.steps == 4) == 4
    assert alone.elbo == pytest.approx(float(state.elbo[best]), abs=0.05)


def test_counts_are_summed_without_their_values():
    rng = np.random.default_rng(0)
    rows = np.r_[rng.integers(600, size=6000), np.zeros(500, int)]  # with repeats, and a hub
    matrix = Entries(600, rows, rng.integers(600, size=6500), np.ones(6500, "f"))
    sums, x = partner_sums([matrix]), rng.random((600, 2), "f")
    assert sums.tables[0].slabs.values is None
    np.testing.assert_allclose(jax.jit(SparseSums.__call__)(sums, x)[0], matrix.dense() @ x, 1e-5)


@pytest.mark.parametrize("agents", [60, 600])
def test_starts_find_types_that_show_only_in_who_comes_first(agents):
    beats = np.roll(np.eye(3), 1, axis=1)
    history, types = made_up.blocks(0, 0.5 + 0.35 * (beats - beats.T), agents, 15 * agents)
    labels = fit_em(history, 3, ordered=True).type_probabilities.argmax(1)
    assert false_label_rate(types, labels) < 0.05


@pytest.mark.parametrize(("mean", "warned"), [(100, False), (1e6, True)])
def test_counts_too_large_for_float32_get_a_warning(caplog, mean, warned):
    history, _ = made_up.blocks(0, [[mean]], draw=lambda rng, means: rng.poisson(means))
    fit_em(history, 2, family="poisson")
    assert ("gaussian family" in caplog.text) == warned


def test_what_is_no_history_of_numbered_agents_is_refused():
    for first in ([0.5], ["Ana"], [np.nan], [None]):
        with pytest.raises(InputError, match="whole numbers"):
            History.of(first, [1], [1])
    assert History.of(np.array([2], object), [1.0]).pairs.tolist() == [[2, 1]]
    with pytest.raises(InputError, match="not a DataFrame"):
        fit_em(made_up.table(made_up.blocks(0)[0]), 2)


@pytest.mark.parametrize("agent", [2**31, 2**32 + 1, 1 - 2**32, 2.0**32 + 1])
def test_a_long_id_is_refused_and_not_taken_for_another_agent(agent):
    with pytest.raises(InputError, match="long IDs"):
        History.of([agent], [2])


def test_the_numpy_baseline_takes_the_same_steps():
    history, _ = made_up.blocks(3)
    starts = np.random.default_rng(0).dirichlet([1] * 3, (32, 16)).transpose(0, 2, 1)
    elbo = PlainEM(BlockModel("bernoulli", 3), Data.of(history)).climb(starts, 200, 1e-3).elbos[-1]
    assert fit_em(history, 3, starts=starts).elbo == pytest.approx(elbo, abs=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"types": 0}, "from 1 to 32"),
        ({"family": "student-t"}, "no closed form"),
        ({"family": "gamma"}, "no family"),
        ({"starts": 0}, "at least 1"),
        ({"starts": np.zeros((32, 2, 1))}, "not all 0"),
        ({"starts": np.full((32, 2, 1), np.nan)}, "0 or more"),
        ({"max_steps": 0}, "1 or more"),
        ({"devices": 2}, "must be a list"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit_em(made_up.blocks(0)[0], **{"types": 2} | options)
