"""What an ordinary team achieves."""

import dataclasses

import jax.numpy as jnp
from jaxtyping import Array

from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms.base import Term


@dataclasses.dataclass(frozen=True)
class Level(Term):
    """One number, with the family's prior on theta, from which all other terms depart."""

    name = "level"
    description = "the overall level"
    typical_scale = None
    shapes_cells = True

    def add(self, coefficients: Array, teams: Teams) -> PerRow:
        level = teams.prior.centre[0] + teams.prior.width[0] * coefficients
        return jnp.broadcast_to(level, teams.rows.task.shape)
