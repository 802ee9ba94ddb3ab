"""Choose the family and the terms from what plain blocks leave unexplained.

Each check is a score test on the residuals of a few posterior draws. Where plain blocks are
true these behave like noise, however the pairs were chosen. Terms are shrunk toward nothing,
so a term kept needlessly costs time and little else.
"""

import dataclasses
from typing import Any

import numpy as np
from scipy import sparse

from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.inference.choosing.drift import Refit, agents_return, learn_half_life
from hgt_jax.inference.choosing.linear import alike_within, without_agent_levels
from hgt_jax.inference.posterior import Posterior
from hgt_jax.model import History

DEFAULT_TRAITS = 12
_DRAWS = 8
_LADDER, _MANY_TYPES = 4, 7  # types
_CLEAR = 3.0  # a z score that noise seldom reaches
_THIN, _DENSE = 8, 20  # outcomes per agent
_CYCLE_WORK = 3e7  # paths of two pairs that the check for traits may walk


def first_family(history: History) -> tuple[str, str]:
    """The family with a closed form that suits these outcomes, and why."""
    outcome = history.outcome
    if np.any(history.trials != 1):
        return "binomial", "outcomes are successes out of trials"
    if np.isin(outcome, (0, 1)).all():
        return "bernoulli", "every outcome is 0 or 1"
    if outcome.min() >= 0 and np.all(outcome % 1 == 0):
        centred = outcome - outcome.mean()
        # Marks and ratings are whole numbers too, but lack the right skew that counts have.
        skew = np.mean(centred**3) / max(outcome.std(), 1e-9) ** 3
        if outcome.var() > 0.7 * outcome.mean() and skew > 0.5 / np.sqrt(outcome.mean()):
            return "poisson", "outcomes look like counts"
    return "gaussian", "outcomes are measurements"


def refine(
    wanted: Assumptions, plain: Posterior, refit: Refit, covariates: bool = False
) -> tuple[Assumptions, list[str]]:
    """Fill in what `wanted` leaves open, with a sentence for each choice."""
    history, residuals = plain.history, _residuals(plain)
    chosen: dict[str, Any] = {}
    reasons = []

    if wanted.family is None:
        chosen["family"], why = _family(plain, residuals)
        reasons.append(f"Family {chosen['family']}: {why}.")
    # Measurements are informative enough that the terms pay before a test can prove them.
    doubt = None
    if plain.model.family.name.startswith("gaussian"):
        if _typical_load(history) < _THIN:
            doubt = "there are too few outcomes per agent to rule that out"
        elif _heavy_tails(residuals):
            doubt = "types alone leave many outliers"
        elif wanted.types is None and plain.types >= _MANY_TYPES:
            doubt = f"plain blocks need as many as {plain.types} types"
    if wanted.effects is None:
        z = alike_within(residuals, history.first, history.second)
        found = f"agents of one type still differ (z = {z:.1f})" if z > _CLEAR else doubt
        if found is None and _is_ladder(plain):
            found = f"plain blocks need {plain.types} types, which differ mainly in level"
        if found is None and covariates:
            found = "beside covariates it costs no time, and keeps agents' levels out of the slopes"
        chosen["effects"] = found is not None
        reasons += [f"An effect per agent: {found}."] if found else []
    if wanted.traits is None:
        z = _four_cycles(residuals, history)
        found = f"types miss who suits whom (z = {z:.1f})" if z > _CLEAR else doubt
        chosen["traits"] = DEFAULT_TRAITS if found else 0
        reasons += [f"{DEFAULT_TRAITS} traits per agent: {found}."] if found else []
    if wanted.shifts is None:
        z = alike_within(residuals, history.batch)
        chosen["shifts"] = bool(z > 2 * _CLEAR and agents_return(history))
        if chosen["shifts"]:
            reasons.append(f"A shift per batch: whole batches ran high or low (z = {z:.1f}).")
    if wanted.half_life is None:
        chosen["half_life"] = half_life = learn_half_life(plain, refit)
        if np.isfinite(half_life):
            reasons.append(
                f"Drift, with a half-life of {half_life:g} batches: that predicts the latest best."
            )
    return dataclasses.replace(wanted, **chosen), reasons


def _fitted(plain: Posterior) -> np.ndarray:
    """Draws × rows: theta of each row's cell."""
    history, types = plain.history, np.asarray(plain.draws.types)
    cells = plain.model.cell_of[types[:, history.first], types[:, history.second]]
    return plain.units.restore(
        np.take_along_axis(np.asarray(plain.draws.values["theta"]), cells, axis=1)
    )


def _residuals(plain: Posterior) -> np.ndarray:
    """Draws × rows: errors in standard deviations."""
    history, mean = plain.history, _fitted(plain.thinned(_DRAWS))
    errors = history.outcome - mean * history.trials
    variance: Any = {
        "bernoulli": mean * (1 - mean),
        "binomial": mean * (1 - mean) * history.trials,
        "poisson": mean,
    }.get(plain.model.family.name, np.mean(errors**2, axis=1, keepdims=True))
    return errors / np.sqrt(variance + 1e-3 * variance.mean() + 1e-300)


def _family(plain: Posterior, residuals: np.ndarray) -> tuple[str, str]:
    family, why = first_family(plain.history)
    rows, variance = residuals.shape[1], np.mean(residuals**2)
    if family == "poisson" and variance > 1.2 + _CLEAR * np.sqrt(2 / rows):
        return "negative-binomial", f"{why}, with {variance:.1f} times a Poisson's variance"
    # In thin data an outlier is more often structure not yet found than noise.
    if family == "gaussian" and _heavy_tails(residuals) and _typical_load(plain.history) >= _DENSE:
        return "student-t-8", f"{why}, with more outliers than a Gaussian has"
    return family, why


def _heavy_tails(residuals: np.ndarray) -> bool:
    excess_kurtosis = np.mean(residuals**4) / max(np.mean(residuals**2), 1e-9) ** 2 - 3
    return bool(excess_kurtosis > 0.5 + _CLEAR * np.sqrt(24 / residuals.shape[1]))


def _typical_load(history: History) -> float:
    loads = history.loads()
    return float(np.median(loads[loads > 0]))


def _is_ladder(plain: Posterior) -> bool:
    """Many types whose outcomes just add up are levels cut into steps; the residuals miss that."""
    if plain.types < _LADDER:
        return False
    fitted = _fitted(plain.thinned(32)).mean(0)
    return bool(without_agent_levels(plain.history, fitted).var() < 0.1 * fitted.var())


def _four_cycles(residuals: np.ndarray, history: History) -> float:
    """z score of the products of residuals round cycles of four: positive for any low rank."""
    work = np.sum(history.loads().astype(float) ** 2)
    # In a large study, look at a subset of the agents.
    limit = history.n_agents * min(1.0, (_CYCLE_WORK / max(work, 1)) ** (1 / 3))
    rows = np.flatnonzero(np.maximum(history.first, history.second) < limit)
    ends = history.first[rows], history.second[rows]

    def cycles(matrix: Any) -> float:
        squares = matrix * matrix
        paths = matrix @ matrix
        paths = paths.data if sparse.issparse(paths) else paths.ravel()
        degenerate = 2 * np.sum(squares.sum(axis=1) ** 2) - (squares * squares).sum()
        return float(paths @ paths - degenerate)

    scores = []
    for draw in np.clip(residuals[:2, rows], -3, 3):
        half = sparse.csr_array((draw, ends), (history.n_agents,) * 2)
        matrix = (half + half.T).toarray() if history.n_agents <= 500 else half + half.T
        scores.append(cycles(matrix) / np.sqrt(8 * max(cycles(matrix * matrix), 1.0)))
    return float(np.mean(scores))
