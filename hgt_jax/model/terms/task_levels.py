"""A level per kind of task."""

import dataclasses

from jaxtyping import Array

from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms.base import Outline, Term


@dataclasses.dataclass(frozen=True)
class TaskLevels(Term):
    """How easy each task is, against the average of those seen."""

    name = "task_levels"
    description = "how easy the task is"
    typical_scale = 0.7
    claim = 1.0

    def applies(self, study: Outline) -> bool:
        return study.tasks > 1

    def shape(self, teams: Teams) -> tuple[int, ...]:
        return (len(teams.data.task_weight),)

    def add(self, coefficients: Array, teams: Teams) -> PerRow:
        return teams.amplified(teams.against_other_tasks(coefficients)[teams.rows.task])
