"""Draw the terms' budget, and their scales twice over by the interweaving of Yu and Meng (2011).

With the coefficients held, a scale moves freely near 0 and hardly at all where the data are
sharp. With the products of scale and coefficient held, it is the other way round.
"""

from collections.abc import Mapping, Sequence

import jax.numpy as jnp
from jaxtyping import Array

from hgt_jax.inference.sampler.blocks import Chance, move, small_block
from hgt_jax.inference.sampler.likelihood import Likelihood
from hgt_jax.inference.sampler.stream import RandomStream
from hgt_jax.model import Prior
from hgt_jax.model.budget import NOISE, SHARE, SIGNAL, SPLIT, Budget
from hgt_jax.model.teams import PerRow
from hgt_jax.model.terms import Term
from hgt_jax.model.terms.base import Values

_CANDIDATES = 12  # for each term's allowance


def redraw_budget(stream: RandomStream, budget: Budget, values: Values, prior: Prior) -> Values:
    """Given the scales.

    The allowances' prior is a mixture of independent Gammas with one rate. So draw that rate, and
    let each term choose between its allowance and fresh ones from its Gamma.
    """
    if not budget.terms:
        return values
    claims, now = budget.claims, budget.allowances(values)
    shapes = [claims.sum() - SIGNAL, SIGNAL + NOISE, claims.sum(), *claims.tolist() * _CANDIDATES]
    first, second, total, fresh = jnp.split(stream.gamma(jnp.array(shapes)), [1, 2, 3])
    rate = first / now.sum() + second / (1 + now.sum())
    tried = jnp.vstack([now, fresh.reshape(_CANDIDATES, -1) / rate])
    odds = budget.log_prior(values, prior, tried) + stream.gumbel(*tried.shape)
    drawn = jnp.take_along_axis(tried, odds.argmax(0, keepdims=True), 0)[0] + 1e-20
    share = drawn.sum() / (1 + drawn.sum())
    return {**values, SHARE: share, SPLIT: total * drawn / drawn.sum()}


def redraw_scales(
    stream: RandomStream, likelihood: Likelihood, predictor: PerRow, used: Mapping[str, Array]
) -> tuple[Values, PerRow]:
    """New values and the predictor there. `used` marks the coefficients that some row reads."""
    values, teams = dict(likelihood.values), likelihood.teams
    budget = likelihood.model.budget(teams.data)
    if not (terms := budget.terms):
        return values, predictor
    prior_precision = budget.scale_sds(values, teams.prior) ** -2
    addends = teams.prior.term_unit * jnp.column_stack([t.unscaled(values, teams) for t in terms])
    scales, predictor = move(
        Chance.draw(stream, len(terms), len(predictor)),
        small_block(addends, likelihood.precision, prior_precision),
        likelihood,
        budget.scales(values),
        predictor,
    )
    stretches = _stretches(stream, terms, values, used, prior_precision * scales**2)
    for term, scale, stretch in zip(terms, scales, stretches, strict=True):
        values[term.scale_site] = scale * stretch
        values[term.name] = values[term.name] / jnp.where(used[term.name], stretch, 1)
    return values, predictor


def _stretches(
    stream: RandomStream,
    terms: Sequence[Term],
    values: Values,
    used: Mapping[str, Array],
    penalty: Array,
) -> Array:
    """By how much to widen each scale while its products stay; `penalty` is (scale / its sd)².

    The proposal would be exact under a prior that is flat in the scale's log.
    """
    counts = jnp.stack([jnp.sum(used[term.name]) for term in terms])
    squares = jnp.stack([jnp.sum(used[term.name] * values[term.name] ** 2) for term in terms])
    squared = squares / (2 * stream.gamma(jnp.maximum(counts, 1) / 2))
    log_ratio = (jnp.log(squared) - penalty * (squared - 1)) / 2
    accept = (counts > 0) & (jnp.log(stream.uniform(len(terms))) < log_ratio)
    return jnp.where(accept, jnp.sqrt(squared), 1)
