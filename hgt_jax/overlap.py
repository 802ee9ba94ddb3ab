"""Keep the host and every core busy: while one piece of work waits for the device, another goes on.

Each piece has a thread, because XLA runs the calls of different threads at the same time. But the
threads take turns on the host. NumPyro's handlers and a user's own policy need not be thread-safe.
"""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import numpy as np

Piece = TypeVar("Piece")
Result = TypeVar("Result")

_thread = threading.local()  # inside `overlapped`, it knows the turn and the signal to stop


def overlapped(work: Callable[[Piece], Result], pieces: Sequence[Piece]) -> list[Result]:
    """`work` on each piece. The first error, or an interrupt, stops the others at their next wait.

    >>> overlapped(lambda x: int(fetch(jax.numpy.square(x))), [1, 2, 3])
    [1, 4, 9]
    """
    if len(pieces) < 2:
        return [work(piece) for piece in pieces]
    turn, stopped, errors = threading.Lock(), threading.Event(), list[BaseException]()

    def in_turn(piece: Piece) -> Any:
        _thread.shared = turn, stopped
        with turn:
            try:
                return None if stopped.is_set() else work(piece)
            except BaseException as error:
                errors.append(error)
                stopped.set()

    with ThreadPoolExecutor(_cores() + 1) as pool:  # the spare thread has the host meanwhile
        try:
            results = list(pool.map(in_turn, pieces))
        finally:
            stopped.set()
    if errors:
        raise errors[0]
    return results


def fetch(arrays: Any) -> Any:
    """Wait for the device's results and bring them to the host, which others may use meanwhile."""
    if hasattr(_thread, "shared"):
        turn, stopped = _thread.shared
        turn.release()
        try:
            jax.block_until_ready(arrays)
        finally:
            turn.acquire()
        if stopped.is_set():
            raise CancelledError
    return jax.tree.map(np.asarray, arrays)


def _cores() -> int:
    """Those that this process may use, which a scheduler can limit."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
