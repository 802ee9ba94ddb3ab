"""Traits that matter on one task may not on another."""

import dataclasses

import jax.numpy as jnp
from jaxtyping import Array

from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms.base import Outline, Term
from hgt_jax.model.terms.traits import products


@dataclasses.dataclass(frozen=True)
class TaskTraits(Term):
    """A weight per task and trait, beside those of `Traits`, which all tasks share."""

    count: int

    name = "task_traits"
    description = "who suits whom on this task"
    switch = "by_task"
    reads = ("traits",)
    typical_scale = 0.6
    joins_late = True

    def applies(self, study: Outline) -> bool:
        return study.tasks > 1 and self.count > 0

    def shape(self, teams: Teams) -> tuple[int, ...]:
        return (len(teams.data.task_weight), self.count)

    def add(self, coefficients: Array, teams: Teams) -> PerRow:
        weights = teams.against_other_tasks(coefficients)[teams.rows.task]
        return jnp.sum(products(teams) * weights, axis=-1) / self.count**0.5
