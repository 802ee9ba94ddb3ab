"""If some have to sit out, those with the highest claims get the places."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hgt_jax.matching.demands import Aim, Demand
from hgt_jax.matching.losses import Loss, Seats
from hgt_jax.matching.proxies import SumProxy
from hgt_jax.matching.shape import Shape
from hgt_jax.members import loads_of, sizes_of, stacked


class Turns(Aim):
    keyword, rank = "claim", 0
    suits_pairs = True

    @classmethod
    def of(cls, shape: Shape, given: Any) -> Iterator[Demand]:
        yield cls(shape, None, np.zeros(shape.n_agents) if given is None else given)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.classes = []

    def losses(self, seats: Seats) -> Iterator[Loss]:
        rank = np.zeros(self.shape.n_agents)
        rank[seats.may_rest] = np.unique_inverse(self.given[seats.may_rest])[1]
        if not rank.any():
            return
        # Whoever may not rest is seated anyway, so they can rank with the highest.
        cost = np.append(np.where(seats.may_rest, rank.max() - rank, 0), 0)
        optional = np.sort(np.repeat(cost[:-1], np.minimum(seats.high - seats.low, seats.n_teams)))

        def enough(members: np.ndarray) -> float:
            chosen = max(sizes_of(members).sum() - seats.low.sum(), 0)
            return float(optional[:chosen].sum() + cost[:-1] @ seats.low)

        yield Loss(
            lambda members, task: cost[members].sum(axis=1),
            lambda agents: [SumProxy.of(np.zeros((len(agents), len(agents))), cost[agents])],
            enough,
        )

    def after(self, members: np.ndarray, task: np.ndarray, is_free: np.ndarray) -> dict[str, Any]:
        past, batch = self.shape.listed("past")
        batch = np.append(batch, np.full(len(members), batch.max(initial=0) + 1))
        earned = claims(stacked(past, members), batch, self.shape.n_agents)
        return {"claim": np.where(self.given < np.inf, earned, np.inf)}


def claims(teams: np.ndarray, batch: np.ndarray, n_agents: int) -> np.ndarray:
    """Highest for the fewest places so far; then the longest wait for one; then the latest rest."""
    latest_place, latest_rest = np.full((2, n_agents + 1), -1)
    order = np.argsort(batch, kind="stable")
    starts = np.flatnonzero(np.diff(batch[order])) + 1
    for number, members in enumerate(np.split(teams[order], starts) if len(teams) else ()):
        latest_place[members] = number
        latest_rest[latest_place < number] = number
    span = len(starts) + 2
    merit = (-loads_of(teams, n_agents) * span - latest_place[:-1]) * span + latest_rest[:-1]
    return merit.astype(float)
