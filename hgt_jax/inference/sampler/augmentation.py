"""Draw what makes the outcomes Gaussian: a stand-in for each, and its precision.

The linear steps are then exact. An outcome at an end of the scale gets the value that lay beyond.
Heavy tails are a Gamma weight per row. A yes or no has a Pólya-Gamma precision (Polson, Scott and
Windle, 2013).
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from hgt_jax.inference.sampler.stream import RandomStream
from hgt_jax.model import BlockModel
from hgt_jax.model.distributions import ClippedNormal
from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms.base import Values

_DRAWN_ADDENDS, _SUMMED_ADDENDS = 2, 16  # of the endless sum that is a Pólya-Gamma variable
_LEAST_WEIGHT = 1e-3


def augment(
    stream: RandomStream, model: BlockModel, values: Values, teams: Teams, predictor: PerRow
) -> tuple[Values, PerRow, PerRow]:
    """For a model that `is_gaussian`: the values with a new noise, the stand-ins and precisions."""
    outcome, weight = teams.rows.outcome, teams.rows.weight
    if model.family.facts.is_chance:
        precision = polya_gamma(stream, jnp.maximum(weight, _LEAST_WEIGHT), predictor) + 1e-12
        return values, weight * (outcome - 0.5) / precision, (weight > 0) * precision
    if isinstance(recorded := model.outcome(values, teams, predictor), ClippedNormal):
        outcome = recorded.unclipped(stream.uniform(len(outcome)), outcome)
    noise, precision = _draw_noise(stream, model, values, teams, outcome - predictor)
    return {**values, "precision": noise}, outcome, precision


def polya_gamma(stream: RandomStream, shape: Array, tilt: Array) -> Array:
    """A weighted sum of Gammas. One more, of the right mean and variance, stands for the small."""
    tilt = jnp.maximum(jnp.abs(tilt), 1e-3)
    weights = 2 / ((np.pi * (2 * np.arange(_SUMMED_ADDENDS)[:, None] + 1)) ** 2 + tilt**2)
    large, small = weights[:_DRAWN_ADDENDS], weights[_DRAWN_ADDENDS:]
    rest = jnp.tanh(tilt / 2) / (2 * tilt) - large.sum(0)
    last = jnp.sum(small**2, axis=0) / rest
    shapes = shape * jnp.vstack([jnp.ones_like(large), rest / last])
    return jnp.sum(jnp.vstack([large, last]) * stream.gamma(shapes), axis=0)


def _draw_noise(
    stream: RandomStream, model: BlockModel, values: Values, teams: Teams, errors: PerRow
) -> tuple[Array, PerRow]:
    """The noise's precision, and that of each row."""
    rows = teams.rows
    calm = 1.0 if rows.amplitude is None else rows.amplitude**-2
    squares, weight = calm * errors**2, rows.weight
    if (degrees_of_freedom := model.family.facts.degrees_of_freedom) is not None:
        freedom = degrees_of_freedom(values)
        drawn = stream.gamma(jnp.maximum(weight * (freedom + 1) / 2, _LEAST_WEIGHT))
        weight = jnp.where(weight > 0, 2 * drawn / (freedom + values["precision"] * squares), 0)
    prior = teams.prior.cells["precision"]
    shape, rate = prior.concentration + rows.weight.sum() / 2, prior.rate + weight @ squares / 2
    if (budget := model.budget(teams.data)).terms:  # their scales are measured against the noise
        sds = budget.scale_sds({**values, "precision": jnp.ones(())}, teams.prior)
        shape, rate = shape + len(sds) / 2, rate + jnp.sum((budget.scales(values) / sds) ** 2) / 2
    precision = stream.gamma(shape) / rate
    return precision, precision * weight * calm
