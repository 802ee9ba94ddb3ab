"""The one batch loop, for every policy and every source of outcomes.

`step` advances many runs by a batch, so that they can choose and learn together. Nothing is
changed in place, and a run's randomness comes from its seed and its batch alone.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from hgt_jax.devices import side_by_side
from hgt_jax.model import History
from hgt_jax.policies import Lesson, Policy, Round, Turn

_CHOOSING, _OBSERVING, _LEARNING = range(3)


class World(Protocol):
    """Where outcomes come from."""

    @property
    def batches(self) -> int: ...

    def blank(self) -> History:
        """A history with the agents and no rows."""

    def round(self, history: History, batch: int) -> Round:
        """Who is there, and under what rules."""

    @staticmethod
    def observe(attempts: Sequence["Attempt"]) -> list[History]:
        """Each attempt's outcomes. Many come at once, so that a simulation can vectorise them."""


class Attempt(NamedTuple):
    """One batch of pairs, tried in one world."""

    world: Any
    rng: np.random.Generator
    pairs: np.ndarray
    batch: int


class Run(NamedTuple):
    """One policy in one world, after `batch` batches."""

    policy: Policy
    world: World
    seed: tuple[int, ...]
    history: History
    batch: int = 0
    beliefs: Any = None
    pairs: np.ndarray = np.empty((0, 2), int)  # of the latest batch

    def rng(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([*self.seed, self.batch + 1, purpose])


def init(policy: Policy, world: World, seed: Sequence[int]) -> Run:
    return Run(policy, world, tuple(seed), world.blank())


def step(runs: Sequence[Run], *, always_learn: bool = True) -> list[Run]:
    """Choose, observe and learn. Unless `always_learn`, only beliefs that will be used are made."""
    alike = defaultdict(list)
    for index, run in enumerate(runs):
        alike[id(run.policy), type(run.world)].append(index)
    stepped: dict[int, Run] = {}
    for indices in alike.values():
        acted = _act([runs[index] for index in indices])
        stepped.update(zip(indices, _learn(acted, always_learn), strict=True))
    return [stepped[index] for index in range(len(runs))]


def run_batches(runs: Sequence[Run], *, always_learn: bool = True) -> Iterator[tuple[int, Run]]:
    """Step every run to the end of its world, yielding its index and state after each batch."""
    going = dict(enumerate(runs))
    while going := {index: run for index, run in going.items() if run.batch < run.world.batches}:
        going = dict(zip(going, step(list(going.values()), always_learn=always_learn), strict=True))
        yield from going.items()


def _act(runs: Sequence[Run]) -> list[Run]:
    policy, turns = runs[0].policy, []
    for run in runs:
        rng, beliefs = run.rng(_CHOOSING), run.beliefs
        if beliefs is None and policy.assumptions.theta_prior is not None:
            [beliefs] = policy.learn([Lesson(rng, run.history)])
        turns.append(Turn(rng, beliefs, run.world.round(run.history, run.batch)))
    attempts = [
        Attempt(run.world, run.rng(_OBSERVING), pairs, run.batch)
        for run, pairs in zip(runs, policy.choose_all(turns), strict=True)
    ]
    return [
        run._replace(history=run.history.extend(seen), batch=run.batch + 1, pairs=attempt.pairs)
        for run, attempt, seen in zip(runs, attempts, runs[0].world.observe(attempts), strict=True)
    ]


def _learn(runs: Sequence[Run], always: bool) -> list[Run]:
    policy = runs[0].policy
    lessons = {
        index: Lesson(run.rng(_LEARNING), run.history, run.beliefs)
        for index, run in enumerate(runs)
        if always or (policy.uses_beliefs and run.batch < run.world.batches)
    }
    if not lessons:
        return list(runs)
    learned = dict(zip(lessons, policy.learn(list(lessons.values()), side_by_side), strict=True))
    return [run._replace(beliefs=learned.get(i, run.beliefs)) for i, run in enumerate(runs)]
