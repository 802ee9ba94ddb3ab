"""A whole repetition as one compiled program: draw, match, observe, fit and update, batch by batch.

It is the loop of `hgt_jax.loop` for the policies whose weights depend on types alone. An agent is
a seat here: whoever is hired takes the seat of someone who left, and the beliefs about it restart.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hgt_jax.inference.pairs.em import closed_form
from hgt_jax.inference.paper.dense import Outcomes, absorb_dense
from hgt_jax.inference.paper.signals import SignalBeliefs, best_renaming
from hgt_jax.matching.on_device.counts import Limits, best_counts
from hgt_jax.matching.on_device.graphs import Adjacency, draw_graph
from hgt_jax.model import BlockModel, Units
from hgt_jax.policies.paper import Exploration

_TIE_NOISE = 1e-5  # of the weights' size, which is well above float32's rounding


class Design(NamedTuple):
    """What a repetition is compiled for, besides its numbers of agents and batches."""

    model: BlockModel
    learns: bool = True  # if not, every batch is random
    explores: int = 0  # random batches that are fitted as one, and the last to be learned from


class Conditions(NamedTuple):
    """What all repetitions of one scenario and policy share."""

    truth: dict[str, Array]  # the family's parameters in standard units; theta is a matrix
    trials: Float[Array, ""]
    limits: Limits
    exploration: Exploration


class Seats(NamedTuple):
    """Who is there in one repetition."""

    key: Int[Array, " 2"]  # the words of its random key
    types: Int[Array, "batches agents"]
    hired: Bool[Array, "batches agents"]


class Tally(NamedTuple):
    """A repetition's batches. Counts are whole, so the host can value them without rounding."""

    oracle: Int[Array, "batches types types"]  # the best pairs, by their true types
    chosen: Int[Array, "batches types types"]
    false_labels: Int[Array, " batches"]
    proved: Bool[Array, " batches"]  # whether both matchings are known to be optimal


class _State(NamedTuple):
    beliefs: SignalBeliefs
    powers: Float[Array, " 3"]  # the number of outcomes so far, their sum and that of squares
    explored: Outcomes | None


def repetitions(design: Design, conditions: Conditions, seats: Seats) -> Tally:
    """Many repetitions one after another, which saves a CPU the cost of a call for each."""
    return jax.lax.map(lambda each: repetition(design, conditions, each), seats)


def repetition(design: Design, conditions: Conditions, seats: Seats) -> Tally:
    """Play every batch, starting with no knowledge."""
    model, (batches, agents) = design.model, seats.types.shape
    # On a CPU, Philox is quicker to compile and to run. JAX draws counts only with Threefry.
    generator = "threefry2x32" if model.family.facts.counts_events else "philox4x32"
    key = jax.random.wrap_key_data(seats.key, impl=generator)
    flat = jax.tree.map(jnp.asarray, SignalBeliefs.prior(agents, model.types))

    def play(state: _State, batch: tuple[Array, ...]) -> tuple[_State, Tally]:
        number, types, hired = batch
        to_weigh, to_pair, to_observe, to_fit = jax.random.split(jax.random.fold_in(key, number), 4)
        log_types = jnp.where(hired[:, None], flat.log_types, state.beliefs.log_types)
        state = state._replace(beliefs=state.beliefs._replace(log_types=log_types))

        informed = design.learns & (number >= max(design.explores, 1))
        believed, theta = _weights(to_weigh, model, conditions, state, informed)
        # The policy's program and the oracle's go through one copy of the solver.
        (counts, oracle), proved = jax.lax.map(
            lambda program: _best_counts(conditions.limits, *program),
            (jnp.stack([theta, conditions.truth["theta"]]), jnp.stack([believed, types])),
        )
        pairs = _in_roles(to_pair, model, theta, believed, counts)
        if design.learns:
            seen = _observe(to_observe, model, conditions, types, pairs)
            state = _learn(to_fit, design, state, seen, number)

        members = jax.nn.one_hot(types, model.types)
        chosen = jnp.matmul(members.T, pairs @ members, precision="highest").astype(int)
        false = _false_labels(members, state.beliefs.log_types.argmax(axis=1))
        return state, Tally(jnp.triu(oracle), chosen, false, proved.all())

    nothing = Outcomes.none(model, agents) if design.explores else None
    inputs = jnp.arange(batches), seats.types.astype(int), seats.hired
    return jax.lax.scan(play, _State(flat, jnp.zeros(3), nothing), inputs)[1]


def _weights(
    key: PRNGKeyArray, model: BlockModel, conditions: Conditions, state: _State, informed: Array
) -> tuple[Int[Array, " agents"], Float[Array, "types types"]]:
    """Each agent's type and each two types' weight. With one type for all, pairs are random."""
    type_key, theta_key = jax.random.split(key)
    normal, ties = jax.random.normal(theta_key, (2, model.n_cells))[:, model.cell_of]
    centre, square = state.powers[1:] / jnp.maximum(state.powers[0], 1)
    variance = square - centre**2
    typical: Any = centre, jnp.sqrt(jnp.where(variance > 1e-6 * square, variance, 1))
    mean, sd = state.beliefs.theta(Units(*typical))
    theta = conditions.exploration.theta(mean, sd, normal)

    probabilities = jnp.exp(state.beliefs.log_types)
    types = conditions.exploration.types(
        probabilities, jax.random.uniform(type_key, probabilities.shape[:1])
    )
    # Types with the same weights count as one, so that their agents get mixed.
    profiles = jnp.hstack([theta, theta.T])
    first_alike = (profiles[:, None] == profiles).all(axis=2).argmax(axis=1)
    theta += _TIE_NOISE * (jnp.ptp(theta) + jnp.abs(theta).max()) * ties
    return informed * first_alike[types], theta


def _best_counts(limits: Limits, theta: Array, types: Array) -> tuple[Array, Array]:
    sizes = jnp.sum(types[:, None] == np.arange(len(theta)), axis=0)
    return best_counts(jnp.maximum(theta, theta.T), sizes, limits)


def _in_roles(
    key: PRNGKeyArray, model: BlockModel, theta: Array, types: Array, counts: Array
) -> Adjacency:
    """Pairs with these counts, each in the row of its first member."""
    graph_key, role_key = jax.random.split(key)
    graph, upper = draw_graph(graph_key, types, counts), ~np.tri(len(types), dtype=bool)
    if not model.ordered:
        return graph & upper
    heads, lead = jax.random.bernoulli(role_key, shape=graph.shape), theta - theta.T
    tossed = jnp.where(upper, heads, ~heads.T)
    return graph & jnp.where(types[:, None] == types, tossed, lead[types][:, types] > 0)


def _observe(
    key: PRNGKeyArray, model: BlockModel, conditions: Conditions, types: Array, pairs: Adjacency
) -> Outcomes:
    """Draw an outcome for every two agents, and keep those of the pairs."""
    truth = conditions.truth | {"theta": conditions.truth["theta"][types][:, types]}
    outcome = model.family.distribution(truth, conditions.trials).sample(key) * 1.0
    return Outcomes.of(closed_form(model), pairs, outcome, conditions.trials)


def _learn(
    key: PRNGKeyArray, design: Design, state: _State, seen: Outcomes, number: Array
) -> _State:
    powers = seen.powers[:3].sum(axis=1) / 2  # each outcome counts for both of its agents
    if not design.explores:
        beliefs = absorb_dense(key, design.model, state.beliefs, seen)
        return _State(beliefs, state.powers + powers, None)

    def fit_as_one() -> _State:
        explored = jax.tree.map(jnp.add, state.explored, seen)
        flat = SignalBeliefs.prior(*state.beliefs.log_types.shape)
        beliefs = absorb_dense(key, design.model, jax.tree.map(jnp.asarray, flat), explored)
        return _State(beliefs, state.powers + powers, explored)

    return jax.lax.cond(number < design.explores, fit_as_one, lambda: state)


def _false_labels(members: Float[Array, "agents types"], labels: Array) -> Int[Array, ""]:
    """How many agents have the wrong label, under the best relabelling."""
    agents, types = members.shape
    confusion = members.T @ jax.nn.one_hot(labels, types)
    return agents - confusion[jnp.arange(types), best_renaming(confusion)].sum().astype(int)
