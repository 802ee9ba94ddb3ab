"""Learn how fast old batches should lose weight, by predicting the latest from those before."""

from collections.abc import Callable

import numpy as np

from hgt_jax.inference.choosing.linear import Design
from hgt_jax.model import NOBODY, History

Forecast = Callable[[np.ndarray, np.ndarray, float], np.ndarray]  # rows past, rows next, half-life

_HALF_LIVES = (0.5, 1, 2, 4, 8, 16, 32)
_LEAST_BATCHES, _WINDOWS = 4, 3
_MANY_ROWS = 10_000  # beyond which real fits are tried on the last window alone
_CLEAR = 3.0  # a z score
_SHRINKAGE = 15.0  # outcomes
_MOST_AGENTS_FOR_PATTERNS = 300  # whose table of pairs is cheap to decompose
_PATTERN_MARGIN = 1.1  # over the largest eigenvalue that noise would give


def learn_half_life(
    history: History, values: np.ndarray, cells: np.ndarray | None, refit: Forecast | None
) -> float:
    """A quick stand-in says whether anything drifts; only then do real fits say how fast.

    Args:
        history: The rows with an outcome.
        values: Their outcomes, on a scale where the noise is about equal.
        cells: Each row's cell, if types have been fitted.
        refit: Forecasts `values` by a real fit. Without it, the stand-in also says how fast.
    """
    batches = np.flatnonzero(np.bincount(history.batch))
    if len(batches) < _LEAST_BATCHES or not agents_return(history):
        return np.inf
    candidates = [life for life in _HALF_LIVES if life < len(batches)]
    latest = batches[-max(2, len(batches) // 3) :]
    windows = [
        (np.flatnonzero(history.batch < window[0]), np.flatnonzero(np.isin(history.batch, window)))
        for window in np.array_split(latest, min(_WINDOWS, len(latest)))
    ]

    def errors(forecast: Forecast, half_life: float, last: int = _WINDOWS) -> np.ndarray:
        missed = [
            values[later] - forecast(past, later, half_life) for past, later in windows[-last:]
        ]
        # A batch's own level is no drift.
        return np.concatenate([(each - each.mean()) ** 2 for each in missed])

    stand_in = _stand_in(history, values, cells)
    still = errors(stand_in, np.inf)
    gains = {life: still - errors(stand_in, life) for life in candidates}
    if not any(gain.mean() * np.sqrt(len(gain)) > _CLEAR * gain.std() for gain in gains.values()):
        return np.inf
    if refit is None:
        return max(gains, key=lambda life: gains[life].mean())
    affordable = _WINDOWS if len(history) < _MANY_ROWS else 1
    return min([np.inf, *candidates], key=lambda life: errors(refit, life, affordable).mean())


def agents_return(history: History) -> bool:
    """Whether anybody is in two batches. If not, a batch's level is just that of its agents."""
    if np.ptp(history.batch) == 0:
        return False
    rows, places = np.nonzero(history.members != NOBODY)
    agents, batches = history.members[rows, places], history.batch[rows]
    one_batch = np.zeros(history.n_agents, int)
    one_batch[agents] = batches
    return bool(np.any(one_batch[agents] != batches))


def _stand_in(history: History, values: np.ndarray, cells: np.ndarray | None) -> Forecast:
    """Levels, and then patterns of who suits whom, which show even if they once were reversed.

    Forgetting also shrinks more, so this errs toward drift. With the weights scaled back up, it
    misses slow drift in thin data.
    """
    design = Design.of_levels(history)
    design = design if cells is None else design.with_labels(cells)

    def forecast(past: np.ndarray, later: np.ndarray, half_life: float) -> np.ndarray:
        weight = 0.5 ** ((history.batch[past].max() - history.batch[past]) / half_life)
        centred, known = (
            values[past] - np.average(values[past], weights=weight),
            design.select(past),
        )
        levels = known.ridge(centred, weight, _SHRINKAGE)
        expected = design.select(later).predict(levels)
        if history.n_agents > _MOST_AGENTS_FOR_PATTERNS:
            return expected
        table = _patterns(history.select(past), centred - known.predict(levels), weight)
        pairs, rows = history.select(later).mates()
        return expected + np.bincount(rows, table[*pairs.T], len(later))

    return forecast


def _patterns(history: History, residuals: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Agents × agents: the part of the team-mates' residuals that stands clear of noise."""
    pairs, rows = history.mates()
    totals, squares = np.zeros((2, history.n_agents, history.n_agents))
    np.add.at(totals, tuple(pairs.T), (weight * residuals)[rows])
    np.add.at(squares, tuple(pairs.T), (weight * residuals)[rows] ** 2)
    strengths, patterns = np.linalg.eigh(totals + totals.T)
    noise = 2 * np.sqrt(2 * squares.sum() / max(np.count_nonzero(history.loads()), 1))
    clear = np.abs(strengths) > _PATTERN_MARGIN * noise
    table = (patterns[:, clear] * strengths[clear]) @ patterns[:, clear].T
    fitted = np.bincount(rows, table[*pairs.T], len(history))
    return table * ((weight * fitted) @ residuals / max((weight * fitted) @ fitted, 1e-300))
