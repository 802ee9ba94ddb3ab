"""What a term is: an addend of the predictor that samples, adds and describes itself."""

import abc
from collections.abc import Hashable, Mapping
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array

from hgt_jax.model.prior import Prior
from hgt_jax.model.teams import PerRow, Teams

Values = Mapping[str, Array]


class Outline(NamedTuple):
    """What kind of study it is, by which a term says whether it applies."""

    agents: int
    places: int  # in the largest team
    tasks: int = 1
    only_pairs: bool = True
    ordered: bool = False  # each place is a role that anyone may take
    has_sides: bool = False
    has_agent_covariates: bool = False
    per_member: bool = False  # the first member owns each outcome, and the others share a role


class Term(abc.ABC):
    """A part of the expected outcome. To make your own, subclass this and write `add`.

    A term adds scale × add(coefficients, teams) to each team, or to its logit or log. The
    coefficients are standard normal and the scale is learned, so a term that explains nothing
    shrinks away. `add` must be linear in the coefficients, and may do anything with the agents'
    unknowns. A term says nothing of how it is fitted: the sampler differentiates it.

    Attributes:
        name: Of the coefficients' site, and of the term in a fit.
        description: What the term stands for, as the subject of a sentence.
        unknowns: The name and shape of each standard normal unknown that it gives every agent.
        reads: What else it reads of the members: "types", or another term's unknown.
        per_agent: Whether each agent has coefficients of its own. `add` then gets them by seat.
        linear_in: Those of its unknowns in which `add` is linear, given the other members'. The
            sampler draws these faster.
        typical_scale: The scale at which its variance is about a half. None fixes the scale at 1.
        claim: Its weight when the terms split their prior budget. Levels have 4.

    >>> class Grumpiest(Term):
    ...     name, description = "grumpiest", "the grumpiest member"
    ...     unknowns = {"temper": ()}
    ...
    ...     def add(self, coefficients, teams):
    ...         return coefficients * teams.seats["temper"].max(axis=1)
    """

    name: str
    description: str = ""
    unknowns: Mapping[str, tuple[int, ...]] = {}
    reads: ClassVar[tuple[str, ...]] = ()
    per_agent: ClassVar[bool] = False
    linear_in: ClassVar[tuple[str, ...]] = ()
    typical_scale: ClassVar[float | None] = 0.5
    claim: ClassVar[float] = 0.25

    # Of built-in terms alone.
    switch: ClassVar[str | None] = None  # the assumption that turns it on; None is always on
    shapes_cells: ClassVar[bool] = False  # it is part of what two types achieve together
    joins_late: ClassVar[bool] = False  # it would explain away the errors that sort out types
    per_team: ClassVar[bool] = False  # each row adds the one coefficient of its `team`
    mimics_noise: ClassVar[bool] = False  # it has about a coefficient per row, and fits anything

    @abc.abstractmethod
    def add(self, coefficients: Array, teams: Teams) -> PerRow:
        """What it adds to each team, before its scale.

        Args:
            coefficients: In the term's `shape`; if `per_agent`, teams × places × that shape.
            teams: `teams.seats[name]` has an unknown, or "types", as teams × places × its shape.
                `teams.rows` has each team's `members`, `task`, `batch` and `covariates`. A member
                also stands in each empty place, where `teams.rows.present` is 0.

        Returns:
            A number for each team, which depends on no other team.

        >>> class Seniors(Term):
        ...     name = "seniors"
        ...
        ...     def add(self, coefficients, teams):
        ...         return coefficients * (teams.rows.members < 10).all(axis=1)
        """

    def shape(self, teams: Teams) -> tuple[int, ...]:
        """Of the coefficients; of one agent's, if each has its own. By default, one number."""
        return ()

    def applies(self, study: Outline) -> bool:
        """Whether it joins the model of such a study, once it is turned on."""
        return True

    @property
    def inputs(self) -> tuple[str, ...]:
        """All that it reads of the members."""
        return tuple(dict.fromkeys((*self.unknowns, *self.reads)))

    @property
    def scale_site(self) -> str:
        return f"{self.name}_scale"

    @property
    def sites(self) -> tuple[str, ...]:
        """The names that it takes up in the model."""
        return self.name, self.scale_site, *self.unknowns

    def full_shape(self, teams: Teams) -> tuple[int, ...]:
        return (len(teams.data.informed),) * self.per_agent + tuple(self.shape(teams))

    def sample(self, teams: Teams) -> dict[str, Array]:
        """Its NumPyro sites, but for the scale, which the `Budget` draws."""
        agents = len(teams.data.informed)
        values = {
            name: standard_normal(name, agents, *each) for name, each in self.unknowns.items()
        }
        values[self.name] = standard_normal(self.name, *self.full_shape(teams))
        return values

    def first_values(self, teams: Teams) -> dict[str, Array]:
        """A good start for its unknowns, if it knows of one."""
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

    def as_levels(self, values: Values) -> Array | None:
        """Draws × agents: what it adds to each agent's level, before its scale, if anything."""
        return None

    def unexplored(self, teams: Teams) -> PerRow | None:
        """The standard deviation, before its scale, of a part that no coefficient stands for."""
        return None

    # Equal terms share compiled code, so all that a term holds must count.

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and _held(self) == _held(other)

    def __hash__(self) -> int:
        return hash((type(self), _held(self)))

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


def standard_normal(name: str, *shape: int) -> Array:
    return numpyro.sample(name, dist.Normal(jnp.zeros(shape), 1.0).to_event())


def _held(term: object) -> Hashable:
    def key(value: Any) -> Hashable:
        if hasattr(value, "__array__"):
            return np.shape(value), np.asarray(value).tobytes()
        if isinstance(value, list | tuple | dict):
            return tuple(map(key, value.items() if isinstance(value, dict) else value))
        return value if isinstance(value, Hashable) else id(value)

    return key(vars(term))
