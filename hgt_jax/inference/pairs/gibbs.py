"""Gibbs sampling of plain blocks, every conditional in closed form."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hgt_jax.inference.draws import Draw
from hgt_jax.inference.pairs.em import cell_totals, closed_form, own_sums, partner_coefficients
from hgt_jax.inference.pairs.sums import both_ends, statistic_matrices, summed_by_pair
from hgt_jax.inference.sampler.chains import Chains, Length, draw_shares, run_chains
from hgt_jax.inference.sampler.stream import RandomStream
from hgt_jax.model import BlockModel, Data, Prior, padded_size
from hgt_jax.model.conjugate import GAMMA_UNIFORMS
from hgt_jax.model.prior import IMPOSSIBLE

_LIST_EVERYONE_UP_TO = 128  # agents

# One-hot types. Chains come last, so that one small matrix product updates an agent in all.
Members = Float[Array, "agents types chains"]


class Partners(NamedTuple):
    """Each agent's partners, with the sufficient statistics of their pairs."""

    agents: Int[Array, "agents width"] | None  # None lists every agent as a partner
    statistics: Float[Array, "agents sums width"]
    informed: Bool[Array, " agents"]

    @classmethod
    def of(cls, model: BlockModel, data: Data) -> "Partners":
        matrices = statistic_matrices(data, closed_form(model), model.ordered)
        agents = len(data.informed)
        if agents <= _LIST_EVERYONE_UP_TO:
            dense: Any = np.stack([matrix.dense() for matrix in matrices], axis=1)
            return cls(None, dense, data.informed)
        pairs = np.unique(
            np.concatenate([m.rows.astype(int) * agents + m.columns for m in matrices])
        )
        owner, partner = np.divmod(pairs, agents)
        place = np.arange(len(pairs)) - np.searchsorted(owner, owner)
        index: Any = np.zeros((agents, padded_size(place.max(initial=0) + 1)), np.int32)
        index[owner, place] = partner
        shape = agents, len(matrices), index.shape[1]
        statistics: Any = np.zeros(shape, matrices[0].values.dtype)
        for statistic, matrix in enumerate(matrices):
            found = np.searchsorted(pairs, matrix.rows.astype(int) * agents + matrix.columns)
            np.add.at(statistics[:, statistic], (matrix.rows, place[found]), matrix.values)
        return cls(index, statistics, data.informed)

    @classmethod
    def of_rows(cls, model: BlockModel, data: Data) -> "Partners":
        """Within compiled code, where every agent is listed."""
        statistics = closed_form(model).statistics(data.outcome, data.trials)  # type: ignore[arg-type]
        by_row = jnp.stack(statistics, axis=1) * data.weight[:, None]
        matrices = both_ends(model, summed_by_pair(data.members, by_row, len(data.informed)))
        return cls(None, matrices.swapaxes(0, 1), data.informed)

    def sums(self, columns: Float[Array, "agents columns"]) -> Float[Array, "... sums columns"]:
        theirs = columns if self.agents is None else columns[self.agents]
        return jnp.matmul(self.statistics, theirs, precision="highest")

    def by_type(self, members: Members) -> list[Members]:
        sums = self.sums(members.reshape(len(members), -1))
        return [sums[:, s].reshape(members.shape) for s in range(sums.shape[1])]


class GibbsSpec(NamedTuple):
    model: BlockModel
    draws: int  # per chain
    fixed: bool = False  # hold theta and the shares at their starting values
    dispersed: bool = False  # chains start with different numbers of types, and are slow to change


def gibbs(
    spec: GibbsSpec,
    key: PRNGKeyArray,
    partners: Partners,
    prior: Prior,
    count_prior: Float[Array, " types"],
    starts: Draw,
    length: Length,
) -> tuple[Draw, Chains]:
    """Sample types, their number, shares and parameters, from one start per chain."""
    step = functools.partial(gibbs_step, spec, partners, prior, count_prior)
    return run_chains(key, step, starts, length, spec.draws)


def gibbs_step(
    spec: GibbsSpec,
    partners: Partners,
    prior: Prior,
    count_prior: Float[Array, " types"],
    key: PRNGKeyArray,
    draws: Draw,
    progress: Array,
) -> tuple[Draw, Chains]:
    """One sweep of every chain. `progress` is the share of the warm-up that is done."""
    model, conjugate = spec.model, closed_form(spec.model)

    def parameters(
        key: PRNGKeyArray, draw: Draw, totals: Array, counts: Array
    ) -> tuple[Draw, Array]:
        if spec.fixed:
            return draw, jax.nn.softmax(count_prior)
        cell_key, share_key = jax.random.split(key)
        stream = RandomStream(share_key, stock=(GAMMA_UNIFORMS + 2) * len(counts))
        shares, active, sizes = draw_shares(stream, counts, count_prior, prior.named)
        values = conjugate.draw(cell_key, totals, prior.cells, draw.values) | {"shares": shares}
        return Draw(values, draw.types, active), sizes

    keys = jax.random.split(key, len(draws.types) + 1)
    members = jax.nn.one_hot(draws.types.T, model.types, axis=1)
    sums = partners.by_type(members)
    totals = cell_totals(model, _block_totals(members, own_sums(model, sums)))
    counts = jnp.tensordot(partners.informed.astype(float), members, 1)
    draws, sizes = jax.vmap(parameters, (0, 0, -1, -1))(keys[1:], draws, totals, counts)

    natural = jax.vmap(conjugate.natural, out_axes=-1)(draws.values)
    log_shares = jnp.where(draws.active, jnp.log(draws.values["shares"]), 1e3 * IMPOSSIBLE)
    log_prior = log_shares.T + prior.hints[:, :, None]
    perturbed = log_prior + jax.random.gumbel(keys[0], members.shape)
    coefficients = partner_coefficients(model, natural)
    likelihood, evidence = jnp.sum(natural * totals, axis=(0, 1)), None
    if spec.dispersed:
        price = functools.partial(_price_of_types, model, members, sums, coefficients, log_prior)
        evidence = likelihood - jax.lax.cond(progress < 1, price, lambda: 0 * likelihood)
        rows_by_cell = conjugate.exposure(list(totals))
        evidence -= jnp.log1p(rows_by_cell).sum(0) / 2  # theta's price, as in BIC
    members = _sweep(members, partners, coefficients, perturbed)
    draws = draws._replace(types=jnp.argmax(members, axis=1).T.astype(jnp.int8))
    return draws, Chains(draws, likelihood, sizes, evidence)


def type_conditionals(
    model: BlockModel, partners: Partners, draws: Draw
) -> Float[Array, "draws agents types"]:
    """Each agent's probabilities given the rest of each draw. They vary less than its type."""
    sums = jnp.stack(partners.by_type(jax.nn.one_hot(draws.types.T, model.types, axis=1)))
    natural = jax.vmap(closed_form(model).natural, out_axes=-1)(draws.values)
    fits = jnp.sum(partner_coefficients(model, natural)[:, None] * sums[:, :, None], axis=(0, 3))
    log_shares = jnp.where(draws.active, jnp.log(draws.values["shares"]), IMPOSSIBLE)
    return jax.nn.softmax(jnp.moveaxis(fits, -1, 0) + log_shares[:, None])


def _block_totals(members: Members, sums: list[Members]) -> Float[Array, "statistics a b chains"]:
    # One matrix product over all chains beats many thin ones, though it wastes the cross terms.
    agents, types, chains = members.shape
    products = [
        jnp.matmul(members.reshape(agents, -1).T, total.reshape(agents, -1), precision="highest")
        for total in sums
    ]
    blocks = jnp.stack(products).reshape(-1, types, chains, types, chains)
    return jnp.diagonal(blocks, axis1=2, axis2=4)


def _price_of_types(
    model: BlockModel, members: Members, sums: list[Members], coefficients: Array, prior: Members
) -> Float[Array, " chains"]:
    """Roughly log p(types | outcomes) - log p(types), by the chain rule over agents.

    There each agent is given the types of those before it, from none to all. This mixes the two
    ends, leaning to the second because each further partner tells less.
    """
    conjugate, log_prior = closed_form(model), jax.nn.log_softmax(prior, axis=1)

    def price(fits: Members) -> Array:
        return jnp.sum(jnp.sum(members * fits, 1) - jax.nn.logsumexp(log_prior + fits, 1), axis=0)

    def with_any_partner(own: Float[Array, "statistics agents 1 chains"]) -> Members:
        best = jax.vmap(lambda totals: conjugate.natural(conjugate.estimate(totals)), -1, -1)
        return jnp.sum(best(jnp.sum(own * members, axis=1))[:, None] * own, axis=0)

    given_all = sum(
        coefficients[statistic, :, partner] * sums[statistic][:, partner, None]
        for statistic, partner in np.ndindex(len(sums), model.types)
    )
    by_role = jnp.split(jnp.stack(sums).sum(2, keepdims=True), 1 + model.ordered)
    given_none = sum(map(with_any_partner, by_role))
    return (3 * price(jnp.asarray(given_all)) + price(jnp.asarray(given_none))) / 4


def _sweep(
    members: Members, partners: Partners, coefficients: Array, perturbed: Members
) -> Members:
    """Redraw each agent in turn, as the argmax of Gumbel-perturbed log odds."""
    agents, types, chains = members.shape
    coefficients = coefficients.swapaxes(1, 2)

    def redraw(flat: Array, inputs: tuple[Array, Partners, Array]) -> tuple[Array, None]:
        agent, own, prior = inputs
        sums = own.sums(flat).reshape(-1, types, 1, chains)
        logits = prior + jnp.sum(coefficients * sums, axis=(0, 1))
        drawn = (logits == logits.max(0)).astype(flat.dtype).ravel()
        return jax.lax.dynamic_update_index_in_dim(
            flat, drawn, agent, 0, allow_negative_indices=False
        ), None

    inputs = jnp.arange(agents), partners, perturbed
    return jax.lax.scan(redraw, members.reshape(agents, -1), inputs)[0].reshape(members.shape)
