"""Keep the host and every core busy: while one piece of work waits for the device, another goes on.

Each piece has a thread, because XLA runs the calls of different threads at the same time. But the
threads take turns on the host. NumPyro's handlers and a user's own policy need not be thread-safe.
"""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from typing import Any, TypeVar

import jax
import numpy as np

Piece = TypeVar("Piece")
Result = TypeVar("Result")

_SECONDS_BETWEEN_LOOKS = 0.1
_thread = threading.local()  # inside `overlapped`, it knows the turn and the signal to stop


def overlapped(work: Callable[[Piece], Result], pieces: Sequence[Piece]) -> list[Result]:
    """`work` on each piece. The first error, or an interrupt, stops the others at their next wait.

    An interrupt is raised at once, since compiled code that is under way cannot be stopped.

    >>> overlapped(lambda x: int(fetch(jax.numpy.square(x))), [1, 2, 3])
    [1, 4, 9]
    """
    turn, stopped, errors = threading.Lock(), threading.Event(), list[BaseException]()
    in_double_precision = jax.enable_x64.value  # each thread has its own setting

    def in_turn(piece: Piece) -> Any:
        _thread.shared = turn, stopped
        with turn, jax.enable_x64(in_double_precision):
            try:
                return None if stopped.is_set() else work(piece)
            except BaseException as error:
                errors.append(error)
                stopped.set()

    pool = ThreadPoolExecutor(workers())
    try:
        futures = [pool.submit(in_turn, piece) for piece in pieces]
        while wait(futures, _SECONDS_BETWEEN_LOOKS).not_done:
            pass  # an endless wait is deaf to Ctrl+C on Windows, or if another thread gets it
        results = [future.result() for future in futures]
    finally:
        stopped.set()
        pool.shutdown(wait=False, cancel_futures=True)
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


def workers() -> int:
    """How many pieces go on at a time. One has the host, while the others keep the cores busy."""
    return _cores() + 1


def _cores() -> int:
    """Those that this process may use, which a scheduler can limit."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
