"""Time spent compiling, told apart from time spent working by JAX's own clock."""

import time
from collections.abc import Callable, Iterable
from typing import Any, Generic, NamedTuple, TypeVar

import jax

Value = TypeVar("Value")


class Timed(NamedTuple, Generic[Value]):
    value: Value
    begun: float  # by `time.perf_counter`
    seconds: float  # without the next
    compile_seconds: float  # tracing, lowering and compiling, or loading what was kept on disk


def timed(work: Callable[[], Value]) -> Timed[Value]:
    spans: list[tuple[float, float]] = []

    def note(event: str, start_time: float, end_time: float, **_: Any) -> None:
        if event.startswith("/jax/core/compile/"):
            spans.append((start_time, end_time))

    jax.monitoring.register_event_time_span_listener(note)
    try:
        begun = time.perf_counter()
        value = jax.block_until_ready(work())
        seconds = time.perf_counter() - begun
    finally:
        jax.monitoring.unregister_event_time_span_listener(note)
    return Timed(value, begun, max(seconds - covered(spans), 0.0), covered(spans))


def covered(spans: Iterable[tuple[float, float]]) -> float:
    """The length of the spans' union, since traces nest."""
    total, reached = 0.0, -float("inf")
    for start, end in sorted(spans):
        total += max(end - max(start, reached), 0)
        reached = max(reached, end)
    return total
