"""What a policy is: a way to learn from a history, and a way to turn beliefs into weights."""

import abc
import copy
import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from hgt_jax.devices import Runner, in_turn
from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.inference.job import Job
from hgt_jax.inference.pooled import infer_all
from hgt_jax.inference.posterior import Posterior
from hgt_jax.matching import Matching, Rules, Weights, solve
from hgt_jax.model import History

LARGE = 2000  # agents; beyond this no table of all pairs is made, and a gap of 1% will do


class Round(NamedTuple):
    """The batch to be chosen."""

    history: History
    rules: Rules
    batches_left: int | None = None  # after this one, if that is known
    candidates: History | None = None  # pairs whose covariates are known beforehand
    time_limit: float = 120.0  # seconds, for the matching


class Turn(NamedTuple):
    """What one study has to choose from."""

    rng: np.random.Generator
    beliefs: Any
    round: Round


class Lesson(NamedTuple):
    """What one study has to learn from."""

    rng: np.random.Generator
    history: History
    beliefs: Any = None  # what `learn` returned before the latest batch


@dataclasses.dataclass(frozen=True)
class Policy(abc.ABC):
    """To make your own, subclass this and write `weights`. Its beliefs are then a `Posterior`.

    >>> class Cautious(Policy):
    ...     def weights(self, rng, beliefs, round):
    ...         mean, sd = beliefs.matrices()
    ...         return self.sign * mean - sd
    """

    assumptions: Assumptions = dataclasses.field(default_factory=Assumptions)
    effort: float | None = None  # scales the sampler's sweeps; None leaves it to the caller

    uses_beliefs: ClassVar[bool] = True

    @abc.abstractmethod
    def weights(self, rng: np.random.Generator, beliefs: Any, round: Round) -> Weights | None:
        """What each pair is worth: the more the better. None asks for random pairs."""

    def learn(self, lessons: Sequence[Lesson], run: Runner = in_turn) -> list[Any]:
        """The beliefs of each study. Many come at once, so that `run` can vectorise them."""
        return infer_all(self._jobs(lessons), run)

    def posterior(self, rng: np.random.Generator, beliefs: Any, history: History) -> Posterior:
        """The beliefs as draws."""
        return beliefs

    def likeliest_types(self, beliefs: Any) -> np.ndarray:
        return beliefs.thinned(160).summary.probabilities.argmax(axis=1)

    def choose(self, rng: np.random.Generator, beliefs: Any, round: Round) -> Matching:
        """The best pairs by `weights`. While nothing is known, they are random."""
        return self._match(rng, self._weights_if_informed(rng, beliefs, round), round)

    def choose_all(self, turns: Sequence[Turn]) -> list[np.ndarray]:
        """The pairs of many studies, which a policy may be able to find together."""
        return [self.choose(*turn).pairs for turn in turns]

    def _jobs(self, lessons: Sequence[Lesson]) -> list[Job]:
        return [
            Job(rng, history, self.assumptions, last, self.effort or 1.0)
            for rng, history, last in lessons
        ]

    def _weights_if_informed(self, rng: np.random.Generator, beliefs: Any, round: Round) -> Any:
        return self.weights(rng, beliefs, round) if self.informed(round.history) else None

    def _match(self, rng: np.random.Generator, weights: Weights | None, round: Round) -> Matching:
        assumptions, rules = self.assumptions, round.rules
        if weights is None:
            chosen = solve(rng, None, rules, ordered=assumptions.ordered)
        else:
            gap = 1e-2 if np.count_nonzero(rules.high) > LARGE else 1e-3
            ordered = assumptions.ordered and assumptions.sides is None
            chosen = solve(
                rng, weights, rules, ordered=ordered, gap=gap, time_limit=round.time_limit
            )
        return chosen._replace(members=by_side(chosen.pairs, assumptions.sides))

    def informed(self, history: History) -> bool:
        """Whether there is anything to tell one pair from another by."""
        return not np.isnan(history.outcome).all() or self.assumptions.theta_prior is not None

    def assuming(self, assumptions: Assumptions, effort: float) -> "Policy":
        """A copy that takes from these whatever it leaves at the default itself."""
        fields = dataclasses.fields(Assumptions)
        own = {
            f.name: v for f in fields if (v := getattr(self.assumptions, f.name)) is not f.default
        }
        changed = copy.copy(self)
        object.__setattr__(changed, "assumptions", dataclasses.replace(assumptions, **own))
        object.__setattr__(changed, "effort", self.effort or effort)
        return changed

    @property
    def sign(self) -> float:
        """What turns an outcome into something to maximise."""
        return -1.0 if self.assumptions.minimize else 1.0


def by_side(pairs: np.ndarray, sides: np.ndarray | None) -> np.ndarray:
    """Put the agent of side 0 first."""
    if sides is None:
        return pairs
    return np.where(sides[pairs[:, :1]] > sides[pairs[:, 1:]], pairs[:, ::-1], pairs)
