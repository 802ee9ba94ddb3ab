"""Policies to measure the others by."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from hgt_jax.inference.posterior import Posterior
from hgt_jax.inference.sampler.sampling import sample_types
from hgt_jax.policies.base import Lesson, Policy, Round
from hgt_jax.policies.pooled import Pooled
from hgt_jax.runtime.devices import Runner, in_turn


class Random(Policy):
    """Well-mixed random teams, whatever has been learned."""

    uses_beliefs: ClassVar[bool] = False
    _pure_name = "random"

    def weights(self, rng: np.random.Generator, beliefs: Any, round: Round) -> None:
        return None


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Known(Pooled):
    """The pooled policy, given the true parameters and shares but not the types."""

    truth: dict[str, np.ndarray]  # by the name of the model's site

    _pure_name = "known"

    def learn(self, lessons: Sequence[Lesson], run: Runner = in_turn) -> list[Posterior]:
        return sample_types(self._jobs(lessons), self.truth, run)
