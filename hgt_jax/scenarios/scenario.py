"""A simulated study: who there is, the truth about them, and the rules."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from hgt_jax.errors import InfeasibleError, InputError
from hgt_jax.matching import Rules, check_arithmetic
from hgt_jax.matching.on_device.frame import Frame
from hgt_jax.members import MEMBER, RATING, TEAM
from hgt_jax.messages import Message, Option
from hgt_jax.model import BlockModel, Family, as_family
from hgt_jax.model.truth import SPREADS, Sites, Truth
from hgt_jax.runtime.caching import cached_property
from hgt_jax.scenarios.checks import checked_settings


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scenario:
    """A simulated study. A TOML file has the same keys.

    A team's value is the mean of theta over every two of its members, plus the terms from `levels`
    on. For a family with a bounded mean, these are averaged and added as logits or logs.

    Attributes:
        agents: How many are present in each batch.
        pairs: Teams per batch.
        load: Teams per agent: a number, or the least and the most.
        batches: How many there are.
        shares: The chance of each type.
        theta: The mean outcome of each pair of types. If not symmetric, roles are ordered.
        turnover: Agents replaced before each batch but the first.
        family: Of the outcomes: a name, or a `Family` of your own.
        noise: The standard deviation of Gaussian outcomes.
        trials: Per binomial outcome.
        name: What results call it.
        teams: Another name for `pairs`, where its value is then found.
        size: Members per team: a number, or the least and the most.
        tasks: Kinds of task, which share each batch's teams evenly.
        marks: The lowest and the highest mark. Gaussian outcomes are rounded to these whole marks.
        parameters: The true value of each of the family's other parameters, by name.
        levels: The standard deviation of agents' own levels. A team takes its members' mean.
        traits: The standard deviation of how two agents fit by their continuous traits.
        weakest: The standard deviation of agents' strengths, of which a team adds its least.
        task_levels: The standard deviation of the tasks' own levels.
        task_effects: The standard deviation of how a task changes an agent's level.
        task_fit: The standard deviation of how a task changes the fit of two agents.
        terms: `Term`s of your own, each with its scale: a dict, or a list if all scales are 1.
        outcomes: "team", or "member" for each member's own, or "rating" for each one's rating of
            each team-mate. In the last two, theta's row is the type of that member, `levels` count
            in full for that member alone, and a team's value is the mean of its outcomes.
        mates: The standard deviation of what agents bring to others, who take their mates' mean.
        shocks: The standard deviation of the luck that all outcomes of one team share.

    >>> trios = Scenario(agents=12, teams=4, size=3, load=1, batches=5, shares=[1], theta=[[0.5]])
    >>> trios.summary
    '12 agents, 4 teams of 3 per batch'
    """

    agents: int
    pairs: Any = None
    load: Any
    batches: int
    shares: Any
    theta: Any
    turnover: int = 0
    family: str | Family = "bernoulli"
    noise: float = 1.0
    trials: int = 1
    name: str = "scenario"
    teams: int | None = None
    size: Any = (2, 2)
    tasks: int = 1
    marks: Any = None
    parameters: Any = ()
    levels: float = 0.0
    traits: float = 0.0
    weakest: float = 0.0
    task_levels: float = 0.0
    task_effects: float = 0.0
    task_fit: float = 0.0
    terms: Any = ()
    outcomes: str = TEAM
    mates: float = 0.0
    shocks: float = 0.0

    def __post_init__(self) -> None:
        try:
            settings = checked_settings(vars(self))
        except InputError as error:
            raise self.refusal(error.message) from None
        for name, value in settings.items():
            object.__setattr__(self, name, value)

    @property
    def all_agents(self) -> int:
        """Everyone who is ever present."""
        return self.agents + self.turnover * (self.batches - 1)

    @property
    def only_pairs(self) -> bool:
        """Whether all teams are pairs with one outcome each, on one kind of task."""
        return self.size == (2, 2) and self.tasks == 1 and self.outcomes == TEAM

    @property
    def has_terms(self) -> bool:
        """Whether outcomes depend on more than the members' types."""
        return bool(self.terms) or any(getattr(self, name) for name in SPREADS)

    @cached_property
    def by_types_alone(self) -> bool:
        """Whether all teams are pairs, each of which is worth the theta of its types."""
        return self.only_pairs and as_family(self.family).facts.built_in and not self.has_terms

    @property
    def summary(self) -> str:
        """Its size, in words."""
        sizes = " to ".join(map(str, sorted(set(self.size))))
        teams = "pairs" if self.size == (2, 2) else f"teams of {sizes}"
        tasks = f" on {self.tasks} tasks" if self.tasks > 1 else ""
        whose = {MEMBER: ", with members' own outcomes", RATING: ", with ratings"}
        each = f"{self.pairs} {teams}{tasks} per batch{whose.get(self.outcomes, '')}"
        return f"{self.agents} agents, {each}"

    @cached_property
    def model(self) -> BlockModel:
        """The plain blocks, without the terms."""
        ordered = self.theta != tuple(zip(*self.theta, strict=True))
        return BlockModel(as_family(self.family), len(self.theta), ordered)

    @cached_property
    def frame(self) -> Frame:
        """The rules of each batch."""
        return Frame(
            self.agents,
            self.pairs,
            self.size,
            self.load,
            self.tasks,
            self.model.ordered and self.outcomes == TEAM,
        )

    @cached_property
    def truth(self) -> Truth:
        """The form of the true model, for everyone who is ever present."""
        parts = *(name for name in SPREADS if getattr(self, name)), *dict(self.terms)
        return Truth(
            self.model, self.all_agents, self.tasks, sum(self.size) // 2, parts, self.outcomes
        )

    def true_sites(self) -> Sites:
        """The true value of the shares, the family's parameters and the terms' scales."""
        parameters = [np.array(self.theta), *self.other_parameters().values()]
        spreads = {name: getattr(self, name) for name in SPREADS} | dict(self.terms)
        sites = self.truth.sites_of(parameters, self.shares, spreads)
        return {name: np.asarray(value) for name, value in sites.items()}

    def other_parameters(self) -> dict[str, float]:
        """The family's parameters after theta, which are the same for all types."""
        names = as_family(self.family).own_names[1:]
        given = {"precision": self.noise**-2.0} | dict(self.parameters)
        return {name: given[name] for name in names}

    def rules(self, present: np.ndarray) -> Rules:
        """The rules of a batch in which these agents are present."""
        return self.frame.rules(present)

    def check_rules(self) -> None:
        """Refuse rules that counting shows to be impossible, in the scenario's own keys."""
        try:
            check_arithmetic(self.frame.rules())
        except InfeasibleError as error:
            cause = error.message.worded(_as_key)
            raise InfeasibleError(Message(f"Scenario {self.name}: {cause}")) from None

    def grid(self, **values: Sequence[Any]) -> list[Scenario]:
        """Vary this scenario.

        Args:
            **values: For some settings, the values to try.

        Returns:
            One scenario for each combination of the values, named after them.

        >>> from hgt_jax import load_scenario
        >>> [s.name for s in load_scenario("k3").grid(turnover=[0, 6])]
        ['k3 turnover=0', 'k3 turnover=6']
        """
        known = [field.name for field in dataclasses.fields(self) if field.name != "name"]
        for key, each in values.items():
            if key not in known:
                raise self.refusal(f"{key} is no setting; a grid can vary {', '.join(known)}.")
            if isinstance(each, str) or not np.iterable(each):
                raise self.refusal(f"a grid needs a list of values, as in {key}=[{each!r}].")
        settings = [
            dict(zip(values, each, strict=True)) for each in itertools.product(*values.values())
        ]
        return [
            dataclasses.replace(
                self, **each, name=" ".join([self.name, *(f"{k}={v}" for k, v in each.items())])
            )
            for each in settings
        ]

    def refusal(self, cause: str) -> InputError:
        """An error that names this scenario."""
        return InputError(f"Scenario {self.name}: ", cause)


def _as_key(option: Option) -> str:
    value = list(option.value) if isinstance(option.value, tuple) else option.value
    return option.name if value is None else f"{option.name} = {value}"
