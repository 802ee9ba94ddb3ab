"""Was it worth it? What the teams that were formed gained over random ones."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.messages import Option
from hgt_jax.model import History
from hgt_jax.places import NOBODY
from hgt_jax.study.conditions import describes_the_team
from hgt_jax.study.intervals import describe

if TYPE_CHECKING:
    from hgt_jax.inference.posterior import Posterior

_COMPARED = (4096, 16384)  # the least and most random teams, over all batches
_RANDOM_PER_ROW = 4  # between those; it adds a tenth to the error of a comparison
_FEWEST_IN_A_BATCH = 32
_DRAWS = 200
_MOST_REFITS = 12  # under drift
_REFIT_EFFORT = 0.3


class Gain(NamedTuple):
    """What the teams formed so far gained per team over random ones, with a 90% interval.

    It is positive when outcomes were better, so with `minimize` it is the cost saved.
    """

    mean: float
    lower: float
    upper: float
    baseline: float  # the expected outcome of a random team
    by_batch: pd.DataFrame  # batch, pairs (its teams), observed, expected, lower, upper, random

    def __str__(self) -> str:
        unit = self.by_batch.attrs.get("unit", "pair")
        chance = "pairing" if unit == "pair" else "teams"
        found = f"{self.mean:.3g} per {unit} (90% interval {self.lower:.3g} to {self.upper:.3g})"
        if self.lower > 0:
            return (
                f"Gain over random {chance}: {found}; a random {unit} yields {self.baseline:.3g}."
            )
        return f"No gain over random {chance} is shown so far: {found}."


def estimate_gain(rng: np.random.Generator, posterior: Posterior, labels: Sequence[str]) -> Gain:
    """Compare each batch's teams with random ones of the same sizes on the same tasks.

    Both are valued by the posterior, so lucky outcomes earn no credit, and the interval allows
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
    history = posterior.history
    ends = np.flatnonzero(np.diff(history.batch)) + 1  # rows come by batch
    batches = [history.select(slice(*span)) for span in zip([0, *ends], [*ends, None], strict=True)]
    comparisons = _comparisons(rng, history, batches, posterior.assumptions.sides)
    gains, luck, table = np.zeros(_DRAWS), np.zeros(_DRAWS), []
    for own, (chosen, random, is_refit) in zip(
        batches, _value(_as_things_stood(rng, posterior, batches), comparisons), strict=True
    ):
        made = chosen.mean(1)
        share, spread = len(own) / len(history), random.std(1)
        all_alike = np.ptp(random, axis=1) == 0  # then any difference is rounding
        gained = np.where(all_alike, 0, made - random.mean(1))
        # Separate fits share their data, so their errors are taken to add up and not to cancel.
        gains += share * (np.sort(gained) if is_refit else gained)
        error = spread * np.sqrt(1 / chosen.shape[1] + 1 / random.shape[1])
        luck += share * ~all_alike * rng.normal(0, error)
        expected, _, lower, upper = describe(made).values()
        observed = np.mean(own.outcome / own.trials)
        table.append(
            (labels[own.batch[0]], len(own), observed, expected, lower, upper, random.mean())
        )

    by_batch = pd.DataFrame(
        table, columns=["batch", "pairs", "observed", "expected", "lower", "upper", "random"]
    )
    by_batch.attrs["unit"] = "pair" if history.only_pairs else "team"
    gains = 0.0 - gains if posterior.assumptions.minimize else gains
    _, _, lower, upper = describe(gains + luck).values()
    baseline = np.average(by_batch["random"], weights=by_batch["pairs"])
    return Gain(float(gains.mean()), float(lower), float(upper), float(baseline), by_batch)


def _comparisons(
    rng: np.random.Generator, history: History, batches: Sequence[History], sides: Any
) -> Iterator[tuple[History, History]]:
    """For each batch, its teams or a sample of them, and random teams like those."""
    total = int(np.clip(_RANDOM_PER_ROW * len(history), *_COMPARED))
    count, of_team = max(total // len(batches), _FEWEST_IN_A_BATCH), describes_the_team(history)
    for own, present in zip(batches, _present(batches), strict=True):
        chosen = own.select(rng.choice(len(own), min(len(own), count), replace=False))
        random = _reshuffled(rng, chosen, count, present, sides)
        unchosen = rng.choice(batches[0].covariates, len(random))
        covariates = np.where(of_team, unchosen, random.covariates)
        yield chosen, dataclasses.replace(random, covariates=covariates)


def _value(
    beliefs: Sequence[Posterior], comparisons: Iterator[tuple[History, History]]
) -> Iterator[tuple[np.ndarray, np.ndarray, bool]]:
    """Draws × teams for both sides of each comparison, and whether the fits are several."""
    by_fit = itertools.groupby(zip(beliefs, comparisons, strict=True), key=lambda each: each[0])
    for posterior, batches in by_fit:
        parts = [teams for _, both in batches for teams in both]
        members, task, covariates = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("members", "task", "covariates")
        )
        draws = posterior.thinned(_DRAWS).expected_teams(members, task=task, covariates=covariates)
        draws = draws[np.arange(_DRAWS) % len(draws)]  # as many from every fit
        values = np.split(draws, np.cumsum([len(part) for part in parts])[:-1], axis=1)
        for chosen, random in zip(values[::2], values[1::2], strict=True):
            yield chosen, random, beliefs[0] is not beliefs[-1]


def _present(batches: Sequence[History]) -> Iterator[np.ndarray]:
    """For each batch, the agents whose first team is not later and whose last is not earlier."""
    # The last entry takes the empty places.
    arrival, departure = np.full((2, batches[0].n_agents + 1), [[len(batches)], [-1]])
    for number, (early, late) in enumerate(zip(batches, reversed(batches), strict=True)):
        departure[early.members], arrival[late.members] = number, len(batches) - 1 - number
    for number in range(len(batches)):
        yield np.flatnonzero(((arrival <= number) & (number <= departure))[:-1])


def _as_things_stood(
    rng: np.random.Generator, posterior: Posterior, batches: Sequence[History]
) -> list[Posterior]:
    """The beliefs that value each batch.

    Under drift the posterior describes the present alone. So earlier batches get fits that end
    with them, or with a batch soon after if there are many.
    """
    if posterior.assumptions.half_life in (None, np.inf):
        return [posterior] * len(batches)
    from hgt_jax.inference.job import Job
    from hgt_jax.inference.pooled import infer_all

    ends = np.unique(np.ceil(np.linspace(0, len(batches), _MOST_REFITS + 1)[1:])).astype(int)
    rows = np.cumsum([len(batch) for batch in batches])[ends[:-1] - 1]
    pasts = [posterior.history.select(slice(end)) for end in rows]
    fits = infer_all(
        [Job(rng, past, posterior.assumptions, effort=_REFIT_EFFORT) for past in pasts]
    )
    return [[*fits, posterior][fit] for fit in np.searchsorted(ends - 1, range(len(batches)))]


def _reshuffled(
    rng: np.random.Generator, teams: History, count: int, present: np.ndarray, sides: Any
) -> History:
    """About `count` copies of these rows, each with other members drawn from those present."""
    copies = teams.select(np.tile(np.arange(len(teams)), -(-count // len(teams))))
    members, taken = copies.members.copy(), copies.members != NOBODY
    if sides is not None:
        for side, rows in enumerate(taken.T):
            members[rows, side] = deal(rng, present[sides[present] == side], rows.sum(), 1)[:, 0]
    else:
        for size in np.unique(copies.sizes):
            rows = copies.sizes == size
            members[taken & rows[:, None]] = deal(rng, present, rows.sum(), size).ravel()
    return dataclasses.replace(copies, members=members)


def deal(rng: np.random.Generator, agents: np.ndarray, count: int, size: int) -> np.ndarray:
    """Random teams, dealt from shuffled packs so that each agent is in about as many."""
    if count * size <= len(agents):
        return rng.choice(agents, (count, size), replace=False)
    per_pack = len(agents) // size
    packs = rng.permuted(np.tile(agents, (-(-count // per_pack), 1)), axis=1)
    return packs[:, : per_pack * size].reshape(-1, size)[:count]
