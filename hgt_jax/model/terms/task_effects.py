"""A level per agent and kind of task."""

import dataclasses

import jax.numpy as jnp
from jaxtyping import Array

from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms.base import Outline, Term

_MOST_COEFFICIENTS = 2_000_000


@dataclasses.dataclass(frozen=True)
class TaskEffects(Term):
    """How much better than usual each member is at this task."""

    name = "task_effects"
    description = "how the members suit the task"
    switch = "by_task"
    per_agent = True

    def applies(self, study: Outline) -> bool:
        return study.tasks > 1 and study.agents * study.tasks <= _MOST_COEFFICIENTS

    def shape(self, teams: Teams) -> tuple[int, ...]:
        return (len(teams.data.task_weight),)

    def add(self, coefficients: Array, teams: Teams) -> PerRow:
        task_weight = teams.data.task_weight
        own_task = (teams.rows.task[:, None] == jnp.arange(len(task_weight))) - task_weight
        at_task = jnp.sum(coefficients * own_task[:, None], axis=-1)
        return teams.amplified(teams.sum_over_members(at_task))
