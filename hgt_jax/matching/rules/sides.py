"""A team takes one member from each side."""

from collections.abc import Iterator

import numpy as np

from hgt_jax.matching.demands import Breach, MateRule
from hgt_jax.members import NOBODY
from hgt_jax.messages import Message


class Sides(MateRule):
    keyword, why = "sides", "are on the same side"
    can_be_dropped = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.rivals = self.given

    def bars(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self.given[first] == self.given[second]

    def rivals_of(self, agent: int) -> tuple[str, Message]:
        side, name = self.given[agent], self.shape.side_name
        return name(side), Message(f"those of {name(1 - side)}")

    def breaches(self, members: np.ndarray, task: np.ndarray) -> Iterator[Breach]:
        yield from self.breaches_in_teams(members, task)
        if members.shape[1] == (size := self.shape.size[0]):
            sides = np.append(self.given, NOBODY)[members]
            complete = (np.sort(sides, axis=1) == np.arange(size)).all(axis=1)
            for team in np.flatnonzero(complete & (np.diff(sides, axis=1) < 0).any(axis=1)):
                text = (
                    f"{self.shape.some_names(members[team])} are not in the order of their sides."
                )
                yield Breach.of(self.option, text, teams=[team], agents=members[team])
