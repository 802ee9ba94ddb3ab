"""What a user may fix about the model. Whatever is left as None is chosen from the data."""

import dataclasses
from typing import Literal

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.model import Family, Terms, ThetaPrior, as_family
from hgt_jax.model.checks import MAX_TYPES, check_types
from hgt_jax.model.padding import pad

MAX_TRAITS = 32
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
        sides: Per agent, 0 or 1. Sides have their own types, and side 0 takes the first role.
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

    def __post_init__(self) -> None:
        for name in ("types", "family"):
            if isinstance(value := getattr(self, name), str) and value == "auto":
                object.__setattr__(self, name, None)
        if self.family is not None:
            as_family(self.family)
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

    def as_plain(self, family: str | Family) -> "Assumptions":
        """The same with plain blocks of this family: no terms and no drift."""
        return dataclasses.replace(
            self, family=family, effects=False, traits=0, shifts=False, half_life=np.inf
        )

    @property
    def roles_differ(self) -> bool:
        return self.ordered or self.sides is not None

    @property
    def names_types(self) -> bool:
        """Whether the priors tell the types apart, so that their order must be kept."""
        return self.theta_prior is not None or self.type_prior is not None

    def terms(self) -> Terms:
        return Terms(bool(self.effects), self.traits or 0, bool(self.shifts))

    def type_range(self, most_by_default: int) -> tuple[int, int]:
        """The least and the most types, counting those of both sides."""
        per_side = 1 if self.sides is None else 2
        named = 1 if self.type_prior is None else np.shape(self.type_prior)[1]
        if self.types is None and self.theta_prior is not None:
            return (len(np.atleast_1d(self.theta_prior.mean)),) * 2
        if self.types is None:
            return per_side * named, max(most_by_default, per_side * check_types(named))
        if np.shape(self.types) not in ((), (2,)):
            raise InputError(f"types must be a number, or the least and the most: {self.types}.")
        least, most = np.broadcast_to(self.types, 2).tolist()
        if check_types(least) > check_types(most):
            raise InputError(f"The range of types {least}:{most} is empty. Put the least first.")
        if most < named:
            raise InputError(f"The priors name {named} types, but at most {most} are allowed.")
        return per_side * max(least, named), check_types(per_side * most)

    def type_weights(self, agents: int, types: int) -> np.ndarray | None:
        """Agents × types. With sides, even types belong to side 0 and odd ones to side 1."""
        weights = None
        if self.type_prior is not None:
            given = pad(np.asarray(self.type_prior, float)[:agents], agents, 1.0)
            given = np.repeat(given, 1 if self.sides is None else 2, axis=1)
            # A type that the prior does not name is as likely as the least likely that it does.
            unnamed = np.repeat(given.min(1, keepdims=True), types - given.shape[1], axis=1)
            weights = np.hstack([given, unnamed])
        if self.sides is None:
            return weights
        own_side = np.asarray(self.sides)[:, None] == np.arange(types) % 2
        return own_side * (1.0 if weights is None else weights)
