"""A record together with what its policy learns from it, which is worked out once and on demand.

Policies bring JAX, which a batch with nothing to learn from does not need. So they are imported
where they are used.
"""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.messages import Message, Option
from hgt_jax.runtime.caching import cached_property
from hgt_jax.study.findings.oddities import oddities
from hgt_jax.study.findings.words import cautions, describe_choices, diagnostics
from hgt_jax.study.inputs.record import Record
from hgt_jax.study.inputs.setup import DEFAULT_POLICY, Setup

if TYPE_CHECKING:
    from hgt_jax.inference.posterior import Posterior
    from hgt_jax.policies import Policy

logger = logging.getLogger("hgt_jax")

# Each purpose has its own stream of random numbers.
LEARNING, CHOOSING, SHOWING, CONTROLLING, FORECASTING = range(5)


@dataclasses.dataclass(frozen=True, eq=False)
class Learner:
    """A study at one moment. Nothing in it changes, so all that it works out can be kept."""

    setup: Setup
    record: Record
    _by_tasks: dict[tuple[str, ...], Learner] = dataclasses.field(default_factory=dict, init=False)

    @cached_property
    def policy(self) -> Policy:
        from hgt_jax.policies import make_policy

        setup = self.setup
        return make_policy(
            setup.policy, self.record.assumptions, clip=setup.clip, effort=setup.effort
        )

    @property
    def is_informed(self) -> bool:
        """Whether there is anything to tell one team from another by."""
        if self.setup.policy == DEFAULT_POLICY:
            return self.record.has_outcomes or self.record.assumptions.theta_prior is not None
        return self.policy.informed(self.record.history)

    @property
    def has_learned(self) -> bool:
        return "beliefs" in vars(self)

    @cached_property
    def beliefs(self) -> Any:
        from hgt_jax.policies import Lesson

        name_unused_options(self.setup, [self.policy])
        [beliefs] = self.policy.learn([Lesson(self.rng(LEARNING), self.record.evidence)])
        return beliefs

    @cached_property
    def posterior(self) -> Posterior:
        """The beliefs as draws."""
        posterior = self.policy.posterior(self.rng(SHOWING), self.beliefs, self.record.evidence)
        if logger.isEnabledFor(logging.INFO):
            for line in (*describe_choices(posterior), *diagnostics(posterior)):
                logger.info(line)
        for line in (
            *oddities(self.record, posterior),
            *cautions(posterior),
            *self._idle_in(posterior),
        ):
            logger.warning(line)
        return posterior

    @cached_property
    def rough_posterior(self) -> Posterior:
        """So few draws that thousands of teams can be valued at once."""
        return self.posterior.thinned(32)

    def rng(self, purpose: int, draw: int = 0) -> np.random.Generator:
        """The same for the same seed, and new in each batch."""
        entropy = [self.setup.seed, self.record.history.n_batches, purpose]
        return np.random.default_rng([*entropy, draw] if draw else entropy)

    def with_tasks(self, tasks: tuple[str, ...]) -> Learner:
        """One that also knows these tasks. A task with no results needs a fit that has it."""
        if tasks == self.record.tasks:
            return self
        if tasks not in self._by_tasks:
            self._by_tasks[tasks] = Learner(self.setup, self.record.with_tasks(tasks))
        return self._by_tasks[tasks]

    def judge(self) -> Learner:
        """One whose beliefs can tell what the teams so far have gained."""
        self.need_outcomes()
        if self.posterior.can_judge_gain:
            return self
        usual = dataclasses.replace(self.setup, policy=DEFAULT_POLICY, given=frozenset())
        return Learner(usual, self.record)

    def _idle_in(self, posterior: Posterior) -> Iterator[Message]:
        """Options of the model that these data leave with nothing to do."""
        given = self.setup.given.difference(self.policy.ignores)
        if "effort" in given and posterior.method == "variational":
            yield Message(
                Option("effort"), " has no effect without ", Option("inference", "sampler"), "."
            )
        if self.setup.assumptions.by_task and not self.record.tasks:
            yield Message(Option("by_task"), " has no effect without ", Option("task"), ".")

    def need_outcomes(self) -> None:
        if not self.record.has_outcomes:
            raise InputError(
                f"No {'pair' if self.record.history.only_pairs else 'team'} has an outcome yet. "
                "Fill in the outcome column, and try again."
            )


def name_unused_options(setup: Setup, policies: Iterable[Policy]) -> None:
    """Say which of the options that were given have no effect on any of these policies."""
    unused = setup.given.intersection(*(policy.ignores for policy in policies))
    for name in sorted(unused):
        logger.warning(
            Message(Option(name), " has no effect under the chosen ", Option("policy"), ".")
        )
