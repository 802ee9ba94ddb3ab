"""Draws, summed up as means and 90% intervals."""

import numpy as np

from hgt_jax.inference.posterior import Posterior

_ENDS = (0.05, 0.95)
_PAIRS_AT_ONCE = 16384


def describe(draws: np.ndarray) -> dict[str, np.ndarray]:
    lower, upper = np.quantile(draws, _ENDS, axis=0)
    return {"mean": draws.mean(0), "se": draws.std(0), "lower": lower, "upper": upper}


def intervals(posterior: Posterior, pairs: np.ndarray, covariates: np.ndarray | None) -> np.ndarray:
    """Pairs × 3: the expected outcome, and the ends of its interval."""
    found = np.empty((len(pairs), 3))
    for start in range(0, len(pairs), _PAIRS_AT_ONCE):
        rows = slice(start, start + _PAIRS_AT_ONCE)
        features = None if covariates is None else covariates[rows]
        mean, _, lower, upper = describe(
            posterior.expected(pairs[rows, 0], pairs[rows, 1], features)
        ).values()
        # A rare far-off type can pull the mean outside the central interval.
        found[rows] = np.column_stack([mean, np.minimum(lower, mean), np.maximum(upper, mean)])
    return found
