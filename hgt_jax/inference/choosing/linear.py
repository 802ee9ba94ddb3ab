"""Quick linear stand-ins for the model, which give it starts and guide its choice of terms."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr
from scipy.special import ndtri

from hgt_jax.model import History


def normal_scores(values: np.ndarray) -> np.ndarray:
    """Ranks, spread like a standard normal. Ties share a score."""
    _, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
    return ndtri((np.cumsum(counts) - counts / 2) / max(len(values), 1))[inverse]


def indicators(size: int, *labels: np.ndarray) -> sparse.csr_array:
    """Rows × size, with a 1 in each row for each of its labels."""
    rows = len(labels[0])
    places = np.tile(np.arange(rows), len(labels)), np.concatenate(labels)
    return sparse.csr_array((np.ones(rows * len(labels)), places), (rows, size))


def ridge(
    design: sparse.csr_array, values: np.ndarray, weight: np.ndarray, penalty: float
) -> np.ndarray:
    """The coefficients of a weighted ridge regression."""
    root = np.sqrt(weight)
    scaled = sparse.diags_array(root) @ design
    return lsqr(scaled, root * values, damp=penalty**0.5, atol=1e-4, btol=1e-4, iter_lim=50)[0]


def without_agent_levels(history: History, values: np.ndarray) -> np.ndarray:
    """What is left of the values after one shrunken level per agent."""
    if not len(history):
        return values
    design, centred = (
        indicators(history.n_agents, history.first, history.second),
        values - values.mean(),
    )
    return centred - design @ ridge(design, centred, np.ones(len(values)), 2.0)


def alike_within(residuals: np.ndarray, *labels: np.ndarray) -> float:
    """z score of the products of residuals (draws × rows) that share a label."""
    groups, scores = np.concatenate(labels), []
    for draw in residuals:
        values = np.concatenate([draw] * len(labels))
        squares = values * values
        first, second = np.bincount(groups, values), np.bincount(groups, squares)
        variance = 2 * max(second @ second - squares @ squares, 1e-12)
        scores.append((first @ first - second.sum()) / variance**0.5)
    return float(sum(scores) / len(scores))
