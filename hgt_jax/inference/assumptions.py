"""What a user may fix about the model. Whatever is left as None is chosen from the data."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.members import TEAM
from hgt_jax.messages import Option
from hgt_jax.model import ThetaPrior
from hgt_jax.model.checks import MAX_TYPES, as_scale, check_types
from hgt_jax.model.padding import pad

if TYPE_CHECKING:
    from hgt_jax.model import Family, Term

MAX_TRAITS = 32
SWITCHES = ("effects", "traits", "shifts", "extremes", "mix", "likeness", "by_task")  # of terms
Method = Literal["sampler", "variational"]


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Assumptions:
    """What to take as given about the model. None lets the data choose.

    Attributes:
        types: The number of types, or the least and the most. With sides, on each side.
        family: Of the outcomes: a name, or a `Family` of your own.
        effects: Whether each agent has a level of its own.
        traits: How many continuous traits each agent has.
        shifts: Whether each batch has a level of its own.
        half_life: After how many batches an outcome counts half. `inf` is no drift.
        ordered: Whether the first and second role of a pair differ.
        minimize: Whether outcomes are costs.
        inference: "sampler" or "variational".
        theta_prior: What is known of theta; it fixes the number of types.
        type_prior: Agents × types: the prior weight of each type for each agent.
        sides: Per agent, 0, 1, … Sides have their own types, and side 0 takes the first role.
        extremes: Whether a team's weakest or strongest member matters on its own.
        mix: Whether a team's whole mix of types matters, beyond each two members.
        likeness: Whether teams that have much in common do alike, beyond any sum.
        by_task: Whether tasks change agents' levels and fit. Each has a level in any case.
        dilution: Where sizes differ, 0 if members add up, 1 if they average, or in between.
        terms: `Term`s of your own, beside the others.
        scale: The least and the greatest possible outcome. Either may be infinite.

    >>> Assumptions(types=(1, 3), effects=True).type_range(8)
    (1, 3)
    """

    types: int | tuple[int, int] | None = None
    family: str | Family | None = None
    effects: bool | None = None
    traits: int | None = None
    shifts: bool | None = None
    half_life: float | None = None
    ordered: bool = False
    minimize: bool = False
    inference: Method | None = None
    theta_prior: ThetaPrior | None = None
    type_prior: np.ndarray | None = None
    sides: np.ndarray | None = None
    extremes: bool | None = None
    mix: bool | None = None
    likeness: bool | None = None
    by_task: bool | None = None
    dilution: float | None = None
    terms: Sequence[Term] | None = None
    scale: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        for name in ("types", "family"):
            if isinstance(value := getattr(self, name), str) and value == "auto":
                object.__setattr__(self, name, None)
        if self.family is not None:
            from hgt_jax.model import as_family  # which needs JAX, and nothing else here does

            as_family(self.family)
        if self.terms is not None:
            from hgt_jax.model.terms.checks import as_terms

            object.__setattr__(self, "terms", as_terms(self.terms) or None)
        if self.scale is not None:
            object.__setattr__(self, "scale", as_scale(self.scale))
        if self.dilution is not None and not 0 <= self.dilution <= 1:
            raise InputError(Option("dilution"), f" must be from 0 to 1, not {self.dilution}.")
        if self.traits is not None and self.traits not in range(MAX_TRAITS + 1):
            raise InputError(f"traits must be from 0 to {MAX_TRAITS}, not {self.traits}.")
        if self.half_life is not None and not self.half_life > 0:
            raise InputError(f"The half-life must be above 0 batches, not {self.half_life}.")
        if self.inference not in (None, "sampler", "variational"):
            raise InputError(
                f'inference must be "sampler" or "variational", not "{self.inference}".'
            )
        if self.type_prior is not None:
            weights = np.asarray(self.type_prior, float)
            if weights.ndim != 2 or not (np.all(weights >= 0) and np.all(weights.sum(1) > 0)):
                raise InputError(
                    "type_prior needs a row per agent and a column per type, with no negative "
                    "weight and no row of zeros."
                )
        self.type_range(MAX_TYPES)

    def as_plain(self, family: str | Family) -> Assumptions:
        """The same with plain blocks: no terms and no drift.

        Args:
            family: Of the plain blocks.

        Returns:
            A copy.

        >>> Assumptions(effects=True).as_plain("gaussian").effects
        False
        """
        off: dict[str, Any] = dict.fromkeys(SWITCHES, False) | {"traits": 0, "terms": None}
        return dataclasses.replace(self, family=family, half_life=np.inf, **off)

    @property
    def n_sides(self) -> int:
        """1 in a study without sides."""
        return 1 if self.sides is None else max(int(np.max(self.sides, initial=0)) + 1, 2)

    @property
    def roles_differ(self) -> bool:
        return self.ordered or self.sides is not None

    @property
    def names_types(self) -> bool:
        """Whether the priors tell the types apart, so that their order must be kept."""
        return self.theta_prior is not None or self.type_prior is not None

    @property
    def named_types(self) -> int:
        """How many of the model's first types the priors tell apart."""
        if (theta_prior := self.theta_prior_by_slot) is not None:
            return len(np.atleast_1d(theta_prior.mean))
        return 0 if self.type_prior is None else self.n_sides * np.shape(self.type_prior)[1]

    @property
    def theta_prior_by_slot(self) -> ThetaPrior | None:
        """`theta_prior` with the types in the model's order, which takes the sides in turn."""
        if self.theta_prior is None or self.sides is None:
            return self.theta_prior
        known = None if self.type_prior is None else np.shape(self.type_prior)[1]
        per_side = known if self.types is None else int(np.max(self.types))
        return self.theta_prior.across_sides(self.n_sides, per_side)

    def check_kind(self, kind: str) -> None:
        """Where an outcome is one member's, the roles are that member and the team-mates."""
        for name in ("ordered", "sides", "likeness") if kind != TEAM else ():
            if np.any(getattr(self, name)):
                text = " does not go with members' own outcomes or with ratings. Leave it out."
                raise InputError(Option(name), text)

    def switches(self) -> dict[str, bool | int]:
        """Which terms are on, and how many traits."""
        return {name: bool(getattr(self, name)) for name in SWITCHES} | {"traits": self.traits or 0}

    def type_range(self, most_by_default: int) -> tuple[int, int]:
        """The least and the most types, counting those of all sides."""
        per_side = self.n_sides
        named = 1 if self.type_prior is None else np.shape(self.type_prior)[1]
        if self.types is None and self.theta_prior is not None:
            return self.named_types, self.named_types
        if self.types is None:
            most_per_side = max(most_by_default // per_side, check_types(named))
            return per_side * named, per_side * most_per_side
        if np.shape(self.types) not in ((), (2,)):
            raise InputError(f"types must be a number, or the least and the most: {self.types}.")
        least, most = np.broadcast_to(self.types, 2).tolist()
        if check_types(least) > check_types(most):
            raise InputError(f"The range of types {least}:{most} is empty. Put the least first.")
        if most < named:
            raise InputError(f"The priors name {named} types, but at most {most} are allowed.")
        return per_side * max(least, named), check_types(per_side * most)

    def type_weights(self, agents: int, types: int) -> np.ndarray | None:
        """Agents × types. With sides, type k belongs to side k mod their number."""
        weights = None
        if self.type_prior is not None:
            given = pad(np.asarray(self.type_prior, float)[:agents], agents, 1.0)
            given = np.repeat(given, self.n_sides, axis=1)
            # A type that the prior does not name is as likely as the least likely that it does.
            unnamed = np.repeat(given.min(1, keepdims=True), types - given.shape[1], axis=1)
            weights = np.hstack([given, unnamed])
        if self.sides is None:
            return weights
        own_side = np.asarray(self.sides)[:, None] == np.arange(types) % self.n_sides
        return own_side * (1.0 if weights is None else weights)
