"""The paper's policy, and its relatives that share its beliefs."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.inference.paper.learning import Signals, absorb, as_posterior
from hgt_jax.inference.posterior import Posterior
from hgt_jax.matching import Rules, TypeWeights
from hgt_jax.messages import Option
from hgt_jax.model import History
from hgt_jax.policies.base import Lesson, Policy, Round
from hgt_jax.runtime.devices import Runner, in_turn

_TIE_NOISE = 1e-5  # enough to choose among equally likely types, in float32 too


class Exploration(NamedTuple):
    """How beliefs become weights. These are numbers, so that one compiled loop serves them all."""

    samples_types: bool = True  # or takes each agent's likeliest
    samples_theta: bool = False  # or takes its mean
    optimism: float = 0.0  # standard deviations added to theta

    def types(self, probabilities: Any, uniform: Any) -> Any:
        """A type per agent, on the host or the device, given a uniform number for each."""
        count = probabilities.shape[1]
        sampled = (uniform[:, None] >= probabilities.cumsum(axis=1)[:, :-1]).sum(axis=1)
        ties = _TIE_NOISE * ((uniform[:, None] + np.arange(count) / count) % 1)
        likeliest = (probabilities + ties).argmax(axis=1)
        return likeliest + self.samples_types * (sampled - likeliest)

    def theta(self, mean: Any, sd: Any, normal: Any) -> Any:
        """The weight of each two types, likewise, given a standard normal number for each."""
        return mean + (self.optimism + self.samples_theta * normal) * sd


@dataclasses.dataclass(frozen=True)
class HGT(Policy):
    """Hybrid Greedy-Thompson: theta at its mean, types sampled."""

    clip: float = 0.0  # the least share of the pairs for each pair of types (the paper's λ)

    exploration: ClassVar[Exploration] = Exploration()
    _pure_name = "hgt"
    ignores: ClassVar[tuple[str, ...]] = (
        *("effects", "traits", "shifts", "half_life", "extremes", "mix", "likeness"),
        *("by_task", "dilution", "terms"),
        *("covariates", "agent_covariates", "inference"),
    )

    def check(self, rules: Rules) -> None:
        if not rules.only_pairs:
            raise self._only_pairs("these rules ask for")

    def learn(self, lessons: Sequence[Lesson], run: Runner = in_turn) -> list[Signals]:
        if any(each.history.team is not None for each in lessons):
            advice = "For members' own, or for ratings, use ", Option("policy", "pooled"), "."
            raise InputError("The paper's method takes one outcome for each pair. ", *advice)
        if any(not each.history.only_pairs or each.history.n_tasks > 1 for each in lessons):
            raise self._only_pairs("the results hold")
        return absorb(self._jobs(lessons), run)

    def posterior(self, rng: np.random.Generator, beliefs: Signals, history: History) -> Posterior:
        return as_posterior(rng, beliefs, history)

    def likeliest_types(self, beliefs: Signals) -> np.ndarray:
        return np.argmax(beliefs.beliefs.log_types, axis=1)

    def weights(
        self, rng: np.random.Generator, beliefs: Signals, round: Round
    ) -> TypeWeights | None:
        mean, sd = beliefs.theta(round.history)
        model, agents = beliefs.model, round.rules.n_agents
        normal = (
            rng.normal(size=model.n_cells)[model.cell_of] if self.exploration.samples_theta else 0
        )
        theta = self.exploration.theta(self.sign * mean, sd, normal)
        if self.assumptions.sides is not None:  # even types take the first role, in either order
            theta = np.where(np.arange(len(theta))[:, None] % 2 == 0, theta, theta.T)
            theta = np.triu(theta) + np.triu(theta, 1).T
        types = self.exploration.types(
            beliefs.probabilities(agents), rng.random(agents, np.float32)
        )
        return TypeWeights(types, theta, self.clip, relax_clip=True)

    def _only_pairs(self, cause: str) -> InputError:
        return InputError(
            Option("policy", type(self).__name__.lower()),
            f" is the paper's method, which is for pairs on one kind of task, and {cause} other "
            "teams or several tasks. Use ",
            Option("policy", "pooled"),
            ".",
        )


class Greedy(HGT):
    """Theta at its mean, and each agent's likeliest type."""

    exploration = Exploration(samples_types=False)
    _pure_name = "greedy"


class Thompson(HGT):
    """Theta and types both sampled."""

    exploration = Exploration(samples_theta=True)
    _pure_name = "thompson"


class UCB(HGT):
    """Theta at the hopeful end of its 95% interval, types sampled."""

    exploration = Exploration(optimism=1.96)
    _pure_name = "ucb"


@dataclasses.dataclass(frozen=True)
class Offline(Greedy):
    """Explore with random pairs, fit those batches as one, then commit and learn no more."""

    explore: int = 1  # batches

    _pure_name = "offline"

    def learn(self, lessons: Sequence[Lesson], run: Runner = in_turn) -> list[Signals]:
        def explored(lesson: Lesson) -> Lesson:
            rows = lesson.history.select(lesson.history.batch < self.explore)
            committed = lesson.history.n_batches > self.explore
            as_one = dataclasses.replace(rows, batch=np.zeros_like(rows.batch))
            return Lesson(lesson.rng, as_one, lesson.beliefs if committed else None)

        return super().learn([explored(lesson) for lesson in lessons], run)

    def weights(
        self, rng: np.random.Generator, beliefs: Signals, round: Round
    ) -> TypeWeights | None:
        exploring = round.history.n_batches < self.explore
        return None if exploring else super().weights(rng, beliefs, round)


def explored_batches(batches: int) -> int:
    """How many of a known number `Offline` explores for."""
    return max(1, batches // 3)
