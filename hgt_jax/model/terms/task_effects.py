"""A level per agent and kind of task."""

import dataclasses

import jax.numpy as jnp
from jaxtyping import Array

from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms.base import Term


@dataclasses.dataclass(frozen=True)
class TaskEffects(Term):
    """How much better than usual each member is at this task."""

    name = "task_effects"
    description = "how the members suit the task"
    per_agent = True

    def shape(self, teams: Teams) -> tuple[int, ...]:
        return (len(teams.data.task_weight),)

    def add(self, coefficients: Array, teams: Teams) -> PerRow:
        task_weight = teams.data.task_weight
        own_task = (teams.rows.task[:, None] == jnp.arange(len(task_weight))) - task_weight
        at_task = jnp.sum(coefficients * own_task[:, None], axis=-1)
        return teams.amplified(teams.sum_over_members(at_task))
