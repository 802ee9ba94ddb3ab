"""Priors as data, so that other values need no new compilation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, Bool, Float
from numpy.typing import ArrayLike

from hgt_jax.errors import InputError
from hgt_jax.model.data import Data, Units
from hgt_jax.model.ordering import NamedDistributions
from hgt_jax.model.padding import pad

if TYPE_CHECKING:
    from hgt_jax.model.blocks import BlockModel

IMPOSSIBLE = -1e4  # a finite log of 0, which can be multiplied by 0
SHARE_CONCENTRATION = 2.0  # of the Dirichlet prior: rare types are possible, empty ones unlikely


class ThetaPrior(NamedTuple):
    """What is known of theta beforehand, in the outcome's units. An infinite `sd` is flat."""

    mean: ArrayLike  # types × types
    sd: ArrayLike  # one number, or types × types

    def matrices(self, types: int, ordered: bool) -> tuple[np.ndarray, np.ndarray]:
        mean, sd = np.asarray(self.mean, float), np.asarray(self.sd, float)
        if mean.shape != (types, types) or sd.shape not in ((), mean.shape):
            raise InputError(
                f"The prior on theta has shape {mean.shape}, for {types} types. Give one row and "
                "one column per type, and fix the number of types to match."
            )
        sd = np.broadcast_to(sd, mean.shape)
        if not (np.isfinite(mean).all() and (sd > 0).all()):
            raise InputError("The prior on theta needs finite means and an sd above 0.")
        if not ordered and not (np.allclose(mean, mean.T) and np.allclose(sd, sd.T)):
            raise InputError("The prior on theta is not symmetric. Mend it, or use ordered roles.")
        return mean, sd


class Prior(NamedTuple):
    """All that the model assumes before it sees outcomes."""

    cells: NamedDistributions  # of each parameter of the family
    hints: Float[Array, "agents types"]  # log weight of each type for each agent; 0 is flat
    active: Bool[Array, " types"]  # the types that exist, of those the model has room for
    term_unit: Float[Array, ""]  # a typical difference, on the scale of the predictor


def log_hints(type_prior: np.ndarray | None, agents: int, types: int) -> np.ndarray:
    """Logs of prior type weights, padded to this many agents."""
    if type_prior is None:
        return np.zeros((agents, types))
    with np.errstate(divide="ignore"):
        hints = np.maximum(np.log(type_prior), IMPOSSIBLE)
    return pad(hints - hints.max(axis=1, keepdims=True), agents)


def make_prior(
    model: BlockModel,
    data: Data,
    units: Units = Units(),  # noqa: B008
    *,
    type_prior: np.ndarray | None = None,
    theta_prior: ThetaPrior | None = None,
) -> Prior:
    """Weak priors at the scale of the data, sharpened by what the user knows."""
    outcome, weight = np.asarray(data.outcome), np.asarray(data.weight)
    mean = (weight @ outcome + 0.5) / (weight @ np.asarray(data.trials) + 1)
    family = model.family
    cells = NamedDistributions(family.priors_for(float(mean)))
    if theta_prior is not None:
        known, sd = (m[model.cell_types] for m in theta_prior.matrices(model.types, model.ordered))
        cells[family.theta] = _with_moments(
            cells[family.theta], (known - units.centre) / units.spread, sd / units.spread
        )
    in_outcome_units = cells[family.theta].support is dist.constraints.real
    unit = Units.of(outcome[weight > 0]).spread if in_outcome_units else 1.0
    arrays: list[Any] = [
        log_hints(type_prior, len(data.informed), model.types),
        np.ones(model.types, bool),
        np.asarray(unit),
    ]
    return Prior(cells, *arrays)


def inside(prior: Prior, theta: np.ndarray) -> np.ndarray:
    """Move values of a built-in family's theta to just within its range."""
    support = prior.cells["theta"].support
    lowest, highest = (
        getattr(support, "lower_bound", -np.inf),
        getattr(support, "upper_bound", np.inf),
    )
    return np.clip(theta, lowest + 1e-6, highest - 1e-6)


def _with_moments(
    default: dist.Distribution, mean: np.ndarray, sd: np.ndarray
) -> dist.Distribution:
    """A prior of the default's kind with these moments; the default's own where `sd` is flat."""
    flat = np.isinf(sd)
    mean, variance = np.where(flat, default.mean, mean), np.where(flat, default.variance, sd**2)
    if isinstance(default, dist.Normal):
        return dist.Normal(mean, np.sqrt(variance))
    if not np.all(default.support(mean)) or np.any(mean <= 0):
        raise InputError(f"The prior means of theta must lie inside {default.support}.")
    if isinstance(default, dist.Beta):
        mean = np.minimum(mean, 1 - 1e-6)
        count = np.maximum(mean * (1 - mean) / variance - 1, 1.0)
        return dist.Beta(mean * count, (1 - mean) * count)
    if isinstance(default, dist.Gamma | dist.LogNormal):
        return dist.Gamma(mean**2 / variance, mean / variance)
    raise InputError("For a family of your own, put the prior on theta in its `priors`.")
