"""What describes the members."""

import dataclasses

import numpy as np
from jaxtyping import Array

from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms.base import Outline, Term


@dataclasses.dataclass(frozen=True)
class AgentSlopes(Term):
    """A slope per covariate of the agents, and per role if roles differ."""

    roles: int = 1

    name = "agent_slopes"
    description = "what the roster says of the members"

    def applies(self, study: Outline) -> bool:
        """Otherwise the model adds its own, for one role or two."""
        has_roles = study.ordered or study.has_sides
        return study.has_agent_covariates and has_roles and study.places > 2

    def shape(self, teams: Teams) -> tuple[int, ...]:
        return (teams.data.agent_covariates.shape[1], self.roles)

    def add(self, coefficients: Array, teams: Teams) -> PerRow:
        members = teams.rows.members
        role = np.minimum(np.arange(members.shape[1]), self.roles - 1)
        by_seat, mates = (
            (teams.data.agent_covariates @ coefficients)[members, role],
            teams.rows.mate_weight,
        )
        return teams.sum_over_members(by_seat) + (0 if mates is None else (mates * by_seat).sum(1))
