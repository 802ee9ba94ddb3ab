import os
import shutil
from pathlib import Path

import jax
import pytest
from hypothesis import settings

from hgt_jax import Study
from tests import made_up

settings.register_profile("quick", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("quick")


def pytest_configure(config):
    """Workers, subprocesses and later runs share compiled code, and the user's cache is spared."""
    folder = config.rootpath / ".pytest_cache" / "compiled"
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder))
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    os.environ["MPLBACKEND"] = "agg"
    jax.config.update("jax_compilation_cache_dir", os.environ["JAX_COMPILATION_CACHE_DIR"])
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


@pytest.fixture(scope="session")
def public_data(pytestconfig):
    folder = Path(os.environ.get("HGT_DATA", pytestconfig.rootpath.parent / "shared" / "data"))
    if not (folder / "drug_pairs.csv").exists():
        pytest.skip(f"the public pair data are not in {folder}; set HGT_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def browser():
    """One Chromium for all tests, since a process can run only one Playwright."""
    api = pytest.importorskip("playwright.sync_api")
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
    if not chromium:
        pytest.skip("No chromium is on PATH, and the CHROMIUM variable names none.")
    quiet = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


@pytest.fixture(scope="session")
def class_study():
    """Teams of three and four on two tasks, with a level per pupil, and one batch to come."""
    return Study(made_up.marks_of_teams(), task="task")
