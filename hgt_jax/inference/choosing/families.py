"""Choose the family of the outcomes."""

import numpy as np

from hgt_jax.model import History, ThetaPrior

# Whole numbers whose variance is this many times their mean, and whose least is far from 0, are
# amounts, such as money. As counts they would be fitted with far too little noise.
_AMOUNT_DISPERSION, _AMOUNT_MEDIAN = 10.0, 50.0


def first_family(history: History, theta_prior: ThetaPrior | None = None) -> tuple[str, str]:
    """The family with a closed form that suits these outcomes and this prior, and why."""
    outcome = history.outcome
    believed = np.zeros(1) if theta_prior is None else np.asarray(theta_prior.mean, float)
    lowest, highest = np.nanmin(believed), np.nanmax(believed)
    if np.any(history.trials != 1):
        return "binomial", "outcomes are successes out of trials"
    if lowest >= 0 and highest <= 1 and np.all((outcome == 0) | (outcome == 1)):
        return "bernoulli", "every outcome is 0 or 1"
    if len(outcome) and min(outcome.min(), lowest) >= 0 and _look_like_counts(outcome):
        return "poisson", "outcomes look like counts"
    return "gaussian", "outcomes are measurements"


def _look_like_counts(outcome: np.ndarray) -> bool:
    """Marks and ratings are whole numbers too, but lack the spread and right skew of counts."""
    mean, variance = outcome.mean(), outcome.var()
    if np.any(outcome % 1 != 0) or variance <= 0.7 * mean:
        return False
    if variance > _AMOUNT_DISPERSION * mean and np.median(outcome) > _AMOUNT_MEDIAN:
        return False
    skew = np.mean((outcome - mean) ** 3) / variance**1.5
    # A few marks are skewed by chance, so clear evidence is asked for unless some count is small.
    chance = 0 if outcome.min() <= 2 else 2 * np.sqrt(6 / len(outcome))
    return bool(skew > max(0.5 / np.sqrt(mean), chance))
