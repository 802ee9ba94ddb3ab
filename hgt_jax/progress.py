"""Progress bars, on standard error and only for work that takes a while."""

from __future__ import annotations

import contextlib
import logging
import sys
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # a run with no terminal and nothing to count need not import it
    from tqdm import tqdm

_DELAY = 2.0  # seconds


def progress_bar(total: int, unit: str, shown: bool) -> tqdm:
    from tqdm import tqdm

    interval = 0.1 if sys.stderr.isatty() else 10.0  # a log should not fill with bars
    return tqdm(
        total=total, unit=unit, disable=not shown, delay=_DELAY, leave=False, mininterval=interval
    )


@contextlib.contextmanager
def ticking(task: str) -> Iterator[None]:
    """On a terminal, show the time pass while work of unknown length goes on."""
    if not sys.stderr.isatty():
        yield
        return
    from tqdm import tqdm

    text = f"hgt {task}: working, {{elapsed}} (a first run also compiles)"
    done, logger = threading.Event(), logging.getLogger("hgt_jax")
    with tqdm(bar_format=text, delay=_DELAY, leave=False) as bar:

        def tick() -> None:
            while not done.wait(0.5):
                bar.update()

        def make_room(_: logging.LogRecord) -> bool:
            bar.clear()
            return True

        logger.addFilter(make_room)
        threading.Thread(target=tick, daemon=True).start()
        try:
            yield
        finally:
            done.set()
            logger.removeFilter(make_room)
            bar.clear()
