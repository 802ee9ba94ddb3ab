"""Variational EM in closed form, for plain blocks of an exponential family."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax.scipy.special import digamma
from jaxtyping import Array, Bool, Float, Int

from hgt_jax.errors import InputError
from hgt_jax.inference.pairs.sums import ByType, PartnerSums, partner_sums, statistic_matrices
from hgt_jax.model import BlockModel, Data
from hgt_jax.model.conjugate import Conjugate, Distributions
from hgt_jax.model.prior import SHARE_CONCENTRATION

TypeProbabilities = Float[Array, "agents types starts"]


class PairData(NamedTuple):
    """What EM needs of the data."""

    sums: PartnerSums
    informed: Bool[Array, " agents"]
    log_base: Float[Array, ""]
    hints: Float[Array, "agents types"] | None = None  # as in `Prior`
    priors: Distributions | None = None  # None is maximum likelihood; else variational Bayes

    @classmethod
    def of(cls, model: BlockModel, data: Data) -> "PairData":
        conjugate = closed_form(model)
        log_base = conjugate.log_base(np.asarray(data.outcome), np.asarray(data.trials))
        total: Any = np.sum(np.asarray(data.weight) * log_base)
        sums = partner_sums(statistic_matrices(data, conjugate, model.ordered))
        return cls(sums, data.informed, total)


class EMState(NamedTuple):
    """What the M-step makes of each start's probabilities."""

    totals: Float[Array, "statistics cells starts"]
    counts: Float[Array, "types starts"]
    log_shares: Float[Array, "types starts"]
    elbo: Float[Array, " starts"]


class EMInfo(NamedTuple):
    converged: Bool[Array, " starts"]
    steps: Int[Array, " starts"]
    trace: Float[Array, "max_steps starts"]  # the ELBO after each step; NaN once all have stopped


class _Ascent(NamedTuple):
    steps: Int[Array, ""]
    kept: ByType  # the best probabilities so far
    trying: ByType
    length: Float[Array, " starts"]  # of the step between the two, as a share of a full one
    state: EMState  # at `kept`
    info: EMInfo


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
    pairs: PairData,
    starts: TypeProbabilities,
    max_steps: int = 200,
    tolerance: float | Array = 1e-3,
) -> tuple[TypeProbabilities, EMState, EMInfo]:
    """Climb the ELBO from every start at once, to each agent's type probabilities (the paper's q).

    All agents move together, which can overshoot. So each start has a step length, and a step
    that lowers its ELBO is undone and tried again at half the length. A start has converged when
    a full step would move less than `tolerance` of an average agent's probability.
    """
    agents = jnp.maximum(pairs.informed.sum(), 1)
    rounding = 8 * jnp.finfo(starts.dtype).eps

    def step(ascent: _Ascent) -> _Ascent:
        steps, kept, trying, length, state, info = ascent
        tried, proposal = _evaluate(model, pairs, trying)
        rose = tried.elbo >= state.elbo - rounding * jnp.abs(state.elbo)
        keep = rose & ~info.converged
        state = jax.tree.map(functools.partial(jnp.where, keep), tried, state)
        kept = jnp.where(keep[:, None], trying, kept)
        length = jnp.where(rose, jnp.minimum(1.25 * length, 1), length / 2)
        onward = trying + length[:, None] * (proposal - trying)
        trying = jnp.where(keep[:, None], onward, (kept + trying) / 2)
        change = jnp.abs(trying - kept).sum((0, 2)) / length
        settled = (keep & (change < 2 * tolerance * agents)) | (length < 1e-3)
        info = EMInfo(
            info.converged | settled,
            info.steps + ~info.converged,
            info.trace.at[steps].set(state.elbo),
        )
        return _Ascent(steps + 1, kept, trying, length, state, info)

    # The first pass of the loop only evaluates the starts: one copy of the step to compile.
    _, types, count = starts.shape
    full = functools.partial(jnp.full, dtype=starts.dtype)
    statistics = len(closed_form(model).statistics(np.zeros(0), np.zeros(0)))
    totals, by_type = full((statistics, model.n_cells, count), 0), full((types, count), 0)
    state = EMState(totals, by_type, by_type, full(count, -jnp.inf))
    info = EMInfo(jnp.zeros(count, bool), jnp.zeros(count, int), full((max_steps, count), jnp.nan))
    begin = jnp.moveaxis(starts, 0, -1) * pairs.informed
    end = jax.lax.while_loop(
        lambda ascent: (ascent.steps < max_steps) & ~ascent.info.converged.all(),
        step,
        _Ascent(jnp.zeros((), int), begin, begin, full(count, 0.5), state, info),
    )
    # Agents with no pairs took no part; the shares and their hints are all that is known of them.
    unseen = _softmax(end.state.log_shares[..., None] + _hints(pairs))
    return jnp.moveaxis(jnp.where(pairs.informed, end.kept, unseen), -1, 0), end.state, end.info


def _evaluate(model: BlockModel, pairs: PairData, q: ByType) -> tuple[EMState, ByType]:
    """The M-step at `q`, the ELBO there, and the E-step that would follow."""
    sums = pairs.sums.by_type(q)
    own = own_sums(model, sums)
    totals = cell_totals(model, jnp.einsum("asi,mbsi->mabs", q, own, precision="highest"))
    counts = q.sum(-1)
    maximize = functools.partial(_maximize, model, pairs.priors)
    natural, log_shares, bound = jax.vmap(maximize, -1, -1)(totals, counts)
    entropy = jnp.sum(q * (_hints(pairs) - jnp.log(jnp.maximum(q, 1e-30))), axis=(0, 2))

    coefficients = partner_coefficients(model, natural)[..., None]
    logits = log_shares[..., None] + _hints(pairs)
    for statistic, partner in np.ndindex(sums.shape[:2]):
        logits += coefficients[statistic, :, partner] * sums[statistic, partner]
    state = EMState(totals, counts, log_shares, bound + entropy + pairs.log_base)
    return state, _softmax(logits) * pairs.informed


def _hints(pairs: PairData) -> Float[Array, "types 1 agents"] | float:
    return 0.0 if pairs.hints is None else pairs.hints.T[:, None]


def _softmax(logits: ByType) -> ByType:
    # Slice by slice: XLA fuses these, where it would not a reduction over a short first axis.
    weights = jnp.exp(logits - functools.reduce(jnp.maximum, logits))
    return weights / sum(weights)


def own_sums(model: BlockModel, sums: Any) -> Any:
    """With roles, only the sums over pairs in which the agent comes first."""
    return sums[: len(sums) // 2] if model.ordered else sums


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
