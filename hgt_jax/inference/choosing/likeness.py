"""Learn what makes teams alike, by the marginal likelihood of a Gaussian process.

The process stands in for the model: levels of agents, tasks and sizes, slopes, likeness and
noise. What belongs to single slots is averaged over, by a mean-field Normal.
Only the kernel is kept. The model then learns the scale of each term for itself.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float

from hgt_jax.inference.job import Job
from hgt_jax.model import MAX_TEAM_SIZE, NOBODY, Data, Units
from hgt_jax.model.anchors import Anchors, Kernel, Slots, slots_of
from hgt_jax.model.padding import pad
from hgt_jax.model.teams import member_weight
from hgt_jax.runtime.devices import Runner, lapack_on_one_thread

_MOST_ROWS, _MOST_ANCHORS = 768, 1024  # time grows with the cube of each
_SHUFFLED_ROWS = 2048  # on which likeness is split into levels and the rest
_SIZES = MAX_TEAM_SIZE + 1
_LEVEL_SHRINKAGE, _SIZE_SHRINKAGE = 1.0, 0.01  # teams
_STEPS, _LEARNING_RATE = 50, 0.2
_LEAST_NOISE = 1e-3  # of the variance, which keeps the factorisation sound
_LEAST_EIGENVALUE = 1e-4  # of the anchors' likenesses; smaller ones are rounding

# Normal priors, on logs. How far slots differ is learned too, or weak signals are overfitted.
_RELEVANCE, _RELEVANCE_SD = -1.5, 1.4
_SLOT_SDS, _LOG_SLOT_SD_SD = np.array([0.75, 0.15]), 0.5  # of the relevance, and of the volatility
_FIRST_LOG_DOUBT = -0.5
_LOAD_FOR_VOLATILITY = 16
_VARIANCES = {
    "agents": 0.05,
    "tasks": 0.05,
    "agents_by_task": 0.02,
    "sizes": 0.05,
    "batches": 0.02,
    "covariates": 0.05,
    "likeness": 0.4,
    "noise": 0.2,
}
_VARIANCE_SD = 3.0
_AMPLIFIED = ("agents", "tasks", "agents_by_task", "likeness")


class _Free(NamedTuple):
    """What is learned. Each number but the doubt is standard normal under its prior."""

    variances: Float[Array, " parts"]
    relevance: Float[Array, " 2"]  # of agents, and of tasks
    slot_sds: Float[Array, " 2"]
    slots: Float[Array, "2 slots"]  # each one's own relevance and volatility
    log_doubt: Float[Array, "2 slots"]  # of a mean-field Normal round those


def learn_anchors(job: Job, values: np.ndarray, run: Runner) -> Anchors:
    """The kernel that suits these values best, anchored on the teams seen, or on a sample."""
    history, units = job.history, Units.of(values)
    order = job.rng.permutation(len(history))
    data = Data.of(history.select(order[:_MOST_ROWS]), padded=True)
    outcome: Any = pad(
        (values[order[:_MOST_ROWS]] - units.centre) / units.spread, len(data.members)
    )
    teams = np.column_stack([np.sort(history.members), history.task])[order]
    distinct = order[np.sort(np.unique(teams, axis=0, return_index=True)[1])[:_MOST_ANCHORS]]
    anchored = Data.of(history.select(distinct), padded=True)
    shuffled = _shuffled(job, data)

    with lapack_on_one_thread():
        arrays = (
            job.rng.normal(size=(_STEPS // 2, 2, len(data.informed) + len(data.task_weight))),
            np.array([1.0, _trust_in_volatility(job)]),
            data._replace(outcome=outcome),
            anchored,
            shuffled,
        )
        [(kernel, anchors, among_anchors, to_anchors)] = run(_learn, [(None, arrays)])
        real = len(distinct)
        strengths, directions = np.linalg.eigh(np.asarray(among_anchors[:real, :real], float))
        clear = strengths > _LEAST_EIGENVALUE
        whitening: Any = np.zeros((len(anchors),) * 2)
        whitening[:real, : clear.sum()] = directions[:, clear] / np.sqrt(strengths[clear])
        levels: Any = _levels(job, shuffled, to_anchors) @ whitening
    return Anchors(kernel, anchors, whitening, levels[:-_SIZES], levels[-_SIZES:])


def _trust_in_volatility(job: Job) -> float:
    """From 0 to 1. In thin data one odd outcome would make all its members volatile.

    How far a yes or no strays follows from its chance.
    """
    loads = job.history.loads()
    is_chance = job.family.facts.is_chance
    return 0.0 if is_chance else min(loads[loads > 0].mean() / _LOAD_FOR_VOLATILITY, 1.0)


def _shuffled(job: Job, data: Data) -> Data:
    """Teams like those seen, with each member and the task drawn on their own."""
    history, rng = job.history, job.rng
    members = rng.permuted(history.members[rng.integers(len(history), size=_SHUFFLED_ROWS)], axis=0)
    twice = np.triu(members[:, :, None] == members[:, None, :], 1).any(axis=1)
    arrays: Any = {
        "members": np.where(twice, NOBODY, members),
        "task": rng.choice(history.task, len(members)),
    }
    return data._replace(**arrays)


def _levels(job: Job, teams: Data, values: np.ndarray) -> np.ndarray:
    """Slots and sizes × columns: the sums of levels that are nearest to these teams' values."""
    agents, members = len(teams.informed), np.asarray(teams.members)
    sizes, rows = np.count_nonzero(members != NOBODY, axis=1), np.arange(len(members))[:, None]
    usual = max(np.bincount(job.history.sizes).argmax(), 2)
    design = np.zeros((len(members), agents + len(teams.task_weight) + _SIZES))
    weight = member_weight(np.maximum(sizes, 1), usual, job.dilution)
    np.add.at(design, (rows, members), (members != NOBODY) * weight[:, None])
    design[rows[:, 0], agents + np.asarray(teams.task)] = 1
    design[rows[:, 0], sizes - _SIZES] = 1
    shrinkage = np.repeat([_LEVEL_SHRINKAGE, _SIZE_SHRINKAGE], [design.shape[1] - _SIZES, _SIZES])
    return np.linalg.solve(design.T @ design + np.diag(shrinkage), design.T @ values)


def _learn(
    _: None, noises: Array, trust: Array, data: Data, anchored: Data, shuffled: Data
) -> tuple[Kernel, Slots, Array, Array]:
    """The kernel, the anchors, their likenesses, and what each adds to each shuffled team."""
    slots, real, teams = len(data.informed) + len(data.task_weight), data.weight, slots_of(data)
    sums = _covariances_of_sums(data)

    def kernel_at(free: _Free, noise: Array | float = 0.0) -> Kernel:
        is_task = (np.arange(slots) >= len(data.informed)).astype(int)
        sds = trust * _SLOT_SDS * jnp.exp(_LOG_SLOT_SD_SD * free.slot_sds)
        relevance, volatility = sds[:, None] * (free.slots + jnp.exp(free.log_doubt) * noise)
        relevance += _RELEVANCE + _RELEVANCE_SD * free.relevance[is_task]
        kernel = Kernel(jnp.exp(relevance), volatility, jnp.zeros(()))
        usual = jnp.average(jnp.log(kernel.amplitude(teams)), weights=real)
        return kernel._replace(usual_volatility=usual)

    def covariance_at(free: _Free, noise: Array) -> Array:
        kernel, factors = kernel_at(free, noise), jnp.exp(_VARIANCE_SD * free.variances)
        variance = {name: _VARIANCES[name] * factors[part] for part, name in enumerate(_VARIANCES)}
        parts = sums | {"likeness": kernel.likeness(teams, teams)}
        amplified = sum(variance[name] * parts[name] for name in _AMPLIFIED)
        others = sum(variance[name] * parts[name] for name in parts if name not in _AMPLIFIED)
        amplitude = kernel.amplitude(teams)
        covariance = 1 + others + amplitude[:, None] * amplified * amplitude
        diagonal = jnp.where(real > 0, variance["noise"] * amplitude**2 + _LEAST_NOISE, 1)
        return real[:, None] * covariance * real + jnp.diag(diagonal)

    # A step moves each log by about as much, however wide its prior.
    widths = _Free(*map(jnp.asarray, (_VARIANCE_SD, _RELEVANCE_SD, _LOG_SLOT_SD_SD, 1.0, 1.0)))
    optimizer = optax.adam(optax.cosine_decay_schedule(_LEARNING_RATE, _STEPS, 0.1), b1=0.8, b2=0.9)

    def step(index: Array, state: tuple[_Free, Any]) -> tuple[_Free, Any]:
        free, memory = state
        noise = noises[index // 2] * (-1) ** (index % 2)  # mirrored, which halves its harm
        covariance, pull_back = jax.vjp(lambda free: covariance_at(free, noise), free)
        [misfit] = pull_back(_misfit_slope(covariance, jnp.asarray(data.outcome)))
        of_prior = free._replace(log_doubt=jnp.expm1(2 * free.log_doubt))
        slope = jax.tree.map(lambda first, second: jnp.nan_to_num(first) + second, misfit, of_prior)
        updates, memory = optimizer.update(slope, memory)
        return jax.tree.map(lambda at, by, width: at + by / width, free, updates, widths), memory

    start = _Free(
        variances=jnp.zeros(len(_VARIANCES)),
        relevance=jnp.zeros(2),
        slot_sds=jnp.zeros(2),
        slots=jnp.zeros((2, slots)),
        log_doubt=jnp.full((2, slots), _FIRST_LOG_DOUBT),
    )
    kernel = kernel_at(jax.lax.fori_loop(0, _STEPS, step, (start, optimizer.init(start)))[0])
    anchors, others = slots_of(anchored), slots_of(shuffled)
    to_anchors = kernel.amplitude(others)[:, None] * kernel.likeness(others, anchors)
    return kernel, anchors, kernel.likeness(anchors, anchors), to_anchors


def _covariances_of_sums(data: Data) -> dict[str, Array]:
    """Rows × rows for each additive part of `_VARIANCES`."""

    def same(labels: Array) -> Array:
        return labels[:, None] == labels

    members = jax.nn.one_hot(data.members, len(data.informed)).sum(axis=1)
    shared, sizes = members @ members.T, jnp.sum(data.members != NOBODY, axis=1)
    covariates = jnp.hstack([data.covariates, members @ data.agent_covariates])
    return {
        "agents": shared,
        "tasks": same(data.task),
        "agents_by_task": shared * same(data.task),
        "sizes": same(sizes),
        "batches": same(data.batch),
        "covariates": covariates @ covariates.T,
    }


def _misfit_slope(covariance: Array, outcome: Array) -> Array:
    """The gradient of minus the log marginal likelihood, which autodiff finds far more slowly."""
    factor = jax.lax.linalg.cholesky(covariance, symmetrize_input=False)
    root = solve_triangular(factor, jnp.eye(len(outcome)), lower=True)
    inverse = jnp.matmul(root.T, root, precision="highest")
    weights = inverse @ outcome
    return (inverse - jnp.outer(weights, weights)) / 2
