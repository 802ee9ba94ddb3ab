"""The default policy: one posterior over all history, and each team's expected outcome."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hgt_jax.functional.choosing import teams_in
from hgt_jax.functional.labels import orders_of_draws
from hgt_jax.functional.learners import Fitted, PureLearner
from hgt_jax.functional.protocol import Seen, frame_of, quick_key
from hgt_jax.functional.record import Ledger
from hgt_jax.inference import explanation, prediction
from hgt_jax.inference.draws import Draw
from hgt_jax.matching.on_device.frame import Frame, Members
from hgt_jax.members import NOBODY, RATING, TEAM, member_rows
from hgt_jax.policies.pooled import fading

# Expected outcomes are smooth, and uncertain anyway, so a short search loses nothing.
_PAIR_EFFORT, _TABLE_EFFORT, _TEAM_EFFORT = 0.08, 0.1, 0.02
_DRAWS_FOR_TEAMS = 32


class _Memory(NamedTuple):
    record: Ledger
    chains: Any
    draws: Draw


class PooledBeliefs(NamedTuple):
    theta: Float[Array, "types types"]  # the posterior mean, with the draws' labels aligned
    theta_sd: Float[Array, "types types"]
    probabilities: Float[Array, "agents types"]  # of those who played the last batch
    # Of each pair in the next batch, after an axis for the tasks if there are several.
    expected: Float[Array, "... agents agents"]
    expected_sd: Float[Array, "... agents agents"]
    hired: Bool[Array, " agents"]  # since the last batch
    memory: _Memory


@dataclasses.dataclass(frozen=True, eq=False)
class PooledPolicy:
    """A team's value is its expected outcome + optimism × the standard deviation of that."""

    learner: PureLearner
    optimism: Any = 0.25
    sign: float = 1.0
    solver: str = "auto"

    @property
    def _frame(self) -> Frame:
        return frame_of(self.learner.world)

    def init(self, key: PRNGKeyArray) -> PooledBeliefs:
        frame, types = self._frame, self.learner.model.types
        memory = _Memory(Ledger.empty(self.learner.world), *self.learner.start(quick_key(key)))
        cells = jnp.zeros((types, types))
        pairs = jnp.zeros((frame.tasks,) * (frame.tasks > 1) + (frame.agents,) * 2)
        even, nobody = jnp.ones((frame.agents, types)) / types, jnp.zeros(frame.agents, bool)
        return PooledBeliefs(cells, cells, even, pairs, pairs, nobody, memory)

    def choose(self, key: PRNGKeyArray, beliefs: PooledBeliefs) -> Members:
        frame, record = self._frame, beliefs.memory.record
        left = jnp.maximum(self.learner.world.batches - record.played - 1, 0)
        has_slack = frame.load[0] < frame.load[1]
        optimism = fading(self.optimism, left, frame.only_pairs) if has_slack else 0.0

        def best() -> Members:
            # A mean of ratings is one over the pairs, so among equal teams their table serves.
            are_rated = self.learner.world.outcomes == RATING and frame.size[0] == frame.size[1]
            if frame.size == (2, 2) or are_rated:
                weights = self.sign * beliefs.expected + optimism * beliefs.expected_sd
                effort = _PAIR_EFFORT if frame.only_pairs else _TABLE_EFFORT
                return teams_in(frame, key, weights, self.solver, effort)
            stride = -(-len(beliefs.memory.draws.types) // _DRAWS_FOR_TEAMS)
            few = jax.tree.map(lambda each: each[::stride], beliefs.memory.draws)
            fitted = Fitted(few, *self.learner.situation(record))

            def values(members: Members, task: Array) -> Array:
                draws = self._expected(fitted, jnp.append(record.person, NOBODY)[members], task)
                return self.sign * draws.mean(0) + (optimism * draws.std(0) if has_slack else 0)

            return teams_in(frame, key, values, self.solver, _TEAM_EFFORT)

        informed = ~jnp.isnan(record.outcomes).all()
        return jax.lax.cond(informed, best, lambda: teams_in(frame, key, None))

    def update(self, key: PRNGKeyArray, beliefs: PooledBeliefs, seen: Seen) -> PooledBeliefs:
        before = beliefs.memory.record
        record = before.with_batch(seen, self.learner.world.outcomes)
        chains, fitted = self.learner.advance(quick_key(key), beliefs.memory.chains, record)
        centre, spread = fitted.units
        theta, probabilities = self._by_type(fitted, before.person)
        mean, sd = self._pair_moments(fitted, record.person)
        return PooledBeliefs(
            centre + spread * theta.mean(0),
            spread * theta.std(0),
            probabilities,
            centre + spread * mean,
            spread * sd,
            jnp.zeros_like(beliefs.hired) if seen.hired is None else seen.hired,
            _Memory(record, chains, fitted.draws),
        )

    def _expected(self, fitted: Fitted, members: Members, task: Array) -> Array:
        """Draws × teams, for these teams of persons in an average batch, in the model's units."""
        if (kind := self.learner.world.outcomes) == TEAM:
            return self._expected_rows(fitted, members, task)
        rows, are_there = member_rows(members, kind, jnp)
        flat, task = rows.reshape(-1, rows.shape[-1]), task.repeat(rows.shape[1])
        each = self._expected_rows(fitted, flat, task).reshape(-1, *are_there.shape)
        return jnp.mean(each, axis=-1, where=are_there)

    def _expected_rows(self, fitted: Fitted, members: Members, task: Array) -> Array:
        asked: Any = {
            "team": None if fitted.data.team is None else jnp.full(len(task), -1),
            "members": members,
            "task": task,
            "outcome": None,
            "trials": jnp.ones(len(task)),
            "weight": jnp.ones(len(task)),
            "batch": jnp.full(len(task), -1),
            "covariates": jnp.zeros((len(task), 0)),
        }
        rows = fitted.data._replace(**asked)
        return prediction.expected_rows(self.learner.model, fitted.draws, rows, fitted.prior)

    def _pair_moments(self, fitted: Fitted, persons: Int[Array, " agents"]) -> tuple[Array, Array]:
        frame, model, draws = self._frame, self.learner.model, fitted.draws
        if self.learner.has_closed_form:  # then each is one matrix product
            members = self.learner.memberships(fitted)[:, persons]
            theta = draws.values["theta"][:, model.cell_of]
            both = jnp.stack([theta, theta**2])
            by_partner = jnp.sum(members[..., None] * both[:, :, None], axis=-2)
            mean, square = jnp.einsum("mdib,djb->mij", by_partner, members) / len(theta)
            return mean, jnp.sqrt(jnp.maximum(square - mean**2, 0))
        shape = (frame.tasks,) * (frame.tasks > 1) + (frame.agents,) * 2
        task, first, second = np.indices((frame.tasks, frame.agents, frame.agents)).reshape(3, -1)
        pairs = jnp.column_stack([persons[first], persons[second]])
        expected = self._expected(fitted, pairs, jnp.asarray(task))
        return expected.mean(0).reshape(shape), expected.std(0).reshape(shape)

    def _by_type(self, fitted: Fitted, persons: Int[Array, " agents"]) -> tuple[Array, Array]:
        """Draws of theta and each agent's probabilities, with one name for each type."""
        model, (draws, data, prior, _) = self.learner.model, fitted
        theta = draws.values.get(model.family.theta)
        if theta is None:
            theta = explanation.cell_outcomes_of(model, draws, data, prior)
        members = self.learner.memberships(fitted)[:, persons]
        order = orders_of_draws(members)
        cells = jnp.asarray(model.cell_of)[order[:, :, None], order[:, None, :]]
        theta = jnp.take_along_axis(theta, cells.reshape(len(cells), -1), axis=1)
        named = jnp.einsum("dib,dab->ia", members, jax.nn.one_hot(order, model.types))
        return theta.reshape(cells.shape), named / len(order)
