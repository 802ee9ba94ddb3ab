"""Where to cut a type that hides two.

Its members may fare differently with the other types, which shows in their sums by type. Or they
may differ only among themselves, which shows in the spectrum of what the types leave unexplained.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from hgt_jax.inference.pairs.em import PairData, cell_totals, closed_form, own_sums
from hgt_jax.inference.pairs.starts import leading_vectors
from hgt_jax.model import BlockModel
from hgt_jax.runtime.devices import run_once

_JUDGED_AGENTS = 20_000  # enough to see a type's spread
_RIDGE = 0.01  # keeps two types with the same members from making an axis


class Cut(NamedTuple):
    gain: float  # in the ELBO, roughly
    side: np.ndarray  # for every agent, whatever its type


class _ByType(NamedTuple):
    """With roles, there are two columns for each type of partner."""

    outcomes: Float[Array, "agents columns"]
    exposure: Float[Array, "agents columns"]
    theta: Float[Array, "types columns"]
    variance: Float[Array, "types columns"]


class Profiles:
    """How each agent has fared with each type."""

    def __init__(self, model: BlockModel, pairs: PairData, q: np.ndarray) -> None:
        self._model, self._pairs, self._q = model, pairs, q * np.asarray(pairs.informed)[:, None]
        self._sums = run_once(_by_type, model, pairs, self._q)
        self._stride = -(-len(q) // _JUDGED_AGENTS)
        # A partner of uncertain type adds to several sums at once, which correlates them.
        counts = self._q.sum(0, dtype=float) + 1e-9
        overlap = self._q.T @ self._q / np.sqrt(np.outer(counts, counts))
        chance = np.kron(np.eye(1 + model.ordered), overlap + _RIDGE * np.eye(model.types))
        self._decorrelate = np.linalg.inv(np.linalg.cholesky(chance))

    def cut(self, types: list[int]) -> Cut:
        """Cut the agents of these types where their sums spread most beyond chance."""
        q, outcomes, exposure = (
            array[:: self._stride].astype(float) for array in (self._q[:, types], *self._sums[:2])
        )
        weights = q.sum(1)
        mean = weights @ outcomes / (weights @ exposure + 1e-9)
        residuals = outcomes - mean * exposure
        chance = np.sum(q.T @ exposure * self._sums.variance[types], axis=0)
        whiten = self._decorrelate / np.sqrt(chance + 1e-9)
        spreads, axes = np.linalg.eigh(whiten @ (residuals.T * weights) @ residuals @ whiten.T)
        excess, direction = max(spreads[-1], 1.0), axes[:, -1] @ whiten
        return Cut(
            self._stride * weights.sum() * (excess - 1 - np.log(excess)) / 2,
            self._sums.outcomes @ direction > self._sums.exposure @ (mean * direction),
        )

    def hidden_axis(self) -> Float[np.ndarray, " agents"]:
        """The leading vector of what the types leave unexplained."""
        return run_once(_hidden_axis, self._model, self._pairs, self._q, self._sums)


def _by_type(model: BlockModel, pairs: PairData, q: Float[Array, "agents types"]) -> _ByType:
    conjugate, sums = closed_form(model), pairs.sums.by_type(q.T[:, None])[:, :, 0]
    totals = cell_totals(model, jnp.einsum("ia,mbi->mab", q, own_sums(model, sums)))
    variance = conjugate.exposure(list(totals)) / jnp.maximum(conjugate.precision(totals), 1e-30)
    cells = np.hstack([model.cell_of, model.cell_of.T][: 1 + model.ordered])
    theta = conjugate.estimate(totals)["theta"]
    return _ByType(
        *_outcomes_and_exposure(model, sums.swapaxes(1, 2)), theta[cells], variance[cells]
    )


def _outcomes_and_exposure(
    model: BlockModel, sums: Float[Array, "statistics agents types ..."]
) -> tuple[Array, Array]:
    roles = jnp.split(sums, 1 + model.ordered)
    exposures = [closed_form(model).exposure(list(own)) for own in roles]
    return jnp.hstack([own[0] for own in roles]), jnp.hstack(exposures)


def _hidden_axis(model: BlockModel, pairs: PairData, q: Array, fitted: _ByType) -> Array:
    weights = jnp.where(fitted.variance > 0, jax.lax.rsqrt(fitted.variance), 0)
    of_outcome, of_exposure = q @ weights, q @ (weights * fitted.theta)
    load = fitted.exposure.sum(1, keepdims=True)
    damping = jax.lax.rsqrt(load + load.mean())  # or the busiest agents own the spectrum

    def multiply(x: Array) -> Array:
        spread = q[:, :, None] * (damping * x)[:, None]
        sums = jnp.stack(pairs.sums(spread.reshape(len(q), -1))).reshape(-1, *spread.shape)
        outcomes, exposure = _outcomes_and_exposure(model, sums)
        residuals = of_outcome[..., None] * outcomes - of_exposure[..., None] * exposure
        return damping * residuals.sum(1)

    key = jax.random.key(0)  # any noise will do
    return leading_vectors(multiply, key, (len(q), 2))[:, 0]
