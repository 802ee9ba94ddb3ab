"""The posterior by variational Bayes, for large data. The ELBO chooses the number of types."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, PRNGKeyArray
from scipy.special import gammaln, softmax

from hgt_jax.devices import key_from, run_once
from hgt_jax.inference.choosing.linear import normal_scores, without_agent_levels
from hgt_jax.inference.job import Job
from hgt_jax.inference.pairs.em import Problem, closed_form, variational_em
from hgt_jax.inference.pairs.estimate import default_starts
from hgt_jax.inference.pairs.starts import make_starts
from hgt_jax.inference.pairs.sums import SparseSums
from hgt_jax.inference.posterior import Posterior
from hgt_jax.inference.sampler.chains import Draw, count_prior
from hgt_jax.inference.variational.gradient import draw_from_guide, gradient_em
from hgt_jax.model import BlockModel, Data, Prior
from hgt_jax.model.prior import SHARE_CONCENTRATION

MOST_TYPES = 12  # unless the user gives a range
_PATIENCE = 2  # numbers of types tried beyond the best


class _Fit(NamedTuple):
    elbo: float
    model: BlockModel
    prior: Prior
    probabilities: np.ndarray
    trace: np.ndarray
    converged: bool
    draw: Callable[[int], Draw]


def approximate(job: Job) -> Posterior:
    """Fit ever more types until the evidence has fallen twice, and keep the best fit."""
    least, most = job.assumptions.type_range(MOST_TYPES)
    data = job.data()
    fit_with = _closed_form_fitter(job, data) if job.closed_form else _gradient_fitter(job, data)
    log_evidence: dict[int, float] = {}
    best, best_size = None, least
    stride = 1 if job.assumptions.sides is None else 2
    for size in range(least, most + 1, stride):
        fit = fit_with(size)
        # One fit sees one of the K! ways to name the types.
        namings = 0 if job.assumptions.names_types else stride * gammaln(size // stride + 1)
        log_evidence[size] = np.nan_to_num(fit.elbo, nan=-1e30) + namings + count_prior(1, size)[-1]
        if best is None or log_evidence[size] > log_evidence[best_size]:
            best, best_size = fit, size
        if size >= best_size + stride * _PATIENCE:
            break
    assert best is not None
    return Posterior(
        best.model,
        job.assumptions,
        job.history,
        job.units,
        best.prior,
        best.draw(int(np.clip(2e7 / len(data.informed), 32, 400))),
        "variational",
        dict(zip(log_evidence, softmax(list(log_evidence.values())).tolist(), strict=True)),
        type_probabilities=best.probabilities,
        elbo_trace=best.trace - np.sum(data.weight) * np.log(job.units.spread),
        optimum_reached=best.converged,
    )


def draw_types(rng: np.random.Generator, probabilities: np.ndarray, count: int) -> np.ndarray:
    """Draws × agents, each agent from its own probabilities."""
    uniform = rng.random((count, len(probabilities)), dtype=np.float32)
    types = np.zeros(uniform.shape, np.int8)
    for threshold in np.cumsum(probabilities, axis=1).T[:-1]:
        types += uniform >= threshold
    return types


def _closed_form_fitter(job: Job, data: Data) -> Callable[[int], _Fit]:
    shared = jax.device_put(Problem.of(job.model(1), data))

    def fit(size: int) -> _Fit:
        model = job.model(size)
        prior = job.prior(model, data)
        problem = shared._replace(hints=prior.hints, priors=prior.cells)
        count = default_starts(job.history.n_agents)
        starts = np.array(make_starts(job.rng, model, problem, count))
        if job.start is not None and job.start.max() < size:
            starts[: len(job.start), :, -1] = np.eye(size)[job.start]
        elif (previous := job.previous) is not None and previous.types == size:
            carried = previous.summary.probabilities
            starts[: len(carried), :, -1] = carried
        long_running = isinstance(problem.sums, SparseSums)
        found = run_once(variational_em, model, problem, starts, long_running=long_running)
        best = np.nanargmax(found[1].elbo)
        probabilities, state, info = jax.tree.map(lambda array: array[..., best].copy(), found)

        def draw(count: int) -> Draw:
            values = run_once(_draw_cells, (model, count), key_from(job.rng), state.totals, prior)
            values["shares"] = job.rng.dirichlet(SHARE_CONCENTRATION + state.counts, count)
            arrays: list[Any] = [
                draw_types(job.rng, probabilities, count),
                np.ones((count, size), bool),
            ]
            return Draw(values, *arrays)

        trace = np.asarray(info.trace[: info.steps])
        return _Fit(
            float(state.elbo), model, prior, probabilities, trace, bool(info.converged), draw
        )

    return fit


def _draw_cells(
    static: tuple[BlockModel, int], key: PRNGKeyArray, totals: Array, prior: Prior
) -> dict[str, Array]:
    model, count = static
    conjugate = closed_form(model)
    means = {name: belief.mean for name, belief in conjugate.posterior(totals, prior.cells).items()}
    return jax.vmap(lambda key: conjugate.draw(key, totals, prior.cells, means))(
        jax.random.split(key, count)
    )


def _gradient_fitter(job: Job, data: Data) -> Callable[[int], _Fit]:
    """Each fit starts from the types that Gaussian blocks find in the outcomes' ranks."""
    history = job.history
    scores = normal_scores(history.outcome / history.trials)
    if job.assumptions.effects:
        scores = without_agent_levels(history, scores)
    plain = dataclasses.replace(job.assumptions.as_plain("gaussian"), theta_prior=None)
    stand_in = job._replace(history=dataclasses.replace(history, outcome=scores), assumptions=plain)
    start_with = _closed_form_fitter(stand_in, stand_in.data())
    key = key_from(job.rng)  # one for all sizes, so that their ELBOs share their noise
    _, most = job.assumptions.type_range(MOST_TYPES)

    def fit(size: int) -> _Fit:
        # Room for a few more types than needed lets several sizes share one compilation.
        model = job.model(min(most, 4 * -(-size // 4)))
        active: Any = np.arange(model.types) < size
        prior = job.prior(model, data)._replace(active=active)
        logits = np.full(np.shape(prior.hints), -1e4)
        logits[:, :size] = np.log(start_with(size).probabilities + 1e-3)
        found = run_once(gradient_em, model, key, data, prior, logits + prior.hints)
        probabilities = np.exp(np.asarray(found.parameters["type_logits"]))

        def draw(count: int) -> Draw:
            return run_once(draw_from_guide, (model, count), key, found.parameters, data, prior)

        return _Fit(
            float(found.elbo),
            model,
            prior,
            probabilities,
            np.asarray(found.trace),
            bool(found.converged),
            draw,
        )

    return fit
