"""Every team has so many times at which all its members are free."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.matching.demands import Answers, Part, TeamRule
from hgt_jax.matching.losses import Seats
from hgt_jax.matching.proxies import Offer, Proxy
from hgt_jax.matching.wording import a_few, some
from hgt_jax.members import NOBODY
from hgt_jax.messages import Message, Option

_MOST_AGENTS_TO_PAIR = 5000  # beyond which a list of all who cannot meet is too long


class Calendar(NamedTuple):
    times: Sequence[str]
    is_free: np.ndarray  # agents × times
    needed: int = 1


class SharedTimes(TeamRule):
    """A team costs as many as its best times lack, so that the search sees it come closer."""

    keyword = "meet"
    given: Calendar
    removal = "count {} as free at all times, with empty cells, for "

    @classmethod
    def asked(cls, request: Any, answers: Answers) -> Any:
        if request.free or request.busy:
            needed = 1 if request.meet is None else request.meet
            option = Option("free", request.free) if request.free else Option("busy", request.busy)
            title = option._replace(value=option.value[0]) if len(option.value) == 1 else option
            return {title: Calendar(*answers.times(request.free, request.busy), needed)}
        if request.meet is not None:
            advice = " needs the times. Name their column with ", Option("free"), " or "
            raise InputError(Option(cls.keyword), *advice, Option("busy"), ".")
        return None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._is_busy = np.pad(~self.given.is_free, ((0, 1), (0, 0))).astype(np.int8)
        self.suits_pairs = self.shape.n_agents <= _MOST_AGENTS_TO_PAIR

    @property
    def option(self) -> Any:
        return self.title

    def idle(self) -> str | None:
        always = self.given.is_free[self.shape.high > 0].all(axis=0)
        if not 0 < self.given.needed <= always.sum():
            return None
        return f"everybody is free at {self._named(always)}"

    def cost(self, members: np.ndarray, task: np.ndarray) -> np.ndarray:
        lacking, needed = self._lacking(members), self.given.needed
        if needed == 1 and lacking.shape[1]:
            return lacking.min(axis=1)
        return np.sort(lacking)[:, :needed].sum(axis=1) + max(needed - lacking.shape[1], 0)

    def proxies(self, agents: np.ndarray) -> list[Proxy]:
        is_busy = self._is_busy[np.append(agents, NOBODY)].astype(np.float32)
        return [TimesProxy(is_busy, self.given.needed)]

    def barred_pairs(self) -> np.ndarray:
        is_free = self.given.is_free.astype(np.float32)
        return np.argwhere(np.triu(is_free @ is_free.T < self.given.needed, 1))

    def wrongs(self, agents: np.ndarray) -> Iterator[tuple[str, Iterable]]:
        shared = some(self.given.is_free[agents].all(axis=0).sum(), "time")
        names = self.shape.some_names(agents)
        yield f"The team of {names} has {shared} to meet, and needs {self.given.needed}", agents

    def remarks(self, members: np.ndarray) -> dict[str, list[str]]:
        times = np.array(self.given.times, object)
        return {"times": ["; ".join(times[lacking == 0]) for lacking in self._lacking(members)]}

    def causes(self, seats: Seats) -> Iterator[Message]:
        _, is_free, needed = self.given
        usable = is_free & (is_free[seats.high > 0].sum(axis=0) >= seats.smallest)
        for agent in np.flatnonzero((usable.sum(axis=1) < needed) & (seats.low > 0)).tolist():
            own, shared = is_free[agent].sum(), usable[agent].sum()
            text = f"{self.shape.name(agent)} is free at {some(own, 'time')} under "
            rest = f", of which {shared} could gather a team of {seats.smallest}" * int(
                own > shared
            )
            yield Message(text, self.option, f"{rest}, but a team needs {some(needed, 'time')}.")

    def milder(self) -> Iterator[tuple[Message, dict[str, Any]]]:
        most = int(
            self.given.is_free[self.shape.low > 0].sum(axis=1).min(initial=len(self.given.times))
        )
        for fewer in range(min(self.given.needed - 1, most), 0, -1):
            eased = {self.title: self.given._replace(needed=fewer)}
            yield Message("use ", Option(self.keyword, fewer)), {self.keyword: eased}

    def parts(self) -> Iterable[Any]:
        return np.argwhere(~self.given.is_free.all(axis=1) & (self.shape.high > 0))

    def rest(self, given: Any, parts: set[Part]) -> Any:
        is_spared = np.isin(range(self.shape.n_agents), list(parts))
        return given._replace(is_free=given.is_free | is_spared[:, None])

    def _lacking(self, members: np.ndarray) -> np.ndarray:
        return self._is_busy.take(members.T, axis=0).sum(axis=0, dtype=np.int8)

    def _named(self, times: np.ndarray) -> str:
        return a_few(f'"{self.given.times[time]}"' for time in np.flatnonzero(times).tolist())


@dataclass(frozen=True)
class TimesProxy:
    """The exact change in what the best times lack."""

    is_busy: np.ndarray  # agents × times, with a last row of 0 for NOBODY
    needed: int

    def change(self, offer: Offer) -> np.ndarray:
        whole = self.is_busy[offer.seated].sum(axis=1, keepdims=True)
        lacking = whole - self.is_busy[offer.leaving]
        is_free = 1 - self.is_busy[offer.newcomers].swapaxes(1, 2)[:, None]
        cost = -np.sort(whole)[..., : self.needed].sum(axis=-1, keepdims=True)
        # The sum of the least few is, over each level, how many of them lie above it.
        for level in range(offer.teams.shape[-1]):
            short = self.needed - (lacking < level).sum(axis=-1, keepdims=True, dtype=np.float32)
            if short.max() <= 0:
                break
            cost = cost + np.maximum(short - (lacking == level).astype(np.float32) @ is_free, 0)
        return cost
