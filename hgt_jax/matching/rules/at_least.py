"""Every team has so many members with some value, such as a skill."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.matching.demands import Answers, TeamRule
from hgt_jax.matching.losses import Seats
from hgt_jax.matching.proxies import Offer, Proxy
from hgt_jax.matching.wording import ranged, some
from hgt_jax.members import MAX_TEAM_SIZE, NOBODY
from hgt_jax.messages import Message, Option


class Holders(NamedTuple):
    label: str
    are: np.ndarray  # for each agent
    needed: int


class AtLeast(TeamRule):
    keyword = "at_least"
    given: Holders

    @classmethod
    def asked(cls, request: Any, answers: Answers) -> Any:
        return {
            text: _read(Option(cls.keyword, text), answers) for text in request.at_least
        } or None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._has = np.append(self.given.are, False)
        self.classes = self.strata = [self.given.are * 1]

    def idle(self) -> str | None:
        lacking = np.count_nonzero(~self.given.are & (self.shape.high > 0))
        smallest = min(self.shape.size_of(task)[0] for task in self.shape.work)
        return "any team would have enough" if smallest - lacking >= self.given.needed else None

    def cost(self, members: np.ndarray, task: np.ndarray) -> np.ndarray:
        return self._short(self._has[members].sum(axis=1))

    def proxies(self, agents: np.ndarray) -> list[Proxy]:
        return [CountProxy(self._has[np.append(agents, NOBODY)].astype(np.float32), self._short)]

    def wrongs(self, agents: np.ndarray) -> Iterator[tuple[str, Iterable]]:
        label, are, needed = self.given
        text = f'The team of {self.shape.some_names(agents)} has {are[agents].sum()} with "{label}"'
        yield f"{text}, and needs {needed}", agents

    def causes(self, seats: Seats) -> Iterator[Message]:
        (label, are, needed), teams = self.given, seats.fewest_teams
        if needed > seats.width:
            yield Message(self.option, f" asks for more than the {seats.width} members of a team.")
        if (places := np.minimum(seats.high[are], teams).sum()) < needed * teams:
            yield Message(
                f"{some(teams, 'team')} {'needs' if teams == 1 else 'need'} "
                f'{some(needed * teams, "member")} with "{label}" under ',
                self.option,
                f", but those who have it can fill only {some(places, 'place')}.",
            )

    def milder(self) -> Iterator[tuple[Message, dict[str, Any]]]:
        _, are, needed = self.given
        for fewer in range(min(needed - 1, self.shape.largest), 0, -1):
            option = Option(self.keyword, f"{self.title.rpartition(':')[0]}:{fewer}")
            eased = self.shape.given(self.keyword) | {self.title: self.given._replace(needed=fewer)}
            yield Message("use ", option, " in its place"), {self.keyword: eased}
        if teams := int(self.shape.high[are].sum() // needed):
            sizes = self.shape.low.sum() // teams, -(-self.shape.low.sum() // teams)
            if sizes[0] > 1:
                advice = Message("use ", Option("teams", teams), " with ", ranged("size", *sizes))
                yield advice, {"teams": teams, "size": sizes}

    def _short(self, count: np.ndarray) -> np.ndarray:
        return np.maximum(self.given.needed - count, 0)


@dataclass(frozen=True)
class CountProxy:
    """The exact change in a function of how many members have the value."""

    has: np.ndarray
    cost_of: Callable[[np.ndarray], np.ndarray]

    def change(self, offer: Offer) -> np.ndarray:
        count = self.has[offer.seated].sum(axis=1, keepdims=True)
        after = (count - self.has[offer.leaving])[..., None] + self.has[offer.newcomers][
            :, None, None
        ]
        return self.cost_of(after) - self.cost_of(count)[..., None]


def _read(option: Option, answers: Answers) -> Holders:
    """A value such as "10:30" may itself end as a count does, so the whole is tried first."""
    text, _, count = option.value.rpartition(":")
    if text and count.strip().isdecimal():
        try:
            return Holders(*answers.holders(option, is_needed=True), 1)
        except InputError:
            if not 1 <= int(count) <= MAX_TEAM_SIZE:
                raise InputError(option, f" needs a count from 1 to {MAX_TEAM_SIZE}.") from None
            return Holders(
                *answers.holders(option._replace(value=text), is_needed=True), int(count)
            )
    return Holders(*answers.holders(option, is_needed=True), 1)
