"""How each two members' types fit, with all pairs of types shrunk together."""

import dataclasses

import numpy as np
from jaxtyping import Array

from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms.base import Term


@dataclasses.dataclass(frozen=True)
class TypeFit(Term):
    """A number per cell, and one that all pairs of like types share.

    Like fits like, or opposites do, so often that the shared number is learned first.
    """

    name = "type_fit"
    description = "how the members' types fit"
    reads = ("types",)
    claim = 0.5
    shapes_cells = True

    def shape(self, teams: Teams) -> tuple[int, ...]:
        return (teams.cells.size + 1,)

    def add(self, coefficients: Array, teams: Teams) -> PerRow:
        by_cell = coefficients[:-1] + (np.equal(*teams.cells.ends) - 0.5) * 2 * coefficients[-1]
        return teams.sum_over_mates(by_cell[teams.cell_of_mates()])
