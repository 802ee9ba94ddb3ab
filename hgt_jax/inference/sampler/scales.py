"""Draw the terms' scales twice over, by the interweaving of Yu and Meng (2011).

With the coefficients held, a scale moves freely near 0 and hardly at all where the data are
sharp. With the products of scale and coefficient held, it is the other way round.
"""

from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from hgt_jax.inference.sampler.blocks import Chance, move, small_block
from hgt_jax.inference.sampler.dice import Dice
from hgt_jax.inference.sampler.likelihood import Likelihood
from hgt_jax.model.teams import PerRow
from hgt_jax.model.terms import Term
from hgt_jax.model.terms.base import Values


def redraw_scales(
    dice: Dice, likelihood: Likelihood, predictor: PerRow, used: Mapping[str, Array]
) -> tuple[Values, PerRow]:
    """New values and the predictor there. `used` marks the coefficients that some row reads."""
    values, teams = dict(likelihood.values), likelihood.teams
    terms = [t for t in likelihood.model.all_terms(teams.data) if t.typical_scale is not None]
    if not terms:
        return values, predictor
    prior_precision = jnp.asarray(np.array([term.typical_scale for term in terms]) ** -2.0)
    addends = teams.prior.term_unit * jnp.column_stack([t.unscaled(values, teams) for t in terms])
    scales, predictor = move(
        Chance.draw(dice, len(terms), len(predictor)),
        small_block(addends, likelihood.precision, prior_precision),
        likelihood,
        jnp.stack([values[term.scale_site] for term in terms]),
        predictor,
    )
    stretches = _stretches(dice, terms, values, used, prior_precision * scales**2)
    for term, scale, stretch in zip(terms, scales, stretches, strict=True):
        values[term.scale_site] = scale * stretch
        values[term.name] = values[term.name] / jnp.where(used[term.name], stretch, 1)
    return values, predictor


def _stretches(
    dice: Dice, terms: list[Term], values: Values, used: Mapping[str, Array], penalty: Array
) -> Array:
    """By how much to widen each scale while its products stay; `penalty` is (scale / typical)².

    The proposal would be exact under a prior that is flat in the scale's log.
    """
    counts = jnp.stack([jnp.sum(used[term.name]) for term in terms])
    squares = jnp.stack([jnp.sum(used[term.name] * values[term.name] ** 2) for term in terms])
    squared = squares / (2 * dice.gamma(jnp.maximum(counts, 1) / 2))
    log_ratio = (jnp.log(squared) - penalty * (squared - 1)) / 2
    accept = (counts > 0) & (jnp.log(dice.uniform(len(terms))) < log_ratio)
    return jnp.where(accept, jnp.sqrt(squared), 1)
