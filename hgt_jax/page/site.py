"""What all screens share: the folder, the worker, and the templates."""

import asyncio
import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
from starlette.requests import Request
from starlette.responses import HTMLResponse

from hgt_jax.errors import InputError
from hgt_jax.page import wording
from hgt_jax.page.changes.example import is_example
from hgt_jax.page.store.change import Change
from hgt_jax.page.store.contents import Contents
from hgt_jax.page.store.folder import ConflictError
from hgt_jax.page.work.jobs import Errand
from hgt_jax.page.work.question import Question
from hgt_jax.page.work.worker import Worker

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("hgt_jax.page"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.tests["example"] = is_example


class Site:
    """One running page. It remembers only what can be worked out again from the files."""

    def __init__(self, root: Path, change_key: str) -> None:
        self.root, self._change_key = root, change_key
        self.worker = Worker("hgt_jax.page.work.calculations")
        self.jobs: dict[str, Errand] = {}
        self.draws = 0  # so that each redraw differs from those before it
        self._files = asyncio.Lock()  # nobody reads in the middle of a save
        self._latest: Contents | None = None
        self._rereading: asyncio.Task[None] | None = None  # a task that nobody holds may vanish
        self._warming = asyncio.Lock()
        self._waiting: asyncio.Task[None] | None = None

    async def study(self, version: str | None = None) -> Contents:
        """The study as its files stand. If a version is given, they must still be of it."""
        async with self._files:
            return await asyncio.to_thread(self._read, version)

    async def change(self, version: str, apply: Callable[[Change], Any]) -> dict[str, Any]:
        """Apply a change to the study of this version, and save it. Returns what a screen needs."""

        def save() -> dict[str, Any]:
            change = Change(self._read(version))
            with wording.notices(self.root) as notices:
                apply(change)
            return {"version": change.save().version, "news": [*notices, *change.news]}

        async with self._files:
            answer = await asyncio.to_thread(save)
        self._rereading = asyncio.create_task(self._reread())
        return answer

    async def _reread(self) -> None:
        """Read the saved files now, so that the next move need not wait for that."""
        with contextlib.suppress(InputError, OSError):
            await self.study()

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
                with contextlib.suppress(InputError):  # whoever needs the answer will be told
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
        self.worker.stop()

    def render(self, template: str, **values: Any) -> str:
        shared = {"folder": self.root, "change_key": self._change_key}
        return _TEMPLATES.get_template(template).render(shared | values)

    async def screen(self, template: str, status: int = 200, **values: Any) -> HTMLResponse:
        return HTMLResponse(await asyncio.to_thread(self.render, template, **values), status)

    def _read(self, version: str | None) -> Contents:
        study = Contents.of(self.root)
        if version is not None and version != study.version:
            raise ConflictError
        latest = self._latest
        if latest and (latest.version, latest.loose) == (study.version, study.loose):
            return latest
        _ = study.rounds  # read the tables here, where it holds up no other request
        self._latest = study
        return study


def site_of(request: Request) -> Site:
    return request.app.state.site


def version_of(request: Request) -> str:
    """The version of the study that the asking screen shows."""
    return request.headers.get("x-version", "")
