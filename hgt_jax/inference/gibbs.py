"""Gibbs sampling of plain blocks, every conditional in closed form."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hgt_jax.inference.chains import Chains, Draw, draw_shares, run_chains, sweep_types
from hgt_jax.inference.em import cell_totals, closed_form, partner_coefficients
from hgt_jax.inference.sums import statistic_matrices
from hgt_jax.model import BlockModel, Data, Prior, padded_size
from hgt_jax.model.prior import IMPOSSIBLE

_LIST_EVERYONE_UP_TO = 128  # agents


class Partners(NamedTuple):
    """Each agent's partners, with the sufficient statistics of their pairs."""

    index: Int[Array, "agents width"] | None  # None lists every agent as a partner
    statistics: Float[Array, "agents sums width"]
    informed: Bool[Array, " agents"]

    @classmethod
    def of(cls, model: BlockModel, data: Data) -> "Partners":
        matrices = statistic_matrices(data, closed_form(model), model.ordered)
        agents = len(data.informed)
        if agents <= _LIST_EVERYONE_UP_TO:
            dense: Any = np.stack([matrix.toarray() for matrix in matrices], axis=1)
            return cls(None, dense, data.informed)
        pairs = np.unique(np.concatenate([m.row.astype(int) * agents + m.col for m in matrices]))
        owner, partner = np.divmod(pairs, agents)
        place = np.arange(len(pairs)) - np.searchsorted(owner, owner)
        index: Any = np.zeros((agents, padded_size(place.max(initial=0) + 1)), np.int32)
        index[owner, place] = partner
        statistics: Any = np.zeros((agents, len(matrices), index.shape[1]), matrices[0].dtype)
        for statistic, matrix in enumerate(matrices):
            found = np.searchsorted(pairs, matrix.row.astype(int) * agents + matrix.col)
            np.add.at(statistics[:, statistic], (matrix.row, place[found]), matrix.data)
        return cls(index, statistics, data.informed)


class GibbsSpec(NamedTuple):
    model: BlockModel
    draws: int  # per chain
    fixed: bool = False  # hold theta and the shares at their starting values


def gibbs(
    spec: GibbsSpec,
    key: PRNGKeyArray,
    partners: Partners,
    prior: Prior,
    count_prior: Float[Array, " types"],
    starts: Draw,
    warmup: Int[Array, ""],
    thinning: Int[Array, ""],
) -> Chains:
    """Sample types, their number, shares and parameters, from one start per chain."""
    model, conjugate = spec.model, closed_form(spec.model)
    every = np.arange(model.types, dtype=np.int8)[:, None]

    def step(key: PRNGKeyArray, draw: Draw, _: Array) -> tuple[Draw, Chains]:
        cell_key, share_key, type_key = jax.random.split(key, 3)
        members = (draw.types == every).astype(float)
        if partners.index is None:
            sums = jnp.einsum("isj,bj->isb", partners.statistics, members, precision="highest")
        else:
            sums = jnp.einsum("isj,bij->isb", partners.statistics, members[:, partners.index])
        own = sums[:, : sums.shape[1] // 2] if model.ordered else sums
        totals = cell_totals(model, jnp.einsum("ai,isb->sab", members, own, precision="highest"))

        values, active, sizes = draw.values, draw.active, jax.nn.softmax(count_prior)
        if not spec.fixed:
            counts = members @ partners.informed.astype(float)
            shares, active, sizes = draw_shares(share_key, counts, count_prior)
            values = conjugate.draw(cell_key, totals, prior.cells, values) | {"shares": shares}
        natural = conjugate.natural(values)
        coefficients = partner_coefficients(model, natural)

        def evidence(_: Array, own: Partners, types: Array) -> Array:
            theirs = types if own.index is None else types[own.index]
            sums = jnp.sum(own.statistics[:, None] * (theirs == every), axis=-1)
            return jnp.sum(coefficients * sums[:, None], axis=(0, 2))

        log_prior = jnp.where(active, jnp.log(values["shares"]), 1e3 * IMPOSSIBLE) + prior.hints
        draw = Draw(
            values, sweep_types(type_key, draw.types, log_prior, evidence, partners), active
        )
        return draw, Chains(draw, jnp.sum(natural * totals), sizes)

    return run_chains(key, step, starts, warmup, spec.draws, thinning)
