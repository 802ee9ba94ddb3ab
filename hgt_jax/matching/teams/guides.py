"""Cheap forecasts of what a change of one member does to a team's cost, for many changes at once.

Guides only choose which moves to try. Each move is then judged by its true cost.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hgt_jax.matching.members import NOBODY, both_mates, sizes_of

_SAMPLES_PER_WEIGHT = 2  # the fewest that give a well-conditioned fit
_LEAST_SAMPLES = 2000
_FITTING_STEPS = 20
_RIDGE = 0.1


@dataclass(frozen=True)
class Guide:
    """A team's cost as a sum over its mates and members. Agents are numbered within a block.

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
    def of(cls, pairs: np.ndarray, levels: np.ndarray | float = 0.0) -> "Guide":
        """From arrays that have no entry for `NOBODY`, and levels that are the same on any task."""
        levels = np.append(np.broadcast_to(levels, len(pairs)), 0)[None, None]
        return cls(np.pad(pairs, (0, 1)).astype(np.float32), levels.astype(np.float32))

    def cost(self, members: np.ndarray, task: np.ndarray) -> np.ndarray:
        """The forecast for whole teams, before `shape`."""
        total = self._sum(members, task)
        if self.scale is None or self.offset is None:
            return total
        return total * self.scale[sizes := sizes_of(members)] + self.offset[sizes]

    def change(self, teams: np.ndarray, task: np.ndarray, newcomers: np.ndarray) -> np.ndarray:
        """Chains × places × teams × newcomers: what it costs to put each newcomer in each place."""
        seated, width = teams.transpose(0, 2, 1), teams.shape[-1]
        meets = between(self.pairs, seated[..., None], newcomers[:, None, None])
        own = between(self.pairs, seated[:, :, None], seated[:, None]).sum(axis=2)
        places, tasks = np.arange(width)[:, None], task[:, None]
        own += self._level(tasks, places, seated) - self.pairs.diagonal()[seated]
        arriving = self._level(tasks[..., None], places[..., None], newcomers[:, None, None])
        change = np.subtract(meets.sum(axis=1, keepdims=True) + arriving, meets, out=meets)
        change -= own[..., None]
        if self.scale is not None and self.offset is not None:
            sizes = sizes_of(teams)[:, None, :, None]
            if sizes.min() == width and newcomers.min() != NOBODY:
                change *= self.scale[width]
            else:
                after = sizes + (seated == NOBODY)[..., None] - (newcomers == NOBODY)[:, None, None]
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
class LoneGuide:
    """The exact change in the number of members who are alone with their value."""

    alike: np.ndarray  # whether two agents share a value, with a last row and column for NOBODY
    doubt = 0.0

    def change(self, teams: np.ndarray, task: np.ndarray, newcomers: np.ndarray) -> np.ndarray:
        """As for `Guide`."""
        seated = teams.transpose(0, 2, 1)
        meets = between(self.alike, seated[..., None], newcomers[:, None, None])
        company = meets.sum(axis=1, keepdims=True, dtype=np.int8) - meets
        own = between(self.alike, seated[:, :, None], seated[:, None]).sum(axis=2)
        leaving = (own == 2).astype(np.float32) - (own == 1)
        has_value = self.alike.diagonal()[newcomers][:, None, None]
        return leaving[..., None] + (company == 0) * has_value - (company == 1)


def between(table: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """`table[rows, columns]` at several times the speed, where -1 is the last row or column."""
    return table.take(rows * len(table) + columns % len(table))


def merged(
    guides: Sequence[tuple[float, Guide | LoneGuide]],
) -> list[tuple[float, Guide | LoneGuide]]:
    """The same weighted guides, with the plain sums among them added up into one."""
    sums, others = [], []
    for weight, guide in guides:
        if isinstance(guide, Guide) and guide.scale is None and guide.shape is None:
            sums.append((np.float32(weight), guide))
        else:
            others.append((weight, guide))
    if not sums:
        return others
    pairs = np.add.reduce([weight * guide.pairs for weight, guide in sums])
    levels = sum((weight * guide.levels for weight, guide in sums), np.zeros((1, 1, 1), np.float32))
    return [(1.0, Guide(pairs, levels)), *others]


def samples_to_fit(n_agents: int) -> int:
    """How many random teams `fitted` needs."""
    return max(_LEAST_SAMPLES, _SAMPLES_PER_WEIGHT * n_agents * (n_agents - 1) // 2)


def fitted(
    members: np.ndarray, task: np.ndarray, costs: np.ndarray, n_agents: int, shape: tuple[int, int]
) -> Guide:
    """The guide nearest to the costs of these teams, by ridge regression.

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
    guide = Guide(weights[:side] + weights[:side].T, levels, scale, offset)
    # The fit's own errors are too small by the share of the samples that its weights use up.
    unused = max(1 - n_agents * (n_agents - 1) / 2 / n_teams, 1 / _SAMPLES_PER_WEIGHT)
    return replace(guide, doubt=float(errors.std()) / unused)
