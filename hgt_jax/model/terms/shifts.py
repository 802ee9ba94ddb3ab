"""A level per batch."""

import dataclasses

import jax.numpy as jnp
from jaxtyping import Array

from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms.base import Term


@dataclasses.dataclass(frozen=True)
class Shifts(Term):
    """How high each batch ran, against the average of those seen. A batch of -1 is that average."""

    name = "shifts"
    description = "whole batches running high or low"
    switch = "shifts"
    typical_scale = 0.7

    def shape(self, teams: Teams) -> tuple[int, ...]:
        return (len(teams.data.batch_weight),)

    def add(self, coefficients: Array, teams: Teams) -> PerRow:
        centred = coefficients - coefficients @ teams.data.batch_weight
        return jnp.where(teams.rows.batch < 0, 0, centred[teams.rows.batch])
