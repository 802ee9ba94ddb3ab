"""Learn what makes teams alike, by the marginal likelihood of a Gaussian process.

The process stands in for the model: levels of agents, tasks and sizes, slopes, likeness and
noise. Only the kernel is kept. The model then learns the scale of each term for itself.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float

from hgt_jax.devices import Runner, lapack_on_one_thread
from hgt_jax.model import NOBODY, Data, History, Units
from hgt_jax.model.anchors import Anchors, Kernel, Slots, slots_of
from hgt_jax.model.padding import pad

_MOST_ROWS, _MOST_ANCHORS = 768, 1024  # time grows with the cube of each
_STEPS, _LEARNING_RATE = 40, 0.2
_LEAST_NOISE = 1e-3  # of the variance, which keeps the factorisation sound
_LEAST_EIGENVALUE = 1e-4  # of the anchors' likenesses; smaller ones are rounding

# Normal priors, on logs. Those per slot are narrow, since weak signals would be overfitted.
_RELEVANCE, _RELEVANCE_SD, _SLOT_RELEVANCE_SD = -1.5, 1.4, 0.75
_SLOT_VOLATILITY_SD = 0.15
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


class _Free(NamedTuple):
    """What is learned. Each number is standard normal under its prior."""

    variances: Float[Array, " parts"]
    relevance: Float[Array, " 2"]  # of agents, and of tasks
    slot_relevance: Float[Array, " slots"]
    slot_volatility: Float[Array, " slots"]


def learn_anchors(
    rng: np.random.Generator, history: History, values: np.ndarray, run: Runner
) -> Anchors:
    """The kernel that suits these values best, anchored on the teams seen, or on a sample."""
    order = rng.permutation(len(history))
    some, units = order[:_MOST_ROWS], Units.of(values)
    data = Data.of(history.select(some), padded=True)
    outcome: Any = pad((values[some] - units.centre) / units.spread, len(data.members))
    distinct = np.unique(
        np.column_stack([np.sort(history.members), history.task])[order], axis=0, return_index=True
    )[1]
    anchored = Data.of(history.select(order[np.sort(distinct)[:_MOST_ANCHORS]]), padded=True)
    real = np.count_nonzero(anchored.weight)
    with lapack_on_one_thread():
        [(kernel, teams, likenesses)] = run(
            _learn, [(None, (data._replace(outcome=outcome), anchored))]
        )
        strengths, directions = np.linalg.eigh(np.asarray(likenesses[:real, :real], float))
    clear = strengths > _LEAST_EIGENVALUE
    whitening = np.zeros((len(teams), len(teams)))
    whitening[:real, : clear.sum()] = directions[:, clear] / np.sqrt(strengths[clear])
    return Anchors(kernel, teams, whitening)  # type: ignore[arg-type]


def _learn(_: None, data: Data, anchored: Data) -> tuple[Kernel, Slots, Array]:
    slots, real, teams = len(data.informed) + len(data.task_weight), data.weight, slots_of(data)
    sums = _covariances_of_sums(data)

    def kernel_at(free: _Free) -> Kernel:
        usual = (
            _RELEVANCE
            + _RELEVANCE_SD * free.relevance[(np.arange(slots) >= len(data.informed)) * 1]
        )
        relevance = jnp.exp(usual + _SLOT_RELEVANCE_SD * free.slot_relevance)
        kernel = Kernel(relevance, _SLOT_VOLATILITY_SD * free.slot_volatility, jnp.zeros(()))
        return kernel._replace(
            usual_volatility=jnp.average(jnp.log(kernel.amplitude(teams)), weights=real)
        )

    def covariance_at(free: _Free) -> Array:
        kernel, typical = kernel_at(free), np.array(list(_VARIANCES.values()))
        *of_sums, of_likeness, of_noise = typical * jnp.exp(_VARIANCE_SD * free.variances)
        amplitude = kernel.amplitude(teams)
        covariance = of_likeness * amplitude[:, None] * kernel.likeness(teams, teams) * amplitude
        covariance += 1 + sum(variance * each for variance, each in zip(of_sums, sums, strict=True))
        noise = jnp.where(real > 0, of_noise * amplitude**2 + _LEAST_NOISE, 1)
        return real[:, None] * covariance * real + jnp.diag(noise)

    # A step moves each log by about as much, however wide its prior.
    widths = _Free(*map(jnp.asarray, (_VARIANCE_SD, _RELEVANCE_SD, 1.0, 1.0)))
    optimizer = optax.adam(optax.cosine_decay_schedule(_LEARNING_RATE, _STEPS, 0.1), b1=0.8, b2=0.9)

    def step(_: Array, state: tuple[_Free, Any]) -> tuple[_Free, Any]:
        free, memory = state
        covariance, pull_back = jax.vjp(covariance_at, free)
        [misfit] = pull_back(_misfit_slope(covariance, jnp.asarray(data.outcome)))
        slope = jax.tree.map(
            lambda of_data, of_prior: jnp.nan_to_num(of_data) + of_prior, misfit, free
        )
        updates, memory = optimizer.update(slope, memory)
        return jax.tree.map(lambda at, by, width: at + by / width, free, updates, widths), memory

    start = _Free(*map(jnp.zeros, (len(_VARIANCES), 2, slots, slots)))
    kernel = kernel_at(jax.lax.fori_loop(0, _STEPS, step, (start, optimizer.init(start)))[0])
    anchors = slots_of(anchored)
    return kernel, anchors, kernel.likeness(anchors, anchors)


def _covariances_of_sums(data: Data) -> list[Array]:
    """Rows × rows for each additive part of `_VARIANCES`, in its order."""

    def same(labels: Array) -> Array:
        return labels[:, None] == labels

    members = jax.nn.one_hot(data.members, len(data.informed)).sum(axis=1)
    shared, sizes = members @ members.T, jnp.sum(data.members != NOBODY, axis=1)
    covariates = jnp.hstack([data.covariates, members @ data.agent_covariates])
    by_task = shared * same(data.task)
    return [
        shared,
        same(data.task),
        by_task,
        same(sizes),
        same(data.batch),
        covariates @ covariates.T,
    ]


def _misfit_slope(covariance: Array, outcome: Array) -> Array:
    """The gradient of minus the log marginal likelihood, which autodiff finds far more slowly."""
    factor = jax.lax.linalg.cholesky(covariance, symmetrize_input=False)
    root = solve_triangular(factor, jnp.eye(len(outcome)), lower=True)
    inverse = jnp.matmul(root.T, root, precision="highest")
    weights = inverse @ outcome
    return (inverse - jnp.outer(weights, weights)) / 2
