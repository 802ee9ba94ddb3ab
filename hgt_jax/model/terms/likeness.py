"""Teams that have much in common do alike, in ways that no sum can follow."""

import dataclasses

from jaxtyping import Array

from hgt_jax.model.data import Resemblance
from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms.base import Term


@dataclasses.dataclass(frozen=True)
class Likeness(Term):
    """A Gaussian process on membership and task; see `model.anchors`.

    It learns saturation, special pairs and trios, and which tasks are alike.
    """

    name = "likeness"
    description = "likeness to teams already seen"
    switch = "likeness"
    typical_scale = 0.7
    claim = 2.0  # it applies only to screens, where teams are seldom a sum of their members
    joins_late = True
    mimics_noise = True

    def shape(self, teams: Teams) -> tuple[int, ...]:
        return (_resemblance(teams).features.shape[1],)

    def add(self, coefficients: Array, teams: Teams) -> PerRow:
        return _resemblance(teams).features @ coefficients

    def unexplored(self, teams: Teams) -> PerRow:
        return _resemblance(teams).unexplored


def _resemblance(teams: Teams) -> Resemblance:
    assert teams.rows.resemblance is not None, "The likeness term needs a prior with anchors."
    return teams.rows.resemblance
