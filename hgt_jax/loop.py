"""The one batch loop, for every policy, size of team and source of outcomes.

`step` advances many runs by a batch, so that they can learn together. Nothing is changed in
place, and a run's randomness comes from its seed and its batch alone.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from hgt_jax.matching import Matching
from hgt_jax.model import History
from hgt_jax.policies import Lesson, Policy, Round
from hgt_jax.runtime.devices import lanes, lapack_on_one_thread, side_by_side
from hgt_jax.runtime.overlap import overlapped

_CHOOSING, _OBSERVING, _LEARNING = range(3)


class Environment(Protocol):
    """Where outcomes come from: a simulated world, or a record."""

    @property
    def batches(self) -> int: ...

    def blank(self) -> History:
        """A history with the agents and tasks, and no rows."""

    def round(self, history: History, batch: int) -> Round:
        """Who is there, and under what rules."""

    def observe(self, rng: np.random.Generator, teams: Matching, batch: int) -> History:
        """The outcomes of these teams."""

    def measure(self, run: "Run") -> np.ndarray:
        """How well the run did in its latest batch."""


class Run(NamedTuple):
    """One policy in one world, after `batch` batches."""

    policy: Policy
    world: Environment
    seed: tuple[int, ...]
    history: History
    batch: int = 0
    beliefs: Any = None
    teams: Matching = Matching(np.empty((0, 2), int), 0.0, 0.0)  # of the latest batch

    def rng(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([*self.seed, self.batch + 1, purpose])


def init(policy: Policy, world: Environment, seed: Sequence[int]) -> Run:
    """A run before its first batch."""
    return Run(policy, world, tuple(seed), world.blank())


def step(runs: Sequence[Run], *, always_learn: bool = True) -> list[Run]:
    """Choose, observe and learn. Unless `always_learn`, only beliefs that will be used are made."""
    stepped, learners = [_act(run) for run in runs], defaultdict(list)
    for index, run in enumerate(stepped):
        if always_learn or (run.policy.uses_beliefs and run.batch < run.world.batches):
            learners[id(run.policy)].append(index)
    for indices in learners.values():
        alike = [stepped[index] for index in indices]
        lessons = [Lesson(run.rng(_LEARNING), run.history, run.beliefs) for run in alike]
        learned = alike[0].policy.learn(lessons, side_by_side)
        for index, beliefs in zip(indices, learned, strict=True):
            stepped[index] = stepped[index]._replace(beliefs=beliefs)
    return stepped


def run_batches(runs: Sequence[Run], *, always_learn: bool = True) -> Iterator[tuple[int, Run]]:
    """Step every run to the end of its world, yielding its index and state after each batch."""
    going = dict(enumerate(runs))
    while going := {index: run for index, run in going.items() if run.batch < run.world.batches}:
        going = dict(zip(going, step(list(going.values()), always_learn=always_learn), strict=True))
        yield from going.items()


def play(
    runs: Sequence[Run], *, always_learn: bool, after_batch: Callable[[], object]
) -> list[np.ndarray]:
    """Each run's measures, a row per batch. Some runs match while others wait for their fits."""

    def play_together(group: Sequence[Run]) -> list[np.ndarray]:
        rows: list[list[np.ndarray]] = [[] for _ in group]
        for index, run in run_batches(group, always_learn=always_learn):
            rows[index].append(run.world.measure(run))
            after_batch()
        return [np.array(each) for each in rows]

    size = lanes()
    groups = [runs[start : start + size] for start in range(0, len(runs), size)]
    with lapack_on_one_thread():  # every core has a run of its own
        return [measures for group in overlapped(play_together, groups) for measures in group]


def _act(run: Run) -> Run:
    policy, world, rng, beliefs = run.policy, run.world, run.rng(_CHOOSING), run.beliefs
    if beliefs is None and policy.assumptions.theta_prior is not None:
        [beliefs] = policy.learn([Lesson(rng, run.history)])
    teams = policy.choose(rng, beliefs, world.round(run.history, run.batch))
    seen = world.observe(run.rng(_OBSERVING), teams, run.batch)
    return run._replace(history=run.history.extend(seen), batch=run.batch + 1, teams=teams)
