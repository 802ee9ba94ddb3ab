"""Was it worth it? What the teams that were formed gained over random ones."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.inference.shuffles import reseated, reshuffled
from hgt_jax.messages import Option
from hgt_jax.model import History
from hgt_jax.study.findings.intervals import describe
from hgt_jax.study.inputs.conditions import describes_the_team

if TYPE_CHECKING:
    from hgt_jax.inference.posterior import Posterior

_COMPARED = (4096, 16384)  # the least and most random teams, over all batches
_RANDOM_PER_ROW = 4  # between those; it adds a tenth to the error of a comparison
_FEWEST_IN_A_BATCH, _FEWEST_COPIES = 32, 4
_DRAWS = 200
_MOST_FITS = 4  # under drift
_LEAST_NOISE = 1e-6  # of the values' variance
_REFIT_EFFORT = 0.3
_ROUNDING = 1e-6  # of the outcomes' spread


class Gain(NamedTuple):
    """What the teams formed so far gained per team over random ones, with a 90% interval.

    It is positive when outcomes were better, so with `minimize` it is the cost saved.
    """

    mean: float
    lower: float
    upper: float
    baseline: float  # the expected outcome of a random team
    by_batch: pd.DataFrame  # batch, pairs (its teams), observed, expected, lower, upper, random

    @property
    def figures(self) -> str:
        unit = self.by_batch.attrs.get("unit", "pair")
        return f"{self.mean:.3g} per {unit} (90% interval {self.lower:.3g} to {self.upper:.3g})"

    def __str__(self) -> str:
        unit, found = self.by_batch.attrs.get("unit", "pair"), self.figures
        chance = "pairing" if unit == "pair" else "teams"
        if self.lower > 0:
            return (
                f"Gain over random {chance}: {found}; a random {unit} yields {self.baseline:.3g}."
            )
        return f"No gain over random {chance} is shown so far: {found}."


class Gains(NamedTuple):
    """The two parts of the gain over random teams of all who were present."""

    of_matching: Gain  # from who was with whom, against the same seats dealt at random
    of_taking_part: Gain  # from who had those seats, against everybody present alike


def estimate_gains(rng: np.random.Generator, posterior: Posterior, labels: Sequence[str]) -> Gains:
    """Compare each batch's teams with random ones of the same sizes on the same tasks.

    All are valued by the posterior, so lucky outcomes earn no credit, and the interval allows
    for a random batch being lucky in its teams. An agent counts from its first batch to its last.
    A covariate that describes the team is, for a random team, as in the first batch, which was
    formed before anything was learned.
    """
    if not posterior.can_judge_gain:
        raise InputError(
            "The paper's beliefs are too sure to judge a gain. Use ",
            Option("policy", "pooled"),
            ".",
        )
    history = posterior.teams
    ends = np.flatnonzero(np.diff(history.batch)) + 1  # rows come by batch
    batches = [history.select(slice(*span)) for span in zip([0, *ends], [*ends, None], strict=True)]
    compared = list(_comparisons(rng, history, batches, posterior.assumptions.sides))
    fits, fit_of_batch = _fits_over_time(rng, posterior, batches)
    values = iter(_value(fits, [teams for each in compared for teams in each]))
    means, doubts = np.zeros((3, len(batches), _DRAWS)), np.zeros((2, len(batches), _DRAWS))
    for number, ((sample, _, anybody), fit) in enumerate(zip(compared, fit_of_batch, strict=True)):
        chosen, *others = itertools.islice(values, 3)
        means[0, number] = chosen[..., fit].mean(1, dtype=float)
        for part, each in enumerate(others):
            random = each[..., fit]
            if len(fits) > 1 and len(sample) > 2 * len(fits):
                random = random + _lag(sample.outcome / sample.trials, chosen, each, fit)
            by_copy = random.reshape(_DRAWS, -1, len(sample)).mean(2)
            means[1 + part, number] = by_copy.mean(1)
            doubts[part, number] = by_copy.std(1, ddof=1) * np.sqrt(1 + 1 / by_copy.shape[1])
        if anybody is compared[number][1]:
            doubts[1, number] = 0

    return Gains(
        *(_gain(rng, posterior, batches, labels, means[p : p + 2], doubts[p]) for p in range(2))
    )


def _gain(
    rng: np.random.Generator,
    posterior: Posterior,
    batches: Sequence[History],
    labels: Sequence[str],
    means: np.ndarray,
    doubts: np.ndarray,
) -> Gain:
    """From some teams' means and random ones', and the luck in those, each as batches × draws."""
    (made, random), counts = means, np.array([len(batch) for batch in batches])
    expected, _, lower, upper = describe(made.T).values()
    table = {
        "batch": [labels[batch.batch[0]] for batch in batches],
        "pairs": counts,
        "observed": [np.mean(batch.outcome / batch.trials) for batch in batches],
        "expected": expected,
        "lower": lower,
        "upper": upper,
        "random": random.mean(1),
    }
    by_batch = pd.DataFrame(table)
    by_batch.attrs["unit"] = "pair" if posterior.teams.only_pairs else "team"
    shares, rounding = counts / counts.sum(), _ROUNDING * posterior.units.spread
    gains, luck = (
        shares @ np.where(abs(each) > rounding, each, 0)
        for each in (made - random, rng.normal(0, doubts))
    )
    gains = 0.0 - gains if posterior.assumptions.minimize else gains
    _, _, lower, upper = describe(gains + luck).values()
    baseline = float(shares @ random.mean(1))
    return Gain(float(gains.mean()), float(lower), float(upper), baseline, by_batch)


def _comparisons(
    rng: np.random.Generator, history: History, batches: Sequence[History], sides: Any
) -> Iterator[tuple[History, History, History]]:
    """For each batch: its teams or a sample, those reseated, and random teams of all present."""
    total = int(np.clip(_RANDOM_PER_ROW * len(history), *_COMPARED))
    count, of_team = max(total // len(batches), _FEWEST_IN_A_BATCH), describes_the_team(history)
    for own, present in zip(batches, _present(batches), strict=True):
        size = min(len(own), count // _FEWEST_COPIES)
        chosen = own.select(rng.choice(len(own), size, replace=False))
        same = reseated(rng, chosen, -(-count // size), sides is not None)
        unchosen = rng.choice(batches[0].covariates, len(same))
        same = dataclasses.replace(same, covariates=np.where(of_team, unchosen, same.covariates))
        if np.ptp(own.loads()[present]) == 0:  # all who were present took part alike
            yield chosen, same, same
        else:
            yield chosen, same, reshuffled(rng, same, len(same), present, sides)


def _value(fits: Sequence[Posterior], parts: Sequence[History]) -> list[np.ndarray]:
    """Draws × teams × fits for each part. One call values them all, since calls are padded."""
    members, task, covariates = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("members", "task", "covariates")
    )
    by_fit = [
        fit.thinned(_DRAWS).expected_teams(members, task=task, covariates=covariates)
        for fit in fits
    ]
    values = np.stack([draws[np.arange(_DRAWS) % len(draws)] for draws in by_fit], axis=-1)
    return np.split(values, np.cumsum([len(part) for part in parts])[:-1], axis=1)


def _present(batches: Sequence[History]) -> Iterator[np.ndarray]:
    """For each batch, the agents whose first team is not later and whose last is not earlier."""
    # The last entry takes the empty places.
    arrival, departure = np.full((2, batches[0].n_agents + 1), [[len(batches)], [-1]])
    for number, (early, late) in enumerate(zip(batches, reversed(batches), strict=True)):
        departure[early.members], arrival[late.members] = number, len(batches) - 1 - number
    for number in range(len(batches)):
        yield np.flatnonzero(((arrival <= number) & (number <= departure))[:-1])


def _fits_over_time(
    rng: np.random.Generator, posterior: Posterior, batches: Sequence[History]
) -> tuple[list[Posterior], np.ndarray]:
    """The fits that value the batches, and for each batch the first of them that has seen it.

    Under drift the posterior describes the present alone, so the past gets fits that end earlier.
    """
    if posterior.assumptions.half_life in (None, np.inf):
        return [posterior], np.zeros(len(batches), int)
    from hgt_jax.inference.job import Job
    from hgt_jax.inference.pooled import infer_all

    ends = np.unique(np.ceil(np.linspace(0, len(batches), _MOST_FITS + 1)[1:])).astype(int)
    history = posterior.history
    pasts = [history.select(history.batch <= batches[end - 1].batch[0]) for end in ends[:-1]]
    jobs = [Job(rng, past, posterior.assumptions, effort=_REFIT_EFFORT) for past in pasts]
    return [*infer_all(jobs), posterior], np.searchsorted(ends - 1, range(len(batches)))


def _lag(outcomes: np.ndarray, chosen: np.ndarray, random: np.ndarray, fit: int) -> np.ndarray:
    """What a fit misses of random teams because it lags behind a change: draws × teams.

    In each draw, the batch's residuals are regressed on the values that all the fits give its
    teams, with standard normal priors on the slopes. Where the fit is right, the slopes are 0.

    Args:
        outcomes: Of the batch's teams.
        chosen: Draws × those teams × fits.
        random: Draws × random teams × fits.
        fit: The one that values this batch.
    """
    centre = chosen.mean(1, keepdims=True)
    patterns, residuals = chosen - centre, (outcomes - chosen[..., fit])[..., None]
    residuals = left = residuals - residuals.mean(1, keepdims=True)
    for _ in range(2):  # the second pass knows the noise better
        noise = left.var(1, keepdims=True) + _LEAST_NOISE * (patterns.var() or 1.0)
        precision = patterns.mT @ patterns + noise * np.eye(chosen.shape[2])
        slopes = np.linalg.solve(precision, patterns.mT @ residuals)
        left = residuals - patterns @ slopes
    return ((random - centre) @ slopes)[..., 0]
