"""Whole commands, timed from the start of their process."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

CHECKOUT = Path(__file__).resolve().parents[1]
IMPORTS = "-c", "import jax, numpyro, optax, pandas, networkx, scipy.optimize, highspy"
HGT = "-m", "hgt_jax"


def run(*arguments: object, cache: Path, python: object = sys.executable) -> tuple[float, str]:
    """The seconds that Python takes with these arguments, and what it prints.

    `cache` is the folder for compiled code.
    """
    settings = {
        "PYTHONPATH": str(CHECKOUT),
        "JAX_COMPILATION_CACHE_DIR": str(cache.resolve()),
    }
    begun = time.perf_counter()
    done = subprocess.run(
        list(map(str, (python, *arguments))),
        cwd=CHECKOUT,
        env=os.environ | settings,
        capture_output=True,
        encoding="utf-8",
    )
    if done.returncode:
        sys.exit(f"Stopped: {arguments} ended with status {done.returncode}.\n{done.stderr}")
    return time.perf_counter() - begun, done.stdout


def spread(values: Sequence[float], digits: int = 1) -> str:
    """The median, and the range if there is one."""
    extremes = f" ({min(values):.{digits}f} to {max(values):.{digits}f})" if len(values) > 1 else ""
    return f"{np.median(values):.{digits}f}{extremes}"
