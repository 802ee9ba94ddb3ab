"""A level per agent."""

import dataclasses

from jaxtyping import Array

from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms.base import Term, Values


@dataclasses.dataclass(frozen=True)
class Effects(Term):
    """What each member brings to any team."""

    name = "effects"
    description = "the members' own levels"
    switch = "effects"
    per_agent = True
    claim = 4.0
    shapes_cells = True

    def add(self, coefficients: Array, teams: Teams) -> PerRow:
        return teams.amplified(teams.sum_over_members(coefficients))

    def as_levels(self, values: Values) -> Array:
        return values[self.name]
