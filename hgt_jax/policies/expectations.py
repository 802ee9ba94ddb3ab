"""A posterior's expected outcomes, as values that the matching can afford."""

from collections.abc import Callable

import numpy as np

from hgt_jax.inference.posterior import Posterior
from hgt_jax.matching import Rules, Weights
from hgt_jax.members import fingerprints
from hgt_jax.model import History
from hgt_jax.policies.base import LARGE, Round

_EVALUATIONS = 2e8  # draws × pairs, for a table of pairs
_FEWEST_DRAWS = 32
TEAM_DRAWS = 128  # a search asks for tens of thousands of teams
_LANDMARKS, _RANK = 192, 24  # agents whose expected outcomes give all others', and their rank


def expected_values(
    posterior: Posterior, round: Round, sign: float, optimism: float
) -> Callable[[np.ndarray, np.ndarray | None], np.ndarray]:
    """A function that gives sign × mean + optimism × sd of any teams on their tasks."""
    is_large = np.count_nonzero(round.rules.high) > LARGE
    few = posterior.thinned(_FEWEST_DRAWS if is_large else TEAM_DRAWS)

    def values_of(members: np.ndarray, task: np.ndarray | None) -> np.ndarray:
        covariates = covariates_of(members, round.candidates, task)
        mean, sd = few.team_moments(members, task=task, covariates=covariates)
        return sign * mean + optimism * sd

    return values_of


def expected_weights(
    rng: np.random.Generator, posterior: Posterior, round: Round, sign: float, optimism: float
) -> Weights:
    """sign × mean + optimism × sd for each pair; in a very large study, the mean alone."""
    rules = round.rules
    present = np.flatnonzero(rules.high > 0)
    if len(present) > LARGE:
        left, right = _factors(rng, posterior, present)
        return _low_rank(sign * left, right, rules.sides)

    pairs = _possible_pairs(rules, present)
    valued = len(present) ** 2 // 2 if posterior.is_plain else len(pairs)
    draws = 1 << int(np.log2(max(_EVALUATIONS / max(valued, 1), _FEWEST_DRAWS)))
    few = posterior.thinned(draws) if draws < len(posterior.draws.types) else posterior
    place = np.zeros(rules.n_agents, int)
    place[present] = np.arange(len(present))
    if few.is_plain:
        mean, sd = _moments_by_types(few, present)[:, *place[pairs].T]
    else:
        mean, sd = few.moments(pairs[:, 0], pairs[:, 1], covariates_of(pairs, round.candidates))
    values = sign * mean + optimism * sd

    table = np.full((len(present),) * 2, values.min() if len(values) else 0.0)
    table[place[pairs[:, 1]], place[pairs[:, 0]]] = values
    table[place[pairs[:, 0]], place[pairs[:, 1]]] = values
    if len(place) <= LARGE:
        return table[np.ix_(place, place)]
    return lambda rows, columns: table[np.ix_(place[rows], place[columns])]


def covariates_of(
    members: np.ndarray, candidates: History | None, task: np.ndarray | None = None
) -> np.ndarray | None:
    """Each team's covariates: the mean of its rows among the candidates, or else of all rows."""
    if candidates is None or not candidates.covariates.size:
        return None
    own_task = 0 if task is None else candidates.task
    listed, team_of_row = np.unique(fingerprints(candidates.members, own_task), return_inverse=True)
    totals = np.column_stack([np.bincount(team_of_row, each) for each in candidates.covariates.T])
    means = totals / np.bincount(team_of_row)[:, None]
    wanted = fingerprints(members, 0 if task is None else task)
    place = np.minimum(np.searchsorted(listed, wanted), len(listed) - 1)
    return means[place] * (listed[place] == wanted)[:, None]  # covariates are centred on 0


def _possible_pairs(rules: Rules, present: np.ndarray) -> np.ndarray:
    """Pairs in each order that they may take."""
    if rules.allowed is not None or rules.sides is not None:
        pairs = rules.permitted_pairs()
    else:
        pairs = present[np.column_stack(np.triu_indices(len(present), 1))]
    if rules.sides is not None:
        return np.take_along_axis(pairs, np.argsort(rules.sides[pairs], axis=1), axis=1)
    return np.r_[pairs, pairs[:, ::-1]] if rules.ordered else pairs


def _moments_by_types(posterior: Posterior, agents: np.ndarray) -> np.ndarray:
    """The mean and sd of every two agents under plain blocks, as one matrix product each."""
    model, types = posterior.model, np.asarray(posterior.draws.types).T[agents]
    theta = np.asarray(posterior.draws.values["theta"], float)[:, model.cell_of]
    as_first = theta[np.arange(len(theta)), types].reshape(len(agents), -1)
    as_second = np.eye(model.types).take(types, axis=0).reshape(len(agents), -1).T / len(theta)
    mean = as_first @ as_second
    sd = np.sqrt(np.maximum(as_first**2 @ as_second - mean**2, 0))
    return np.stack([posterior.units.restore(mean), posterior.units.spread * sd])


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
