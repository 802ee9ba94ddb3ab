"""Draw the noise and the scale of a term that can pass for noise, its coefficients integrated out.

A term with about a coefficient per row, as levels have in thin data, can fit every outcome. Given
those coefficients the noise would hardly move, nor they given the noise. In the eigenbasis of the
term's design they are independent, so that the marginal likelihood of the two scales takes one pass
over them.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from hgt_jax.inference.sampler.blocks import gram
from hgt_jax.inference.sampler.coefficients import design
from hgt_jax.inference.sampler.parameters import walk
from hgt_jax.inference.sampler.stream import RandomStream
from hgt_jax.model.budget import Budget
from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms import Term
from hgt_jax.model.terms.base import Values

_STEPS = 12
_LEAST_SCALE = 1e-6


class Spectrum(NamedTuple):
    """A fixed term's design X in the basis where XᵀWX is diagonal, for steady precisions W."""

    term: Term
    precision: PerRow  # W, up to the noise's own precision
    strengths: Float[Array, " coefficients"]
    design: Float[Array, "coefficients rows"]

    @classmethod
    def of(cls, term: Term, teams: Teams, precision: PerRow) -> "Spectrum":
        whole = teams.prior.term_unit * design(term, teams)
        strengths, basis = jnp.linalg.eigh(gram(whole * precision, whole))
        return cls(term, precision, jnp.maximum(strengths, 0), gram(basis.T, whole.T))


def redraw_noise_and_scale(
    stream: RandomStream,
    spectrum: Spectrum,
    budget: Budget,
    values: Values,
    teams: Teams,
    predictor: PerRow,
) -> Values:
    """The predictor stays as it is. The term's coefficients must be drawn afresh next."""
    term, prior, scale = spectrum.term, teams.prior, values[spectrum.term.scale_site]
    errors = (
        teams.rows.outcome - predictor + term.scale(values, prior) * term.unscaled(values, teams)
    )
    pulls, squares = spectrum.design @ (spectrum.precision * errors), spectrum.precision @ errors**2
    rows = teams.rows.weight.sum()

    def log_density(logs: Array) -> Array:
        noise, size = jnp.exp(logs)
        shrinkage = 1 + noise * size**2 * spectrum.strengths
        left = squares - noise * size**2 * jnp.sum(pulls**2 / shrinkage)
        likelihood = (rows * logs[0] - jnp.sum(jnp.log(shrinkage)) - noise * left) / 2
        scales = budget.log_prior({**values, "precision": noise, term.scale_site: size}, prior)
        return likelihood + prior.cells["precision"].log_prob(noise) + scales.sum() + logs.sum()

    start = jnp.log(jnp.stack([values["precision"], jnp.maximum(jnp.abs(scale), _LEAST_SCALE)]))
    noise, size = jnp.exp(walk(stream, log_density, start, rows, steps=_STEPS))
    coefficients = values[term.name] * scale / size
    return {**values, "precision": noise, term.scale_site: size, term.name: coefficients}
