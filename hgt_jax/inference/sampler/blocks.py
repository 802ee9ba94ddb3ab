"""One move for any unknowns in which the predictor is linear.

With design X, row precisions W and prior precision P, the move is shaped by H = XᵀWX + P:

    x' = x + H⁻¹ (h · gradient + √(h (2 - h)) · noise),   noise ~ Normal(0, H).

For a Gaussian likelihood and a length h of 1, that is an exact draw of the whole block. Otherwise
it is a Crank-Nicolson Langevin proposal (Cotter, Roberts, Stuart and White, 2013).
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.linalg import cho_solve
from jaxtyping import Array, Float, PRNGKeyArray

from hgt_jax.inference.sampler.likelihood import Likelihood
from hgt_jax.model.teams import PerRow

Position = Float[Array, " unknowns"]

# Sharp data make H too ill-conditioned for its float type. This many roundings are added to its
# diagonal, which is as much as the factorisation loses anyway.
_ROUNDINGS = 8
_SHORTEST = 0.01  # length of a move; short ones let a chain in from far out, where H is wrong
_FULL_LENGTH_SHARE = 0.5  # of the moves


class Block(NamedTuple):
    """What the move needs to know of X and P."""

    apply: Callable[[Position], PerRow]  # X x
    solve: Callable[[Position, PerRow], Position]  # H⁻¹ (a + Xᵀ b)
    prior_precision: Position
    log_prior: Callable[[Position], Array] | None = None  # None is Normal, with that precision


class Chance(NamedTuple):
    """All the randomness of one move, so that many moves' worth can be drawn at once."""

    unknowns: Position
    rows: PerRow
    length: Float[Array, ""]
    log_uniform: Float[Array, ""]

    @classmethod
    def draw(cls, key: PRNGKeyArray, unknowns: int, rows: int, *moves: int) -> "Chance":
        normal = jax.random.normal(key, (*moves, unknowns + rows + 2))
        uniform = jax.scipy.special.ndtr(normal[..., -2:])
        shortness = jnp.maximum(uniform[..., 0] - _FULL_LENGTH_SHARE, 0) / (1 - _FULL_LENGTH_SHARE)
        parts = normal[..., :unknowns], normal[..., unknowns:-2]
        return cls(*parts, _SHORTEST**shortness, jnp.log(uniform[..., 1]))


def cholesky(matrix: Float[Array, "size size"]) -> tuple[Array, bool]:
    """The factor, as `cho_solve` takes it."""
    slack = 1 + _ROUNDINGS * jnp.finfo(matrix.dtype).eps * jnp.eye(len(matrix))
    return jax.lax.linalg.cholesky(matrix * slack, symmetrize_input=False), True


def hessian(design: Array, precision: PerRow, prior_precision: Position) -> Array:
    scaled = design * jnp.sqrt(precision)[:, None]
    return jnp.matmul(scaled.T, scaled, precision="highest") + jnp.diag(prior_precision)


def dense_block(design: Array, precision: PerRow, prior_precision: Position) -> Block:
    """For fewer unknowns than rows."""
    factor = cholesky(hessian(design, precision, prior_precision))
    return Block(
        lambda position: design @ position,
        lambda direct, by_row: cho_solve(factor, direct + by_row @ design),
        prior_precision,
    )


def move(
    chance: Chance, block: Block, likelihood: Likelihood, position: Position, predictor: PerRow
) -> tuple[Position, PerRow]:
    """The next position, and the predictor there."""
    log_prior = block.log_prior or (lambda at: -jnp.sum(block.prior_precision * at**2) / 2)
    length = 1.0 if likelihood.is_gaussian else chance.length
    variance = length * (2 - length)

    def gradient(position: Position, predictor: PerRow) -> tuple[Position, PerRow]:
        return jax.grad(log_prior)(position), likelihood.slope(predictor)

    direct, by_row = here = gradient(position, predictor)
    step = block.solve(
        length * direct + jnp.sqrt(variance * block.prior_precision) * chance.unknowns,
        length * by_row + jnp.sqrt(variance * likelihood.precision) * chance.rows,
    )
    change = block.apply(step)
    accept = jnp.isfinite(step.sum())
    if not likelihood.is_gaussian:

        def log_proposal(gradient: tuple[Position, PerRow], sign: int) -> Array:
            newton = block.solve(*gradient)
            toward = 2 * sign * step - length * newton
            return (
                length * (gradient[0] @ toward + gradient[1] @ block.apply(toward)) / variance / 2
            )

        there = gradient(position + step, predictor + change)
        gain = jnp.sum(
            likelihood.log_density(predictor + change) - likelihood.log_density(predictor)
        )
        gain += log_prior(position + step) - log_prior(position)
        accept = chance.log_uniform < gain + log_proposal(there, -1) - log_proposal(here, 1)
    return position + jnp.where(accept, step, 0), predictor + jnp.where(accept, change, 0)
