"""The shape of a batch: its agents, loads, sizes, tasks, sides and listed teams."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hgt_jax.matching.keys import distinct, keys_of
from hgt_jax.matching.wording import a_few
from hgt_jax.members import ANY_TASK, MAX_TEAM_SIZE, NOBODY, sizes_of
from hgt_jax.runtime.caching import cached_property

LABELS = {
    "allowed": "allowed_task",
    "barred": "barred_task",
    "fixed": "fixed_task",
    "past": "past_batch",
}


class Task(NamedTuple):
    """Work that some of a batch's teams are to do.

    Attributes:
        number: The kind of task, from 0, as the teams' values know it.
        teams: How many teams do it. None is any number.
        size: Members per team, or the least and the most. None is the size of the rules.
        name: What messages call it.

    >>> from hgt_jax import Rules
    >>> Rules(7, tasks=[Task(0, teams=1, size=3), Task(1, teams=2)]).n_teams
    3
    """

    number: int
    teams: int | None = None
    size: Any = None
    name: str | None = None


class Shape:
    """The part of `Rules` that any single rule may read. `Rules` describes the fields."""

    n_agents: int
    low: Any
    high: Any
    pairs: int | None
    names: Sequence[str] | None
    size: Any
    leftover: str | None
    claim: np.ndarray | None
    tasks: Sequence[Task]
    sides: np.ndarray | None
    side_names: Sequence[str] | None
    ordered: bool
    keep_roles: bool
    required: np.ndarray | None
    allowed: np.ndarray | None
    fixed: np.ndarray | None
    fixed_task: np.ndarray | None
    past_task: np.ndarray | None
    further: Mapping[str, Any]

    def given(self, keyword: str) -> Any:
        """What was given for one kind of rule or aim."""
        return self.further[keyword] if keyword in self.further else getattr(self, keyword, None)

    def name(self, agent: int) -> str:
        """What a message calls this agent."""
        return f"agent {agent}" if self.names is None else str(self.names[agent])

    def some_names(self, agents: Iterable[int]) -> str:
        """What a message calls these agents: the first few, and how many more."""
        return a_few(self.name(agent) for agent in agents if agent != NOBODY)

    def side_name(self, side: int) -> str:
        """What a message calls this side."""
        return f"side {side + 1}" if self.side_names is None else f'"{self.side_names[side]}"'

    def task_name(self, number: int) -> str:
        """What a message calls this task."""
        name = next((task.name for task in self.tasks if task.number == number), None)
        return f"task {number}" if name is None else f'"{name}"'

    def listed(self, rule: str) -> tuple[np.ndarray, np.ndarray]:
        """The teams of a list such as "fixed", and the task or batch of each (-1 if none)."""
        teams, numbers = getattr(self, rule), getattr(self, LABELS[rule])
        teams = np.empty((0, 2), np.int64) if teams is None else teams
        if numbers is None or not (self.tasks or rule == "past"):
            numbers = np.full(len(teams), ANY_TASK)
        return teams, numbers

    def size_of(self, task: Task) -> tuple[int, int]:
        """The least and the most members of a team on this task."""
        return task.size or self.size

    @property
    def work(self) -> Sequence[Task]:
        """The tasks, or else a nameless one for every team."""
        return self.tasks or [Task(ANY_TASK)]

    @property
    def n_teams(self) -> int | None:
        """How many teams there must be, if the rules or the tasks say so."""
        numbers = [task.teams for task in self.work if task.teams is not None]
        return sum(numbers) if len(numbers) == len(self.work) else self.pairs

    @property
    def joins(self) -> bool:
        """Whether agents who are left over make some teams larger."""
        if self.sides is not None or self.leftover == "sit-out":
            return False
        return self.leftover == "join" or any(self.size_of(t) != (2, 2) for t in self.work)

    @property
    def largest(self) -> int:
        """The most members that a team can have."""
        most = min(max(self.size_of(t)[1] for t in self.work) + self.joins, MAX_TEAM_SIZE)
        return most if self.fixed is None else int(sizes_of(self.fixed).max(initial=most))

    @property
    def has_roles(self) -> bool:
        """Whether the order of a team's members is a choice that matters."""
        return self.ordered and self.sides is None

    @property
    def only_pairs(self) -> bool:
        """Whether every team is a pair with no task."""
        return self.size == (2, 2) and self.largest == 2 and not self.tasks

    @cached_property
    def required_keys(self) -> np.ndarray:
        return self.keys_of(self.required)

    @cached_property
    def allowed_keys(self) -> np.ndarray:
        return self.keys_of(self.allowed)

    def keys_of(self, pairs: np.ndarray | None) -> np.ndarray:
        """The sorted keys of these pairs, each once."""
        return np.empty(0, np.int64) if pairs is None else distinct(keys_of(pairs, self.n_agents))
