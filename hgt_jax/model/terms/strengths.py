"""What the members' strengths add on average."""

import dataclasses

from jaxtyping import Array

from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms.base import Term, Values
from hgt_jax.model.terms.effects import Effects


@dataclasses.dataclass(frozen=True)
class Strengths(Term):
    """A slope on the strengths of `Extremes`, which makes them a part of the agents' levels.

    So every team that an agent is in tells of its strength, not only those where it is weakest.
    """

    name = "strength_slope"
    description = Effects.description
    switch = "extremes"
    reads = ("strength",)
    shapes_cells = True

    def add(self, coefficients: Array, teams: Teams) -> PerRow:
        return coefficients * teams.sum_over_members(teams.seats["strength"])

    def as_levels(self, values: Values) -> Array:
        return values[self.name][:, None] * values["strength"]
