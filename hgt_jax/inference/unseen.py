"""Predict outcomes that a fit has not seen, by the model and by plainer means."""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from hgt_jax.inference.choosing.linear import Design
from hgt_jax.inference.job import Job
from hgt_jax.inference.pooled import infer_all
from hgt_jax.inference.posterior import Posterior
from hgt_jax.inference.shuffles import reshuffled
from hgt_jax.model import History

_FOLDS = 5
_FITS = {256: _FOLDS, 2000: 3}  # by the most rows; beyond those there is one
_EFFORT = 0.5
_MOST_PREDICTED, _DRAWS = 20_000, 200  # rows of one split
_TEAMS_PER_AGENT, _FEWEST_TEAMS, _DRAWS_FOR_PARTS = 12, 1024, 96  # that part levels from fit
_PENALTIES = 2.0 ** np.arange(-2, 9)  # in outcomes
_NEWTON_STEPS = 6


class Split(NamedTuple):
    seen: np.ndarray
    unseen: np.ndarray


def splits(rng: np.random.Generator, history: History) -> list[Split]:
    """The later half of the batches in stretches, each after all before it; or else folds."""
    fits = next((count for most, count in _FITS.items() if len(history) <= most), 1)
    batches, place = np.unique(history.batch, return_inverse=True)
    if len(batches) == 1:
        team = _team_of_row(history)
        fold = rng.permutation(team.max(initial=-1) + 1)[team] % _FOLDS
        masks = [(fold != number, fold == number) for number in range(fits)]
    else:
        first = len(batches) // 2 if fits > 1 else 2 * len(batches) // 3
        cuts = np.unique(np.linspace(first, len(batches), fits + 1).round())
        masks = [(place < a, (a <= place) & (place < b)) for a, b in itertools.pairwise(cuts)]
    found = [Split(*map(np.flatnonzero, both)) for both in masks]
    return [
        Split(seen, np.sort(rng.permutation(unseen)[:_MOST_PREDICTED]))
        for seen, unseen in found
        if len(seen) and len(unseen)
    ]


def _team_of_row(history: History) -> np.ndarray:
    return np.arange(len(history)) if history.team is None else np.unique_inverse(history.team)[1]


def predict_unseen(rng: np.random.Generator, posterior: Posterior) -> pd.DataFrame:
    """A row for each outcome that was predicted, with its `batch` and `team`. They are per trial.

    `mean`, `levels` and `model` are the three predictions. `by_levels` and `by_fit` are what these
    add to the model's. `covered` is whether its 90% interval for one outcome held.
    """
    history, tables = posterior.history, []
    for seen, unseen in splits(rng, history):
        past, later = history.select(seen), history.select(unseen)
        [fitted] = infer_all([Job(rng, past, posterior.assumptions, effort=_EFFORT)])
        mean = past.outcome.sum() / past.trials.sum()
        asked = {"task": later.task, "covariates": later.covariates}
        if later.team is None:
            model, _ = fitted.team_moments(later.members, **asked)
        else:
            model = fitted.thinned(_DRAWS).expected_rows(later.members, **asked).mean(axis=0)
        by_levels, by_fit = _parts(rng, fitted.thinned(_DRAWS_FOR_PARTS), later)
        columns = {
            "batch": later.batch,
            "team": _team_of_row(history)[unseen],
            "outcome": later.outcome / later.trials,
            "mean": np.full(len(later), mean),
            "levels": by_levels_alone(rng, past, later, posterior.model.family.facts.is_chance),
            "model": model,
            "by_levels": by_levels,
            "by_fit": by_fit,
            "covered": _covered(rng, fitted.thinned(_DRAWS), later),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def by_levels_alone(
    rng: np.random.Generator, past: History, later: History, is_chance: bool
) -> np.ndarray:
    """Ridge or logistic regression on a level per agent, with its penalty cross-validated."""
    design, seen = Design.of_levels(past.extend(later)), np.arange(len(past))
    outcome, fold = past.outcome / past.trials, rng.permutation(len(past)) % _FOLDS

    def predict(rows: np.ndarray, asked: np.ndarray, penalty: float) -> np.ndarray:
        regress = _logistic if is_chance else _linear
        given = design.select(rows), outcome[rows], past.trials[rows]
        return regress(*given, penalty, design.select(asked))

    def misfit(penalty: float) -> float:
        folds = range(min(_FOLDS if len(past) <= _MOST_PREDICTED else 1, len(past)))
        errors = (
            outcome[fold == f] - predict(seen[fold != f], seen[fold == f], penalty) for f in folds
        )
        return float(sum(each @ each for each in errors))

    penalty = min(_PENALTIES[::-1], key=misfit) if len(past) > 1 else _PENALTIES[-1]
    return predict(seen, len(past) + np.arange(len(later)), penalty)


def _linear(
    design: Design, outcome: np.ndarray, weight: np.ndarray, penalty: float, asked: Design
) -> np.ndarray:
    return outcome.mean() + asked.predict(design.ridge(outcome - outcome.mean(), weight, penalty))


def _logistic(
    design: Design, rate: np.ndarray, trials: np.ndarray, penalty: float, asked: Design
) -> np.ndarray:
    """By Newton's steps. A yes or no tells a quarter as much as a unit of the penalty."""
    usual, added = logit((rate @ trials + 0.5) / (trials.sum() + 1)), np.zeros(len(rate))
    for _ in range(_NEWTON_STEPS):
        chance = np.clip(expit(usual + added), 1e-4, 1 - 1e-4)
        variance = chance * (1 - chance)
        wanted = added + (rate - chance) / variance
        levels = design.ridge(wanted, trials * variance, penalty / 4)
        added = design.predict(levels)
        usual += np.average(wanted - added, weights=trials * variance)
    return expit(usual + asked.predict(levels))


def _parts(
    rng: np.random.Generator, fitted: Posterior, rows: History
) -> tuple[np.ndarray, np.ndarray]:
    """The sum of levels that comes nearest to the model on random teams, and what it misses."""
    present = np.flatnonzero(rows.loads())
    count = max(_TEAMS_PER_AGENT * len(present), _FEWEST_TEAMS)
    both = rows.extend(reshuffled(rng, rows, count, present, fitted.assumptions.sides))
    linked = fitted.linked_teams(both.members, task=both.task, of_first=True)
    values = fitted.slope * linked.mean(0, dtype=float)
    dilution = 1.0 if fitted.assumptions.dilution is None else fitted.assumptions.dilution
    design, is_random = Design.of_levels(both, dilution), np.arange(len(both)) >= len(rows)
    values -= values[is_random].mean()
    levels, own = design.ridge(values, is_random * 1.0, 1e-3), design.select(~is_random)
    n_levels = rows.n_agents * (1 if rows.team is None else 2)
    of_agents = np.where(np.arange(len(levels)) < n_levels, levels, 0)
    return own.predict(of_agents), values[~is_random] - own.predict(levels)


def _covered(rng: np.random.Generator, fitted: Posterior, rows: History) -> np.ndarray:
    """An outcome that ties with draws counts by the share of the tie that lies inside."""
    # A new batch runs high or low as the earlier ones did.
    rows = dataclasses.replace(rows, batch=rng.choice(fitted.history.batch, len(rows)))
    drawn, slack = fitted.draw_outcomes(rng, rows), 1e-5 * fitted.units.spread
    lower = np.sum(drawn < rows.outcome - slack, axis=0) / (len(drawn) + 1)
    upper = (1 + np.sum(drawn <= rows.outcome + slack, axis=0)) / (len(drawn) + 1)
    return (np.clip(upper, 0.05, 0.95) - np.clip(lower, 0.05, 0.95)) / (upper - lower)
