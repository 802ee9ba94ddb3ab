"""A level per agent and role."""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms.base import Outline, Term


@dataclasses.dataclass(frozen=True)
class RoleEffects(Term):
    """How much better than usual each member is in the role that it has."""

    roles: int = 2

    name = "role_effects"
    description = "how the members suit their roles"
    switch = "effects"
    per_agent = True
    shapes_cells = True

    def applies(self, study: Outline) -> bool:
        return study.ordered and not study.has_sides  # a side has one role anyway

    def shape(self, teams: Teams) -> tuple[int, ...]:
        return (self.roles,)

    def add(self, coefficients: Array, teams: Teams) -> PerRow:
        own_role = np.eye(coefficients.shape[1], self.roles)
        return teams.sum_over_members(jnp.sum(coefficients * own_role, axis=-1))
