"""What a term is: an addend of the predictor that samples, adds and describes itself."""

import abc
import dataclasses
from collections.abc import Mapping
from typing import ClassVar

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array

from hgt_jax.model.prior import Prior
from hgt_jax.model.teams import PerRow, Teams

Values = Mapping[str, Array]


@dataclasses.dataclass(frozen=True)
class Term(abc.ABC):
    """scale × add(coefficients), where the coefficients are standard normal.

    `add` is linear in the coefficients, give or take a constant. So a term says nothing of how it
    is fitted: the sampler finds its design by differentiation. The scale has a Normal prior round
    0, whose sign means nothing, so that the data can shrink the term away and bring it back.

    Attributes:
        name: Of the coefficients' site.
        description: What the term stands for, as the subject of a sentence.
        per_agent: Whether each agent has coefficients of its own. `add` then gets them by seat.
        reads: The agents' other unknowns that it depends on, such as "types".
        typical_scale: The prior's width, in typical differences. None is no learned scale.
        shapes_cells: Whether it is part of what two types are expected to achieve together.
        joins_late: Whether a fit holds it back at first, since it would explain away the errors
            that sort agents into types.
        mimics_noise: Whether it has about a coefficient per row, and so can fit any outcomes.
    """

    name: ClassVar[str]
    description: ClassVar[str]
    per_agent: ClassVar[bool] = False
    reads: ClassVar[tuple[str, ...]] = ()
    typical_scale: ClassVar[float | None] = 0.5
    shapes_cells: ClassVar[bool] = False
    joins_late: ClassVar[bool] = False
    mimics_noise: ClassVar[bool] = False

    @abc.abstractmethod
    def shape(self, teams: Teams) -> tuple[int, ...]:
        """Of the coefficients; of one agent's, if each has its own."""

    @abc.abstractmethod
    def add(self, coefficients: Array, teams: Teams) -> PerRow:
        """What it adds to each row, before its scale."""

    @property
    def scale_site(self) -> str:
        return f"{self.name}_scale"

    def full_shape(self, teams: Teams) -> tuple[int, ...]:
        return (len(teams.data.informed),) * self.per_agent + self.shape(teams)

    def sample(self, teams: Teams) -> dict[str, Array]:
        """Its NumPyro sites."""
        values = {self.name: standard_normal(self.name, *self.full_shape(teams))}
        if self.typical_scale is not None:
            scale = dist.Normal(0.0, self.typical_scale)
            values[self.scale_site] = numpyro.sample(self.scale_site, scale)
        return values

    def first_values(self, teams: Teams) -> dict[str, Array]:
        """A good start for the unknowns that it reads, if it knows of one."""
        return {}

    def as_sites(self, coefficients: Array, prior: Prior) -> dict[str, Array]:
        """The value of the site from which `sample` makes these coefficients."""
        return {self.name: coefficients}

    def log_prior(self, coefficients: Array, prior: Prior) -> Array:
        return -jnp.sum(coefficients**2) / 2

    def scale(self, values: Values, prior: Prior) -> Array:
        """What turns `add` into the predictor's units."""
        if self.typical_scale is None:
            return jnp.ones(())
        return prior.term_unit * values[self.scale_site]

    def unscaled(self, values: Values, teams: Teams) -> PerRow:
        return self.add((teams.seats if self.per_agent else values)[self.name], teams)

    def unexplored(self, teams: Teams) -> PerRow | None:
        """The standard deviation, before its scale, of a part that no coefficient stands for."""
        return None


def standard_normal(name: str, *shape: int) -> Array:
    return numpyro.sample(name, dist.Normal(jnp.zeros(shape), 1.0).to_event())
