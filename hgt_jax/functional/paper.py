"""The paper's policy and its relatives: each batch is fitted alone, and counts as a signal."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hgt_jax.errors import InputError
from hgt_jax.functional.choosing import best_teams
from hgt_jax.functional.protocol import Seen, World, frame_of, quick_key
from hgt_jax.functional.record import Ledger, units_of
from hgt_jax.inference.pairs.estimate import Estimate
from hgt_jax.inference.paper import signals
from hgt_jax.inference.paper.dense import fit_dense
from hgt_jax.matching import TypeWeights
from hgt_jax.matching.on_device.frame import Members
from hgt_jax.members import TEAM
from hgt_jax.model import BlockModel, Units
from hgt_jax.model.prior import IMPOSSIBLE
from hgt_jax.policies.paper import Exploration


class Signal(NamedTuple):
    """What one batch alone says, in the outcome's units."""

    theta: Float[Array, "types types"]
    theta_se: Float[Array, "types types"]  # infinite where no pair fell in the cell
    probabilities: Float[Array, "agents types"]  # equal for an agent with no outcome


class _Memory(NamedTuple):
    combined: signals.SignalBeliefs
    powers: Float[Array, " 3"]  # the number of outcomes so far, their sum and that of squares
    played: Int[Array, ""]
    record: Ledger | None  # of a policy that explores first


class PaperBeliefs(NamedTuple):
    theta: Float[Array, "types types"]  # the paper's μ; a cell never seen is like any outcome
    theta_sd: Float[Array, "types types"]  # its σ
    probabilities: Float[Array, "agents types"]  # its ω, of those who played the last batch
    signal: Signal  # with its types named as above
    hired: Bool[Array, " agents"]  # since that batch
    memory: _Memory


def fit_batch(key: PRNGKeyArray, seen: Seen, world: World, probabilities: Any = None) -> Signal:
    """The paper's estimator on one batch of pairs, as the policy `hgt` uses it.

    Args:
        key: For the starts of EM.
        seen: The batch.
        world: Its `model` says the family and the number of types.
        probabilities: Agents × types, as believed before this batch. They name the types, and
            sharpen theta.

    Returns:
        `theta`, its standard errors `theta_se`, and each agent's type `probabilities` by this
        batch alone.

    >>> from hgt_jax import functional
    >>> (world, params), key = functional.world("k2"), jax.random.key(0)
    >>> _, seen = world.step(key, world.init(key, params), best_teams(key, None, world), params)
    >>> fit_batch(key, seen, world).probabilities.shape
    (32, 2)
    """
    check_pairs(world, "fit_batch")
    beliefs = _flat(world.agents, world.model)
    if probabilities is not None:
        if jnp.shape(probabilities) != beliefs.log_types.shape:
            raise InputError(f"The probabilities need shape {beliefs.log_types.shape}.")
        beliefs = beliefs._replace(log_types=jnp.maximum(jnp.log(probabilities), IMPOSSIBLE))
    return _as_signal(*_fit(quick_key(key), world.model, beliefs, seen))


def check_pairs(world: World, what: str) -> None:
    if not frame_of(world).only_pairs or world.outcomes != TEAM:
        raise InputError(
            f"{what} is the paper's method, which is for pairs on one kind of task, and this world "
            'has other teams, other outcomes or several tasks. Use the policy "pooled".'
        )


@dataclasses.dataclass(frozen=True, eq=False)
class PaperPolicy:
    """With `explore`, it fits so many random batches as one, and then learns no more."""

    world: World
    exploration: Exploration
    clip: Any = 0.0
    explore: Any = None
    sign: float = 1.0
    solver: str = "auto"

    def init(self, key: PRNGKeyArray) -> PaperBeliefs:
        flat, nobody = (
            _flat(self.world.agents, self.world.model),
            jnp.zeros(self.world.agents, bool),
        )
        record = None if self.explore is None else Ledger.empty(self.world)
        signal = Signal(flat.mean, flat.precision**-0.5, jnp.exp(flat.log_types))
        return _shown(_Memory(flat, jnp.zeros(3), jnp.zeros((), int), record), signal, nobody)

    def choose(self, key: PRNGKeyArray, beliefs: PaperBeliefs) -> Members:
        model = self.world.model
        theta_key, type_key, match_key = jax.random.split(quick_key(key), 3)
        normal = jax.random.normal(theta_key, (model.n_cells,))[model.cell_of]
        theta = self.exploration.theta(self.sign * beliefs.theta, beliefs.theta_sd, normal)
        probabilities = jnp.where(beliefs.hired[:, None], 1 / model.types, beliefs.probabilities)
        uniform = jax.random.uniform(type_key, (self.world.agents,))
        informed = beliefs.memory.played >= (1 if self.explore is None else self.explore)
        # With one type for all, the pairs are random.
        types = informed * self.exploration.types(probabilities, uniform)
        weights = TypeWeights(types, theta, self.clip, relax_clip=True)
        return best_teams(match_key, weights, self.world, solver=self.solver)

    def update(self, key: PRNGKeyArray, beliefs: PaperBeliefs, seen: Seen) -> PaperBeliefs:
        (combined, powers, played, record), model = beliefs.memory, self.world.model
        flat = _flat(self.world.agents, model)
        log_types = jnp.where(beliefs.hired[:, None], flat.log_types, combined.log_types)
        combined, key = combined._replace(log_types=log_types), quick_key(key)
        rates = seen.outcomes / seen.trials
        powers += jnp.stack([jnp.sum(~jnp.isnan(rates)), jnp.nansum(rates), jnp.nansum(rates**2)])
        if record is None:
            fit, informed = _fit(key, model, combined, seen)
            combined, signal = signals.multiply(combined, fit, informed), _as_signal(fit, informed)
        else:
            present, record = record.person, record.with_batch(seen)
            rows = Seen(
                record.members.reshape(-1, 2), record.outcomes.ravel(), record.trials.ravel()
            )

            def fit_as_one() -> tuple[signals.SignalBeliefs, Signal]:
                fit, informed = _fit(key, model, _flat(len(record.last_present), model), rows)
                fit = fit._replace(type_probabilities=fit.type_probabilities[present])
                informed = informed[present]
                return signals.multiply(flat, fit, informed), _as_signal(fit, informed)

            nothing_new = beliefs.signal._replace(theta_se=flat.precision**-0.5)
            combined, signal = jax.lax.cond(
                played < self.explore, fit_as_one, lambda: (combined, nothing_new)
            )
        hired = jnp.zeros_like(beliefs.hired) if seen.hired is None else seen.hired
        return _shown(_Memory(combined, powers, played + 1, record), signal, hired)


def _flat(agents: int, model: BlockModel) -> signals.SignalBeliefs:
    return jax.tree.map(jnp.asarray, signals.SignalBeliefs.prior(agents, model.types))


def _fit(
    key: PRNGKeyArray, model: BlockModel, beliefs: signals.SignalBeliefs, seen: Seen
) -> tuple[Estimate, Array]:
    """In the outcome's units, with the agents who have an outcome."""
    outcomes = jnp.asarray(seen.outcomes, float)
    units = units_of(outcomes) if model.family.facts.measures else Units()
    standard = (outcomes - units.centre) / units.spread
    mean, precision = (beliefs.mean - units.centre) / units.spread, beliefs.precision
    beliefs = beliefs._replace(mean=mean, precision=precision * units.spread**2)
    fit, informed = fit_dense(key, model, beliefs, seen.teams, standard, seen.trials)
    theta, precision = units.centre + units.spread * fit.theta, fit.precision / units.spread**2
    return fit._replace(theta=theta, precision=precision), informed


def _as_signal(fit: Estimate, informed: Array) -> Signal:
    probabilities = jnp.where(informed[:, None], fit.type_probabilities, 1 / len(fit.theta))
    return Signal(fit.theta, fit.precision**-0.5, probabilities)


def _shown(memory: _Memory, signal: Signal, hired: Array) -> PaperBeliefs:
    centre, square = memory.powers[1:] / jnp.maximum(memory.powers[0], 1)
    variance = square - centre**2
    typical: Any = centre, jnp.sqrt(jnp.where(variance > 1e-6 * square, variance, 1))
    mean, sd = memory.combined.theta(Units(*typical))
    return PaperBeliefs(mean, sd, jnp.exp(memory.combined.log_types), signal, hired, memory)
