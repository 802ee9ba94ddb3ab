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
        at_task = jnp.take_along_axis(coefficients, teams.rows.task[:, None, None], axis=2)
        return teams.sum_over_members(at_task[..., 0])
