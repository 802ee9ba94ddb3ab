"""The likelihood as a function of the predictor, with a precision per row that shapes the moves.

Where outcomes are Gaussian given that precision, the moves are exact draws. For any other family
it is a guess at the curvature, and a Metropolis test keeps the moves right however poor it is.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from hgt_jax.inference.sampler.dice import Dice
from hgt_jax.model import BlockModel
from hgt_jax.model.teams import PerRow, Rows, Teams
from hgt_jax.model.terms.base import Values

_LEAST_CURVATURE = 0.02  # of the mean, so that a row with none cannot be moved without limit


class Likelihood(NamedTuple):
    model: BlockModel
    values: Values
    teams: Teams
    precision: PerRow  # 0 on padding

    @property
    def is_gaussian(self) -> bool:
        return is_gaussian(self.model)

    def log_density(self, predictor: PerRow) -> PerRow:
        """Up to a constant, and given the precisions."""
        if self.is_gaussian:
            return -self.precision * (self.teams.rows.outcome - predictor) ** 2 / 2
        return log_likelihood(self.model, self.values, self.teams, predictor)

    def slope(self, predictor: PerRow) -> PerRow:
        if self.is_gaussian:
            return self.precision * (self.teams.rows.outcome - predictor)
        return jax.grad(lambda at: self.log_density(at).sum())(predictor)

    def curvature(self, predictor: PerRow) -> PerRow:
        """Minus the second derivative; the mean squared slope where the family has none."""
        slope, bend = jax.jvp(self.slope, (predictor,), (-jnp.ones_like(predictor),))
        real = self.teams.rows.weight > 0
        usual = jnp.mean(jnp.maximum(bend, 0), where=real)
        least = jnp.where(usual > 0, _LEAST_CURVATURE * usual, jnp.mean(slope**2, where=real))
        return jnp.where(real, jnp.nan_to_num(jnp.maximum(bend, least), nan=1.0), 0)


def is_gaussian(model: BlockModel) -> bool:
    """Whether outcomes are Gaussian, given a precision for each row."""
    facts = model.family.facts
    return facts.has_normal_noise or facts.degrees_of_freedom is not None


def steady_precision(model: BlockModel, rows: Rows) -> PerRow | None:
    """The rows' precisions up to one factor, if those proportions never change."""
    if not model.family.facts.has_normal_noise:
        return None
    return rows.weight if rows.amplitude is None else rows.weight / rows.amplitude**2


def log_likelihood(model: BlockModel, values: Values, teams: Teams, predictor: PerRow) -> PerRow:
    rows = teams.rows
    density = model.outcome(values, teams, predictor).log_prob(rows.outcome)
    return jnp.where(rows.weight > 0, rows.weight * density, 0)


def draw_noise(
    dice: Dice, model: BlockModel, values: Values, teams: Teams, predictor: PerRow
) -> tuple[Array, PerRow]:
    """For a family that `is_gaussian`: the noise's precision, and that of each row.

    Heavy tails are a Gamma weight per row, which is small for an outlier.
    """
    rows = teams.rows
    calm = 1.0 if rows.amplitude is None else rows.amplitude**-2
    squares, weight = calm * (rows.outcome - predictor) ** 2, rows.weight
    if (degrees_of_freedom := model.family.facts.degrees_of_freedom) is not None:
        freedom = degrees_of_freedom(values)
        drawn = dice.gamma(jnp.maximum(weight * (freedom + 1) / 2, 1e-3))
        weight = jnp.where(weight > 0, 2 * drawn / (freedom + values["precision"] * squares), 0)
    prior = teams.prior.cells["precision"]
    shape, rate = prior.concentration + rows.weight.sum() / 2, prior.rate + weight @ squares / 2
    precision = dice.gamma(shape) / rate
    return precision, precision * weight * calm
