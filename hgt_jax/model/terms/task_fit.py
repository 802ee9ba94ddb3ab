"""Types that fit on one task may clash on another."""

import dataclasses

from jaxtyping import Array

from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms.base import Outline, Term

_MOST_TASKS = 6  # with more, a table per task costs more than traits per task miss


@dataclasses.dataclass(frozen=True)
class TaskFit(Term):
    """A number per task and cell, beside the one that all tasks share."""

    name = "task_fit"
    description = "how the types fit on this task"
    switch = "by_task"
    reads = ("types",)

    def applies(self, study: Outline) -> bool:
        return 1 < study.tasks <= _MOST_TASKS

    def shape(self, teams: Teams) -> tuple[int, ...]:
        return (len(teams.data.task_weight), teams.cells.size)

    def add(self, coefficients: Array, teams: Teams) -> PerRow:
        own = teams.against_other_tasks(coefficients)
        return teams.sum_over_mates(own[teams.rows.task[:, None], teams.cell_of_mates()])
