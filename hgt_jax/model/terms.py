"""The optional addends of the predictor. Each is shrunk toward nothing by a scale of its own."""

from typing import NamedTuple

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Float

from hgt_jax.model.data import Data

PerRow = Float[Array, " rows"]


class Terms(NamedTuple):
    """Which terms join the blocks. Covariates join whenever the data have them."""

    effects: bool = False  # one level per agent, and per role if roles are ordered
    traits: int = 0  # continuous traits per agent, whose products may have either sign
    shifts: bool = False  # one level per batch


def _normal(name: str, *shape: int, scale: float = 1.0) -> Array:
    return numpyro.sample(name, dist.Normal(jnp.zeros(shape), scale).to_event())


def _scale(name: str, typical: float, *shape: int) -> Array:
    return numpyro.sample(name, dist.HalfNormal(jnp.full(shape, typical)).to_event())


def _by_role(values: Float[Array, "agents roles"], data: Data) -> PerRow:
    return values[:, 0][data.first] + values[:, -1][data.second]


def _effects(data: Data, roles: int) -> PerRow:
    levels = _normal("effects", len(data.informed), roles)
    return _by_role(_scale("effect_scale", 0.5, roles) * levels, data)


def _traits(data: Data, count: int, ordered: bool) -> PerRow:
    traits = _normal("traits", len(data.informed), count)
    # Not half-normal: a chain that shrinks this scale to nothing early on cannot grow it back.
    scale = numpyro.sample("trait_scale", dist.LogNormal(-2.5, 0.8))
    if ordered:
        weighted = traits @ (scale * _normal("trait_weights", count, count) / count**0.5)
    else:
        weighted = traits * (scale * _normal("trait_weights", count))
    return jnp.sum(weighted[data.first] * traits[data.second], axis=-1)


def _shifts(data: Data) -> PerRow:
    levels = _scale("shift_scale", 0.5) * _normal("shifts", len(data.batch_weight))
    # Centred, so that theta describes an average batch. A batch of -1 is that average.
    return jnp.where(data.batch < 0, 0, (levels - levels @ data.batch_weight)[data.batch])


def addends(terms: Terms, data: Data, ordered: bool) -> list[PerRow]:
    """Sample every term's parameters, and return what each adds to each row's predictor."""
    roles = 2 if ordered else 1
    found = []
    if terms.effects:
        found.append(_effects(data, roles))
    if terms.traits:
        found.append(_traits(data, terms.traits, ordered))
    if terms.shifts:
        found.append(_shifts(data))
    if features := data.covariates.shape[1]:
        found.append(data.covariates @ _normal("slopes", features, scale=0.5))
    if features := data.agent_covariates.shape[1]:
        slopes = _normal("agent_slopes", features, roles, scale=0.5)
        found.append(_by_role(data.agent_covariates @ slopes, data))
    return found


def type_tilt(data: Data, types: int) -> Float[Array, "agents types"]:
    """How agent covariates move the log odds of each type."""
    if features := data.agent_covariates.shape[1]:
        return data.agent_covariates @ _normal("type_slopes", features, types)
    return jnp.zeros((len(data.informed), types))
