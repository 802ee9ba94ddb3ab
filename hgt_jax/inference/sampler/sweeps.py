"""The sampler for any family and any terms: one sweep draws every unknown once."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hgt_jax.inference.draws import Draw
from hgt_jax.inference.sampler.agents import RowsByAgent, redraw_agents
from hgt_jax.inference.sampler.augmentation import augment
from hgt_jax.inference.sampler.chains import Chains, Length, run_chains
from hgt_jax.inference.sampler.coefficients import Joint, redraw_coefficients, redraw_per_team
from hgt_jax.inference.sampler.likelihood import (
    Likelihood,
    is_gaussian,
    log_likelihood,
    steady_precision,
)
from hgt_jax.inference.sampler.noise import Spectrum, redraw_noise_and_scale
from hgt_jax.inference.sampler.parameters import redraw_family, redraw_type_prior, restart_types
from hgt_jax.inference.sampler.scales import redraw_budget, redraw_scales
from hgt_jax.inference.sampler.stream import RandomStream
from hgt_jax.model import BlockModel, Data, Prior
from hgt_jax.model.budget import Budget
from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms import Effects, Term, TypeFit
from hgt_jax.model.terms.base import Values

MOST_DRAWS = 200  # of each chain
# Hidden unknowns that explain nothing yet earn their term a scale near 0, and at that scale they
# learn nothing. So the warm-up holds each such term open for a while: between these shares of it.
_EARLY, _LATE = (0.0, 0.35), (0.35, 0.55)
_STOCK_PER_AGENT, _STOCK_PER_TERM = 56, 112  # random numbers, beside those for the rows
_OPEN_SCALE = 0.5  # of the typical one
# Types open at this share of the levels' scale, up to so many typical ones. With less, the levels
# would keep what types explain better.
_RIVALRY, _WIDEST_RIVAL = 0.8, 4.0
_LOAD_TO_OPEN = 3  # outcomes per agent in pairs; fewer reveal nothing, so such terms start shut
_CURVATURE_MEMORY = 10  # sweeps over which the second half of the warm-up averages it
_JOINT_ROWS, _JOINT_AGENTS = 1024, 128  # up to which the agents' levels join the shared block


class _State(NamedTuple):
    values: Values
    types: Int[Array, " agents"]
    active: Bool[Array, " types"]
    precision: PerRow  # as in `Likelihood`


def sample_terms(
    model: BlockModel,
    key: PRNGKeyArray,
    data: Data,
    by_agent: RowsByAgent,
    prior: Prior,
    count_prior: Float[Array, " types"],
    states: _State,
    length: Length,
) -> tuple[_State, Chains]:
    """Run a chain from each state, to where it can go on from."""
    step = make_step(model, data, by_agent, prior, count_prior)
    return run_chains(key, step, states, length, MOST_DRAWS)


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
    unseated, terms, budget = model.teams(data, prior), model.all_terms(data), model.budget(data)
    few_agents = len(data.informed) <= _JOINT_AGENTS or prior.anchors is not None
    joins_agents = few_agents and len(data.members) <= _JOINT_ROWS
    steady = steady_precision(model, unseated.rows)
    shared = [t for t in terms if (joins_agents or not t.per_agent) and not t.per_team]
    joint = Joint.of(shared, unseated, steady)
    # Only one term can be integrated out, since its coefficients must be drawn again right after.
    rivals = [t for t in terms if t.mimics_noise] or [t for t in joint.terms if t == Effects()]
    spectrum = None if steady is None or not rivals else Spectrum.of(rivals[0], unseated, steady)
    may_hide = 2 * jnp.sum(data.weight > 0) >= _LOAD_TO_OPEN * jnp.sum(data.informed)
    stock = by_agent.rows.size + _STOCK_PER_AGENT * len(data.informed) + 6 * len(data.members)
    stock += _STOCK_PER_TERM * len(budget.terms)
    stock += 0 if data.has_rows is None else len(data.has_rows) + len(data.members)
    own_rows = by_agent.gather(unseated.rows)

    def sweep(key: PRNGKeyArray, state: _State, progress: Array) -> tuple[_State, Chains]:
        stream, types, active = RandomStream(key, stock), state.types, state.active
        values = redraw_budget(
            stream, budget, _hold_open(budget, state.values, progress, may_hide), prior
        )
        recorded = model.seat(values, types, unseated)
        predictor = model.predictor(values, recorded)
        if is_gaussian(model):
            values, outcome, precision = augment(stream, model, values, recorded, predictor)
        else:
            rate = jnp.select([progress < 0.5, progress < 1], [1, 1 / _CURVATURE_MEMORY], 0)
            curvature = Likelihood(model, values, recorded, state.precision).curvature(predictor)
            outcome, precision = (
                recorded.rows.outcome,
                state.precision + rate * (curvature - state.precision),
            )
        seen = unseated._replace(rows=unseated.rows._replace(outcome=outcome))

        def given(values: Values, types: Array, precision: PerRow) -> Likelihood:
            return Likelihood(model, values, model.seat(values, types, seen), precision)

        current = prior._replace(active=active)
        type_log_prior = model.type_logits(values, data, current) + prior.hints
        values, types, predictor = redraw_agents(
            stream,
            by_agent,
            own_rows._replace(outcome=outcome[by_agent.rows]),
            given(values, types, precision),
            types,
            jnp.where(active, type_log_prior, -jnp.inf),
            predictor,
        )
        if spectrum is not None:
            teams = model.seat(values, types, seen)
            drawn = redraw_noise_and_scale(stream, spectrum, budget, values, teams, predictor)
            has_joined = progress >= _LATE[0] * spectrum.term.joins_late
            values = jax.tree.map(functools.partial(jnp.where, has_joined), drawn, values)
            precision = values["precision"] * spectrum.precision
        values, predictor, used = redraw_coefficients(
            stream, joint, given(values, types, precision), predictor
        )
        for term in (term for term in terms if term.per_team):
            likelihood = given(values, types, precision)
            values, predictor = redraw_per_team(stream, term, likelihood, predictor)
            used[term.name] = data.has_rows  # type: ignore[assignment]
        used = _with_informed(used, terms, unseated)
        values, predictor = redraw_scales(stream, given(values, types, precision), predictor, used)
        if TypeFit() in terms:  # theta has no scale that could shrink it away
            values, types, active, predictor = restart_types(
                stream, given(values, types, precision), types, current, count_prior, predictor
            )
            current = prior._replace(active=active)
        recorded = model.seat(values, types, unseated)
        values = redraw_family(stream, model, values, recorded, predictor)
        values, active, sizes = redraw_type_prior(stream, values, types, data, current, count_prior)

        state = _State(values, types, active, precision)
        fit = log_likelihood(model, values, recorded, predictor).sum()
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


def _hold_open(budget: Budget, values: Values, progress: Array, may_hide: Array) -> Values:
    values, levels = dict(values), Effects()
    rival = jnp.abs(values.get(levels.scale_site, 0.0)) / (levels.typical_scale or 1.0)
    early = jnp.clip(_RIVALRY * rival, _OPEN_SCALE, _WIDEST_RIVAL)
    for term, typical in zip(budget.terms, budget.typical_scales, strict=True):
        if not (term.inputs or term.joins_late):
            continue
        (opens, closes), least = (_LATE, _OPEN_SCALE) if term.joins_late else (_EARLY, early)
        coefficients, scale = values[term.name], values[term.scale_site]
        size = jnp.sqrt(jnp.mean(coefficients**2)) + 1e-6
        held = may_hide * jnp.copysign(jnp.maximum(jnp.abs(scale) * size, least * typical), scale)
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
