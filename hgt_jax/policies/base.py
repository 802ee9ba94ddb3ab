"""What a policy is: a way to learn from a history, and a way to turn beliefs into values."""

import abc
import copy
import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.inference.job import Job
from hgt_jax.inference.pooled import infer_all
from hgt_jax.inference.posterior import Posterior
from hgt_jax.matching import Matching, Rules, Values, plan_rounds, solve
from hgt_jax.model import History
from hgt_jax.runtime.devices import Runner, in_turn

LARGE = 2000  # agents; beyond this no table of all pairs is made, and a wider gap will do
_GAP, _LARGE_GAP = 1e-3, 1e-2
_DRAWS_FOR_LABELS = 160  # aligning their labels is slow, and more would change few agents


class Round(NamedTuple):
    """The batch to be chosen."""

    history: History
    rules: Rules
    batches_left: int | None = None  # after this one, if that is known
    candidates: History | None = None  # teams whose covariates are known beforehand
    time_limit: float = 120.0  # seconds, for the matching


class Lesson(NamedTuple):
    """What one study has to learn from."""

    rng: np.random.Generator
    history: History
    beliefs: Any = None  # what `learn` returned before the latest batch


@dataclasses.dataclass(frozen=True)
class Policy(abc.ABC):
    """A way to choose teams. To make your own, subclass this and write `weights`.

    Attributes:
        assumptions: What it takes as given. The study or scenario fills in what it leaves open.
        effort: Scales the length of the sampler's chains. None leaves that to the caller.

    >>> class Cautious(Policy):
    ...     def weights(self, rng, beliefs, round):
    ...         mean, sd = beliefs.matrices()
    ...         return self.sign * mean - sd
    """

    assumptions: Assumptions = dataclasses.field(default_factory=Assumptions)
    effort: float | None = None

    uses_beliefs: ClassVar[bool] = True
    ignores: ClassVar[tuple[str, ...]] = ("clip",)  # the options that have no effect on it
    _pure_name = ""  # of the same policy in `functional`, which a simulation then runs instead

    @abc.abstractmethod
    def weights(self, rng: np.random.Generator, beliefs: Any, round: Round) -> Values:
        """What each pair is worth. A larger team is worth the sum over every two of its members.

        Args:
            rng: For any randomness.
            beliefs: What has been learned: a `Posterior`, unless `learn` makes something else.
            round: The `history`, the `rules` and, if it is known, `batches_left` after this one.

        Returns:
            An agents × agents array in which more is better, `TypeWeights`, or a function of rows
            and columns that gives any block of such an array. None asks for random teams.

        >>> class Neighbours(Policy):
        ...     def weights(self, rng, beliefs, round):
        ...         agents = np.arange(round.rules.n_agents)
        ...         return -abs(agents[:, None] - agents)
        """

    def learn(self, lessons: Sequence[Lesson], run: Runner = in_turn) -> list[Any]:
        """The beliefs of each study. Many come at once, so that `run` can vectorise them."""
        return infer_all(self._jobs(lessons), run)

    def posterior(self, rng: np.random.Generator, beliefs: Any, history: History) -> Posterior:
        """The beliefs as draws."""
        return beliefs

    def likeliest_types(self, beliefs: Any) -> np.ndarray:
        """A label for each agent, by which simulations count false labels."""
        return beliefs.thinned(_DRAWS_FOR_LABELS).summary.probabilities.argmax(axis=1)

    def check(self, rules: Rules) -> None:  # noqa: B027
        """Raise an `InputError` if this policy cannot form teams under these rules."""

    def choose(self, rng: np.random.Generator, beliefs: Any, round: Round) -> Matching:
        """The best teams by `weights`. While nothing is known, they are random."""
        values = self._values(rng, beliefs, round)
        return self._solve(rng, round, values, self._with_roles(round.rules))

    def plan(
        self, rng: np.random.Generator, beliefs: Any, round: Round, rounds: int
    ) -> list[Matching]:
        """Several batches at once, with the fewest repeats, by what is believed now."""
        values, rules = self._values(rng, beliefs, round), self._with_roles(round.rules)
        return plan_rounds(rng, values, rules, rounds, time_limit=round.time_limit)

    def informed(self, history: History) -> bool:
        """Whether there is anything to tell one team from another by."""
        return not np.isnan(history.outcome).all() or self.assumptions.theta_prior is not None

    def assuming(self, assumptions: Assumptions, effort: float) -> "Policy":
        """A copy that takes from these whatever it leaves at the default itself."""
        changed = copy.copy(self)
        object.__setattr__(changed, "assumptions", assumed_by(self, assumptions))
        object.__setattr__(changed, "effort", self.effort or effort)
        return changed

    @property
    def sign(self) -> float:
        """What turns an outcome into something to maximise."""
        return -1.0 if self.assumptions.minimize else 1.0

    def _jobs(self, lessons: Sequence[Lesson]) -> list[Job]:
        return [
            Job(rng, history, self.assumptions, last, self.effort or 1.0)
            for rng, history, last in lessons
        ]

    def _solve(
        self, rng: np.random.Generator, round: Round, values: Values, rules: Rules
    ) -> Matching:
        return solve(
            rng,
            values,
            rules,
            gap=_LARGE_GAP if np.count_nonzero(rules.high) > LARGE else _GAP,
            time_limit=round.time_limit,
            effort=min(self.effort or 1.0, 1.0),
        )

    def _values(self, rng: np.random.Generator, beliefs: Any, round: Round) -> Values:
        self.check(round.rules)
        round = round._replace(rules=self._with_roles(round.rules))
        return self.weights(rng, beliefs, round) if self.informed(round.history) else None

    def _with_roles(self, rules: Rules) -> Rules:
        """The rules, with the roles and sides that this policy assumes."""
        if self.assumptions.ordered and not rules.ordered:
            rules = dataclasses.replace(rules, ordered=True)
        if self.assumptions.sides is not None and rules.sides is None:
            rules = dataclasses.replace(rules, sides=self.assumptions.sides)
        return rules


def assumed_by(policy: str | Policy, assumptions: Assumptions) -> Assumptions:
    """These assumptions, overruled by whatever a policy object sets itself."""
    if not isinstance(policy, Policy):
        return assumptions
    own = {
        field.name: value
        for field in dataclasses.fields(Assumptions)
        if (value := getattr(policy.assumptions, field.name)) is not field.default
    }
    return dataclasses.replace(assumptions, **own)
