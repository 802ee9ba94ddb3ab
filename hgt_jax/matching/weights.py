"""The three ways to give weights, and one way to read them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hgt_jax.errors import InputError
from hgt_jax.messages import Option


class TypeWeights(NamedTuple):
    """Weights that depend on types alone: (i, j) weighs `theta[types[i], types[j]]`.

    Attributes:
        types: Each agent's type, from 0.
        theta: The weight of each type pair.
        clip: The paper's clipping rate. Every type pair gets between this share of the pairs
            and one minus it. Without ordered roles, (a, b) and (b, a) are one type pair.
        relax_clip: If clipping cannot be met, miss it by as few pairs as possible and say so
            in the notes, instead of raising `InfeasibleError`.

    >>> from hgt_jax import Rules, match
    >>> sorted(match(TypeWeights(np.array([0, 1, 0, 1]), np.eye(2)), Rules(4)).edges)
    [(0, 2), (1, 3)]
    """

    types: np.ndarray
    theta: np.ndarray
    clip: float = 0.0
    relax_clip: bool = False


Blocks = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Given rows and columns, that block of a weight matrix too large to hold."""

Weights = TypeWeights | np.ndarray | Blocks

_PAIRS_PER_BLOCK = 64
_AGENTS_TO_PROBE = 256


def checked_types(weights: TypeWeights, n_agents: int, ordered: bool) -> TypeWeights:
    """The same weights as NumPy arrays, symmetric unless roles are ordered."""
    types, theta = np.asarray(weights.types), checked_theta(weights.theta, weights.clip)
    if types.shape != (n_agents,) or (n_agents and types.dtype.kind not in "iu"):
        raise InputError(f"Give one whole-number type for each of the {n_agents} agents.")
    if ((types < 0) | (types >= len(theta))).any():
        raise InputError(f"Types must be from 0 to {len(theta) - 1}, as theta's rows are.")
    theta = theta if ordered else _mean_of_orders(theta)
    return weights._replace(types=types.astype(np.int64), theta=theta)


def checked_theta(theta: np.ndarray, clip: float) -> np.ndarray:
    """Theta as a square, finite array, given a usable clipping rate."""
    theta = require_finite(theta)
    if theta.ndim != 2 or theta.shape[0] != theta.shape[1] or not theta.size:
        raise InputError(f"Theta has shape {theta.shape}, but must be square.")
    if not 0 <= clip < 0.5:
        raise InputError(Option("clip"), f" is {clip}, but must be at least 0 and below 0.5.")
    return theta


def first_of_like_types(theta: np.ndarray) -> np.ndarray:
    """For each type, the first with the same weights. As one type, their agents get mixed."""
    profiles = np.concatenate([theta, theta.swapaxes(-1, -2)], axis=-1)
    return (profiles[..., None, :] == profiles[..., None, :, :]).all(axis=-1).argmax(axis=-1)


def as_blocks(weights: Weights, n_agents: int, ordered: bool) -> Blocks:
    """Any weights as a function of rows and columns."""
    if isinstance(weights, TypeWeights):
        types, theta = weights.types, weights.theta
        return lambda rows, columns: theta[types[rows]].take(types[columns], axis=1)
    if callable(weights):
        return lambda rows, columns: _shaped(weights(rows, columns), (len(rows), len(columns)))
    matrix = _shaped(weights, (n_agents, n_agents)).astype(float)
    np.fill_diagonal(matrix, 0)
    matrix = matrix if ordered else _mean_of_orders(matrix)
    return lambda rows, columns: matrix[rows].take(columns, axis=1)


def weights_of_pairs(blocks: Blocks, pairs: np.ndarray) -> np.ndarray:
    """The weights of single pairs, read from the diagonals of small blocks."""
    weights = np.empty(len(pairs))
    for start in range(0, len(pairs), _PAIRS_PER_BLOCK):
        part = slice(start, start + _PAIRS_PER_BLOCK)
        weights[part] = blocks(*pairs[part].T).diagonal()
    return weights


def orient(rng: np.random.Generator, blocks: Blocks, pairs: np.ndarray) -> np.ndarray:
    """Each pair in its better order, or at random where both weigh the same."""
    forward, backward = weights_of_pairs(blocks, pairs), weights_of_pairs(blocks, pairs[:, ::-1])
    flip = np.where(forward == backward, rng.random(len(pairs)) < 0.5, backward > forward)
    return np.where(flip[:, None], pairs[:, ::-1], pairs)


def is_symmetric(weights: Weights, n_agents: int) -> bool:
    """Whether order matters beyond rounding. A function is judged on a sample of agents."""
    if isinstance(weights, TypeWeights):
        values = matrix = checked_theta(weights.theta, weights.clip)
    else:
        agents = np.arange(0, n_agents, 1 + callable(weights) * n_agents // _AGENTS_TO_PROBE)
        matrix = as_blocks(weights, n_agents, ordered=True)(agents, agents)
        values = matrix[np.isfinite(matrix) & (agents[:, None] != agents)].astype(float)
    # Against the range of the weights, so that a constant added to all of them hides nothing.
    noise = 1e-5 * np.ptp(values) if values.size else 0.0
    rounding = 8 * np.finfo(np.result_type(getattr(weights, "dtype", matrix), np.float32)).eps
    return np.allclose(1.0 * matrix, matrix.T, rtol=rounding, atol=noise, equal_nan=True)


def require_finite(weights: ArrayLike) -> np.ndarray:
    weights = np.asarray(weights, float)
    if not np.isfinite(weights).all():
        raise InputError("Weights must be finite. To rule a pair or a team out, forbid it.")
    return weights


def _mean_of_orders(matrix: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # what is not finite is refused later, if it matters
        return matrix / 2 + matrix.T / 2


def _shaped(weights: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    weights = np.asarray(weights)
    if weights.shape != shape or weights.dtype.kind not in "biuf":
        raise InputError(
            f"Weights must be numbers of shape {shape}, not {weights.dtype} of {weights.shape}."
        )
    return weights
