"""On large data of pairs: cheap checks of what plain blocks leave unexplained.

Each is a score test on the residuals of a few posterior draws. Where plain blocks are true these
behave like noise, however the pairs were chosen. A term that is left out keeps the closed forms.
"""

import dataclasses
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from hgt_jax.inference.posterior import Posterior
from hgt_jax.model import History

CLEAR = 3.0  # a z score that noise seldom reaches
_DRAWS, _LEAST_DRAWS = 8, 2
_MOST_RESIDUALS = 400_000  # draws × rows; beyond that, only the first agents' rows are looked at
_LADDER = 4  # types
_CYCLE_WORK = 1e7  # paths of two pairs that the check for traits may walk
_DENSE_UP_TO = 500  # agents


@dataclasses.dataclass(frozen=True, eq=False)
class Residuals:
    """Errors in standard deviations, on all rows or on all those of some agents."""

    plain: Posterior
    history: History
    errors: np.ndarray  # draws × rows
    agents: int  # those below this number have all their rows here

    @classmethod
    def of(cls, plain: Posterior) -> "Residuals":
        history = plain.history
        share = min(1.0, _MOST_RESIDUALS / _LEAST_DRAWS / len(history))
        agents = history.n_agents
        if share < 1:
            # Two agents per row, so half the share of the agents holds about that share of rows.
            agents = 1 + int(np.searchsorted(np.cumsum(history.loads()), share * len(history)))
            history = history.select(
                np.flatnonzero(np.minimum(history.first, history.second) < agents)
            )
        draws = int(np.clip(_MOST_RESIDUALS // len(history), _LEAST_DRAWS, _DRAWS))
        return cls(plain, history, _errors(plain.thinned(draws), history), agents)

    @property
    def dispersion(self) -> tuple[float, bool]:
        """The variance against the family's own, and whether it is clearly too large."""
        variance = float(np.mean(self.errors**2))
        return variance, variance > 1.2 + CLEAR * np.sqrt(2 / len(self.history))

    @property
    def has_heavy_tails(self) -> bool:
        squares = self.errors**2
        excess_kurtosis = np.mean(squares**2) / max(np.mean(squares), 1e-9) ** 2 - 3
        return bool(excess_kurtosis > 0.5 + CLEAR * np.sqrt(24 / len(self.history)))

    @property
    def is_ladder(self) -> bool:
        """Many types whose outcomes just add up are levels cut into steps, which errors miss."""
        if self.plain.types < _LADDER:
            return False
        summary = self.plain.summary
        theta, shares = summary.theta.mean(0), summary.shares.mean(0)
        first, second = np.nonzero(np.isfinite(theta))
        root, each = np.sqrt(shares[first] * shares[second]), np.eye(len(shares))
        values = root * (theta[first, second] - np.average(theta[first, second], weights=root**2))
        design = root[:, None] * np.hstack([each[first], each[second]])
        left = values - design @ np.linalg.lstsq(design, values)[0]
        return bool(left @ left < 0.1 * values @ values)

    def alike_by_agent(self) -> float:
        """z score of the products of one agent's errors."""
        rows, places = np.nonzero(self.history.members < self.agents)
        return _alike_within(self.errors[:, rows], self.history.members[rows, places])

    def alike_by_batch(self) -> float:
        return _alike_within(self.errors, self.history.batch) if self.history.n_batches > 1 else 0.0

    def alike_round_cycles(self) -> float:
        """z score of the products of errors round cycles of four: positive for any low rank."""
        history = self.plain.history
        work = np.sum(history.loads().astype(float) ** 2)
        limit = history.n_agents * min(1.0, (_CYCLE_WORK / max(work, 1)) ** (1 / 3))
        history = history.select(np.flatnonzero(np.maximum(history.first, history.second) < limit))
        if not len(history):
            return 0.0
        errors = np.clip(_errors(self.plain.thinned(_LEAST_DRAWS), history), -CLEAR, CLEAR)
        matrices = [_symmetric(history, each) for each in errors]
        # The draws hardly differ in their variance. SciPy's products leave Python's lock free.
        with ThreadPoolExecutor(len(matrices) + 1) as pool:
            variance, *sums = pool.map(_cycles, [matrices[0] * matrices[0], *matrices])
        return float(np.mean(sums) / np.sqrt(8 * max(variance, 1.0)))


def _errors(plain: Posterior, history: History) -> np.ndarray:
    types, facts = np.asarray(plain.draws.types), plain.model.family.facts
    cells = plain.model.cell_of[types[:, history.first], types[:, history.second]]
    mean = plain.units.restore(
        np.take_along_axis(np.asarray(plain.draws.values["theta"]), cells, 1)
    )
    errors = history.outcome - mean * history.trials
    if facts.measures:
        variance = np.mean(errors**2, axis=1, keepdims=True)
    else:
        variance = mean if facts.counts_events else mean * (1 - mean) * history.trials
    return errors / np.sqrt(variance + 1e-3 * variance.mean() + 1e-300)


def _alike_within(errors: np.ndarray, groups: np.ndarray) -> float:
    """z score of the products of errors (draws × rows) that share a group."""
    scores = []
    for draw in errors:
        squares = draw * draw
        first, second = np.bincount(groups, draw), np.bincount(groups, squares)
        variance = 2 * max(second @ second - squares @ squares, 1e-12)
        scores.append((first @ first - second.sum()) / variance**0.5)
    return float(np.mean(scores))


def _symmetric(history: History, errors: np.ndarray) -> Any:
    shape, ends = (history.n_agents,) * 2, (history.first, history.second)
    if history.n_agents <= _DENSE_UP_TO:
        half = np.zeros(shape)
        np.add.at(half, ends, errors)
        return half + half.T
    from scipy import sparse  # slow to import, and small studies do without

    thin = sparse.csr_array((errors, ends), shape)
    return thin + thin.T


def _cycles(matrix: Any) -> float:
    """The sum, over closed walks through four different agents, of the product of their entries."""
    squares, paths = matrix * matrix, matrix @ matrix
    paths = paths.ravel() if isinstance(paths, np.ndarray) else paths.data
    degenerate = 2 * np.sum(squares.sum(axis=1) ** 2) - (squares * squares).sum()
    return float(paths @ paths - degenerate)
