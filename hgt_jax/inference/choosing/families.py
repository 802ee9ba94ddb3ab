"""Choose the family of the outcomes."""

import numpy as np

from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.inference.choosing.linear import Design, without_levels
from hgt_jax.members import MEMBER, RATING
from hgt_jax.model import History

# Whole numbers whose variance is this many times their mean, and whose least is far from 0, are
# amounts, such as money. As counts they would be fitted with far too little noise.
_AMOUNT_DISPERSION, _AMOUNT_MEDIAN = 10.0, 50.0
_MANY_ZEROS, _AMOUNT_SKEW, _HIGHEST_MARK = 0.15, 1.0, 100
_SMALL_COUNT = 2
_STEADY, _FREEDOM_TO_TELL = (
    0.6,
    50,
)  # about 1% of true counts fall below this share of their variance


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
    if len(outcome) and min(outcome.min(), lowest) >= 0 and _look_like_counts(history):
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


def _look_like_counts(history: History) -> bool:
    """Marks and ratings are whole numbers too, but lack the spread and right skew of counts."""
    outcome = history.outcome
    mean, variance = outcome.mean(), outcome.var()
    if history.kind == RATING or np.any(outcome % 1 != 0) or variance <= 0.7 * mean:
        return False
    if variance > _AMOUNT_DISPERSION * mean and np.median(outcome[outcome > 0]) > _AMOUNT_MEDIAN:
        return False
    skew = np.mean((outcome - mean) ** 3) / variance**1.5
    if outcome.min() <= _SMALL_COUNT:
        return bool(skew > 0.5 / np.sqrt(mean))
    # Marks are skewed by chance if they are few, or if they are the own marks of a few agents.
    independent = min(len(outcome), history.n_agents) if history.kind == MEMBER else len(outcome)
    is_skewed = skew > max(0.5 / np.sqrt(mean), 2 * np.sqrt(6 / independent))
    return bool(is_skewed) and not _are_steadier_than_counts(history)


def _are_steadier_than_counts(history: History) -> bool:
    """Whether, once agents' levels are taken out, far less varies than any count would."""
    freedom = len(history) - Design.of_levels(history).size
    if freedom < _FREEDOM_TO_TELL:
        return False
    left = without_levels(history, history.outcome)
    return bool(left @ left / freedom < _STEADY * history.outcome.mean())
