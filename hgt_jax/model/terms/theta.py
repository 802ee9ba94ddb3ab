"""The paper's term: a parameter per pair of types, each with the family's own prior."""

import dataclasses

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array

from hgt_jax.model.prior import Prior
from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms.base import Term


@dataclasses.dataclass(frozen=True)
class Theta(Term):
    """The mean, over each two members, of link(theta) in their cell.

    The site is theta itself. The coefficients are link(theta), standardised by its prior.
    """

    site: str = "theta"

    name = "cells"
    description = "how the members' types fit"
    reads = ("types",)
    typical_scale = None
    shapes_cells = True

    def shape(self, teams: Teams) -> tuple[int, ...]:
        return (teams.cells.size,)

    def add(self, coefficients: Array, teams: Teams) -> PerRow:
        return teams.mean_over_mates(teams.prior.centre + teams.prior.width * coefficients)

    def sample(self, teams: Teams) -> dict[str, Array]:
        prior = teams.prior
        theta = numpyro.sample(
            self.site, prior.cells[self.site].expand(self.shape(teams)).to_event()
        )
        linked = self._inverse_link(prior).inv(theta)
        return {self.site: theta, self.name: (linked - prior.centre) / prior.width}

    def as_sites(self, coefficients: Array, prior: Prior) -> dict[str, Array]:
        return {self.site: self._inverse_link(prior)(prior.centre + prior.width * coefficients)}

    def log_prior(self, coefficients: Array, prior: Prior) -> Array:
        linked, inverse_link = prior.centre + prior.width * coefficients, self._inverse_link(prior)
        theta = inverse_link(linked)
        stretch = inverse_link.log_abs_det_jacobian(linked, theta)
        return jnp.sum(prior.cells[self.site].log_prob(theta) + stretch)

    def _inverse_link(self, prior: Prior) -> dist.transforms.Transform:
        return dist.biject_to(prior.cells[self.site].support)
