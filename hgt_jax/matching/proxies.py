"""Cheap forecasts of what a change of one member does to a team's cost, for many changes at once.

Proxies only choose which moves to try. Each move is then judged by its true cost.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from hgt_jax.members import NOBODY, both_mates, sizes_of

_SAMPLES_PER_WEIGHT = 2  # the fewest that give a well-conditioned fit
_LEAST_SAMPLES = 2000
_FITTING_STEPS = 20
_RIDGE = 0.1


class Offer(NamedTuple):
    """Newcomers for places in teams. A proxy answers with chains × places × teams × newcomers."""

    teams: np.ndarray  # chains × teams × places
    task: np.ndarray
    newcomers: np.ndarray  # chains × newcomers
    seated: np.ndarray  # `teams` as chains × places × teams
    place: np.ndarray  # the places on offer, and who holds them, likewise
    leaving: np.ndarray
    is_barred: np.ndarray | None = None  # the answers that are not needed

    @classmethod
    def of(
        cls, teams: np.ndarray, task: np.ndarray, newcomers: np.ndarray, place: np.ndarray | None
    ) -> "Offer":
        """For one place in each team, or for all."""
        seated = teams.transpose(0, 2, 1)
        if place is None:
            return cls(teams, task, newcomers, seated, np.arange(teams.shape[2])[:, None], seated)
        leaving = teams.take(place + teams.shape[2] * np.arange(place.size).reshape(place.shape))
        return cls(teams, task, newcomers, seated, place[:, None], leaving[:, None])

    @property
    def stays(self) -> np.ndarray:
        """Chains × places on offer × teams × seats: whether that seat keeps its member."""
        seats = np.arange(self.teams.shape[-1])
        return np.broadcast_to(self.place[..., None] != seats, (*self.leaving.shape, len(seats)))

    def over_seats(self, weights: np.ndarray, by_seat: np.ndarray) -> np.ndarray:
        """Weights shaped as `stays`, times chains × teams × seats × anything, summed over seats."""
        return (weights.swapaxes(1, 2).astype(np.float32) @ by_seat).swapaxes(1, 2)

    def sums(self, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A table's sum over those who stay: for each newcomer, and for the one who leaves."""
        meets = self._with_newcomers(table, self.seated)
        left_out = (
            meets if self.leaving is self.seated else self._with_newcomers(table, self.leaving)
        )
        own = between(table, self.leaving[:, :, None], self.seated[:, None]).sum(axis=2)
        return meets.sum(axis=1, keepdims=True) - left_out, own - table.diagonal()[self.leaving]

    def _with_newcomers(self, table: np.ndarray, agents: np.ndarray) -> np.ndarray:
        if len(agents) == 1:
            return table.take(self.newcomers[0], axis=1).take(agents, axis=0)
        return between(table, agents[..., None], self.newcomers[:, None, None])


class Proxy(Protocol):
    def change(self, offer: Offer) -> np.ndarray:
        """What it costs to put each newcomer in each place."""


@dataclass(frozen=True)
class SumProxy:
    """A team's cost as a sum over its mates and members. Agents are numbered within a patch.

    Attributes:
        pairs: The cost of two agents as mates, with a last row and column of 0 for `NOBODY`.
        levels: The cost of an agent, by task and place. Either axis may have length 1.
        scale: What the sum is multiplied by, for each size of team.
        offset: What is then added, likewise.
        shape: A function that is applied last.
        doubt: The standard deviation of the forecast's error.
    """

    pairs: np.ndarray
    levels: np.ndarray
    scale: np.ndarray | None = None
    offset: np.ndarray | None = None
    shape: Callable[[np.ndarray], np.ndarray] | None = None
    doubt: float = 0.0

    @classmethod
    def of(cls, pairs: np.ndarray, levels: np.ndarray | float = 0.0) -> "SumProxy":
        """From arrays that have no entry for `NOBODY`, and levels that are the same on any task."""
        levels = np.append(np.broadcast_to(levels, len(pairs)), 0)[None, None]
        return cls(np.pad(pairs, (0, 1)).astype(np.float32), levels.astype(np.float32))

    def cost(self, members: np.ndarray, task: np.ndarray) -> np.ndarray:
        """The forecast for whole teams, before `shape`."""
        total = self._sum(members, task)
        if self.scale is None or self.offset is None:
            return total
        return total * self.scale[sizes := sizes_of(members)] + self.offset[sizes]

    def change(self, offer: Offer) -> np.ndarray:
        teams, task, newcomers, _, place, leaving, _ = offer
        (change, own), width, tasks = offer.sums(self.pairs), teams.shape[-1], task[:, None]
        change += self._level(tasks[..., None], place[..., None], newcomers[:, None, None])
        change -= (own + self._level(tasks, place, leaving))[..., None]
        if self.scale is not None and self.offset is not None:
            if min(teams.min(), newcomers.min()) != NOBODY:
                change *= self.scale[width]
            else:
                sizes = sizes_of(teams)[:, None, :, None]
                after = (
                    sizes + (leaving == NOBODY)[..., None] - (newcomers == NOBODY)[:, None, None]
                )
                before = self._sum(teams, task).astype(np.float32)[:, None, :, None]
                change = (before + change) * self.scale.take(after, mode="clip")
                change += self.offset.astype(np.float32).take(after, mode="clip")
                change -= before * self.scale[sizes] + self.offset.astype(np.float32)[sizes]
        if self.shape is None:
            return change
        cost = self.cost(teams, task).astype(np.float32)[:, None, :, None]
        return self.shape(cost + change) - self.shape(cost)

    def _sum(self, members: np.ndarray, task: np.ndarray) -> np.ndarray:
        levels = self._level(task[..., None], np.arange(members.shape[-1]), members)
        return between(self.pairs, *both_mates(members)).sum(axis=-1, dtype=float) + levels.sum(-1)

    def _level(self, task: np.ndarray, place: np.ndarray, agents: np.ndarray) -> np.ndarray:
        n_tasks, n_places, _ = self.levels.shape
        if n_tasks == n_places == 1:
            return self.levels[0, 0].take(agents)
        return self.levels[task if n_tasks > 1 else 0, place if n_places > 1 else 0, agents]


@dataclass(frozen=True)
class TrueProxy:
    """No forecast, but the cost itself, where that is quick to ask for."""

    cost: Callable[[np.ndarray, np.ndarray], np.ndarray]
    agents: np.ndarray  # those of the patch, and then NOBODY

    def change(self, offer: Offer) -> np.ndarray:
        teams, newcomers = self.agents[offer.teams], self.agents[offer.newcomers][:, None, None]
        if offer.is_barred is not None:
            newcomers = np.where(offer.is_barred, self.agents[offer.leaving][..., None], newcomers)
        shape = (*offer.leaving.shape, newcomers.shape[-1])
        changed = np.broadcast_to(teams[:, None, :, None], (*shape, teams.shape[-1])).copy()
        np.put_along_axis(
            changed,
            np.broadcast_to(offer.place, shape[:3])[..., None, None],
            newcomers[..., None],
            -1,
        )
        task = np.broadcast_to(offer.task[:, None, :, None], shape)
        both = np.vstack([teams.reshape(offer.task.size, -1), changed.reshape(task.size, -1)])
        costs = self.cost(both, np.append(offer.task, task))
        before, after = np.split(costs, [offer.task.size])
        return after.reshape(shape) - before.reshape(offer.task.shape)[:, None, :, None]


def between(table: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """`table[rows, columns]` at several times the speed, where -1 is the last row or column."""
    return table.take(rows * len(table) + columns % len(table))


def doubt_of(proxies: Sequence[Proxy]) -> float:
    """How far off they may be together. Only sums are ever fitted."""
    return sum(proxy.doubt for proxy in proxies if isinstance(proxy, SumProxy))


def merged(
    proxies: Sequence[tuple[float, Proxy]],
) -> list[tuple[float, Proxy]]:
    """The same weighted proxies, with the plain sums among them added up into one."""
    sums, others = [], []
    for weight, proxy in proxies:
        if isinstance(proxy, SumProxy) and proxy.scale is None and proxy.shape is None:
            sums.append((np.float32(weight), proxy))
        else:
            others.append((weight, proxy))
    if not sums:
        return others
    pairs = np.add.reduce([weight * proxy.pairs for weight, proxy in sums])
    levels = sum((weight * proxy.levels for weight, proxy in sums), np.zeros((1, 1, 1), np.float32))
    return [(1.0, SumProxy(pairs, levels)), *others]


def samples_to_fit(n_agents: int) -> int:
    """How many random teams `fitted` needs."""
    return max(_LEAST_SAMPLES, _SAMPLES_PER_WEIGHT * n_agents * (n_agents - 1) // 2)


def fitted(
    members: np.ndarray, task: np.ndarray, costs: np.ndarray, n_agents: int, shape: tuple[int, int]
) -> SumProxy:
    """The proxy nearest to the costs of these teams, by ridge regression.

    Its levels have this shape: so many tasks, and so many roles.
    """
    from scipy import sparse
    from scipy.sparse.linalg import lsqr

    (n_teams, width), sizes, side = members.shape, sizes_of(members), n_agents + 1
    scale = (sizes.max() / np.maximum(np.arange(width + 1), 1)).astype(np.float32)
    offset = np.bincount(sizes, costs, width + 1) / np.maximum(
        np.bincount(sizes, None, width + 1), 1
    )
    offset[np.bincount(sizes, minlength=width + 1) == 0] = costs.mean()
    agents, n_tasks, n_roles = members % side, max(shape[0], 1), shape[1]
    first, second = both_mates(agents)
    settings = np.maximum(task, 0)[:, None] * n_roles + np.arange(width) % n_roles
    features = np.hstack(
        [
            np.minimum(first, second) * side + np.maximum(first, second),
            side * side + agents,
            side * (side + 1 + settings) + agents,
        ]
    )
    # A feature that comes up more often is scaled down, so that all settle in the same few steps.
    in_use = np.hstack([(first < n_agents) & (second < n_agents), *2 * [members != NOBODY]])
    n_features = side * (side + 1 + n_tasks * n_roles)
    norms = (1 + np.bincount(features.ravel(), minlength=n_features)) ** -0.5
    entries = in_use * scale[sizes, None] * norms[features]
    starts = np.arange(n_teams + 1) * features.shape[1]
    design = sparse.csr_array((entries.ravel(), features.ravel(), starts), (n_teams, n_features))
    unit = costs.std() or 1.0
    targets = (costs - offset[sizes]) / unit
    weights = unit * lsqr(design, targets, damp=_RIDGE, iter_lim=_FITTING_STEPS)[0]
    errors = unit * targets - design @ weights
    weights = (weights * norms).astype(np.float32).reshape(-1, side)
    levels = weights[side] + weights[side + 1 :].reshape(n_tasks, n_roles, side)
    proxy = SumProxy(weights[:side] + weights[:side].T, levels, scale, offset)
    # The fit's own errors are too small by the share of the samples that its weights use up.
    unused = max(1 - n_agents * (n_agents - 1) / 2 / n_teams, 1 / _SAMPLES_PER_WEIGHT)
    return replace(proxy, doubt=float(errors.std()) / unused)
