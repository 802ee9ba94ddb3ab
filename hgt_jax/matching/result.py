"""What every route may spend, and what it returns."""

from typing import NamedTuple

import numpy as np


class Allowance(NamedTuple):
    """How long and how far a route searches. `solve` describes most of the fields."""

    deadline: float  # on the clock of `time.monotonic`
    gap: float = 0.0
    effort: float = 1.0
    rounds_ahead: int = 0
    patience: float = 1.0  # scales the search for any valid teams, before it gives up


class Matching(NamedTuple):
    """A batch of teams, and what is proved of how good it is.

    Attributes:
        members: Agents, teams × places, with -1 in an empty place. A place is a role or a side,
            if there are any.
        value: The teams' total value.
        bound: No batch of as many teams is worth more, if it meets the rules and does as well on
            balance, repeats and fairness. Infinite if nothing is proved.
        notes: What the user should be told, such as a time limit that was reached.
        task: Each team's task, or None if there are no tasks.

    >>> Matching(np.array([[0, 1, 2]]), value=9.0, bound=10.0).gap
    0.1
    """

    members: np.ndarray
    value: float
    bound: float
    notes: tuple[str, ...] = ()
    task: np.ndarray | None = None

    @property
    def pairs(self) -> np.ndarray:
        """The members, (m, 2), where every team is a pair."""
        return self.members

    @property
    def optimal(self) -> bool:
        """Whether it is proved that no batch is worth more."""
        return self.bound <= self.value

    @property
    def gap(self) -> float:
        """How far from optimal the value may be: (bound - value) / |bound|."""
        if self.optimal:
            return 0.0
        return (
            (self.bound - self.value) / abs(self.bound) if 0 < abs(self.bound) < np.inf else np.inf
        )


def time_limit_note(value: float, bound: float, what: str = "pairs") -> str:
    """Says how far from optimal an interrupted search may be."""
    best = f", and the best possible is at most {bound:.6g}" if bound < np.inf else ""
    return (
        f"The search for {what} stopped at its time limit. The {what} meet every rule; their "
        f"total weight is {value:.6g}{best}."
    )
