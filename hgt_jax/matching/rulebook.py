"""Who may work with whom, on what, and how often."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, InitVar, dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from hgt_jax.errors import InputError
from hgt_jax.matching import inputs
from hgt_jax.matching.demands import Aim, Demand
from hgt_jax.matching.mates import Permissions
from hgt_jax.matching.rules import KINDS
from hgt_jax.matching.shape import LABELS, Task
from hgt_jax.members import ANY_TASK, NOBODY, in_order, sizes_of
from hgt_jax.messages import Option
from hgt_jax.runtime.caching import cached_property

MOST_PLACES = 100_000_000


class _Stored(int):
    """A number that `dataclasses.replace` hands on, and which a new `teams` overrides."""


@dataclass(frozen=True, eq=False)
class Rules(Permissions):
    """The rules for one batch of teams among the agents 0, ..., n_agents - 1.

    A list of teams has a row for each, which -1 fills up. A column is given as
    `{title: one value per agent}`, where None, NaN and "" are empty cells.

    Attributes:
        n_agents: How many agents there are.
        low: The least teams per agent, for all or for each. Kept as an array.
        high: The most, likewise; None is the same as `low`. An absent agent has 0.
        pairs: Exactly this many teams; None is the most that the other rules allow.
        forbidden: Pairs, (F, 2), who never share a team, under the name of their rule.
        required: Pairs, (R, 2), who must share a team.
        allowed: The only whole teams that may be formed.
        within: A label per agent, or columns: team-mates have the same label.
        across: A label per agent, or columns: team-mates have different labels.
        names: What messages and graphs call the agents.
        teams: Another name for `pairs`. Read either back as `n_teams`.
        size: Members per team, or the least and the most. By default 2, or the number of sides.
        leftover: "join" or "sit-out", for a head count that does not divide. By default larger
            teams are joined, and an odd head count for pairs is refused.
        claim: Per agent: the lowest claim sits out first, and an infinite one never does.
        tasks: The batch's work.
        sides: Each agent's side, from 0. A team takes one from each, side s in place s.
        side_names: What messages call the sides.
        ordered: Whether each place in a team is a role.
        keep_roles: Whether `required` and `allowed` hold only in the order listed.
        apart: Columns: agents who share a value are never in one team.
        together: Columns: agents who share a value are always in one team.
        balance: Columns: teams get as equal a mean of numbers, or share of texts, as can be.
        no_lone: Columns: nobody is the only one in a team with their value.
        allowed_task: The task of each allowed team; None or -1 is any.
        barred: Whole teams that may not be formed.
        barred_task: The task that each is barred from; None or -1 is all.
        fixed: Teams that are formed as they stand. The rest are filled round them.
        fixed_task: The task of each; None or -1 leaves it to be chosen.
        past: The teams of earlier batches.
        past_batch: The batch of each, rising with time.
        fewest_repeats: Whether as few past team-mates as possible meet again, the oldest first.
        goal: "total" for the greatest sum of values, or "fair" for first the greatest lowest one.
        solver: "auto", or "networkx" to match pairs exactly through networkx.
        past_task: The task of each past team.
        further: For `Study` alone: what it has read for the rules that have no keyword here.

    >>> Rules(30, size=4, apart={"desk": np.arange(30) // 2}).largest
    5
    """

    n_agents: int
    low: Any = 1
    high: Any = None
    pairs: int | None = None
    forbidden: Mapping[Any, np.ndarray] = field(default_factory=dict)
    required: np.ndarray | None = None
    allowed: np.ndarray | None = None
    within: Any = None
    across: Any = None
    names: Sequence[str] | None = None
    _: KW_ONLY
    teams: InitVar[int | None] = None
    size: Any = None
    leftover: str | None = None
    claim: np.ndarray | None = None
    tasks: Sequence[Task] = ()
    sides: np.ndarray | None = None
    side_names: Sequence[str] | None = None
    ordered: bool = False
    keep_roles: bool = False
    apart: Mapping[str, ArrayLike] = field(default_factory=dict)
    together: Mapping[str, ArrayLike] = field(default_factory=dict)
    balance: Mapping[str, ArrayLike] = field(default_factory=dict)
    no_lone: Mapping[str, ArrayLike] = field(default_factory=dict)
    allowed_task: np.ndarray | None = None
    barred: np.ndarray | None = None
    barred_task: np.ndarray | None = None
    fixed: np.ndarray | None = None
    fixed_task: np.ndarray | None = None
    past: np.ndarray | None = None
    past_batch: np.ndarray | None = None
    fewest_repeats: bool = False
    goal: str = "total"
    solver: str = "auto"
    past_task: np.ndarray | None = None
    further: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self, teams: int | None) -> None:
        store = partial(object.__setattr__, self)
        store("n_agents", inputs.count(self.n_agents, "The number of agents"))
        is_given = self.pairs is not None and not isinstance(self.pairs, _Stored)
        if is_given and teams is not None and self.pairs != teams:
            raise InputError(
                Option("pairs", self.pairs),
                " and ",
                Option("teams", teams),
                " are one number. Keep one.",
            )
        if (number := self.pairs if teams is None else teams) is not None:
            store("pairs", _Stored(inputs.count(number, "The number of pairs or teams")))
        if self.names is not None:
            store("names", tuple(self.names))
            if not len(self.names) == len(set(self.names)) == self.n_agents:
                raise InputError(f"Give {self.n_agents} different names, one for each agent.")
        if self.leftover is not None:
            inputs.one_of(self.leftover, "leftover", ("sit-out", "join"))
        inputs.one_of(self.goal, "goal", ("total", "fair"))
        inputs.one_of(self.solver, "solver", ("auto", "networkx"))
        for check in self._checked_agents, self._checked_sizes, self._checked_lists:
            for name, value in check():
                store(name, value)
        store("demands", self._demands())
        if self.solver == "networkx" and (self.size != (2, 2) or self.joins or self.tasks):
            raise InputError(
                Option("solver", "networkx"),
                " matches pairs, with no tasks and nobody joining. For these teams use ",
                Option("solver", "auto"),
                ".",
            )

    def changed(self, **changes: Any) -> Self:
        """As `dataclasses.replace`, also for the kinds in `further`."""
        further = {name: changes.pop(name) for name in changes.keys() - self.__dataclass_fields__}
        return replace(self, **changes, further={**self.further, **further})

    @cached_property
    def aims(self) -> list[Aim]:
        """In order of precedence. One that has no name cannot be overtaken."""
        first = self.given("priority") or ()

        def place(aim: Aim) -> tuple[int, int]:
            named = (first.index(name) for name in aim.called if name in first)
            return next(named, len(first)) if aim.called else -1, aim.rank

        return sorted(self.of_kind(Aim), key=place)

    @cached_property
    def plain_pairs(self) -> bool:
        """Whether every team is a pair, under rules that a b-matching can hold."""
        is_plain = self.size == (2, 2) and not (self.tasks or self.joins)
        return is_plain and all(demand.suits_pairs for demand in self.demands)

    def _demands(self) -> list[Demand]:
        shape = copy.copy(self)  # with `self`, a cycle would keep large lists in memory
        return [each for kind in KINDS for each in kind.of(shape, self.given(kind.keyword))]

    def _checked_agents(self) -> Iterator[tuple[str, Any]]:
        per_agent = partial(inputs.one_each, number=self.n_agents)
        low = per_agent(inputs.whole(self.low, "Loads"), what="low")
        high = per_agent(
            inputs.whole(low if self.high is None else self.high, "Loads"), what="high"
        )
        for agent in np.flatnonzero(low > high).tolist():
            raise InputError(
                f"The load of {self.name(agent)} is {low[agent]}:{high[agent]}, "
                "but the least cannot be above the most."
            )
        if low.sum() > MOST_PLACES:
            text = f" asks for {low.sum():,} places in one batch, and the limit is {MOST_PLACES:,}."
            raise InputError(Option("load"), text, " Lower it.")
        yield from (("low", low), ("high", high))
        if self.claim is not None:
            yield "claim", per_agent(np.asarray(self.claim, float), what="claim")
        if self.sides is not None:
            yield "sides", per_agent(inputs.whole(self.sides, "Sides"), what="sides")
        for rule in "within", "across":
            if isinstance(labels := getattr(self, rule), Mapping | None):
                yield rule, labels or None
            else:
                yield rule, per_agent(labels, what=rule)

    def _checked_sizes(self) -> Iterator[tuple[str, Any]]:
        usual = 2
        if self.sides is not None:
            usual = max(int(self.sides.max(initial=1)) + 1, len(self.side_names or ()))
        yield "size", inputs.size_range(usual if self.size is None else self.size)
        yield "tasks", tuple(_checked_task(Task(*task)) for task in self.tasks)
        if self.sides is not None:
            sizes = {self.size_of(task) for task in self.work} - {(usual, usual)}
            if sizes or self.leftover == "join":
                raise InputError(
                    f"A team takes one member from each of the {usual} sides, so its size is "
                    f"{usual}. Leave out ",
                    Option("size") if sizes else Option("leftover", "join"),
                    ".",
                )
        asked = sum(task.teams or 0 for task in self.tasks)
        if (count := max(asked, self.pairs or 0)) > MOST_PLACES // 2:
            text = f" asks for {count:,} teams in one batch, and the limit is {MOST_PLACES // 2:,}."
            raise InputError(
                Option("tasks" if count == asked else "teams"), text, " Ask for fewer."
            )
        if self.pairs is not None and not asked <= self.pairs == self.n_teams:
            raise InputError(
                f"The tasks ask for {asked} teams, not ",
                Option("teams", self.pairs),
                ". Leave that out, or change the tasks.",
            )

    def _checked_lists(self) -> Iterator[tuple[str, Any]]:
        listed = partial(inputs.listed_teams, n_agents=self.n_agents, name=self.name)
        if not isinstance(self.forbidden, Mapping):
            raise InputError('Give forbidden pairs a name, as in forbidden={"apart": [(0, 1)]}.')
        mates = partial(listed, only_pairs=True)
        forbidden = self.forbidden.items()
        yield "forbidden", {r: mates(pairs, getattr(r, "name", r)) for r, pairs in forbidden}
        if self.required is not None:
            yield "required", mates(self.required, "required pairs")
        for rule in LABELS:
            if getattr(self, rule) is None:
                continue
            teams = listed(getattr(self, rule), f"{rule} teams")
            if (teams == NOBODY).any():
                teams = in_order(teams, ordered=True)[:, : max(sizes_of(teams).max(), 2)]
            yield rule, teams
            if (given := getattr(self, label := LABELS[rule])) is not None:
                numbers = inputs.whole(given, f"`{label}`", ANY_TASK)
                yield label, inputs.one_each(numbers, len(teams), label, "teams")


def _checked_task(task: Task) -> Task:
    return task._replace(
        number=inputs.count(task.number, "A task's number"),
        teams=None if task.teams is None else inputs.count(task.teams, "A task's number of teams"),
        size=None if task.size is None else inputs.size_range(task.size),
    )
