"""Choose the family of the outcomes."""

import numpy as np

from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.members import RATING
from hgt_jax.model import History

# Whole numbers whose variance is this many times their mean, and whose least is far from 0, are
# amounts, such as money. As counts they would be fitted with far too little noise.
_AMOUNT_DISPERSION, _AMOUNT_MEDIAN = 10.0, 50.0
_MANY_ZEROS, _AMOUNT_SKEW, _HIGHEST_MARK = 0.15, 1.0, 100


def first_family(history: History, wanted: Assumptions | None = None) -> tuple[str, str]:
    """The family with a closed form that suits these outcomes and assumptions, and why."""
    wanted = wanted or Assumptions()
    outcome, theta_prior = history.outcome, wanted.theta_prior
    believed = np.zeros(1) if theta_prior is None else np.asarray(theta_prior.mean, float)
    lowest, highest = np.nanmin(believed), np.nanmax(believed)
    if np.any(history.trials != 1):
        return "binomial", "outcomes are successes out of trials"
    if _has_ceiling(wanted) and (wanted.scale != (0, 1) or np.any(outcome % 1)):
        return "gaussian", "outcomes are marks on a scale"
    if lowest >= 0 and highest <= 1 and np.all((outcome == 0) | (outcome == 1)):
        return "bernoulli", "every outcome is 0 or 1"
    is_rated = history.kind == RATING  # points of a scale, however they are spread
    if (
        len(outcome)
        and not is_rated
        and min(outcome.min(), lowest) >= 0
        and _look_like_counts(outcome)
    ):
        return "poisson", "outcomes look like counts"
    return "gaussian", "outcomes are measurements"


def are_amounts_with_zeros(outcome: np.ndarray, wanted: Assumptions) -> bool:
    """As revenue is, where many deals are lost. Marks with many zeros have no long tail."""
    if outcome.min() < 0 or np.mean(outcome == 0) < _MANY_ZEROS or not outcome.any():
        return False
    if _has_ceiling(wanted) or wanted.theta_prior is not None:
        return False
    amounts = outcome[outcome > 0]
    skewness = np.mean((amounts - amounts.mean()) ** 3)
    return bool(amounts.max() > _HIGHEST_MARK or skewness > _AMOUNT_SKEW * amounts.std() ** 3)


def _has_ceiling(wanted: Assumptions) -> bool:
    return wanted.scale is not None and wanted.scale[1] < np.inf


def _look_like_counts(outcome: np.ndarray) -> bool:
    """Marks and ratings are whole numbers too, but lack the spread and right skew of counts."""
    mean, variance = outcome.mean(), outcome.var()
    if np.any(outcome % 1 != 0) or variance <= 0.7 * mean:
        return False
    if variance > _AMOUNT_DISPERSION * mean and np.median(outcome[outcome > 0]) > _AMOUNT_MEDIAN:
        return False
    skew = np.mean((outcome - mean) ** 3) / variance**1.5
    # A few marks are skewed by chance, so clear evidence is asked for unless some count is small.
    chance = 0 if outcome.min() <= 2 else 2 * np.sqrt(6 / len(outcome))
    return bool(skew > max(0.5 / np.sqrt(mean), chance))
