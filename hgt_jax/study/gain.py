"""Was it worth it? What the pairs that were made gained over random ones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.inference.posterior import Posterior
from hgt_jax.study.intervals import describe

_COMPARED = 4096  # pairs per batch, on each side of the comparison


class Gain(NamedTuple):
    """What the pairs made so far gained per pair over random ones, with a 90% interval.

    It is positive when outcomes were better, so with `minimize` it is the cost saved.
    """

    mean: float
    lower: float
    upper: float
    baseline: float  # the expected outcome of a random pair
    by_batch: pd.DataFrame  # batch, pairs, observed, expected, lower, upper, random

    def __str__(self) -> str:
        found = f"{self.mean:.3g} per pair (90% interval {self.lower:.3g} to {self.upper:.3g})"
        if self.lower > 0:
            return f"Gain over random pairing: {found}; a random pair yields {self.baseline:.3g}."
        return f"No gain over random pairing is shown so far: {found}."


def estimate_gain(rng: np.random.Generator, posterior: Posterior, labels: Sequence[str]) -> Gain:
    """Compare each batch's pairs with all that its agents could have formed.

    Both are valued by the posterior, so lucky outcomes earn no credit, and the interval allows
    for a random batch being lucky in its pairs. An agent counts from its first batch to its last.
    """
    if posterior.method == "hgt":
        raise InputError("The paper's beliefs are too sure to judge a gain. Use another policy.")
    history = posterior.history
    arrival, departure = np.full(history.n_agents, history.n_batches), np.full(history.n_agents, -1)
    for ends in (history.first, history.second):
        np.minimum.at(arrival, ends, history.batch)
        np.maximum.at(departure, ends, history.batch)

    gains, luck = np.zeros((2, len(posterior.draws.types)))
    table = []
    for batch in np.unique(history.batch):
        own = history.select(history.batch == batch)
        compared = own.select(rng.permutation(len(own))[:_COMPARED])
        made = posterior.expected(compared.first, compared.second).mean(1)
        present = np.flatnonzero((arrival <= batch) & (batch <= departure))
        first, second, sampled = _possible_pairs(rng, posterior, present)
        random = posterior.expected(first, second)

        share, spread = len(own) / len(history), random.std(1)
        all_alike = np.ptp(random, axis=1) == 0  # then any difference is rounding
        gains += share * np.where(all_alike, 0, made - random.mean(1))
        luck += (
            share
            * ~all_alike
            * rng.normal(0, spread * np.sqrt(1 / len(compared) + sampled / len(first)))
        )
        expected, _, lower, upper = describe(made).values()
        table.append(
            (
                labels[batch],
                len(own),
                np.mean(own.outcome / own.trials),
                expected,
                lower,
                upper,
                random.mean(),
            )
        )

    by_batch = pd.DataFrame(
        table, columns=["batch", "pairs", "observed", "expected", "lower", "upper", "random"]
    )
    gains = 0.0 - gains if posterior.assumptions.minimize else gains
    _, _, lower, upper = describe(gains + luck).values()
    baseline = np.average(by_batch["random"], weights=by_batch["pairs"])
    return Gain(float(gains.mean()), float(lower), float(upper), float(baseline), by_batch)


def _possible_pairs(
    rng: np.random.Generator, posterior: Posterior, present: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """All pairs of these agents or, if they are too many, a sample; and which it is."""
    sides = posterior.assumptions.sides
    ends = [present if sides is None else present[sides[present] == side] for side in (0, 1)]
    if sampled := len(ends[0]) * len(ends[1]) > 4 * _COMPARED:
        first, second = (rng.choice(agents, _COMPARED) for agents in ends)
    else:
        first, second = (grid.ravel() for grid in np.meshgrid(*ends))
    possible = first != second if posterior.model.ordered or sampled else first < second
    return first[possible], second[possible], sampled
