"""Draw the coefficients of many terms at once, since they can explain the same outcomes."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_solve
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from hgt_jax.inference.sampler.blocks import Block, Chance, Position, cholesky, dense_block, move
from hgt_jax.inference.sampler.likelihood import Likelihood
from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms import Term
from hgt_jax.model.terms.base import Values

Design = Float[Array, "rows coefficients"]

_MOVES = 3  # per factorisation, where a move may be refused


class Joint(NamedTuple):
    """The terms that are drawn together, and what never changes about them."""

    fixed: tuple[Term, ...]  # whose designs depend on no unknown
    varying: tuple[Term, ...]
    designs: list[Design]  # of the fixed terms
    grams: Float[Array, "fixed rows rows"] | None  # where the rows are fewer than the coefficients

    @classmethod
    def of(cls, terms: tuple[Term, ...], teams: Teams) -> "Joint":
        fixed = tuple(term for term in terms if not term.reads)
        designs = [design(term, teams) for term in fixed]
        grams = None
        if len(teams.rows.members) < sum(math.prod(term.full_shape(teams)) for term in terms):
            squares = [jnp.matmul(each, each.T, precision="highest") for each in designs]
            grams = jnp.reshape(jnp.array(squares), (len(fixed), *[len(teams.rows.members)] * 2))
        return cls(fixed, tuple(term for term in terms if term.reads), designs, grams)


def design(term: Term, teams: Teams) -> Design:
    """What each coefficient adds to each row."""

    def add(flat: Array) -> PerRow:
        coefficients = flat.reshape(term.full_shape(teams))
        return term.add(coefficients[teams.rows.members] if term.per_agent else coefficients, teams)

    return jax.jacfwd(add)(jnp.zeros(math.prod(term.full_shape(teams))))


def redraw_coefficients(
    key: PRNGKeyArray, joint: Joint, likelihood: Likelihood, predictor: PerRow
) -> tuple[Values, PerRow, dict[str, Bool[Array, "..."]]]:
    """New values, the predictor there, and for each term the coefficients that some row uses."""
    values, teams = likelihood.values, likelihood.teams
    terms = joint.fixed + joint.varying
    designs = joint.designs + [design(term, teams) for term in joint.varying]
    scales = [term.scale(values, teams.prior) for term in terms]
    position = jnp.concatenate([values[term.name].ravel() for term in terms])

    def by_term(position: Position) -> dict[str, Array]:
        parts = jnp.split(position, np.cumsum([each.shape[1] for each in designs])[:-1])
        return {
            t.name: part.reshape(t.full_shape(teams)) for t, part in zip(terms, parts, strict=True)
        }

    def log_prior(position: Position) -> Array:
        parts = by_term(position)
        return jnp.sum(jnp.array([t.log_prior(parts[t.name], teams.prior) for t in terms]))

    if joint.grams is None:
        scaled = jnp.hstack([scale * each for scale, each in zip(scales, designs, strict=True)])
        block = dense_block(scaled, likelihood.precision, jnp.ones_like(position))
    else:
        block = _block_by_rows(joint.grams, designs, scales, likelihood.precision)
    block = block._replace(log_prior=None if likelihood.is_gaussian else log_prior)

    moves = 1 if likelihood.is_gaussian else _MOVES
    (position, predictor), _ = jax.lax.scan(
        lambda state, chance: (move(chance, block, likelihood, *state), None),
        (position, predictor),
        Chance.draw(key, len(position), len(predictor), moves),
    )
    real = (teams.rows.weight > 0)[:, None]
    used = jnp.concatenate([jnp.any(real & (each != 0), axis=0) for each in designs])
    return {**values, **by_term(position)}, predictor, by_term(used)


def _block_by_rows(
    grams: Array, designs: list[Design], scales: list[Array], precision: PerRow
) -> Block:
    """For more unknowns than rows: by Woodbury's identity, only rows × rows is factorised."""
    fixed, root = len(grams), jnp.sqrt(precision)
    scaled = [scale * each for scale, each in zip(scales[fixed:], designs[fixed:], strict=True)]
    varying = jnp.hstack([jnp.zeros((len(root), 0)), *scaled])
    covariance = jnp.matmul(varying, varying.T, precision="highest")
    for scale, gram in zip(scales, grams, strict=False):
        covariance += scale**2 * gram
    factor = cholesky(root[:, None] * covariance * root + jnp.eye(len(root)))
    ends = np.cumsum([each.shape[1] for each in designs])

    def apply(position: Position) -> PerRow:
        parts = zip(scales, designs, jnp.split(position, ends[:-1]), strict=True)
        return sum((scale * (each @ part) for scale, each, part in parts), jnp.zeros_like(root))

    def solve(direct: Position, by_row: PerRow) -> Position:
        missing = by_row / jnp.where(root > 0, root, 1) - root * apply(direct)
        pull = root * cho_solve(factor, missing)
        parts = [scale * (pull @ each) for scale, each in zip(scales, designs, strict=True)]
        return direct + jnp.concatenate(parts)

    return Block(apply, solve, jnp.ones(ends[-1]))
