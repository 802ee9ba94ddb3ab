"""A weakest link, or one star who carries the team."""

import dataclasses

import jax.numpy as jnp
from jaxtyping import Array

from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms.base import Term, standard_normal


@dataclasses.dataclass(frozen=True)
class Extremes(Term):
    """Each agent has a strength. The least, the greatest and the mean in a team have a slope each.

    The mean is there so that strengths can be told from levels before the extremes matter.
    """

    name = "extremes"
    description = "the weakest or strongest member"
    reads = ("strength",)

    def shape(self, teams: Teams) -> tuple[int, ...]:
        return (3,)

    def add(self, coefficients: Array, teams: Teams) -> PerRow:
        strength, rows = teams.seats["strength"], teams.rows
        mean = jnp.sum(rows.present * strength, axis=1) / rows.sizes
        least, greatest = strength.min(axis=1), strength.max(axis=1)
        return coefficients[0] * least + coefficients[1] * greatest + coefficients[2] * mean

    def sample(self, teams: Teams) -> dict[str, Array]:
        strength = standard_normal("strength", len(teams.data.informed))
        return {"strength": strength} | super().sample(teams)
