import os
import subprocess
import sys
from typing import NamedTuple

import jax
import numpy as np
import pytest

from hgt_jax.runtime.traces import call_traced


class Sums(NamedTuple):
    total: jax.Array
    by_name: dict


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Traces anew, as a new process would. Gives the result, and whether the function ran."""
    before = jax.config.jax_compilation_cache_dir
    jax.config.update("jax_compilation_cache_dir", str(tmp_path))

    def run(static, values):
        traced = []

        def function(static, values):
            traced.append(True)
            return Sums(values.sum(), {"scaled": len(repr(static)) * values})

        return jax.jit(lambda values: call_traced(function, "sums", static, values))(values), bool(
            traced
        )

    yield run
    jax.config.update("jax_compilation_cache_dir", before)


def test_a_stored_program_gives_the_same_result_with_no_tracing(run):
    assert run(10, np.ones(3))[1]
    result, traced = run(10, np.arange(3.0))
    assert not traced
    assert (result.total, result.by_name["scaled"].tolist()) == (3, [0, 2, 4])


def test_another_setting_or_shape_gets_another_program(run):
    run(10, np.ones(3))
    assert run(100, np.ones(3))[0].by_name["scaled"][0] == 3
    assert run(10, np.ones(4))[0].total == 4


def test_a_damaged_program_is_made_anew(run, tmp_path):
    run(10, np.ones(3))
    [stored] = (tmp_path / "programs").iterdir()
    stored.write_bytes(stored.read_bytes()[:40])
    assert run(10, np.ones(3))[0].total == 3
    assert not run(10, np.ones(3))[1]


def test_a_users_own_code_is_never_stored(run, tmp_path):
    assert run(lambda: 0, np.ones(3))[1]
    assert not (tmp_path / "programs").exists()


def test_a_changed_byte_is_noticed(run, tmp_path):
    run(10, np.ones(3))
    [stored] = (tmp_path / "programs").iterdir()
    content = bytearray(stored.read_bytes())
    content[len(content) // 2] ^= 1
    stored.write_bytes(content)
    assert run(10, np.ones(3))[1]


def test_nothing_is_stored_under_code_that_an_upgrade_replaced(run, tmp_path, monkeypatch):
    monkeypatch.setattr("hgt_jax.runtime.source.digest", lambda: None)
    assert run(10, np.ones(3))[0].total == 3
    assert not (tmp_path / "programs").exists()


@pytest.mark.slow
def test_another_process_finds_every_stored_trace(tmp_path):
    script = "import hgt_jax as h; h.Study(h.draw_results('classroom')[0]).fit()"
    stored = []
    for seed in "12":
        settings = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path), "PYTHONHASHSEED": seed}
        subprocess.run([sys.executable, "-c", script], env=os.environ | settings, check=True)
        stored.append(set((tmp_path / "programs").iterdir()))
    assert stored[0] and stored[1] == stored[0]
