"""Priors as data, so that other values need no new compilation."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import jax.scipy.special
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, Bool, Float
from scipy import special

from hgt_jax.errors import InputError
from hgt_jax.model.anchors import Anchors
from hgt_jax.model.cells import Cells
from hgt_jax.model.data import Data, Units
from hgt_jax.model.families import Family
from hgt_jax.model.history import NOBODY
from hgt_jax.model.ordering import NamedDistributions
from hgt_jax.model.padding import pad
from hgt_jax.model.theta_prior import ThetaPrior

IMPOSSIBLE = -1e4  # a finite log of 0, which can be multiplied by 0
SHARE_CONCENTRATION = 2.0  # of the Dirichlet prior: rare types are possible, empty ones unlikely
_ENOUGH_ROWS = 50_000  # to find the outcomes' spread and the usual size of a team


class Prior(NamedTuple):
    """All that the model assumes before it sees outcomes."""

    cells: NamedDistributions  # of each parameter of the family
    hints: Float[Array, "agents types"]  # log weight of each type for each agent; 0 is flat
    active: Bool[Array, " types"]  # the types that exist, of those the model has room for
    named: Bool[Array, " types"]  # the types that the user has named, which always exist
    term_unit: Float[Array, ""]  # a typical difference, on the scale of the predictor
    centre: Float[Array, " cells"]  # of theta's prior, on the scale of the predictor
    width: Float[Array, " cells"]
    usual_size: Float[Array, ""]  # the commonest size of a team
    dilution: Float[Array, ""]  # 0 where members add up, 1 where they average
    anchors: Anchors | None = None  # for the likeness term
    scale_unit: Float[Array, ""] | None = None  # widens the priors of terms' scales
    ends: Float[Array, " 2"] | None = None  # of the scale, to which Gaussian outcomes are clipped


def log_hints(type_prior: np.ndarray | None, agents: int, types: int) -> np.ndarray:
    """Logs of prior type weights, padded to this many agents."""
    if type_prior is None:
        return np.zeros((agents, types))
    with np.errstate(divide="ignore"):
        hints = np.maximum(np.log(type_prior), IMPOSSIBLE)
    return pad(hints - hints.max(axis=1, keepdims=True), agents)


def make_prior(
    family: Family,
    cells: Cells,
    data: Data,
    units: Units = Units(),  # noqa: B008
    *,
    type_prior: np.ndarray | None = None,
    theta_prior: ThetaPrior | None = None,
    named_types: int = 0,
    dilution: float = 1.0,
) -> Prior:
    """Weak priors at the scale of the data, sharpened by what the user knows."""
    outcome, weight = np.asarray(data.outcome), np.asarray(data.weight)
    mean = (weight @ outcome + 0.5) / (weight @ np.asarray(data.trials) + 1)
    beliefs = NamedDistributions(family.priors_for(float(mean)))
    if theta_prior is not None:
        known, sd = (m[cells.ends] for m in theta_prior.matrices(*cells))
        beliefs[family.theta] = _with_moments(
            beliefs[family.theta], (known - units.centre) / units.spread, sd / units.spread
        )
    in_outcome_units = beliefs[family.theta].support is dist.constraints.real
    some = np.flatnonzero(weight > 0)[:: max(1, len(weight) // _ENOUGH_ROWS)]
    sizes = np.count_nonzero(np.asarray(data.members)[some] != NOBODY, axis=1)
    arrays: list[Any] = [
        log_hints(type_prior, len(data.informed), cells.types),
        np.ones(cells.types, bool),
        np.arange(cells.types) < named_types,
        np.asarray(Units.of(outcome[some]).spread if in_outcome_units else 1.0),
        *(np.full(cells.size, moment, float) for moment in _linked_moments(beliefs[family.theta])),
        np.asarray(max(np.bincount(sizes, minlength=1).argmax(), 2), float),
        np.asarray(dilution, float),
    ]
    return Prior(beliefs, *arrays)


def rescaled(prior: Prior, family: Family, mean: Array, spread: Array) -> Prior:
    """What `make_prior` gives for outcomes of this mean and spread, within compiled code."""
    if prior.cells[family.theta].support is dist.constraints.real:
        prior = prior._replace(term_unit=spread)
    if not callable(family.priors):
        return prior
    try:
        return _believing(prior, family, NamedDistributions(family.priors_for(mean)))
    except TypeError as error:  # which JAX's errors for a traced number are
        raise InputError(
            f"The priors of the family {family.name!r} cannot be compiled. Write their function "
            "with jax.numpy, or give them as a dict."
        ) from error


def in_own_units(prior: Prior, family: Family, units: Units) -> Prior:
    """The prior of a family that `measures`, for outcomes that are not standardised."""
    noise, beliefs = prior.cells["precision"], NamedDistributions(prior.cells)
    beliefs["theta"] = dist.Normal(units.centre, units.spread)
    beliefs["precision"] = dist.Gamma(noise.concentration, noise.rate * units.spread**2)
    return _believing(prior, family, beliefs)


def _believing(prior: Prior, family: Family, beliefs: NamedDistributions) -> Prior:
    centre, width = (m + 0 * prior.centre for m in _linked_moments(beliefs[family.theta]))
    return prior._replace(cells=beliefs, centre=centre, width=width)


def _linked_moments(belief: Any) -> tuple[Any, Any]:
    """The mean and standard deviation of theta on the scale of the predictor."""
    if isinstance(belief, dist.Normal | dist.LogNormal):
        return belief.loc, belief.scale
    if belief.support is dist.constraints.softplus_positive:
        return _linked_moments(belief.base_dist)
    is_traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(belief))
    arrays, gammas = (jnp, jax.scipy.special) if is_traced else (np, special)
    if isinstance(belief, dist.Beta):
        ends = [arrays.asarray(e, float) for e in (belief.concentration1, belief.concentration0)]
        variance = gammas.polygamma(1, ends[0]) + gammas.polygamma(1, ends[1])
        return gammas.digamma(ends[0]) - gammas.digamma(ends[1]), arrays.sqrt(variance)
    if isinstance(belief, dist.Gamma):
        shape, rate = (arrays.asarray(each, float) for each in (belief.concentration, belief.rate))
        return gammas.digamma(shape) - arrays.log(rate), arrays.sqrt(gammas.polygamma(1, shape))
    # Quantiles, since a prior of the user's own may have no moments.
    draws = dist.biject_to(belief.support).inv(belief.sample(jax.random.key(0), (1000,)))
    arrays = jnp if isinstance(draws, jax.core.Tracer) else np
    lower, middle, upper = arrays.quantile(draws, np.array([0.16, 0.5, 0.84]))
    return middle, (upper - lower) / 2


def within_range(prior: Prior, theta: np.ndarray) -> np.ndarray:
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
    if default.support is dist.constraints.softplus_positive:
        raise InputError("The tweedie family takes no prior on theta. Choose another family.")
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
