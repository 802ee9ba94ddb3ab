"""As few agents as possible do a task again."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hgt_jax.matching.demands import Aim, Answers, Breach, Tally
from hgt_jax.matching.losses import Loss, Seats, on_tasks
from hgt_jax.members import ANY_TASK, NOBODY
from hgt_jax.runtime.caching import cached_property


class Rotation(Aim):
    """Few who repeat a task; then those who did it seldom; then those who did it longest ago."""

    keyword, rank, called = "rotate_tasks", 20, ("rotate_tasks",)

    @classmethod
    def asked(cls, request: Any, answers: Answers) -> Any:
        return request.rotate_tasks or None

    @cached_property
    def _done(self) -> tuple[np.ndarray, np.ndarray]:
        """Agents and then `NOBODY` × tasks and then none: how often, and in which batch last."""
        (teams, batch), tasks = self.shape.listed("past"), self.shape.past_task
        tasks = np.full(len(teams), ANY_TASK) if tasks is None else tasks
        n_tasks = max(tasks.max(initial=0), *(task.number for task in self.shape.work)) + 1
        times, latest = np.zeros((2, self.shape.n_agents + 1, n_tasks + 1), int)
        np.add.at(times, (teams, tasks[:, None]), 1)
        np.maximum.at(latest, (teams, tasks[:, None]), np.unique_inverse(batch)[1][:, None])
        times[NOBODY] = times[:, ANY_TASK] = 0
        return times, latest * (times > 0)

    def idle(self) -> str | None:
        return None if len(self.shape.tasks) > 1 else "this batch has fewer than two tasks"

    def losses(self, seats: Seats) -> Iterator[Loss]:
        times, latest = (table[:-1] for table in self._done)
        finer = [on_tasks(table) for table in (np.maximum(times - 1, 0), latest) if table.any()]
        yield replace(on_tasks(times > 0), finer=finer)

    def breaches(self, members: np.ndarray, task: np.ndarray) -> Iterator[Breach]:
        for team, place in np.argwhere(self._done[0][members, task[:, None]]):
            agent, name = members[team, place], self.shape.task_name(task[team])
            text = f"{self.shape.name(agent)} has done {name} before."
            yield Breach.of(self.option, text, teams=[team], agents=[agent])

    def scores(self, members: np.ndarray, task: np.ndarray) -> Iterator[Tally]:
        missed = np.unique(members[self._done[0][members, task[:, None]] > 0])
        asked = len(np.setdiff1d(members, NOBODY))
        text = f"Tasks: {asked - len(missed)} of {asked} have one that is new to them."
        yield Tally("rotate-tasks", asked - len(missed), asked, text, missed)
