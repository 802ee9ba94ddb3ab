"""What a team's whole mix of types is worth, beyond each two members."""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms.base import Term

_MOST_COUNTED = 3  # members of one type; more than that count as that many


@dataclasses.dataclass(frozen=True)
class Mix(Term):
    """A number per type and count of that type, and one per number of different types.

    So a team can need one leader and no more, or one of each kind, with few coefficients.
    """

    name = "mix"
    description = "the team's mix of types"
    switch = "mix"
    reads = ("types",)
    typical_scale = 0.3

    def shape(self, teams: Teams) -> tuple[int, ...]:
        return (teams.cells.types, _MOST_COUNTED + 1)

    def add(self, coefficients: Array, teams: Teams) -> PerRow:
        types = np.arange(teams.cells.types)
        has_type = (teams.seats["types"][..., None] == types) & (teams.rows.present[..., None] > 0)
        counts = jnp.minimum(has_type.sum(axis=1), _MOST_COUNTED)
        by_count = jnp.sum(jnp.where(counts > 0, coefficients[types, counts], 0), axis=1)
        # No type is counted 0 times, which leaves that column for the number of different types.
        return by_count + 2 * coefficients[jnp.sum(counts > 0, axis=1) - 1, 0]
