"""The truth of one repetition."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, PRNGKeyArray

from hgt_jax.devices import key_from, run_once
from hgt_jax.experiments.scenarios import Scenario
from hgt_jax.model import NOBODY, Family, History


class Truth(NamedTuple):
    """Types and levels. A team takes the mean over its pairs and over its members."""

    scenario: Scenario
    types: np.ndarray
    levels: np.ndarray  # tasks × agents

    def expected(self, members: np.ndarray, task: np.ndarray | None) -> np.ndarray:
        pairs, rows = History.of_teams(members).mates()
        fit = np.bincount(rows, np.array(self.scenario.theta)[*self.types[pairs].T])
        levels = self.levels[0 if task is None else task[:, None], members]
        return fit / np.bincount(rows) + np.mean(levels, axis=1, where=members != NOBODY)

    def observe(
        self, rng: np.random.Generator, members: np.ndarray, task: np.ndarray | None, trials: int
    ) -> np.ndarray:
        family = self.scenario.model.family
        values = self.scenario.other_parameters() | {family.theta: self.expected(members, task)}
        return run_once(_outcomes, family, key_from(rng), values, trials)


def draw_truth(rng: np.random.Generator, scenario: Scenario, types: np.ndarray) -> Truth:
    """Draw all that the scenario leaves to chance, given the agents' types."""
    levels = rng.normal(0, scenario.levels, len(types))
    levels = levels + rng.normal(0, scenario.task_levels, (scenario.tasks, 1))
    return Truth(scenario, types, levels + rng.normal(0, scenario.task_effects, levels.shape))


def _outcomes(family: Family, key: PRNGKeyArray, values: Any, trials: Array) -> Array:
    return family.distribution(values, trials).sample(key)
