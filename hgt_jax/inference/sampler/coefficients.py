"""Draw the coefficients of many terms at once, since they can explain the same outcomes."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from hgt_jax.inference.sampler.blocks import (
    Block,
    Chance,
    Position,
    cho_solve,
    cholesky,
    gram,
    move,
)
from hgt_jax.inference.sampler.likelihood import Likelihood
from hgt_jax.inference.sampler.stream import RandomStream
from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms import Term
from hgt_jax.model.terms.base import Values

Design = Float[Array, "coefficients rows"]

_MOVES = 3  # per factorisation, where a move may be refused


class Joint(NamedTuple):
    """The terms that are drawn together, and what never changes about them."""

    terms: tuple[Term, ...]  # first those whose designs are fixed, since they read no unknown
    sizes: tuple[int, ...]
    fixed: Design
    # Where the rows are fewer than the coefficients: each fixed term's covariance of the rows.
    covariances: list[Float[Array, "rows rows"]] | None
    # Otherwise, if the rows' precisions keep their proportions: the fixed part of XᵀWX, over ΣW.
    steady_gram: Float[Array, "fixed fixed"] | None

    @classmethod
    def of(cls, terms: list[Term], teams: Teams, steady_precision: PerRow | None) -> "Joint":
        terms = sorted(terms, key=lambda term: bool(term.inputs))
        sizes = tuple(math.prod(term.full_shape(teams)) for term in terms)
        designs = [design(term, teams) for term in terms if not term.inputs]
        fixed = _stack(designs, teams)
        if len(teams.rows.members) < sum(sizes):
            return cls(tuple(terms), sizes, fixed, [gram(each.T, each.T) for each in designs], None)
        steady = None
        if steady_precision is not None:
            steady = gram(fixed * steady_precision, fixed) / jnp.maximum(
                steady_precision.sum(), 1e-20
            )
        return cls(tuple(terms), sizes, fixed, None, steady)

    def by_term(self, position: Position, teams: Teams) -> dict[str, Array]:
        parts = zip(self.terms, jnp.split(position, np.cumsum(self.sizes)[:-1]), strict=True)
        return {term.name: part.reshape(term.full_shape(teams)) for term, part in parts}


def design(term: Term, teams: Teams) -> Design:
    """What each coefficient adds to each row."""
    shape = term.full_shape(teams)

    def add(coefficients: Array) -> PerRow:
        return term.add(coefficients[teams.rows.members] if term.per_agent else coefficients, teams)

    each = jnp.eye(math.prod(shape)).reshape(-1, *shape)
    return jax.vmap(lambda one: jax.jvp(add, (jnp.zeros(shape),), (one,))[1])(each)


def redraw_coefficients(
    stream: RandomStream, joint: Joint, likelihood: Likelihood, predictor: PerRow
) -> tuple[Values, PerRow, dict[str, Bool[Array, "..."]]]:
    """New values, the predictor there, and for each term the coefficients that some row uses."""
    values, teams, terms = likelihood.values, likelihood.teams, joint.terms
    varying = _stack([design(term, teams) for term in terms if term.inputs], teams)
    scales = jnp.stack([term.scale(values, teams.prior) for term in terms])
    position = jnp.concatenate([values[term.name].ravel() for term in terms])

    def log_prior(position: Position) -> Array:
        parts = joint.by_term(position, teams)
        return jnp.sum(jnp.array([t.log_prior(parts[t.name], teams.prior) for t in terms]))

    block = _block(joint, varying, scales, likelihood.precision)
    block = block._replace(log_prior=None if likelihood.is_gaussian else log_prior)
    moves = 1 if likelihood.is_gaussian else _MOVES
    (position, predictor), _ = jax.lax.scan(
        lambda state, chance: (move(chance, block, likelihood, *state), None),
        (position, predictor),
        Chance.draw(stream, len(position), len(predictor), moves),
    )
    used = jnp.concatenate(
        [jnp.abs(each) @ teams.rows.weight > 0 for each in (joint.fixed, varying)]
    )
    return {**values, **joint.by_term(position, teams)}, predictor, joint.by_term(used, teams)


def redraw_per_team(
    stream: RandomStream, term: Term, likelihood: Likelihood, predictor: PerRow
) -> tuple[Values, PerRow]:
    """Teams are too many for the joint block, and no row has two, so theirs is diagonal."""
    values, team = likelihood.values, likelihood.teams.rows.team
    position, scale = values[term.name], term.scale(values, likelihood.teams.prior)

    def by_team(by_row: PerRow) -> Position:
        return scale * jnp.zeros_like(position).at[team].add(by_row)

    diagonal = 1 + scale * by_team(likelihood.precision)
    block = Block(
        lambda step: scale * step[team],
        lambda direct, by_row: (direct + by_team(by_row)) / diagonal,
        jnp.ones_like(position),
    )
    chance = Chance.draw(stream, len(position), len(predictor))
    position, predictor = move(chance, block, likelihood, position, predictor)
    return {**values, term.name: position}, predictor


def _block(joint: Joint, varying: Design, scales: Array, precision: PerRow) -> Block:
    """Factorise whichever is smaller: coefficients × coefficients, or rows × rows."""
    fixed, scale = joint.fixed, scales[np.repeat(np.arange(len(scales)), joint.sizes)]

    def apply(position: Position) -> PerRow:
        scaled = scale * position
        return scaled[: len(fixed)] @ fixed + scaled[len(fixed) :] @ varying

    def transpose(by_row: PerRow) -> Position:
        return scale * jnp.concatenate([fixed @ by_row, varying @ by_row])

    if joint.covariances is None:
        if joint.steady_gram is None:
            corner = gram(fixed * precision, fixed)
        else:
            corner = joint.steady_gram * precision.sum()
        across, last = gram(varying * precision, fixed), gram(varying * precision, varying)
        whole = jnp.block([[corner, across.T], [across, last]])
        factor = cholesky(scale[:, None] * whole * scale + jnp.eye(len(scale)))

        def solve(direct: Position, by_row: PerRow) -> Position:
            return cho_solve(factor, direct + transpose(by_row))

    else:
        root, scaled = jnp.sqrt(precision), (scale[len(fixed) :, None] * varying).T
        covariance = gram(scaled, scaled)
        for term_scale, each in zip(scales, joint.covariances, strict=False):
            covariance += term_scale**2 * each
        factor = cholesky(root[:, None] * covariance * root + jnp.eye(len(root)))

        def solve(direct: Position, by_row: PerRow) -> Position:
            """By Woodbury's identity."""
            missing = by_row / jnp.where(root > 0, root, 1) - root * apply(direct)
            return direct + transpose(root * cho_solve(factor, missing))

    return Block(apply, solve, jnp.ones_like(scale))


def _stack(designs: list[Design], teams: Teams) -> Design:
    return jnp.concatenate([jnp.zeros((0, len(teams.rows.members))), *designs])
