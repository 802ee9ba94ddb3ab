"""Draws, summed up as means and 90% intervals."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from hgt_jax.inference.posterior import Posterior

ESTIMATES = ["expected", "lower", "upper"]
_ENDS = (0.05, 0.95)
_TEAMS_AT_ONCE = 16384


def describe(draws: np.ndarray) -> dict[str, np.ndarray]:
    lower, upper = np.quantile(draws, _ENDS, axis=0)
    return {"mean": draws.mean(0), "se": draws.std(0), "lower": lower, "upper": upper}


def intervals(
    posterior: Posterior,
    members: np.ndarray,
    task: np.ndarray | None,
    covariates: np.ndarray,
    of_first: bool = False,
) -> np.ndarray:
    """Teams × 3: the expected outcome, and the ends of its interval. Task -1 is the average one.

    With `of_first` it is each first member's own.
    """
    expected = posterior.expected_rows if of_first else posterior.expected_teams
    found = np.empty((len(members), 3))
    has_task = np.zeros(len(members), bool) if task is None else task >= 0
    for group in (np.flatnonzero(has_task), np.flatnonzero(~has_task)):
        for start in range(0, len(group), _TEAMS_AT_ONCE):
            rows = group[start : start + _TEAMS_AT_ONCE]
            draws = expected(
                members[rows],
                task=task[rows] if task is not None and has_task[rows[0]] else None,
                covariates=covariates[rows],
            )
            mean, _, lower, upper = describe(draws).values()
            # A rare far-off type can pull the mean outside the central interval.
            found[rows] = np.column_stack([mean, np.minimum(lower, mean), np.maximum(upper, mean)])
    return found
