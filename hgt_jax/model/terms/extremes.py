"""A weakest link, or one star who carries the team."""

import dataclasses
from types import MappingProxyType

import jax
import jax.numpy as jnp
from jaxtyping import Array

from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms.base import Term


@dataclasses.dataclass(frozen=True)
class Extremes(Term):
    """Each agent has a strength. A team's least and greatest, less its mean, have slopes."""

    name = "extremes"
    description = "the weakest or strongest member"
    switch = "extremes"
    unknowns = MappingProxyType({"strength": ()})
    typical_scale = 0.7

    def shape(self, teams: Teams) -> tuple[int, ...]:
        return (2,)

    def add(self, coefficients: Array, teams: Teams) -> PerRow:
        strength, rows = teams.seats["strength"], teams.rows
        mean = jnp.sum(rows.present * strength, axis=1) / rows.sizes
        least, greatest = strength.min(axis=1), strength.max(axis=1)
        return coefficients[0] * (least - mean) + coefficients[1] * (greatest - mean)

    def first_values(self, teams: Teams) -> dict[str, Array]:
        """Strengths start at the agents' mean outcomes, or else types would stand in for them."""
        rows, informed = teams.rows, teams.data.informed
        rates, weight = rows.outcome / rows.trials, rows.present * rows.weight[:, None]
        centred = rates - rates @ rows.weight / jnp.maximum(rows.weight.sum(), 1e-6)
        totals, counts = (
            jnp.zeros(len(informed)).at[rows.members].add(by_seat)
            for by_seat in (weight * centred[:, None], weight)
        )
        means = totals / (counts + 1)
        return {
            "strength": means
            * jax.lax.rsqrt(means @ means / jnp.maximum(informed.sum(), 1) + 1e-12)
        }
