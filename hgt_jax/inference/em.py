"""Variational EM in closed form, for plain blocks of an exponential family."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax.scipy.special import digamma
from jaxtyping import Array, Bool, Float, Int

from hgt_jax.errors import InputError
from hgt_jax.inference.sums import PartnerSums, partner_sums, statistic_matrices
from hgt_jax.model import BlockModel, Data
from hgt_jax.model.conjugate import Conjugate, Distributions
from hgt_jax.model.prior import SHARE_CONCENTRATION

# Starts come last, so that one gather of a partner serves them all.
Beliefs = Float[Array, "agents types starts"]


class Problem(NamedTuple):
    """What EM needs of the data."""

    sums: PartnerSums
    informed: Bool[Array, " agents"]
    log_base: Float[Array, ""]
    hints: Float[Array, "agents types"] | None = None  # as in `Prior`
    priors: Distributions | None = None  # None is maximum likelihood; else variational Bayes

    @classmethod
    def of(cls, model: BlockModel, data: Data) -> "Problem":
        conjugate = closed_form(model)
        log_base = conjugate.log_base(np.asarray(data.outcome), np.asarray(data.trials))
        total: Any = np.sum(np.asarray(data.weight) * log_base)
        sums = partner_sums(statistic_matrices(data, conjugate, model.ordered))
        return cls(sums, data.informed, total)


class EMState(NamedTuple):
    """One point of each start's ascent."""

    probabilities: Beliefs  # the paper's q
    proposal: Beliefs  # what an undamped E-step would make of it
    totals: Float[Array, "statistics cells starts"]
    counts: Float[Array, "types starts"]
    elbo: Float[Array, " starts"]


class EMInfo(NamedTuple):
    converged: Bool[Array, " starts"]
    steps: Int[Array, " starts"]
    trace: Float[Array, "max_steps starts"]  # the ELBO after each step; NaN once all have stopped


def closed_form(model: BlockModel) -> Conjugate:
    if model.family.conjugate is None:
        raise InputError(
            f"The {model.family.name} family has no closed form, which the paper's method needs. "
            "Use the pooled policy, or the family bernoulli, binomial, gaussian or poisson."
        )
    return model.family.conjugate


@functools.partial(jax.jit, static_argnames=("model", "max_steps"))
def variational_em(
    model: BlockModel,
    problem: Problem,
    starts: Beliefs,
    max_steps: int = 200,
    tolerance: float | Array = 1e-3,
) -> tuple[EMState, EMInfo]:
    """Climb the ELBO from every start at once.

    All agents move together, which can overshoot. So each start has a step length, and a step
    that lowers its ELBO is undone and tried again at half the length. A start has converged when
    a full step would move less than `tolerance` of an average agent's probability.
    """
    informed = problem.informed[:, None, None]
    agents = jnp.maximum(problem.informed.sum(), 1)
    rounding = 8 * jnp.finfo(starts.dtype).eps

    def step(carry: tuple[Array, EMState, Array, EMInfo]) -> tuple[Array, EMState, Array, EMInfo]:
        index, state, length, info = carry
        moved = state.probabilities + length * (state.proposal - state.probabilities)
        tried = _evaluate(model, problem, moved)
        rose = tried.elbo >= state.elbo - rounding * jnp.abs(state.elbo)
        keep = rose & ~info.converged
        state = jax.tree.map(lambda new, old: jnp.where(keep, new, old), tried, state)
        length = jnp.where(rose, jnp.minimum(1.25 * length, 1), length / 2)
        change = jnp.abs(tried.proposal - moved)
        settled = (keep & (_sum_agents(change, problem).sum(0) < 2 * tolerance * agents)) | (
            length < 1e-3
        )
        info = EMInfo(
            info.converged | settled,
            info.steps + ~info.converged,
            info.trace.at[index].set(state.elbo),
        )
        return index + 1, state, length, info

    # The first pass of the loop only evaluates the starts: one copy of the step to compile.
    shapes = jax.eval_shape(functools.partial(_evaluate, model), problem, starts)
    blank = jax.tree.map(lambda array: jnp.zeros(array.shape, array.dtype), shapes)
    state = blank._replace(probabilities=starts, proposal=starts, elbo=blank.elbo - jnp.inf)
    info = EMInfo(
        jnp.zeros(blank.elbo.shape, bool),
        jnp.zeros(blank.elbo.shape, jnp.int32),
        jnp.full((max_steps, *blank.elbo.shape), jnp.nan, starts.dtype),
    )
    _, state, _, info = jax.lax.while_loop(
        lambda carry: (carry[0] < max_steps) & ~carry[3].converged.all(),
        step,
        (jnp.zeros((), jnp.int32), state, blank.elbo + 0.5, info),
    )
    # Agents with no pairs take no part; the shares and their hints are all that is known of them.
    return state._replace(
        probabilities=jnp.where(informed, state.probabilities, state.proposal)
    ), info


def _sum_agents(values: Beliefs, problem: Problem) -> Float[Array, "types starts"]:
    flat = values.reshape(len(values), -1)
    weight = problem.informed.astype(values.dtype)
    return jnp.matmul(weight, flat, precision="highest").reshape(values.shape[1:])


def _evaluate(model: BlockModel, problem: Problem, q: Beliefs) -> EMState:
    """The M-step at `q`, the ELBO there, and the E-step that would follow."""
    agents, types, _ = q.shape
    sums = [total.reshape(q.shape) for total in problem.sums(q.reshape(agents, -1))]
    own = sums[: len(sums) // 2] if model.ordered else sums
    totals = cell_totals(model, block_totals(q, own))
    counts = _sum_agents(q, problem)
    maximize = functools.partial(_maximize, model, problem.priors)
    natural, log_shares, bound = jax.vmap(maximize, -1, -1)(totals, counts)

    coefficients = partner_coefficients(model, natural)
    hints = 0 if problem.hints is None else problem.hints[:, :, None]
    logits = log_shares + hints
    for coefficient, total in zip(coefficients, sums, strict=True):
        logits += sum(coefficient[:, b] * total[:, b, None] for b in range(types))
    entropy = _sum_agents(q * (hints - jnp.log(jnp.maximum(q, 1e-30))), problem).sum(0)
    return EMState(q, _softmax(logits), totals, counts, bound + entropy + problem.log_base)


def _softmax(logits: Beliefs) -> Beliefs:
    # Slice by slice: XLA fuses these, where it would not a reduction over a short middle axis.
    types = range(logits.shape[1])
    largest = functools.reduce(jnp.maximum, (logits[:, a, None] for a in types))
    weights = jnp.exp(logits - largest)
    return weights / sum(weights[:, a, None] for a in types)


def block_totals(q: Beliefs, sums: Sequence[Beliefs]) -> Float[Array, "statistics a b starts"]:
    # One matrix product over all starts beats many thin ones, though it wastes the cross terms.
    agents, types, starts = q.shape
    products = [
        jnp.matmul(q.reshape(agents, -1).T, total.reshape(agents, -1), precision="highest")
        for total in sums
    ]
    blocks = jnp.stack(products).reshape(-1, types, starts, types, starts)
    return jnp.diagonal(blocks, axis1=2, axis2=4)


def cell_totals(model: BlockModel, blocks: Float[Array, "statistics a b ..."]) -> Array:
    """Totals by cell. Without roles every pair was summed from both of its ends."""
    first, second = model.cell_types
    if model.ordered:
        return blocks[:, first, second]
    twice = (1 + (first == second)).reshape(-1, *[1] * (blocks.ndim - 3))
    return blocks[:, first, second] / twice.astype(blocks.dtype)


def partner_coefficients(model: BlockModel, natural: Array) -> Float[Array, "sums own partner ..."]:
    """What each of an agent's sums is worth, by its own type and its partners'."""
    matrices = natural[:, model.cell_of]
    return jnp.concatenate([matrices, matrices.swapaxes(1, 2)]) if model.ordered else matrices


def _maximize(
    model: BlockModel, priors: Distributions | None, totals: Array, counts: Array
) -> tuple[Array, Array, Array]:
    """Natural parameters, log shares, and the ELBO less the entropy of q."""
    conjugate = closed_form(model)
    if priors is None:
        natural = conjugate.natural(conjugate.estimate(totals))
        log_shares, divergence = jnp.log((counts + 1e-9) / (counts.sum() + 1e-9 * len(counts))), 0.0
    else:
        posterior = conjugate.posterior(totals, priors)
        natural = conjugate.expected_natural(posterior)
        shares = dist.Dirichlet(SHARE_CONCENTRATION + counts)
        log_shares = digamma(shares.concentration) - digamma(shares.concentration.sum())
        divergence = dist.kl_divergence(
            shares, dist.Dirichlet(jnp.full_like(counts, SHARE_CONCENTRATION))
        ) + sum(dist.kl_divergence(posterior[k], priors[k]).sum() for k in posterior)
    return natural, log_shares, jnp.sum(natural * totals) + counts @ log_shares - divergence
