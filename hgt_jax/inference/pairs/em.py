"""One step of variational EM in closed form, for plain blocks of an exponential family."""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax.scipy.special import digamma
from jaxtyping import Array, Bool, Float

from hgt_jax.errors import InputError
from hgt_jax.inference.pairs.sums import (
    ByType,
    PartnerSums,
    SumsByType,
    partner_sums,
    statistic_matrices,
)
from hgt_jax.model import BlockModel, Data
from hgt_jax.model.conjugate import Conjugate, Distributions
from hgt_jax.model.prior import SHARE_CONCENTRATION

_CHUNK = 1024  # agents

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


def closed_form(model: BlockModel) -> Conjugate:
    if model.family.conjugate is None:
        raise InputError(
            f"The {model.family.name} family has no closed form, which the paper's method needs. "
            "Use the pooled policy, or the family bernoulli, binomial, gaussian or poisson."
        )
    return model.family.conjugate


def evaluate(model: BlockModel, pairs: PairData, q: ByType) -> tuple[EMState, ByType]:
    """The M-step at `q`, the ELBO there, and the E-step that would follow."""
    sums = pairs.sums.by_type(q)
    own = own_sums(model, sums)
    totals = cell_totals(model, _sum_over_agents(q, own))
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


def _sum_over_agents(q: ByType, sums: SumsByType) -> Float[Array, "statistics a b starts"]:
    """In chunks, as one long float32 product would round off the gains of the last steps."""
    chunk = math.gcd(q.shape[-1], _CHUNK) if q.shape[-1] > _CHUNK else q.shape[-1]
    q, sums = (array.reshape(*array.shape[:-1], -1, chunk) for array in (q, sums))
    return jnp.einsum("asci,mbsci->mabsc", q, sums, precision="highest").sum(-1)


def without_pairs(pairs: PairData, state: EMState) -> ByType:
    """The probabilities of an agent of whom only the shares and the hints tell anything."""
    return _softmax(state.log_shares[..., None] + _hints(pairs))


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
