"""The paper's policy, and its relatives that share its beliefs."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from hgt_jax.devices import Runner, in_turn
from hgt_jax.inference.paper.learning import Signals, absorb, as_posterior
from hgt_jax.inference.posterior import Posterior
from hgt_jax.inference.variational.fits import draw_types
from hgt_jax.matching import TypeWeights
from hgt_jax.matching.stack import Stackable, solve_stacked
from hgt_jax.model import History
from hgt_jax.policies.base import Lesson, Policy, Round, Turn


@dataclasses.dataclass(frozen=True)
class HGT(Policy):
    """Hybrid Greedy-Thompson: theta at its mean, types sampled."""

    clip: float = 0.0  # the least share of the pairs for each pair of types (the paper's λ)

    def learn(self, lessons: Sequence[Lesson], run: Runner = in_turn) -> list[Signals]:
        return absorb(self._jobs(lessons), run)

    def choose_all(self, turns: Sequence[Turn]) -> list[np.ndarray]:
        if self.assumptions.roles_differ:
            return super().choose_all(turns)
        problems = [
            Stackable(turn.rng, self._weights_if_informed(*turn), turn.round.rules)
            for turn in turns
        ]
        return [
            self._match(turn.rng, problem.weights, turn.round).pairs if pairs is None else pairs
            for turn, problem, pairs in zip(turns, problems, solve_stacked(problems), strict=True)
        ]

    def posterior(self, rng: np.random.Generator, beliefs: Signals, history: History) -> Posterior:
        return as_posterior(rng, beliefs, history)

    def likeliest_types(self, beliefs: Signals) -> np.ndarray:
        return np.argmax(beliefs.beliefs.log_types, axis=1)

    def weights(
        self, rng: np.random.Generator, beliefs: Signals, round: Round
    ) -> TypeWeights | None:
        theta = self._theta(rng, beliefs, round.history)
        if self.assumptions.sides is not None:  # even types take the first role, in either order
            theta = np.where(np.arange(len(theta))[:, None] % 2 == 0, theta, theta.T)
            theta = np.triu(theta) + np.triu(theta, 1).T
        types = self._types(rng, beliefs.probabilities(round.rules.n_agents))
        return TypeWeights(types, theta, self.clip, relax_clip=True)

    def _theta(self, rng: np.random.Generator, beliefs: Signals, history: History) -> np.ndarray:
        return self.sign * beliefs.theta(history)[0]

    def _types(self, rng: np.random.Generator, probabilities: np.ndarray) -> np.ndarray:
        return draw_types(rng, probabilities, 1)[0].astype(int)


class Greedy(HGT):
    """Theta at its mean, and each agent's likeliest type."""

    def _types(self, rng: np.random.Generator, probabilities: np.ndarray) -> np.ndarray:
        return np.argmax(probabilities + 1e-6 * rng.random(probabilities.shape), axis=1)


class Thompson(HGT):
    """Theta and types both sampled."""

    def _theta(self, rng: np.random.Generator, beliefs: Signals, history: History) -> np.ndarray:
        return self.sign * beliefs.draw_theta(rng, history, 1)[0][beliefs.model.cell_of]


class UCB(HGT):
    """Theta at the hopeful end of its 95% interval, types sampled."""

    def _theta(self, rng: np.random.Generator, beliefs: Signals, history: History) -> np.ndarray:
        mean, sd = beliefs.theta(history)
        return self.sign * mean + 1.96 * sd


@dataclasses.dataclass(frozen=True)
class Offline(Greedy):
    """Explore with random pairs, fit those batches as one, then commit and learn no more."""

    explore: int = 1  # batches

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
