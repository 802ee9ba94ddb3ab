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
    luck: Float[np.ndarray, "draws batches"]  # how far one random batch strays from `random`
    pairs: Float[np.ndarray, " batches"]


def gain_over_random(
    rng: np.random.Generator,
    posterior: Posterior,
) -> Comparison:
    """Compare each batch's pairs with all that its agents could have formed.

    Both are valued by the posterior, not by their outcomes, so lucky outcomes earn no credit. An agent
    counts from its first batch to its last.
    """
    history = posterior.history
    arrival, departure = np.full(history.n_agents, history.n_batches), np.full(history.n_agents, -1)
    for ends in (history.first, history.second):
        np.minimum.at(arrival, ends, history.batch)
        np.maximum.at(departure, ends, history.batch)

    shape = len(posterior.draws.types), history.n_batches
    made, random, luck = np.zeros((3, *shape))
    for batch in np.unique(history.batch):
        rows = rng.permutation(np.flatnonzero(history.batch == batch))[:_COMPARED]
        made[:, batch] = posterior.expected(history.first[rows], history.second[rows]).mean(1)
        present = np.flatnonzero((arrival <= batch) & (batch <= departure))
        first, second, sampled = _possible_pairs(rng, posterior, present)
        values = posterior.expected(first, second)
        random[:, batch] = values.mean(1)
        error = values.std(1) * np.sqrt(1 / len(rows) + sampled / len(first))
        luck[:, batch] = rng.normal(0, error)
    return Comparison(made, random, luck, np.bincount(history.batch))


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
