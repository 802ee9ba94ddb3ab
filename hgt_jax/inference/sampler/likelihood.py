"""The likelihood as a function of the predictor, with a precision per row that shapes the moves.

Where outcomes are Gaussian given that precision, the moves are exact draws. For any other family
it is a guess at the curvature, and a Metropolis test keeps the moves right however poor it is.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from hgt_jax.model import BlockModel
from hgt_jax.model.teams import PerRow, Rows, Teams
from hgt_jax.model.terms import Level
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
    """Whether outcomes are Gaussian, once `augment` has drawn what makes them so."""
    facts = model.family.facts
    if facts.is_chance and not facts.counts_trials:
        return Level() in model.terms  # theta's own prior is no Gaussian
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
