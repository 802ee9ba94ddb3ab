"""Teams that have much in common do alike, in ways that no sum can follow."""

import dataclasses

import jax.numpy as jnp
from jaxtyping import Array, Float

from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms.base import Term


@dataclasses.dataclass(frozen=True)
class Likeness(Term):
    """A Gaussian process on membership and task; see `model.anchors`.

    It learns saturation, special pairs and trios, and which tasks are alike.
    """

    name = "likeness"
    description = "likeness to teams already seen"
    typical_scale = 0.7
    joins_late = True
    mimics_noise = True

    def shape(self, teams: Teams) -> tuple[int, ...]:
        return (self._features(teams).shape[1],)

    def add(self, coefficients: Array, teams: Teams) -> PerRow:
        return (self._features(teams) @ coefficients) * jnp.asarray(teams.rows.amplitude)

    def unexplored(self, teams: Teams) -> PerRow:
        explored = jnp.sum(self._features(teams) ** 2, axis=1)
        return jnp.sqrt(jnp.maximum(1 - explored, 0)) * jnp.asarray(teams.rows.amplitude)

    def _features(self, teams: Teams) -> Float[Array, "rows features"]:
        assert teams.rows.resemblance is not None, "The likeness term needs a prior with anchors."
        return teams.rows.resemblance
