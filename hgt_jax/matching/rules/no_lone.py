"""Nobody is the only one in a team with their value."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hgt_jax.matching.attributes import AttributeRule
from hgt_jax.matching.demands import Answers, TeamRule
from hgt_jax.matching.losses import Seats
from hgt_jax.matching.proxies import Offer, Proxy
from hgt_jax.messages import Message, Option


class NoLone(AttributeRule, TeamRule):
    keyword = "no_lone"
    splits_in_doubt = False

    @classmethod
    def asked(cls, request: Any, answers: Answers) -> Any:
        """Whole columns, and those of the form COLUMN=VALUE with that value alone."""
        whole = [text for text in request.no_lone if "=" not in text or answers.is_column(text)]
        columns = cls.read(whole, answers)
        for text in (text for text in request.no_lone if text not in whole):
            label, are = answers.holders(Option(cls.keyword, text), is_needed=False)
            columns[text] = np.where(are, np.array(label, object), np.nan)
        return columns or None

    def why_idle(self, most: int, present: int) -> str | None:
        return None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.classes = [self.given.codes]

    def cost(self, members: np.ndarray, task: np.ndarray) -> np.ndarray:
        return (self.given.company(members) == 1).sum(axis=1)

    def proxies(self, agents: np.ndarray) -> list[Proxy]:
        return [LoneProxy(np.pad(self.given.alike(agents), (0, 1)).astype(np.float32))]

    def wrongs(self, agents: np.ndarray) -> Iterator[tuple[str, Iterable]]:
        for agent, alike in self.each_value_in(agents):
            if len(here := np.intersect1d(alike, agents)) == 1:
                label = self.given.label(agent)
                yield f"{self.shape.name(agent)} is the only {label} in the team", here

    def causes(self, seats: Seats) -> Iterator[Message]:
        for agent in np.flatnonzero(
            (self.given.holders(seats.high)[:-1] == 1) & (seats.low > 0)
        ).tolist():
            text = f"{self.shape.name(agent)} is the only one with {self.given.label(agent)}, so "
            yield Message(text, self.option, " cannot be met.")


@dataclass(frozen=True)
class LoneProxy:
    """The exact change in the number of members who are alone with their value."""

    alike: np.ndarray  # whether two agents share a value, with a last row and column for NOBODY

    def change(self, offer: Offer) -> np.ndarray:
        (company, own), has_value = offer.sums(self.alike), self.alike.diagonal()
        leaving = (own == 1) - (own == 0) * has_value[offer.leaving]
        arriving = (company == 0) * has_value[offer.newcomers][:, None, None] - (company == 1)
        return leaving[..., None] + arriving
