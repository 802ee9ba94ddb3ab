"""The benchmarks stay in step with the package."""

import importlib
import pkgutil

import pytest

import benchmarks

SCRIPTS = {"baybe_baseline", "graph_tool_baseline", "script_baseline"}  # these run on import


@pytest.mark.parametrize(
    "name", sorted({module.name for module in pkgutil.iter_modules(benchmarks.__path__)} - SCRIPTS)
)
def test_every_benchmark_imports_and_says_what_it_measures(name):
    assert importlib.import_module(f"benchmarks.{name}").__doc__
