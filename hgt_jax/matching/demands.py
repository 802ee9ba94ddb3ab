"""What a rule or an aim is. Each kind is a subclass, in a file of its own under `rules/`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from hgt_jax.matching.losses import Loss, Seats
from hgt_jax.matching.proxies import Proxy
from hgt_jax.matching.shape import Shape
from hgt_jax.members import NOBODY, mates_of, sizes_of
from hgt_jax.messages import Message, Option

NO_PAIRS = np.empty((0, 2), np.int64)
Part = tuple[int, ...]
"""The agents of one listed pair, fixed team or shared value. None stand for the whole rule."""


class Breach(NamedTuple):
    """One broken rule: its option, a sentence, the rows of the teams at fault, and the agents."""

    rule: Option
    message: Message
    teams: tuple[int, ...] = ()
    agents: tuple[int, ...] = ()

    @classmethod
    def of(
        cls, rule: Option, *parts: str | Option, teams: Iterable = (), agents: Iterable = ()
    ) -> "Breach":
        people = tuple(int(agent) for agent in agents if agent != NOBODY)
        return cls(rule, Message(*parts), tuple(map(int, teams)), people)


class Tally(NamedTuple):
    """How much of an aim was met, of how much was asked, and which agents missed out."""

    name: str
    met: int
    asked: int
    summary: str
    missed: Sequence[int] | np.ndarray = ()


class Answers(Protocol):
    """The roster's columns, with a cell for every agent. `study.answers.Survey` explains each."""

    def columns(self, name: str, patterns: Sequence[str]) -> list[Option]: ...
    def labels(self, option: Option, *, is_needed: bool, splits_in_doubt: bool) -> np.ndarray: ...
    def values(self, option: Option) -> np.ndarray: ...
    def holders(self, option: Option, *, is_needed: bool) -> tuple[str, np.ndarray]: ...
    def is_column(self, pattern: str) -> bool: ...
    def people(self, name: str, patterns: Sequence[str], *, takes_slips: bool) -> np.ndarray: ...
    def times(self, free: Sequence[str], busy: Sequence[str]) -> tuple[list[str], np.ndarray]: ...
    def ranks(self, choices: Sequence[str], grids: Sequence[str]) -> np.ndarray: ...


@dataclass(eq=False)
class Demand:
    """A rule or an aim.

    Attributes:
        title: What tells it from others of its kind, such as the name of a column.
        given: Its data.
        keyword: Under which `Rules` holds this kind. A class that sets it is found in `KINDS`.
        flag: The option that sets it, if that is not called as the keyword is.
        suits_pairs: Whether a b-matching can hold it. If not, pairs take the route for teams.
        looks_ahead: Whether a round should leave room for more rounds without a repeat.
        classes: Labels such that agents who agree in all can trade places. None is unknown.
        strata: Labels to spread over the teams of the first deal.
    """

    shape: Shape
    title: Any = None
    given: Any = None

    keyword: ClassVar[str]
    flag: ClassVar[str] = ""
    suits_pairs = False
    looks_ahead = False

    def __post_init__(self) -> None:
        self.classes: list[np.ndarray] | None = None
        self.strata: list[np.ndarray] = []

    @classmethod
    def asked(cls, request: Any, answers: Answers) -> Any:
        """What `Rules` is to be given under the keyword, for a study's request. None is nothing."""

    @classmethod
    def of(cls, shape: Shape, given: Any) -> Iterator["Demand"]:
        """The objects for what `Rules` was given: one for each title, or one for it all."""
        if isinstance(given, Mapping):
            yield from (cls(shape, title, each) for title, each in given.items())
        elif given is not None:
            yield cls(shape, None, given)

    @property
    def option(self) -> Any:
        """What a message calls it."""
        return Option(self.flag or self.keyword, self.title)

    def losses(self, seats: Seats) -> Iterable[Loss]:
        """What the search and the exact program bring down. An aim's come one after another."""
        return ()

    def breaches(self, members: np.ndarray, task: np.ndarray) -> Iterable[Breach]:
        """Where a whole batch breaks a rule, or misses an aim."""
        return ()

    def idle(self) -> str | None:
        """Why it binds nobody, if that is so."""
        return None

    def notices(self) -> Iterator[Message]:
        """What the user should know before any teams are formed."""
        if why := self.idle():
            yield Message(self.option, f" has no effect: {why}.")

    def after(self, members: np.ndarray, task: np.ndarray, is_free: np.ndarray) -> dict[str, Any]:
        """The changes to `Rules` for the round after these teams, of which some were fixed."""
        return {}


class Aim(Demand):
    """What teams are to have as much of as the rules allow.

    Attributes:
        rank: Its place in the usual order of the aims, where the lowest comes first.
        called: The names by which a list of priorities can move it, the closest first.
        uses_values: Whether it is about the teams' values, which only the route knows.
    """

    rank: ClassVar[int]
    called: ClassVar[tuple[str, ...]] = ()
    uses_values = False

    def scores(self, members: np.ndarray, task: np.ndarray) -> Iterable[Tally]:
        """Its lines of a scorecard."""
        return ()

    def notes(self, members: np.ndarray, task: np.ndarray) -> Iterable[str]:
        """How it came out, in short and with no names."""
        return (score.summary for score in self.scores(members, task))


class Rule(Demand):
    """What teams must meet.

    Attributes:
        groups: A label per agent, if team-mates must agree in it.
        rivals: A label per agent, if team-mates must differ in it.
        bonds: Pairs who must share a team.
        is_list: Whether it names single pairs, so that like agents are not interchangeable.
        sets_head_count: Whether the numbers and sizes of the teams depend on it.
        can_be_dropped: Whether advice may be to do without it.
        has_substitute: Whether its `milder` advice already does without it.
        removal: How to take some agents out of it.
    """

    groups: np.ndarray | None = None
    rivals: np.ndarray | None = None
    bonds = NO_PAIRS
    is_list = False
    sets_head_count = False
    can_be_dropped = True
    has_substitute = False
    removal = "take {} out of "

    def breaches_in_teams(self, members: np.ndarray, task: np.ndarray) -> Iterator[Breach]:
        """Where single teams break it, whatever the other teams are."""
        return iter(())

    def breaches(self, members: np.ndarray, task: np.ndarray) -> Iterable[Breach]:
        return self.breaches_in_teams(members, task)

    def remarks(self, members: np.ndarray) -> dict[str, list[str]]:
        """Further columns for a table of these teams, which their members may see."""
        return {}

    def barred_pairs(self) -> np.ndarray:
        """The pairs that a b-matching is to leave out."""
        return NO_PAIRS

    def rivals_of(self, agent: int) -> tuple[str, Message]:
        """What a message calls those with this agent's label in `rivals`, and all the others."""
        raise NotImplementedError

    def causes(self, seats: Seats) -> Iterable[Message]:
        """Why it cannot be met in these seats, where counting shows that."""
        return ()

    def milder(self) -> Iterable[tuple[Message, dict[str, Any]]]:
        """Advice short of leaving it out, each with the changes to `Rules` that would follow it."""
        return ()

    def parts(self) -> Iterable[Sequence[int]]:
        """What can be dropped one by one, to find what clashes."""
        return [()]

    def without(self, given: Any, parts: set[Part]) -> dict[str, Any]:
        """The changes to `Rules` that drop these parts, from what it is now given for this kind."""
        if not isinstance(given, Mapping):
            return {self.keyword: None if () in parts else self.rest(given, parts)}
        others = {title: each for title, each in given.items() if title != self.title}
        rest = {} if () in parts else {self.title: self.rest(given[self.title], parts)}
        return {self.keyword: others | rest}

    def rest(self, given: Any, parts: set[Part]) -> Any:
        """Its data without these parts. By default it is a list of teams."""
        return given[are_kept(given, parts)]

    def _breach(self, text: str, teams: Iterable, agents: Iterable) -> Breach:
        option = self.option if isinstance(self.option, Option) else Option(self.flag)
        return Breach.of(option, text, " (", self.option, ").", teams=teams, agents=agents)


class MateRule(Rule):
    """A rule that is judged two team-mates at a time."""

    suits_pairs = True
    why = "must not be"

    def bars(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Which of these pairs break it."""
        raise NotImplementedError

    def breaches_in_teams(self, members: np.ndarray, task: np.ndarray) -> Iterator[Breach]:
        mates, row = mates_of(members)
        broken = self.bars(*mates.T)
        why = self.why.format("label" if self.title is None else f'"{self.title}"')
        for pair, team in zip(mates[broken], row[broken], strict=True):
            text = f"{self.shape.some_names(pair)} are in one team, but {why}"
            yield self._breach(text, [team], pair)


class TeamRule(Rule):
    """A rule that is judged a whole team at a time."""

    def cost(self, members: np.ndarray, task: np.ndarray) -> np.ndarray:
        """How far each team is from meeting it, in whole steps."""
        raise NotImplementedError

    def proxies(self, agents: np.ndarray) -> Sequence[Proxy]:
        """For some agents, quick forecasts of the cost. With none, the search finds it blindly."""
        return ()

    def wrongs(self, agents: np.ndarray) -> Iterator[tuple[str, Iterable]]:
        """What is wrong with one team that has a cost, and through whom."""
        raise NotImplementedError

    def losses(self, seats: Seats) -> Iterable[Loss]:
        return [Loss(self.cost, self.proxies)]

    def breaches_in_teams(self, members: np.ndarray, task: np.ndarray) -> Iterator[Breach]:
        for team in np.flatnonzero(self.cost(members, task) * sizes_of(members)):
            for text, agents in self.wrongs(members[team, members[team] != NOBODY]):
                yield self._breach(text, [team], agents)


def are_kept(teams: np.ndarray, parts: set[Part]) -> np.ndarray:
    """Which of these teams are none of these parts."""
    dropped = set(map(frozenset, parts))
    return np.array([frozenset(team) - {NOBODY} not in dropped for team in teams.tolist()], bool)
