"""Continuous traits, by which each two members suit each other or clash."""

import dataclasses

import jax.numpy as jnp
from jaxtyping import Array, Float

from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms.base import Term


@dataclasses.dataclass(frozen=True)
class Traits(Term):
    """Σ over each two members of Σᵣ wᵣ · uᵣ · vᵣ, where each weight w may have either sign.

    With roles, a full matrix of weights joins the earlier role's traits to the later one's.
    """

    count: int
    ordered: bool = False

    name = "trait_weights"
    description = "who suits whom, beyond their types"
    switch = "traits"
    linear_in = ("traits",)
    typical_scale = 0.6
    claim = 0.5
    joins_late = True
    shapes_cells = True

    @property
    def unknowns(self) -> dict[str, tuple[int, ...]]:  # type: ignore[override]
        return {"traits": (self.count,)}

    def shape(self, teams: Teams) -> tuple[int, ...]:
        return (self.count,) * (1 + self.ordered)

    def add(self, coefficients: Array, teams: Teams) -> PerRow:
        if not self.ordered:
            return jnp.sum(products(teams) * coefficients, axis=-1) / self.count**0.5
        traits = teams.seats["traits"] * teams.rows.present[..., None]
        if teams.rows.team is not None:  # all but the first share a role
            traits = _by_role(traits)
        earlier = jnp.cumsum(traits, axis=1) - traits
        total = jnp.sum((earlier @ coefficients) * traits, axis=(1, 2))
        return teams.rows.pair_weight * total / self.count


def products(teams: Teams) -> Float[Array, "rows traits"]:
    """Each trait's product, summed over each two members, in time linear in the team's size."""
    traits = teams.seats["traits"] * teams.rows.present[..., None]
    traits = traits if teams.rows.team is None else _by_role(traits)
    if traits.shape[1] == 2:
        return teams.rows.pair_weight[:, None] * traits[:, 0] * traits[:, 1]
    squared_sum, summed_squares = traits.sum(axis=1) ** 2, jnp.sum(traits**2, axis=1)
    return teams.rows.pair_weight[:, None] * (squared_sum - summed_squares) / 2


def _by_role(traits: Float[Array, "rows places traits"]) -> Float[Array, "rows 2 traits"]:
    return jnp.stack([traits[:, 0], traits[:, 1:].sum(axis=1)], axis=1)
