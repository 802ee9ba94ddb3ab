"""Long work that goes on between requests, so that a reload loses nothing."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from typing import Any

from hgt_jax.page.work.worker import Progress

_PATIENCE = 0.4  # seconds; quicker work is answered at once, and shows no progress bar


class Errand:
    """Starts at once. `work` is given the means to tell its progress."""

    def __init__(self, work: Callable[[Progress], Coroutine[Any, Any, Any]]) -> None:
        self._stage, self._begun = "Getting ready…", time.monotonic()
        self.can_stop = True  # until its result is being saved
        self.task = asyncio.create_task(work(self._tell))
        # Nobody may come back for an error, and that is no cause for a complaint at exit.
        self.task.add_done_callback(lambda task: task.cancelled() or task.exception())

    async def state(self) -> dict[str, Any]:
        """Its result, which is None if it was cancelled, or its progress. Raises its error."""
        await asyncio.wait([self.task], timeout=_PATIENCE)
        if self.task.done():
            return {
                "finished": True,
                "result": None if self.task.cancelled() else self.task.result(),
            }
        seconds = int(time.monotonic() - self._begun)
        return {"finished": False, "stage": self._stage, "seconds": seconds}

    def _tell(self, stage: str) -> None:
        self._stage = stage
