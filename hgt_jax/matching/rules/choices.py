"""Tasks that agents would like: one of them for as many as possible, and then the better ones."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from hgt_jax.matching.demands import Aim, Answers, Breach, Tally
from hgt_jax.matching.losses import Loss, Seats, on_tasks, serving
from hgt_jax.matching.wording import listing
from hgt_jax.messages import Option
from hgt_jax.runtime.caching import cached_property


class Choices(Aim):
    """It is given agents × tasks: each agent's rank for each, from 1, and NaN if not chosen."""

    keyword, rank, called = "choice", 50, ("choice", "rank")

    @classmethod
    def asked(cls, request: Any, answers: Answers) -> Any:
        if request.choice or request.rank:
            name = "choice" if request.choice else "rank"
            return {name: answers.ranks(request.choice, request.rank)}
        return None

    @property
    def option(self) -> Any:
        return Option(self.title)

    @cached_property
    def _ranks(self) -> np.ndarray:
        """Only of this batch's tasks and agents, with a last row for `NOBODY`."""
        offered = [task.number for task in self.shape.tasks if task.teams != 0]
        counts = np.isin(range(self.given.shape[1]), offered) & (self.shape.high[:, None] > 0)
        return np.pad(np.where(counts, self.given, np.nan), (0, 1), constant_values=np.nan)

    @cached_property
    def _asks(self) -> np.ndarray:
        return ~np.isnan(self._ranks).all(axis=1)

    def idle(self) -> str | None:
        return None if self._asks.any() else "nobody has chosen one of this batch's tasks"

    def losses(self, seats: Seats) -> Iterator[Loss]:
        ranks, asks = self._ranks[:-1], self._asks[:-1, None]
        is_chosen = ~np.isnan(self._ranks)
        unserved = on_tasks(asks & np.isnan(ranks))
        yield serving(
            unserved, lambda teams, task: is_chosen[teams, task[:, None]], asks[:, 0], seats
        )
        # The least sum of ranks; then the least sum of their squares, which shares them evenly.
        best, worst = np.fmin.reduce(ranks, axis=1)[:, None], np.fmax.reduce(ranks, axis=None)
        for power in 1, 2:
            if worst > power:
                below = np.nan_to_num(ranks, nan=worst + 1) ** power - best**power
                if (seats.low < seats.high).any():  # to sit out is then as bad as no choice
                    below = ranks**power - 1
                yield on_tasks(np.nan_to_num(below))

    def breaches(self, members: np.ndarray, task: np.ndarray) -> Iterator[Breach]:
        for agent in np.flatnonzero(self._asks & np.isnan(self._got(members, task))).tolist():
            text = f"{self.shape.name(agent)} has none of the tasks that they chose."
            yield Breach.of(
                self.option, text, teams=np.nonzero(members == agent)[0], agents=[agent]
            )

    def scores(self, members: np.ndarray, task: np.ndarray) -> Iterator[Tally]:
        got, asked = self._got(members, task), int(self._asks.sum())
        missed = np.flatnonzero(self._asks & np.isnan(got))
        ranks, counts = np.unique(got[~np.isnan(got)], return_counts=True)
        each = listing([f"{n} of rank {rank:g}" for rank, n in zip(ranks, counts, strict=True)])
        text = f"Choices: {counts.sum()} of the {asked} who chose tasks got one of them"
        has_ranks = bool((self._ranks > 1).any() and len(ranks))
        yield Tally(
            self.title, int(counts.sum()), asked, f"{text}{f': {each}' * has_ranks}.", missed
        )
        if has_ranks:
            missed = np.flatnonzero(self._asks & (got != np.fmin.reduce(self._ranks, axis=1)))
            text = f"{asked - len(missed)} of the {asked} got the task that they liked best."
            yield Tally("first-choice", asked - len(missed), asked, text, missed)

    def notes(self, members: np.ndarray, task: np.ndarray) -> Iterable[str]:
        return [next(self.scores(members, task)).summary]

    def _got(self, members: np.ndarray, task: np.ndarray) -> np.ndarray:
        """The best rank that each agent has in these teams."""
        got = np.full(len(self._ranks), np.nan)
        np.fmin.at(got, members, self._ranks[members, task[:, None]])
        return got
