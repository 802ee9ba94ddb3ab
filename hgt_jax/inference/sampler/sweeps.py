"""The sampler for any family and any terms: one sweep draws every unknown once."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hgt_jax.inference.draws import Draw
from hgt_jax.inference.sampler.agents import RowsByAgent, redraw_agents
from hgt_jax.inference.sampler.chains import Chains, run_chains
from hgt_jax.inference.sampler.coefficients import Joint, redraw_coefficients
from hgt_jax.inference.sampler.dice import Dice
from hgt_jax.inference.sampler.likelihood import (
    Likelihood,
    draw_noise,
    is_gaussian,
    log_likelihood,
    steady_precision,
)
from hgt_jax.inference.sampler.noise import Spectrum, redraw_noise_and_scale
from hgt_jax.inference.sampler.parameters import redraw_family, redraw_type_prior, restart_types
from hgt_jax.inference.sampler.scales import redraw_scales
from hgt_jax.model import BlockModel, Data, Prior
from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms import Term, TypeFit
from hgt_jax.model.terms.base import Values

# Hidden unknowns that explain nothing yet earn their term a scale near 0, and at that scale they
# learn nothing. So the warm-up holds each such term open for a while: between these shares of it.
_EARLY, _LATE = (0.0, 0.25), (0.25, 0.5)
_STOCK_PER_AGENT = 56  # random numbers, beside those for its rows
_OPEN_SCALE = 0.5  # of the typical one
_CURVATURE_MEMORY = 10  # sweeps over which the second half of the warm-up averages it
_JOINT_ROWS, _JOINT_AGENTS = 1024, 128  # up to which the agents' levels join the shared block


class SweepSpec(NamedTuple):
    """What `sample_terms` is compiled for."""

    model: BlockModel
    draws: int  # the most per chain; how many are wanted needs no new compilation


class _State(NamedTuple):
    values: Values
    types: Int[Array, " agents"]
    active: Bool[Array, " types"]
    precision: PerRow  # as in `Likelihood`


def sample_terms(
    spec: SweepSpec,
    key: PRNGKeyArray,
    data: Data,
    by_agent: RowsByAgent,
    prior: Prior,
    count_prior: Float[Array, " types"],
    first_types: Int[Array, "chains agents"],
    warmup: Int[Array, ""],
    thinning: Int[Array, ""],
    wanted: Int[Array, ""],
) -> Chains:
    """Run a chain from each assignment of types."""
    step = make_step(spec.model, data, by_agent, prior, count_prior)
    states = first_states(spec.model, data, prior, first_types)
    return run_chains(key, step, states, warmup, spec.draws, thinning, wanted)


def first_states(
    model: BlockModel, data: Data, prior: Prior, first_types: Int[Array, "chains agents"]
) -> _State:
    central, nothing = (
        _central_values(model, model.teams(data, prior)),
        jnp.zeros(len(data.members)),
    )
    return jax.vmap(lambda types: _State(central, types, prior.active, nothing))(first_types)


def as_draw(model: BlockModel, state: _State, data: Data, prior: Prior) -> Draw:
    """One chain's state, by the model's sites."""
    sites = dict(state.values)
    for term in model.all_terms(data):
        sites |= term.as_sites(sites.pop(term.name), prior)
    return Draw(sites, state.types, state.active)


def make_step(
    model: BlockModel,
    data: Data,
    by_agent: RowsByAgent,
    prior: Prior,
    count_prior: Float[Array, " types"],
) -> Callable[[PRNGKeyArray, _State, Array], tuple[_State, Chains]]:
    """One sweep of every chain, given a key, their states and the share of the warm-up done."""
    unseated, terms = model.teams(data, prior), model.all_terms(data)
    few_agents = len(data.informed) <= _JOINT_AGENTS or prior.anchors is not None
    joins_agents = few_agents and len(data.members) <= _JOINT_ROWS
    steady = steady_precision(model, unseated.rows)
    joint = Joint.of([t for t in terms if joins_agents or not t.per_agent], unseated, steady)
    spectra = [
        Spectrum.of(t, unseated, steady) for t in terms if t.mimics_noise and steady is not None
    ]
    stock = by_agent.rows.size + _STOCK_PER_AGENT * len(data.informed) + 4 * len(data.members)
    own_rows = by_agent.gather(unseated.rows)

    def sweep(key: PRNGKeyArray, state: _State, progress: Array) -> tuple[_State, Chains]:
        dice, types = Dice(key, stock), state.types
        values = _hold_open(terms, state.values, progress)
        current = prior._replace(active=state.active)

        def given(values: Values, types: Array, precision: PerRow) -> Likelihood:
            return Likelihood(model, values, model.seat(values, types, unseated), precision)

        likelihood = given(values, types, state.precision)
        predictor = model.predictor(values, likelihood.teams)
        if is_gaussian(model):
            noise, precision = draw_noise(dice, model, values, unseated, predictor)
            values = {**values, "precision": noise}
        else:
            rate = jnp.select([progress < 0.5, progress < 1], [1, 1 / _CURVATURE_MEMORY], 0)
            precision = state.precision + rate * (likelihood.curvature(predictor) - state.precision)

        type_log_prior = model.type_logits(values, data, current) + prior.hints
        values, types, predictor = redraw_agents(
            dice,
            by_agent,
            own_rows,
            given(values, types, precision),
            types,
            jnp.where(state.active, type_log_prior, -jnp.inf),
            predictor,
        )
        for spectrum in spectra:
            drawn = redraw_noise_and_scale(dice, spectrum, values, unseated, predictor)
            values = jax.tree.map(functools.partial(jnp.where, progress >= _LATE[0]), drawn, values)
            precision = values["precision"] * spectrum.precision
        values, predictor, used = redraw_coefficients(
            dice, joint, given(values, types, precision), predictor
        )
        used = _with_informed(used, terms, unseated)
        values, predictor = redraw_scales(dice, given(values, types, precision), predictor, used)
        teams = model.seat(values, types, unseated)
        values = redraw_family(dice, model, values, teams, predictor)
        if TypeFit() in terms:  # theta has no scale that could shrink it away
            values, types, active, predictor = restart_types(
                dice, model, values, types, unseated, current, count_prior, predictor
            )
            current, teams = prior._replace(active=active), model.seat(values, types, unseated)
        values, active, sizes = redraw_type_prior(dice, values, types, data, current, count_prior)

        state = _State(values, types, active, precision)
        fit = log_likelihood(model, values, teams, predictor).sum()
        return state, Chains(as_draw(model, state, data, prior), fit, sizes)

    def step(key: PRNGKeyArray, states: _State, progress: Array) -> tuple[_State, Chains]:
        keys = jax.random.split(key, len(states.types))
        return jax.vmap(sweep, (0, 0, None))(keys, states, progress)

    return step


def _central_values(model: BlockModel, teams: Teams) -> Values:
    """Where every chain starts: no term adds anything, and each has a scale to grow into."""
    values = {
        name: site["value"]
        for name, site in model.continuous_sites(teams.data, teams.prior).items()
    }
    values.pop(model.family.theta, None)
    for term in model.all_terms(teams.data):
        values |= {term.name: jnp.zeros(term.full_shape(teams))} | term.first_values(teams)
        if term.typical_scale is not None:
            values[term.scale_site] = _OPEN_SCALE * term.typical_scale
    return {name: jnp.asarray(value, float) for name, value in values.items()}


def _hold_open(terms: tuple[Term, ...], values: Values, progress: Array) -> Values:
    values = dict(values)
    for term in terms:
        if not (term.inputs or term.joins_late) or term.typical_scale is None:
            continue
        opens, closes = _LATE if term.joins_late else _EARLY
        coefficients, scale = values[term.name], values[term.scale_site]
        size = jnp.sqrt(jnp.mean(coefficients**2)) + 1e-6
        held = jnp.copysign(
            jnp.maximum(jnp.abs(scale) * size, _OPEN_SCALE * term.typical_scale), scale
        )
        values[term.name] = coefficients / jnp.where(progress < closes, size, 1)
        values[term.scale_site] = jnp.select(
            [progress < opens, progress < closes], [0, held], scale
        )
    return values


def _with_informed(
    used: dict[str, Array], terms: tuple[Term, ...], teams: Teams
) -> dict[str, Array]:
    """The coefficients that rows read, also of the terms that only the agents' turns draw."""
    informed = teams.data.informed
    return {
        term.name: used[term.name]
        if term.name in used
        else jnp.broadcast_to(informed, term.full_shape(teams)[::-1]).T
        for term in terms
    }
