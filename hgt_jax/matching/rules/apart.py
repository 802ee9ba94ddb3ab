"""Those who share a value are never in one team."""

from collections.abc import Iterator

import numpy as np

from hgt_jax.matching.attributes import AttributeRule
from hgt_jax.matching.demands import MateRule
from hgt_jax.matching.keys import pairs_within
from hgt_jax.matching.losses import Seats
from hgt_jax.messages import Message


class Across(AttributeRule, MateRule):
    keyword, why = "across", "have the same {}"
    needs_values = True
    rivals: np.ndarray

    def __post_init__(self) -> None:
        super().__post_init__()
        self.rivals = self.given.distinct_blanks
        self.strata = [] if self.given.is_measure else [self.given.codes]

    def bars(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self.rivals[first] == self.rivals[second]

    def barred_pairs(self) -> np.ndarray:
        agents = np.argsort(self.rivals, kind="stable")
        pairs = agents[pairs_within(self.rivals[agents])]
        return pairs[pairs[:, 0] != pairs[:, 1]]

    def rivals_of(self, agent: int) -> tuple[str, Message]:
        return self.given.label(agent), Message("under ", self.option, " the others")

    def causes(self, seats: Seats) -> Iterator[Message]:
        for agents in self.given.sharing(seats.low, more_than=seats.n_teams):
            who = self.shape.some_names(agents)
            yield Message(
                f"{who} all have {self.given.label(agents[0])}, so under ",
                self.option,
                f" they need {seats.low[agents].sum()} teams, but there can be only "
                f"{seats.n_teams}.",
            )


class Apart(Across):
    """The same, where an empty cell is free."""

    keyword, needs_values = "apart", False
