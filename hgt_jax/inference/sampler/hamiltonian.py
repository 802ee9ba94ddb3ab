"""Sampling of any family and terms: Gibbs moves on the types, Hamiltonian ones on the rest."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, Int, PRNGKeyArray
from numpyro import handlers
from numpyro.distributions import biject_to
from numpyro.infer.hmc_util import euclidean_kinetic_energy, velocity_verlet
from numpyro.infer.util import potential_energy

from hgt_jax.inference.sampler.chains import Chains, Draw, draw_shares, run_chains
from hgt_jax.model import BlockModel, Data, History, Prior, padded_size
from hgt_jax.model.blocks import typical_width
from hgt_jax.model.terms import type_tilt

_LEAPS = 12
_ACCEPTANCE = 0.75


class HamiltonianSpec(NamedTuple):
    model: BlockModel
    draws: int  # per chain


class _State(NamedTuple):
    position: Float[Array, " unknowns"]  # unconstrained: all but types and shares
    types: Int[Array, " agents"]
    shares: Float[Array, " types"]
    active: Array
    mass: Float[Array, " unknowns"]  # the mean squared gradient, which estimates the curvature
    log_step: Float[Array, ""]


def rows_by_agent(history: History, agents: int) -> Int[np.ndarray, "agents width"]:
    """The rows that each agent is in, padded with -1."""
    ends = np.r_[history.first, history.second]
    order = np.argsort(ends, kind="stable")
    place = np.arange(len(ends)) - np.searchsorted(ends[order], ends[order])
    width = 1 << max(int(place.max(initial=0)).bit_length(), 5)
    rows = np.full((agents, padded_size(width)), -1, np.int32)
    rows[ends[order], place] = order % max(len(history), 1)
    return rows


def hamiltonian(
    spec: HamiltonianSpec,
    key: PRNGKeyArray,
    data: Data,
    rows: Int[Array, "agents width"],
    prior: Prior,
    count_prior: Float[Array, " types"],
    types: Int[Array, "chains agents"],
    warmup: Int[Array, ""],
    thinning: Int[Array, ""],
) -> Chains:
    """Sample the NumPyro model itself, from one assignment of types per chain."""
    model = spec.model
    sites = model.continuous_sites(data, prior)
    del sites["shares"]
    constrain = {name: biject_to(site["fn"].support) for name, site in sites.items()}
    centre, unravel = ravel_pytree(
        {n: constrain[n].inv(site["value"]) for n, site in sites.items()}
    )
    width, _ = ravel_pytree(
        {n: typical_width(site["fn"]) + jnp.zeros_like(site["value"]) for n, site in sites.items()}
    )

    def step(key: PRNGKeyArray, state: _State, warmup_left: Array) -> tuple[_State, Chains]:
        move_key, share_key, type_key = jax.random.split(key, 3)
        given = handlers.substitute(model, {"types": state.types, "shares": state.shares})

        @jax.jit  # so that it is traced and differentiated once, not at each use
        def potential(position: Array) -> Array:
            arguments = (data, prior._replace(active=state.active))
            return potential_energy(given, arguments, {}, unravel(position))

        state = _leap(move_key, potential, state, warmup_left / warmup, width)
        values = {name: constrain[name](free) for name, free in unravel(state.position).items()}
        with handlers.substitute(data=values):
            state, sizes = _redraw_shares(share_key, state, data, count_prior)
            logits = model.type_logits(state.shares, data, prior._replace(active=state.active))
            offset = model.offset(data, prior)

        def log_likelihood(at: Any, first_type: Array, second_type: Array) -> Array:
            shift = None if offset is None else offset[at]
            outcome = model.outcome(values, prior, first_type, second_type, shift, data.trials[at])
            return data.weight[at] * outcome.log_prob(jnp.asarray(data.outcome)[at])

        def evidence(agent: Array, at: Array, types: Array) -> Array:
            every = jnp.arange(model.types)[:, None]
            ends = (data.first[at], data.second[at])
            tried = (jnp.where(end == agent, every, types[end]) for end in ends)
            return jnp.sum(jnp.where(at >= 0, log_likelihood(at, *tried), 0), axis=-1)

        log_prior = jnp.where(state.active, logits + prior.hints, -jnp.inf)
        types = _sweep_types(type_key, state.types, log_prior, evidence, rows)
        fit = log_likelihood(..., types[data.first], types[data.second]).sum()
        draw = Draw(values | {"shares": state.shares}, types, state.active)
        return state._replace(types=types), Chains(draw, fit, sizes)

    def start(key: PRNGKeyArray, types: Array) -> _State:
        return _State(
            centre + 0.1 * width * jax.random.normal(key, centre.shape),
            types,
            jnp.full(model.types, 1 / model.types, float),
            jnp.ones(model.types, bool),
            100 / width**2,
            jnp.asarray(-1.5, float),
        )

    start_key, run_key = jax.random.split(key)
    states = jax.vmap(start)(jax.random.split(start_key, len(types)), types)

    def step_all(key: PRNGKeyArray, states: _State, warmup_left: Array) -> tuple[_State, Chains]:
        return jax.vmap(step, (0, 0, None))(jax.random.split(key, len(types)), states, warmup_left)

    return run_chains(run_key, step_all, states, warmup, spec.draws, thinning)


def _leap(
    key: PRNGKeyArray, potential: Any, state: _State, warmup_left: Array, width: Array
) -> _State:
    """One Hamiltonian transition. Mass and step length adapt during the warm-up only."""
    momentum_key, uniform_key = jax.random.split(key)
    jitter, coin = jax.random.uniform(uniform_key, (2,))
    inverse_mass = 1 / state.mass
    begin, advance = velocity_verlet(potential, euclidean_kinetic_energy)
    momentum = jnp.sqrt(state.mass) * jax.random.normal(momentum_key, state.mass.shape)
    first = begin(state.position, momentum)
    length = jnp.exp(state.log_step) * (0.6 + 0.8 * jitter)
    last = jax.lax.fori_loop(0, _LEAPS, lambda _, at: advance(length, inverse_mass, at), first)

    def energy(at: Any) -> Array:
        return at.potential_energy + euclidean_kinetic_energy(inverse_mass, at.r)

    chance = jnp.nan_to_num(jnp.exp(jnp.minimum(energy(first) - energy(last), 0)))
    position = jnp.where(coin < chance, last.z, first.z)
    curvature = jnp.clip(first.z_grad**2, 0.5 / width**2, 20 * state.mass)
    return state._replace(
        position=position,
        mass=state.mass + 0.08 * (warmup_left > 0.15) * (curvature - state.mass),
        log_step=state.log_step
        + (warmup_left > 0) * (0.1 + 0.5 * warmup_left) * (chance - _ACCEPTANCE),
    )


def _sweep_types(
    key: PRNGKeyArray,
    types: Int[Array, " agents"],
    log_prior: Float[Array, "agents types"],
    evidence: Callable[[Array, Any, Array], Float[Array, " types"]],
    by_agent: Any,
) -> Int[Array, " agents"]:
    """Draw each agent's type in turn, given `evidence(agent, by_agent[agent], types)`."""
    perturbed = log_prior + jax.random.gumbel(key, log_prior.shape)
    agents = jnp.arange(len(types))

    def redraw(types: Array, inputs: Any) -> tuple[Array, None]:
        agent, own, prior = inputs
        best = jnp.argmax(prior + evidence(agent, own, types)).astype(types.dtype)
        return jnp.where(agents == agent, best, types), None

    return jax.lax.scan(redraw, types, (agents, by_agent, perturbed))[0]


def _redraw_shares(
    key: PRNGKeyArray, state: _State, data: Data, count_prior: Array
) -> tuple[_State, Array]:
    """The conjugate draw as a Metropolis proposal, exact unless covariates tilt the types."""
    draw_key, coin_key = jax.random.split(key)
    counts = data.informed.astype(float) @ jax.nn.one_hot(state.types, len(state.shares))
    shares, active, sizes = draw_shares(draw_key, counts, count_prior)
    tilt = jnp.exp(type_tilt(data, len(shares)))
    log_ratio = jnp.sum(data.informed * (jnp.log(tilt @ state.shares) - jnp.log(tilt @ shares)))
    accept = jnp.log(jax.random.uniform(coin_key)) < log_ratio
    shares, active = (
        jnp.where(accept, shares, state.shares),
        jnp.where(accept, active, state.active),
    )
    return state._replace(shares=shares, active=active), sizes
