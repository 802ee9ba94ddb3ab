"""A level per agent, in the outcomes of its team-mates."""

import dataclasses

import jax.numpy as jnp
from jaxtyping import Array

from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms.base import Outline, Term


@dataclasses.dataclass(frozen=True)
class MateEffects(Term):
    """What each member brings to any team-mate's own outcome, or how well any rater likes it."""

    name = "mate_effects"
    description = "what members bring to any team-mate"
    switch = "effects"
    per_agent = True
    claim = 1.0
    shapes_cells = True

    def applies(self, study: Outline) -> bool:
        return study.per_member

    def add(self, coefficients: Array, teams: Teams) -> PerRow:
        assert teams.rows.mate_weight is not None
        return jnp.sum(teams.rows.mate_weight * coefficients, axis=1)
