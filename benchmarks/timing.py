"""How long work takes, how long it compiles, and how much memory it needs."""

import sys
import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import jax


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
    compiling = compile_seconds(lambda: work(0)) if compiles else None
    seconds, results = [], []
    for repeat in range(repeats):
        begun = time.perf_counter()
        results.append(jax.block_until_ready(work(repeat)))
        seconds.append(time.perf_counter() - begun)
    return Timing(seconds, judge(results), compiling)


def compile_seconds(work: Callable[[], Any]) -> float:
    """Tracing, lowering and compiling, by JAX's own clock: a long run's noise would hide them."""
    spans: list[tuple[float, float]] = []

    def note(event: str, start_time: float, end_time: float, **_: Any) -> None:
        if event.startswith("/jax/core/compile/"):
            spans.append((start_time, end_time))

    jax.monitoring.register_event_time_span_listener(note)
    try:
        jax.block_until_ready(work())
    finally:
        jax.monitoring.unregister_event_time_span_listener(note)
    return covered(spans)


def covered(spans: Iterable[tuple[float, float]]) -> float:
    """The length of the spans' union, since traces nest."""
    total, reached = 0.0, -float("inf")
    for start, end in sorted(spans):
        total += max(end - max(start, reached), 0)
        reached = max(reached, end)
    return total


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
