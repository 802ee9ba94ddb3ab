"""What describes a row."""

import dataclasses

from jaxtyping import Array

from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms.base import Term


@dataclasses.dataclass(frozen=True)
class Slopes(Term):
    """A slope per covariate of the row."""

    name = "slopes"
    description = "the covariates"
    claim = 1.0

    def shape(self, teams: Teams) -> tuple[int, ...]:
        return (teams.rows.covariates.shape[1],)

    def add(self, coefficients: Array, teams: Teams) -> PerRow:
        return teams.rows.covariates @ coefficients
