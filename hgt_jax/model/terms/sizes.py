"""What a team's size is worth, whoever is in it."""

import dataclasses

import jax.numpy as jnp
from jaxtyping import Array

from hgt_jax.model.history import MAX_TEAM_SIZE
from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms.base import Outline, Term


@dataclasses.dataclass(frozen=True)
class Sizes(Term):
    """A slope in the log of the size, and a number per size. The usual size adds nothing."""

    name = "sizes"
    description = "the team's size"

    def applies(self, study: Outline) -> bool:
        return not study.only_pairs

    def shape(self, teams: Teams) -> tuple[int, ...]:
        return (MAX_TEAM_SIZE + 1,)

    def add(self, coefficients: Array, teams: Teams) -> PerRow:
        sizes, usual = teams.rows.sizes, teams.prior.usual_size
        trend = coefficients[0] * 2 * jnp.log2(sizes / usual)
        return trend + jnp.where(sizes == usual, 0, coefficients[sizes.astype(int)])
