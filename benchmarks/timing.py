"""How long work takes, how long it compiles, and how much memory it needs."""

import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax

from hgt_jax.benchmarking import clocks


class Timing(NamedTuple):
    seconds: list[float]
    quality: str
    compiling: float | None = None
    unfinished: bool = False  # it hit a time limit, so its time is a lower bound


def timed(
    work: Callable[[int], Any],
    repeats: int,
    judge: Callable[[list[Any]], str],
    compiles: bool = False,
) -> Timing:
    """With `compiles`, an untimed call comes first."""
    compiling = clocks.timed(lambda: work(0)).compile_seconds if compiles else None
    seconds, results = [], []
    for repeat in range(repeats):
        begun = time.perf_counter()
        results.append(jax.block_until_ready(work(repeat)))
        seconds.append(time.perf_counter() - begun)
    return Timing(seconds, judge(results), compiling)


def peak_mib() -> float:
    """The most memory that this process or, except on Windows, one of its children has held."""
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset / 2**20
    import resource  # Windows lacks it

    peak = max(
        resource.getrusage(who).ru_maxrss
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    return peak / (2**20 if sys.platform == "darwin" else 2**10)
