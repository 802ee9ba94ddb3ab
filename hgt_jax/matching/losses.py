"""What the search and the exact program bring down: one cost after another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hgt_jax.matching.proxies import Proxy, SumProxy, between
from hgt_jax.members import NOBODY, both_mates, sizes_of

Count = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Given members and tasks, a number for each team."""
PairCost = Callable[[np.ndarray, np.ndarray], np.ndarray]

_MOST_AGENTS_TO_TABULATE = 700
RUGGED: dict[str, Any] = {"is_rugged": True, "heat": (0.4, 0.17), "grain": 0.08}


class Seats(NamedTuple):
    """What is left to fill once the fixed teams are set aside. `Seating` explains each."""

    low: np.ndarray
    high: np.ndarray
    may_rest: np.ndarray
    fixed: np.ndarray
    required: np.ndarray
    n_teams: int
    width: int
    overlaps: bool
    fewest_teams: int
    smallest: int


@dataclass(frozen=True, eq=False)
class Loss:
    """One cost to bring down.

    Attributes:
        cost: Of each team, given members and tasks.
        proxies: For some agents, forecasts that add up to the cost.
        enough: Given the teams, a total that need not be beaten.
        heat: The temperatures at which annealing starts and ends, in the cost's unit.
        grain: The temperature at which later losses start to hold this one.
        of_batch: A further cost of whole batches, given chains × teams × places and the tasks.
        slack: How much later losses may add to the total.
        is_dear: Whether the cost is slow, so that most of the search should use its one proxy.
        is_worst: Whether a batch costs as much as its worst team, and not the sum.
        is_count: Whether the cost moves in whole steps, which a few swaps bring to its floor.
        close_enough: In place of `enough`, if later aims need the room or the teams are many.
        finer: Losses that follow it, unless it is met.
        is_rugged: Whether its best total, once left, is hard to find again. It is then sought
            together with the counts that follow it, and in a large batch by sweeps.
        table: Agents × tasks, if a team costs the sum of its members' entries.
        links: Given the teams, pairs of agents whom a sweep should try to bring together.
    """

    cost: Count
    proxies: Callable[[np.ndarray], Sequence[Proxy]]
    enough: Callable[[np.ndarray], float] = lambda members: 0.0
    heat: tuple[float, float] = (0.2, 0.05)
    grain: float = 0.25
    of_batch: Count | None = None
    slack: float = 0.0
    is_dear: bool = False
    is_worst: bool = False
    is_count: bool = True
    close_enough: Callable[[np.ndarray], float] | None = None
    finer: Sequence["Loss"] = ()
    is_rugged: bool = False
    table: np.ndarray | None = None
    links: Callable[[np.ndarray], np.ndarray] | None = None

    @property
    def tolerance(self) -> float:
        """Totals this close are equal."""
        return 1e-6 * self.heat[1]

    def total(self, members: np.ndarray, task: np.ndarray) -> float:
        """The cost of one batch."""
        costs = self.cost(members, task)
        total = costs.max(initial=0) if self.is_worst else costs.sum()
        return float(total + (self.of_batch(members[None], task[None])[0] if self.of_batch else 0))

    def is_met(self, members: np.ndarray, task: np.ndarray) -> bool:
        return self.total(members, task) <= self.enough(members) + self.tolerance


def pair_loss(cost: PairCost, n_agents: int) -> Loss:
    """The aim whose cost is a sum over mates."""
    return Loss(summed(cost, n_agents), lambda agents: [SumProxy.of(cost(agents[:, None], agents))])


def on_tasks(table: np.ndarray) -> Loss:
    """The loss whose cost is a sum over members, from a table of agents × tasks."""
    levels = np.pad(table.T.astype(float), ((0, 0), (0, 1)))

    def proxies(agents: np.ndarray) -> list[Proxy]:
        own = levels[:, None, np.append(agents, NOBODY)].astype(np.float32)
        return [SumProxy(np.zeros((len(agents) + 1,) * 2, np.float32), own)]

    return Loss(
        lambda members, task: levels[task[:, None], members].sum(1),
        proxies,
        table=1.0 * table,
        **RUGGED,
    )


def serving(unserved: Loss, is_served: Count, asks: np.ndarray, seats: Seats) -> Loss:
    """As few as possible of those who ask go without, whether they sit out or have several teams.

    Args:
        unserved: Counts each team's members who ask and are not served.
        is_served: Given teams and tasks, whether the agent in each place is served.
        asks: For each agent.
        seats: What is to be filled.
    """
    asks = np.append(asks & (seats.high > 0), False)

    def of_batch(members: np.ndarray, task: np.ndarray) -> np.ndarray:
        served = is_served(members.reshape(task.size, -1), task.ravel()).reshape(members.shape)
        waits = np.tile(asks, (len(members), 1))
        waits[np.nonzero(served)[0], members[served]] = False
        return waits.sum(axis=1)

    def proxies(agents: np.ndarray) -> list[Proxy]:
        seated = SumProxy.of(np.zeros((len(agents), len(agents))), -1.0 * asks[agents])
        return [*unserved.proxies(agents), seated]

    if seats.overlaps:
        return Loss(lambda members, task: np.zeros(len(members)), proxies, of_batch=of_batch)
    if (seats.low == seats.high).all():
        return unserved
    return replace(
        unserved,
        cost=lambda members, task: -1.0 * is_served(members, task).sum(axis=1),
        proxies=proxies,
        table=None,
        enough=lambda members: -float(min(asks.sum(), sizes_of(members).sum())),
    )


def square_proxy(scores: np.ndarray) -> SumProxy:
    """For the square of the sum of the members' scores."""
    return SumProxy.of(2 * np.outer(scores, scores), scores**2)


def added(counts: Sequence[Count]) -> Count:
    return lambda members, task: sum((c(members, task) for c in counts), np.zeros(len(members)))


def summed(cost: PairCost, n_agents: int) -> Count:
    """Each team's sum of a cost over its mates."""
    lookup = tabulated(cost, n_agents)
    return lambda members, task: lookup(*both_mates(members)).sum(axis=1)


def tabulated(cost: PairCost, n_agents: int) -> PairCost:
    """The same cost, 0 with `NOBODY`, and from a table if that is small."""
    if n_agents > _MOST_AGENTS_TO_TABULATE:
        return lambda first, second: cost(first, second) * (first != NOBODY) * (second != NOBODY)
    everyone = np.arange(n_agents)
    table = np.pad(cost(everyone[:, None], everyone).astype(float), (0, 1))
    return lambda first, second: between(table, first, second)
