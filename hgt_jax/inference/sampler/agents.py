"""Draw each agent's unknowns in turn.

Its type, and any unknown that a term bends, are chosen among candidates. Those in which the
predictor is linear, such as levels and traits, are drawn together.

An agent's level has adapted to its type, and would hold that type in place. So each other type
is tried with the levels and traits shifted to make up for it as best they can. The shifts are
translations, so this is a Gibbs step; for a Gaussian it integrates levels and traits out.
"""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from hgt_jax.inference.sampler.blocks import Block, Chance, move, small_block
from hgt_jax.inference.sampler.likelihood import Likelihood
from hgt_jax.inference.sampler.stream import RandomStream
from hgt_jax.model import NOBODY, History, padded_size
from hgt_jax.model.teams import PerRow, Rows, Teams
from hgt_jax.model.terms import Term
from hgt_jax.model.terms.base import Values

# A number is drawn from evenly spaced values round its own. The spacing is drawn between these
# bounds, so that some suit a number that is well known and some one that is not.
_CANDIDATES, _FINEST_SPACING, _WIDEST_SPACING = 6, 0.05, 0.8
_LEAST_WIDTH, _DOUBLING_UP_TO = 16, 64  # rows of one agent


class RowsByAgent(NamedTuple):
    """The rows that each agent is in."""

    rows: Int[Array, "agents width"]  # -1 is padding
    agents: Int[Array, ""]  # how many are no padding

    @classmethod
    def of(cls, history: History, agents: int, room: int = 0) -> "RowsByAgent":
        """With `room` for so many rows each, if that is enough."""
        rows, places = np.nonzero(history.members != NOBODY)
        order = np.argsort(history.members[rows, places], kind="stable")
        owners = history.members[rows, places][order]
        column = np.arange(len(owners)) - np.searchsorted(owners, owners)
        most = int(column.max(initial=0))
        # While a sweep is cheap the width doubles, so that a growing study seldom compiles anew.
        width = (
            max(_LEAST_WIDTH, 1 << most.bit_length())
            if most < _DOUBLING_UP_TO
            else padded_size(most + 1)
        )
        width = room if most < room else width
        index: Any = np.full((agents, width), -1, np.int32)
        index[owners, column] = rows[order]
        return cls(index, np.asarray(history.n_agents, np.int32))  # type: ignore[arg-type]

    def gather(self, rows: Rows) -> Rows:
        """Agents × width × …, with no weight on the padding."""
        own = rows._replace(resemblance=None).select(self.rows)
        return own._replace(weight=own.weight * (self.rows >= 0))


class _Agents(NamedTuple):
    """What a sweep changes."""

    chosen: dict[str, Array]  # the types, and the unknowns that terms bend
    linear: Float[Array, "agents unknowns"]  # side by side
    predictor: PerRow


class _Randomness(NamedTuple):
    """Of each agent's turn."""

    type_odds: Float[Array, "... types"]  # the log prior, with Gumbel noise
    steps: dict[str, Float[Array, "... numbers candidates"]]  # one of each number's is 0
    noise: dict[str, Float[Array, "... numbers candidates"]]
    chance: Chance


def redraw_agents(
    stream: RandomStream,
    by_agent: RowsByAgent,
    own_rows: Rows,
    likelihood: Likelihood,
    types: Int[Array, " agents"],
    type_log_prior: Float[Array, "agents types"],
    predictor: PerRow,
) -> tuple[Values, Int[Array, " agents"], PerRow]:
    """New values, types and predictor. `own_rows` is what `by_agent.gather` gives."""
    model, values, teams, _ = likelihood
    packing = _Packing.of(likelihood)
    bent = {n: values[n] for n in model.unknowns(teams.data) if n not in packing.shapes}
    linear = packing.pack(values, len(types))
    randomness = _draw(stream, bent, linear.shape[1], type_log_prior, by_agent.rows.shape[1])
    precision = jnp.where(by_agent.rows >= 0, likelihood.precision[by_agent.rows], 0)

    def take_turn(agent: Array, state: _Agents) -> _Agents:
        index, rows, own_randomness, own_precision = jax.tree.map(
            lambda array: jax.lax.dynamic_index_in_dim(array, agent, keepdims=False),
            (by_agent.rows, own_rows, randomness, precision),
        )
        seats = {name: by_name[rows.members] for name, by_name in state.chosen.items()}
        own = Likelihood(model, values, teams._replace(rows=rows, seats=seats), own_precision)
        chosen, linear, predictor = _turn(
            own_randomness,
            own,
            packing,
            rows.members == agent,
            state.linear[rows.members],
            _Agents(
                {name: by_name[agent] for name, by_name in state.chosen.items()},
                state.linear[agent],
                state.predictor[index],
            ),
        )
        return _Agents(
            {name: by_name.at[agent].set(chosen[name]) for name, by_name in state.chosen.items()},
            state.linear.at[agent].set(linear),
            state.predictor.at[index].set(predictor, mode="drop", wrap_negative_indices=False),
        )

    start = _Agents({"types": types} | bent, linear, predictor)
    chosen, linear, predictor = jax.lax.fori_loop(0, by_agent.agents, take_turn, start)
    types = chosen.pop("types")
    return {**values, **chosen, **packing.unpack(linear)}, types, predictor


class _Packing(NamedTuple):
    """Where each site lies among an agent's linear unknowns."""

    shapes: dict[str, tuple[int, ...]]
    terms: list[Term]  # that read any of them

    @classmethod
    def of(cls, likelihood: Likelihood) -> "_Packing":
        terms = likelihood.model.all_terms(likelihood.teams.data)
        names = [term.name for term in terms if term.per_agent]
        names += [name for term in terms for name in term.linear_in]
        # A user's term promises nothing of the unknowns that it borrows.
        borrowed = {name for term in terms if not term.switch for name in term.reads}
        shapes = {n: likelihood.values[n].shape[1:] for n in names if n not in borrowed}
        return cls(shapes, [t for t in terms if t.per_agent or shapes.keys() & set(t.inputs)])

    @property
    def is_steady(self) -> bool:
        """Whether their design stays the same, whichever candidates an agent takes."""
        return all(set(term.inputs) <= self.shapes.keys() for term in self.terms)

    def pack(self, values: Values, agents: int) -> Array:
        columns = [values[name].reshape(agents, -1) for name in self.shapes]
        return jnp.hstack([jnp.zeros((agents, 0)), *columns])

    def unpack(self, packed: Array) -> dict[str, Array]:
        parts = jnp.split(
            packed, np.cumsum([math.prod(s) for s in self.shapes.values()], dtype=int), axis=-1
        )
        return {
            name: part.reshape(*packed.shape[:-1], *shape)
            for (name, shape), part in zip(self.shapes.items(), parts, strict=False)
        }


def _draw(
    stream: RandomStream, bent: Values, linear: int, type_log_prior: Array, width: int
) -> _Randomness:
    agents, types = type_log_prior.shape

    def steps_of(values: Array) -> Array:
        size, place = stream.uniform(2, agents, values[0].size, 1)
        spacing = _FINEST_SPACING * (_WIDEST_SPACING / _FINEST_SPACING) ** size
        return spacing * (np.arange(_CANDIDATES) - jnp.floor(_CANDIDATES * place))

    steps = {name: steps_of(values) for name, values in bent.items()}
    chance = Chance.draw(stream, linear, width, agents)
    type_odds = type_log_prior + stream.gumbel(agents, types)
    return _Randomness(type_odds, steps, {n: stream.gumbel(*steps[n].shape) for n in steps}, chance)


def _turn(
    drawn: _Randomness,
    own: Likelihood,
    packing: _Packing,
    is_own: Array,
    seated: Array,
    agent: _Agents,
) -> _Agents:
    """One agent's turn, on its own rows. `seated` holds the linear unknowns of their members."""
    model, values, teams, precision = own
    teams = teams.seated(**packing.unpack(seated))

    def seat(chosen: Values) -> Teams:
        def in_own_seats(name: str) -> Array:
            places = is_own.reshape(*is_own.shape, *[1] * chosen[name].ndim)
            return jnp.where(places, chosen[name], teams.seats[name])

        return teams.seated(**{name: in_own_seats(name) for name in chosen})

    def block_at(chosen: Values) -> Block:
        design = _own_design(own._replace(teams=seat(chosen)), packing, is_own, seated)
        return small_block(design, precision, jnp.ones_like(agent.linear))

    steady = block_at(agent.chosen) if packing.is_steady else None

    def choose(now: _Agents, name: str, candidates: Array, present: Array, odds: Array) -> _Agents:
        def trying(candidate: Array) -> Teams:
            return seat(now.chosen | {name: candidate})

        added = jax.vmap(lambda each: model.predictor(values, trying(each), name))(candidates)
        changes, shifts = added - added[present], jnp.zeros((len(added), len(now.linear)))
        if steady is not None:
            shifts = -steady.solve(jnp.zeros_like(now.linear), changes * precision)
            changes += steady.apply(shifts)
        predictors, linears = now.predictor + changes, now.linear + shifts
        fits = jax.vmap(lambda each, at: own._replace(teams=trying(each)).log_density(at).sum())
        odds += fits(candidates, predictors) - jnp.sum(linears**2, 1) / 2
        best = jnp.argmax(jnp.nan_to_num(odds, nan=-jnp.inf))
        return _Agents(now.chosen | {name: candidates[best]}, linears[best], predictors[best])

    def choose_number(name: str, number: Array, now: _Agents) -> _Agents:
        steps, value = drawn.steps[name][number], now.chosen[name]
        flat = value.ravel() + steps[:, None] * (jnp.arange(value.size) == number)
        odds = drawn.noise[name][number] - jnp.sum(flat**2, axis=1) / 2
        return choose(now, name, flat.reshape(-1, *value.shape), jnp.abs(steps).argmin(), odds)

    own_type = agent.chosen["types"]
    every_type = jnp.arange(model.types, dtype=own_type.dtype)
    now = choose(agent, "types", every_type, own_type, drawn.type_odds)
    for name, steps in drawn.steps.items():
        now = jax.lax.fori_loop(0, len(steps), functools.partial(choose_number, name), now)
    if not now.linear.size:
        return now
    block, likelihood = steady or block_at(now.chosen), own._replace(teams=seat(now.chosen))
    return _Agents(now.chosen, *move(drawn.chance, block, likelihood, now.linear, now.predictor))


def _own_design(own: Likelihood, packing: _Packing, is_own: Array, seated: Array) -> Array:
    """Rows × unknowns: what each of the agent's linear unknowns adds to each of its rows."""
    _, values, teams, _ = own

    def total(seated: Array) -> Array:
        given = teams.seated(**packing.unpack(seated))
        addends = (t.scale(values, teams.prior) * t.unscaled(values, given) for t in packing.terms)
        return sum((addend.sum() for addend in addends), jnp.zeros(()))

    return jnp.sum(jax.grad(total)(seated) * is_own[..., None], axis=1)
