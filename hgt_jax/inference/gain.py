"""Was it worth it? What the pairs that were made gained over random ones."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from hgt_jax.inference.posterior import Posterior

_COMPARED = 4096  # pairs per batch, on each side of the comparison


class Comparison(NamedTuple):
    """Expected outcome per pair, by draw and batch."""

    made: Float[np.ndarray, "draws batches"]
    random: Float[np.ndarray, "draws batches"]
    pairs: Float[np.ndarray, " batches"]


def gain_over_random(
    rng: np.random.Generator,
    posterior: Posterior,
) -> Comparison:
    """Compare each batch's pairs with all that its agents could have formed.

    Both are valued by the posterior, not by their outcomes, so luck earns no credit. An agent
    counts from its first batch to its last.
    """
    history = posterior.history
    arrival, departure = np.full(history.n_agents, history.n_batches), np.full(history.n_agents, -1)
    for ends in (history.first, history.second):
        np.minimum.at(arrival, ends, history.batch)
        np.maximum.at(departure, ends, history.batch)

    draws, count = len(posterior.draws.types), history.n_batches
    gain = Comparison(
        np.zeros((draws, count)), np.zeros((draws, count)), np.bincount(history.batch)
    )
    for batch in np.unique(history.batch):
        rows = rng.permutation(np.flatnonzero(history.batch == batch))[:_COMPARED]
        gain.made[:, batch] = posterior.expected(history.first[rows], history.second[rows]).mean(1)
        present = np.flatnonzero((arrival <= batch) & (batch <= departure))
        if len(present) ** 2 <= 4 * _COMPARED:
            first, second = (grid.ravel() for grid in np.meshgrid(present, present))
        else:
            first, second = rng.choice(present, (2, 4 * _COMPARED))
        possible = first != second
        if (sides := posterior.assumptions.sides) is not None:
            possible &= sides[first] < sides[second]
        elif not posterior.model.ordered:
            possible &= first < second
        values = posterior.expected(first[possible], second[possible]) if possible.any() else None
        gain.random[:, batch] = gain.made[:, batch] if values is None else values.mean(1)
    return gain
