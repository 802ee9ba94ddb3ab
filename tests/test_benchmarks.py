"""The benchmarks: their imports, their clocks, and a user's own file."""

import importlib
import pkgutil

import jax
import pytest
from hypothesis import given
from hypothesis import strategies as st

import benchmarks
from benchmarks import contenders, timing
from hgt_jax import InputError, draw_results

SCRIPTS = {"baybe_baseline", "graph_tool_baseline", "script_baseline"}  # these run on import


@pytest.mark.parametrize(
    "name", sorted({module.name for module in pkgutil.iter_modules(benchmarks.__path__)} - SCRIPTS)
)
def test_every_benchmark_imports_and_says_what_it_measures(name):
    assert importlib.import_module(f"benchmarks.{name}").__doc__


def test_a_file_is_split_at_its_mean_without_its_pending_rows(tmp_path):
    path = tmp_path / "mine.csv"
    path.write_text("agent_a,agent_b,outcome\nAna,Bo,2\nBo,Cy,9\nAna,Di,\nCy,Ana,4\n")
    history = contenders.split_at_mean(str(path))
    assert history.pairs.tolist() == [[0, 1], [1, 2], [2, 0]]
    assert history.outcome.tolist() == [0, 1, 0]


def test_a_file_with_nothing_to_fit_is_refused(tmp_path):
    path = tmp_path / "mine.csv"
    path.write_text("agent_a,agent_b,outcome\nAna,Bo,2\nBo,Cy,2\n")
    with pytest.raises(InputError, match="two different outcomes"):
        contenders.split_at_mean(str(path))


def test_contenders_that_take_the_same_steps_reach_the_same_bound(tmp_path):
    draw_results("k3")[0].to_csv(path := tmp_path / "mine.csv", index=False)
    own, baseline = (
        float(contenders.em(who, str(path), 4, 1).quality.split()[-1])
        for who in ("hgt_jax", "tuned NumPy")
    )
    assert own == pytest.approx(baseline, rel=1e-4)


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)).map(sorted)))
def test_overlapping_spans_count_once(spans):
    assert timing.covered(spans) == len({tick for span in spans for tick in range(*span)})


def test_only_a_first_call_counts_as_compiling():
    double = jax.jit(lambda x: 2 * x)
    assert timing.compile_seconds(lambda: double(1.0)) > 0
    assert timing.compile_seconds(lambda: double(1.0)) == 0
