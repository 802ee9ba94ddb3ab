"""One study while the page runs: reading it, changing it, and the work that is under way for it."""

import asyncio
import contextlib
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hgt_jax.errors import InputError
from hgt_jax.page import wording
from hgt_jax.page.guards import UNSENT
from hgt_jax.page.store import folder, history
from hgt_jax.page.store.change import Change, take_back
from hgt_jax.page.store.contents import Contents
from hgt_jax.page.work.jobs import Errand
from hgt_jax.page.work.question import Question
from hgt_jax.page.work.worker import Worker


class Site:
    """It remembers only what can be worked out again from the files."""

    def __init__(self, root: Path, change_key: str, worker: Worker) -> None:
        self.root, self.change_key, self.worker = root, change_key, worker
        self.jobs: dict[str, Errand] = {}
        self.draws = 0  # so that each redraw differs from those before it
        self._files = asyncio.Lock()  # nobody reads in the middle of a save
        self._latest: Contents | None = None
        self._warming = asyncio.Lock()
        self._waiting: asyncio.Task[None] | None = None

    @property
    def unsent_path(self) -> str:
        """Where browsers keep what is unsent. It outlives a restart, and is hard to guess."""
        identity = os.fsencode(self.root) + str(self.root.stat().st_ino).encode()
        return UNSENT + hashlib.sha256(identity).hexdigest()[:32]

    async def study(self, version: str | None = None) -> Contents:
        """The study as its files stand. If a version is given, they must still be of it."""
        async with self._files:
            return await asyncio.to_thread(self._read, version)

    async def change(
        self, version: str | None, apply: Callable[[Change], Any], screen: str = "/"
    ) -> dict[str, Any]:
        """Apply a change to the study of this version, or of any, and save it.

        Returns what the `screen` needs.
        """

        def save() -> dict[str, Any]:
            change = Change(self._read(version))
            with wording.notices() as notices:
                apply(change)
            self._latest = study = change.save(screen)
            news = [*(wording.worded(notice, self.root) for notice in notices), *change.news]
            return self.status(study) | {"news": list(dict.fromkeys(news))}

        async with self._files:
            return await asyncio.to_thread(save)

    async def take_back(self, pile: str, version: str) -> history.Step:
        async with self._files:
            return await asyncio.to_thread(take_back, self.root, pile, version)

    def status(self, study: Contents) -> dict[str, Any]:
        """What the bar at the top of every screen shows."""
        piles = (history.UNDO, history.REDO)
        steps = {pile: history.latest(self.root, pile, study.version) for pile in piles}
        labels = {pile: step and step.label for pile, step in steps.items()}
        return {"version": study.version, "aside": len(study.shelf), **labels}

    def warm_up(self, number: int | None = None) -> None:
        """Have the worker load its libraries and learn what a round needs, before it is asked.

        By default that is the round after the last. Requests take turns, and only the latest
        of those that wait is kept.
        """
        if self._waiting:
            self._waiting.cancel()

        async def warm() -> None:
            async with self._warming:
                self._waiting = None
                with contextlib.suppress(InputError, OSError):  # whoever needs it will be told
                    await self.worker.call("warm_up")
                    study = await self.study()
                    if study.rounds:
                        coming = number or len(study.rounds) + 1
                        question = await asyncio.to_thread(Question.before, study, coming)
                        await self.worker.call("prepare", question)

        self._waiting = asyncio.create_task(warm())

    def cancel(self, name: str) -> None:
        if (job := self.jobs.get(name)) and job.can_stop and job.task.cancel():
            self.worker.stop()
            self.warm_up(1)  # the first round has nothing to learn from

    def close(self) -> None:
        if self._waiting:
            self._waiting.cancel()

    def _read(self, version: str | None) -> Contents:
        folder.finish(self.root)
        study = Contents.of(self.root)
        if version is not None and version != study.version:
            raise folder.ConflictError
        latest = self._latest
        if latest and (latest.version, latest.loose) == (study.version, study.loose):
            return latest
        _ = study.rounds, study.shelf  # read the tables here, where it holds up no other request
        self._latest = study
        return study
