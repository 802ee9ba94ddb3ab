"""Learn how fast old batches should lose weight, by predicting the latest from those before."""

from collections.abc import Callable

import numpy as np

from hgt_jax.inference.choosing.linear import indicators, ridge
from hgt_jax.inference.posterior import Posterior
from hgt_jax.model import History

Refit = Callable[[History, float], Posterior]  # plain blocks, at this half-life
Forecast = Callable[[np.ndarray, np.ndarray, float], np.ndarray]  # rows past, rows next, half-life

_HALF_LIVES = (0.5, 1, 2, 4, 8, 16, 32)
_MANY_ROWS = 10_000
_CLEAR = 3.0  # a z score
_SHRINKAGE = 15.0  # outcomes


def learn_half_life(plain: Posterior, refit: Refit) -> float:
    """A quick linear stand-in says whether anything drifts; only then do real fits say how fast."""
    history, model = plain.history, plain.model
    batches = np.unique(history.batch)
    if len(batches) < 4 or not agents_return(history):
        return np.inf
    candidates = [life for life in _HALF_LIVES if life < len(batches)]
    scale = np.log1p if model.family.name == "poisson" else np.asarray
    values = scale(history.outcome / history.trials)

    types = np.asarray(plain.draws.types)[-1]
    cells = history.n_agents + model.cell_of[types[history.first], types[history.second]]
    design = indicators(history.n_agents + model.n_cells, history.first, history.second, cells)

    # Forgetting also shrinks more, so this errs toward drift; the refits have the last word.
    # With the weights scaled back up, it misses slow drift in thin data.
    def stand_in(past: np.ndarray, later: np.ndarray, half_life: float) -> np.ndarray:
        weight = 0.5 ** ((history.batch[past].max() - history.batch[past]) / half_life)
        centred = values[past] - np.average(values[past], weights=weight)
        return design[later] @ ridge(design[past], centred, weight, _SHRINKAGE)

    def blocks(past: np.ndarray, later: np.ndarray, half_life: float) -> np.ndarray:
        fitted = refit(history.select(past), half_life)
        return scale(fitted.moments(history.first[later], history.second[later])[0])

    latest = batches[-max(2, len(batches) // 3) :]
    windows = np.array_split(latest, min(3, len(latest)))

    def errors(forecast: Forecast, half_life: float, windows: list[np.ndarray]) -> np.ndarray:
        found = []
        for window in windows:
            past, later = (
                np.flatnonzero(history.batch < window[0]),
                np.flatnonzero(np.isin(history.batch, window)),
            )
            missed = values[later] - forecast(past, later, half_life)
            found.append((missed - missed.mean()) ** 2)  # a batch's own level is no drift
        return np.concatenate(found)

    still = errors(stand_in, np.inf, windows)
    gains = (still - errors(stand_in, life, windows) for life in candidates)
    if not any(gain.mean() * np.sqrt(len(gain)) > _CLEAR * gain.std() for gain in gains):
        return np.inf
    affordable = windows if len(history) < _MANY_ROWS else windows[-1:]
    return min([np.inf, *candidates], key=lambda life: errors(blocks, life, affordable).mean())


def agents_return(history: History) -> bool:
    """Whether anybody is in two batches. If not, a batch's level is just that of its agents."""
    agents = np.r_[history.first, history.second]
    batches, one_batch = np.tile(history.batch, 2), np.zeros(history.n_agents, int)
    one_batch[agents] = batches
    return bool(np.any(one_batch[agents] != batches))
