"""`benchmark` and its command, against closed forms and against each other."""

import itertools
import json

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hgt_jax import History, InputError, benchmark, draw_results
from hgt_jax.benchmarking import clocks
from hgt_jax.cli import main

EMS = ["em-baseline", "em"]
TYPES = np.arange(30) % 2
FIRST, SECOND = np.array(list(itertools.permutations(range(30), 2))).T
OUTCOMES = {
    "bernoulli": (lambda theta: stats.bernoulli(theta), [[0.9, 0.1], [0.1, 0.7]]),
    "poisson": (lambda theta: stats.poisson(theta), [[9, 2], [2, 5]]),
    "gaussian": (lambda theta: stats.norm(theta, 50), [[600, 700], [700, 900]]),
    "gaussian-per-cell": (lambda theta: stats.norm(theta, theta / 9), [[60, 70], [80, 90]]),
}


@pytest.mark.parametrize("family", OUTCOMES)
def test_both_ems_reach_the_likelihood_of_the_truth_in_its_own_units(family):
    make, theta = OUTCOMES[family]
    truth = make(np.array(theta)[TYPES[FIRST], TYPES[SECOND]])
    history = History.of(FIRST, SECOND, truth.rvs(random_state=0))
    table = benchmark(history, 2, family=family, ordered=theta[0][1] != theta[1][0], methods=EMS)
    assert table.loc["em", "elbo"] == pytest.approx(table.loc["em-baseline", "elbo"], abs=0.1)
    by_row = (table["elbo"] - 30 * np.log(0.5)) / table.attrs["outcomes"]
    np.testing.assert_allclose(by_row, -truth.entropy().mean(), atol=0.06)
    np.testing.assert_allclose(table["held_out_log_likelihood"], -truth.entropy().mean(), atol=0.2)
    assert table["false_label_rate"].isna().all()


def test_the_command_compares_all_four_and_draws_them(tmp_path, capsys):
    assert main(["benchmark", "k2", "--json", "--plot", str(tmp_path / "elbo.svg")]) == 0
    methods = json.loads(capsys.readouterr().out)["methods"]
    assert list(methods) == [*EMS, "svi", "sampler"]
    assert methods["sampler"]["elbo"] is methods["em-baseline"]["compile_seconds"] is None
    assert methods["svi"]["elbo"] == pytest.approx(methods["em"]["elbo"], abs=0.5)
    assert all(each["false_label_rate"] < 0.1 < 1e6 * each["seconds"] for each in methods.values())
    assert np.ptp([each["held_out_log_likelihood"] for each in methods.values()]) < 0.02
    assert "</svg>" in (tmp_path / "elbo.svg").read_text("utf-8")


def test_a_file_needs_its_number_of_types_and_is_never_written_over(tmp_path, capsys):
    draw_results("k2")[0].to_csv(path := tmp_path / "mine.csv", index=False)
    before = path.read_bytes()
    assert main(["benchmark", str(path)]) != 0
    assert "--types" in capsys.readouterr().err
    assert main(["benchmark", str(path), "--types", "2", "--plot", str(path), "--force"]) != 0
    assert path.read_bytes() == before
    assert main(["benchmark", str(path), "--types", "2", "--method", "em-baseline"]) == 0
    assert "em-baseline" in capsys.readouterr().out


def test_em_does_not_apply_to_larger_teams():
    assert benchmark("projects", methods=EMS).isna().all(axis=None)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"methods": "gibbs"}, "em-baseline, em"),
        ({"starts": 0}, "starts"),
        ({"sheet": "a"}, "files"),
    ],
)
def test_mistakes_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        benchmark("k2", **options)


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)).map(sorted)))
def test_overlapping_spans_count_once(spans):
    assert clocks.covered(spans) == len({tick for span in spans for tick in range(*span)})


def test_only_a_first_call_counts_as_compiling():
    double = jax.jit(lambda x: 2 * x)
    assert clocks.timed(lambda: double(1.0)).compile_seconds > 0
    assert clocks.timed(lambda: double(1.0)).compile_seconds == 0
