"""A randomised trial within the study: some teams are formed at random, and the arms compared."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd

from hgt_jax.matching import Matching, Rules, solve
from hgt_jax.members import fingerprints, stacked
from hgt_jax.model import History
from hgt_jax.tables import ARMS

CHOSEN, RANDOM = ARMS


class Trial(NamedTuple):
    """By how much chosen teams did better than random ones, with a 90% interval.

    With `minimize` it is the cost saved. The interval is NaN while there are too few teams.
    """

    mean: float
    lower: float
    upper: float
    chosen: int  # teams that were compared
    random: int

    def __str__(self) -> str:
        arms = f"{self.chosen:,} chosen and {self.random:,} random teams"
        if np.isnan(self.mean):
            return "Trial: no batch has outcomes of both chosen and random teams yet."
        interval = f"90% interval {self.lower:.3g} to {self.upper:.3g}"
        interval = "too few for an interval" if np.isnan(self.lower) else interval
        return f"Trial of {arms}, with no model: the chosen gained {self.mean:.3g} ({interval})."


def hold_out(rng: np.random.Generator, rules: Rules, share: float, time_limit: float) -> Rules:
    """The rules, with about this share of a random batch's teams fixed.

    The rest of that batch shows that the rules can still be met.
    """
    batch = solve(rng, None, rules, time_limit=time_limit)
    fixed, fixed_task = rules.listed("fixed")
    free = np.flatnonzero(~_is_among(batch.members, fixed))
    count = int(share * len(free) + rng.random())
    if 0 < share < 1 and len(free) > 1:  # a batch with one arm tells nothing
        count = int(np.clip(count, 1, len(free) - 1))
    if not len(held := rng.choice(free, count, replace=False)):
        return rules
    task = None if batch.task is None else np.append(fixed_task, batch.task[held])
    return dataclasses.replace(rules, fixed=stacked(fixed, batch.members[held]), fixed_task=task)


def arms_of(batch: Matching, rules: Rules, with_control: Rules) -> np.ndarray:
    """Each team's arm. One that the user fixed is in neither."""
    held, task = with_control.listed("fixed")
    own_task = np.full(len(batch.members), -1) if batch.task is None else batch.task
    is_held = np.isin(fingerprints(batch.members, own_task), fingerprints(held, task))
    arms = np.where(is_held, RANDOM, CHOSEN).astype(object)
    arms[_is_among(batch.members, rules.listed("fixed")[0])] = np.nan
    return arms


def compare_arms(history: History, arm: np.ndarray, minimize: bool) -> Trial:
    """The difference of the arms' means within each batch, weighted by its precision.

    The variance is each arm's own (HC2), with Welch's degrees of freedom.
    """
    from scipy.special import stdtrit  # slow to import

    rows = pd.DataFrame(
        {
            "batch": history.batch,
            "outcome": history.outcome / history.trials,
            "chosen": arm == CHOSEN,
        }
    )[~pd.isna(arm)].dropna()
    rows = rows[rows.groupby("batch")["chosen"].transform("nunique") == 2].astype(float)
    if rows.empty:
        return Trial(np.nan, np.nan, np.nan, 0, 0)
    batches, in_arm = rows.groupby("batch"), [rows["chosen"].to_numpy() == each for each in (1, 0)]
    outcome, chosen = (rows[["outcome", "chosen"]] - batches.transform("mean")).T.to_numpy()
    weight = chosen / (chosen @ chosen)
    mean, counts = float(weight @ outcome), np.sum(in_arm, axis=1)
    room = 1 - 1 / batches["outcome"].transform("size").to_numpy() - weight * chosen
    half = np.nan
    if counts.min() > 1:
        parts = in_arm @ (weight**2 * (outcome - mean * chosen) ** 2 / room) + 1e-100
        freedom = parts.sum() ** 2 / np.sum(parts**2 / (counts - 1))
        freedom = min(freedom, len(rows) - batches.ngroups - 1)
        half = float(stdtrit(freedom, 0.95) * np.sqrt(parts.sum()))
    mean = 0.0 - mean if minimize else mean
    return Trial(mean, mean - half, mean + half, *counts.tolist())


def _is_among(members: np.ndarray, teams: np.ndarray) -> np.ndarray:
    return np.isin(fingerprints(members), fingerprints(teams))
