"""A posterior's expected outcomes, as weights of a size that fits in memory."""

import numpy as np

from hgt_jax.inference.posterior import Posterior
from hgt_jax.matching import Weights
from hgt_jax.model import History
from hgt_jax.policies.base import LARGE, Round, by_side

_EVALUATIONS = 2e8  # draws × pairs
_LANDMARKS, _RANK = 192, 24


def pair_weights(
    rng: np.random.Generator, posterior: Posterior, round: Round, sign: float, optimism: float
) -> Weights:
    """sign × mean + optimism × sd for each pair; in a very large study, the mean alone."""
    present = np.flatnonzero(round.rules.high > 0)
    if len(present) > LARGE:
        left, right = _factors(rng, posterior, present)
        return _low_rank(sign * left, right, posterior.assumptions.sides)

    pairs = (
        round.rules.permitted_pairs()
        if round.rules.allowed is not None
        else present[np.column_stack(np.triu_indices(len(present), 1))]
    )
    two_ways = posterior.model.ordered and posterior.assumptions.sides is None
    pairs = (
        np.r_[pairs, pairs[:, ::-1]] if two_ways else by_side(pairs, posterior.assumptions.sides)
    )
    draws = 1 << int(np.log2(max(_EVALUATIONS / max(len(pairs), 1), 32)))
    few = posterior.thinned(draws) if draws < len(posterior.draws.types) else posterior
    mean, sd = few.moments(pairs[:, 0], pairs[:, 1], covariates_of(pairs, round.candidates))
    values = sign * mean + optimism * sd

    place = np.zeros(round.rules.n_agents, int)
    place[present] = np.arange(len(present))
    table = np.full((len(present),) * 2, values.min() if len(values) else 0.0)
    table[place[pairs[:, 1]], place[pairs[:, 0]]] = values
    table[place[pairs[:, 0]], place[pairs[:, 1]]] = values
    if len(place) <= LARGE:
        return table[np.ix_(place, place)]
    return lambda rows, columns: table[np.ix_(place[rows], place[columns])]


def covariates_of(pairs: np.ndarray, candidates: History | None) -> np.ndarray | None:
    """Each pair's covariates from its last row among the candidates; the mean if it has none."""
    if candidates is None or not candidates.covariates.size:
        return None

    def keys(pairs: np.ndarray) -> np.ndarray:
        return pairs.min(axis=1).astype(np.int64) * candidates.n_agents + pairs.max(axis=1)

    listed, latest = np.unique(keys(candidates.pairs)[::-1], return_index=True)
    place = np.minimum(np.searchsorted(listed, keys(pairs)), len(listed) - 1)
    return candidates.covariates[::-1][latest[place]] * (listed[place] == keys(pairs))[:, None]


def _factors(
    rng: np.random.Generator, posterior: Posterior, present: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Thin matrices whose product is the expected outcomes."""
    agents = posterior.history.n_agents
    if posterior.type_probabilities is not None and posterior.is_plain:
        probabilities = posterior.type_probabilities[:agents].astype(float)
        theta = np.mean(posterior.draws.values["theta"], axis=0)[posterior.model.cell_of]
        return probabilities @ posterior.units.restore(theta), probabilities

    # Expected outcomes are close to low rank, so a few agents' rows and columns give the rest.
    few, landmarks = posterior.thinned(64), rng.choice(present, _LANDMARKS, replace=False)
    everyone, chosen = np.repeat(np.arange(agents), _LANDMARKS), np.tile(landmarks, agents)
    columns = few.moments(everyone, chosen)[0].reshape(agents, -1)
    rows = few.moments(chosen, everyone)[0].reshape(agents, -1) if few.model.ordered else columns
    left, values, right = np.linalg.svd(columns[landmarks])
    kept = np.flatnonzero(
        values[:_RANK] > 1e-4 * values[min(1, len(values) - 1)] + 1e-7 * values[0]
    )
    return columns @ right[kept].T / values[kept], rows @ left[:, kept]


def _low_rank(left: np.ndarray, right: np.ndarray, sides: np.ndarray | None) -> Weights:
    if sides is not None:  # make it symmetric: either order means side 0 first
        left, right = left * (sides == 0)[:, None], right * (sides == 1)[:, None]
        left, right = np.hstack([left, right]), np.hstack([right, left])
    return lambda rows, columns: left[rows] @ right[columns].T
