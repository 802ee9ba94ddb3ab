"""One move for any unknowns in which the predictor is linear.

With design X, row precisions W and prior precision P, the move is shaped by H = XᵀWX + P:

    x' = x + H⁻¹ (h · gradient + √(h (2 - h)) · noise),   noise ~ Normal(0, H).

For a Gaussian likelihood and a length h of 1, that is an exact draw of the whole block. Otherwise
it is a Crank-Nicolson Langevin proposal (Cotter, Roberts, Stuart and White, 2013).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, Float

from hgt_jax.inference.sampler.likelihood import Likelihood
from hgt_jax.inference.sampler.stream import RandomStream
from hgt_jax.model.teams import PerRow

Position = Float[Array, " unknowns"]

# Sharp data make H too ill-conditioned for its float type. This many roundings are added to its
# diagonal, which is as much as the factorisation loses anyway.
_ROUNDINGS = 8
_FUSED_UP_TO = 8  # unknowns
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
    def draw(cls, stream: RandomStream, unknowns: int, rows: int, *moves: int) -> "Chance":
        normal = stream.normal(*moves, unknowns + rows)
        shortness = jnp.maximum(stream.uniform(*moves) - _FULL_LENGTH_SHARE, 0) / (
            1 - _FULL_LENGTH_SHARE
        )
        parts = normal[..., :unknowns], normal[..., unknowns:]
        return cls(*parts, _SHORTEST**shortness, jnp.log(stream.uniform(*moves)))


def with_slack(matrix: Float[Array, "size size"]) -> Float[Array, "size size"]:
    return matrix * (1 + _ROUNDINGS * jnp.finfo(matrix.dtype).eps * jnp.eye(len(matrix)))


def cholesky(matrix: Float[Array, "size size"]) -> Float[Array, "size size"]:
    """The lower factor."""
    # The transpose is the same matrix, in the layout that LAPACK wants.
    factorise = _unbatched(lambda whole: jax.lax.linalg.cholesky(whole, symmetrize_input=False))
    return factorise(with_slack(matrix).T)


def cho_solve(factor: Float[Array, "size size"], right: Array) -> Array:
    """The solution of matrix @ x = right, given the matrix's `cholesky` factor."""
    return _unbatched(lambda lower, b: jax.scipy.linalg.cho_solve((lower, True), b))(factor, right)


def _unbatched(call: Callable[..., Array]) -> Any:
    """On a CPU, one chain after another.

    A batched call of LAPACK waits inside XLA's thread pool for tasks in that same pool. Once every
    thread does so, as when several fits run at a time, they wait for ever.
    """
    return sequential_vmap(call) if jax.default_backend() == "cpu" else call


def gram(left: Array, right: Array) -> Array:
    """The dot product of each line of one with each line of the other, at full precision."""
    return jnp.einsum("ar,br->ab", left, right, precision="highest")


def small_product(left: Array, right: Array) -> Array:
    """left @ right. For small matrices, a fused sum beats a call of a library."""
    return jnp.sum(left[..., None] * right, axis=-2)


def small_inverse(matrix: Array) -> Array:
    """Of a positive definite matrix, by the sweep operator, which beats a call of LAPACK too."""
    places = jnp.arange(len(matrix))

    def sweep(pivot: Array, swept: Array) -> Array:
        line, is_pivot = swept[pivot], places == pivot
        others = jnp.where(is_pivot, -1, line)
        return (
            jnp.where(is_pivot[:, None] | is_pivot, 0, swept)
            - others[:, None] * others / line[pivot]
        )

    return -jax.lax.fori_loop(0, len(matrix), sweep, with_slack(matrix)) if matrix.size else matrix


def small_block(
    design: Float[Array, "rows unknowns"], precision: PerRow, prior_precision: Position
) -> Block:
    """For a few unknowns. Its `solve` takes many right-hand sides at once."""
    weighted = design.T * precision
    if design.shape[1] <= _FUSED_UP_TO:
        covariance = small_inverse(small_product(weighted, design) + jnp.diag(prior_precision))
    else:
        factor = cholesky(gram(weighted, design.T) + jnp.diag(prior_precision))
        covariance = cho_solve(factor, jnp.eye(design.shape[1]))
    return Block(
        lambda position: small_product(position, design.T),
        lambda direct, by_row: small_product(direct + small_product(by_row, design), covariance),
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
