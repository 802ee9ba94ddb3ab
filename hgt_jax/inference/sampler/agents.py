"""Draw each agent's unknowns in turn: its type, its strength, and its levels and traits.

An agent's level has adapted to its type, and would hold that type in place. So each other type
is tried with the levels and traits shifted to make up for it as best they can. The shifts are
translations, so this is a Gibbs step; for a Gaussian it integrates levels and traits out.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from hgt_jax.inference.sampler.blocks import Chance, move, small_block
from hgt_jax.inference.sampler.dice import Dice
from hgt_jax.inference.sampler.likelihood import Likelihood
from hgt_jax.model import NOBODY, History, padded_size
from hgt_jax.model.teams import PerRow, Rows, Teams
from hgt_jax.model.terms.base import Values

# A strength is drawn from evenly spaced values round its own. The spacing is drawn between these
# bounds, so that some suit a strength that is well known and some one that is not.
_STRENGTHS_TRIED, _FINEST_SPACING, _WIDEST_SPACING = 6, 0.05, 0.8
_LEAST_WIDTH, _DOUBLING_UP_TO = 16, 64  # rows of one agent


class RowsByAgent(NamedTuple):
    """The rows that each agent is in."""

    rows: Int[Array, "agents width"]  # -1 is padding
    agents: Int[Array, ""]  # how many are no padding

    @classmethod
    def of(cls, history: History, agents: int) -> "RowsByAgent":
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
        index: Any = np.full((agents, width), -1, np.int32)
        index[owners, column] = rows[order]
        return cls(index, np.asarray(history.n_agents, np.int32))  # type: ignore[arg-type]

    def gather(self, rows: Rows) -> Rows:
        """Agents × width × …, with no weight on the padding."""
        own = rows._replace(resemblance=None).select(self.rows)
        return own._replace(weight=own.weight * (self.rows >= 0))


class _Agents(NamedTuple):
    """What a sweep changes."""

    discrete: dict[str, Array]  # types and strengths, which are chosen among candidates
    linear: Float[Array, "agents unknowns"]  # levels and traits, side by side
    predictor: PerRow


class _Luck(NamedTuple):
    """The randomness of each agent's turn."""

    type_odds: Float[Array, "... types"]  # the log prior, with Gumbel noise
    strength_steps: Float[Array, "... tried"]  # one of them is 0
    strength_noise: Float[Array, "... tried"]
    chance: Chance


def redraw_agents(
    dice: Dice,
    by_agent: RowsByAgent,
    own_rows: Rows,
    likelihood: Likelihood,
    types: Int[Array, " agents"],
    type_log_prior: Float[Array, "agents types"],
    predictor: PerRow,
) -> tuple[Values, Int[Array, " agents"], PerRow]:
    """New values, types and predictor. `own_rows` is what `by_agent.gather` gives."""
    model, values, teams, _ = likelihood
    layout = _Layout.of(likelihood)
    discrete = {"types": types} | ({"strength": values["strength"]} if "strength" in values else {})
    linear = layout.pack(values, len(types))
    luck = _draw_luck(dice, linear.shape[1], type_log_prior, by_agent.rows.shape[1])
    precision = jnp.where(by_agent.rows >= 0, likelihood.precision[by_agent.rows], 0)

    def take_turn(agent: Array, state: _Agents) -> _Agents:
        index, rows, own_luck, own_precision = jax.tree.map(
            lambda array: jax.lax.dynamic_index_in_dim(array, agent, keepdims=False),
            (by_agent.rows, own_rows, luck, precision),
        )
        seats = {name: by_name[rows.members] for name, by_name in state.discrete.items()}
        own = Likelihood(model, values, teams._replace(rows=rows, seats=seats), own_precision)
        chosen, linear, predictor = _turn(
            own_luck,
            own,
            layout,
            rows.members == agent,
            state.linear[rows.members],
            _Agents(
                {name: by_name[agent] for name, by_name in state.discrete.items()},
                state.linear[agent],
                state.predictor[index],
            ),
        )
        return _Agents(
            {name: by_name.at[agent].set(chosen[name]) for name, by_name in state.discrete.items()},
            state.linear.at[agent].set(linear),
            state.predictor.at[index].set(predictor, mode="drop", wrap_negative_indices=False),
        )

    start = _Agents(discrete, linear, predictor)
    discrete, linear, predictor = jax.lax.fori_loop(0, by_agent.agents, take_turn, start)
    types = discrete.pop("types")
    return {**values, **discrete, **layout.unpack(linear)}, types, predictor


class _Layout(NamedTuple):
    """Where each site lies among an agent's linear unknowns."""

    shapes: dict[str, tuple[int, ...]]

    @classmethod
    def of(cls, likelihood: Likelihood) -> "_Layout":
        terms = likelihood.model.all_terms(likelihood.teams.data)
        names = [*(term.name for term in terms if term.per_agent), "traits"]
        return cls({n: likelihood.values[n].shape[1:] for n in names if n in likelihood.values})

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


def _draw_luck(dice: Dice, unknowns: int, type_log_prior: Array, width: int) -> _Luck:
    agents, types = type_log_prior.shape
    uniform = dice.uniform(agents, 2)
    spacing = _FINEST_SPACING * (_WIDEST_SPACING / _FINEST_SPACING) ** uniform[:, :1]
    steps = spacing * (np.arange(_STRENGTHS_TRIED) - jnp.floor(_STRENGTHS_TRIED * uniform[:, 1:2]))
    chance = Chance.draw(dice, unknowns, width, agents)
    return _Luck(
        type_log_prior + dice.gumbel(agents, types),
        steps,
        dice.gumbel(*steps.shape),
        chance,
    )


def _turn(
    luck: _Luck, own: Likelihood, layout: _Layout, is_own: Array, seated: Array, agent: _Agents
) -> _Agents:
    """One agent's turn, on its own rows. `seated` holds the linear unknowns of their members."""
    model, values, teams, precision = own
    discrete, linear, predictor = dict(agent.discrete), agent.linear, agent.predictor
    block = small_block(_own_design(own, layout, is_own, seated), precision, jnp.ones_like(linear))

    offers = {"types": (jnp.arange(model.types, dtype=discrete["types"].dtype), luck.type_odds)}
    if "strength" in discrete:
        strengths = discrete["strength"] + luck.strength_steps
        offers["strength"] = strengths, luck.strength_noise - strengths**2 / 2
    for name, (candidates, odds) in offers.items():

        def seat(candidate: Array, name: str = name, teams: Teams = teams) -> Teams:
            return teams.seated(**{name: jnp.where(is_own, candidate, teams.seats[name])})

        added = jax.vmap(lambda c, name=name: model.predictor(values, seat(c), name))(candidates)
        changes = added - added[jnp.argmin(jnp.abs(candidates - discrete[name]))]
        shifts = -block.solve(jnp.zeros_like(linear), changes * precision)
        predictors, linears = predictor + changes + block.apply(shifts), linear + shifts
        fits = jax.vmap(lambda c, at: own._replace(teams=seat(c)).log_density(at).sum())
        odds += fits(candidates, predictors) - jnp.sum(linears**2, 1) / 2
        best = jnp.argmax(jnp.nan_to_num(odds, nan=-jnp.inf))
        discrete[name], linear, predictor = candidates[best], linears[best], predictors[best]
        teams = seat(discrete[name])

    if linear.size:
        linear, predictor = move(luck.chance, block, own._replace(teams=teams), linear, predictor)
    return _Agents(discrete, linear, predictor)


def _own_design(own: Likelihood, layout: _Layout, is_own: Array, seated: Array) -> Array:
    """Rows × unknowns: what each of the agent's linear unknowns adds to each of its rows."""
    model, values, teams, _ = own
    terms = [t for t in model.all_terms(teams.data) if t.per_agent or "traits" in t.reads]

    def total(seated: Array) -> Array:
        given = teams.seated(**layout.unpack(seated))
        addends = [t.scale(values, teams.prior) * t.unscaled(values, given).sum() for t in terms]
        return sum(addends, jnp.zeros(()))

    return jnp.sum(jax.grad(total)(seated) * is_own[..., None], axis=1)
