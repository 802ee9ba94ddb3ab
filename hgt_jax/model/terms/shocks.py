"""Luck that the members of one team share."""

import dataclasses

import jax.numpy as jnp
from jaxtyping import Array

from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms.base import Outline, Term


@dataclasses.dataclass(frozen=True)
class Shocks(Term):
    """A number per team that was seen. Any other team expects none."""

    name = "shocks"
    description = "luck that a whole team shares"
    typical_scale = 0.7
    claim = 1.0
    per_team = True

    def applies(self, study: Outline) -> bool:
        return study.per_member

    def shape(self, teams: Teams) -> tuple[int, ...]:
        assert teams.data.has_rows is not None
        return jnp.shape(teams.data.has_rows)

    def add(self, coefficients: Array, teams: Teams) -> PerRow:
        assert teams.rows.team is not None
        return jnp.where(teams.rows.team < 0, 0, jnp.asarray(coefficients)[teams.rows.team])
