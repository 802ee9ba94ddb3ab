"""The posterior by variational Bayes, for large data. The ELBO chooses the number of types."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, PRNGKeyArray
from scipy.special import gammaln, softmax

from hgt_jax.inference.draws import Draw, draw_types
from hgt_jax.inference.job import Job
from hgt_jax.inference.pairs.ascent import climb
from hgt_jax.inference.pairs.em import PairData, closed_form
from hgt_jax.inference.pairs.estimate import default_starts
from hgt_jax.inference.pairs.regrouping import climb_and_regroup
from hgt_jax.inference.pairs.starts import make_starts
from hgt_jax.inference.pairs.sums import SparseSums
from hgt_jax.inference.posterior import Posterior
from hgt_jax.inference.sampler.chains import count_prior
from hgt_jax.inference.variational.starts import MANY_SEATS, Mates, first_signs
from hgt_jax.model import BlockModel, Data, Prior
from hgt_jax.model.prior import IMPOSSIBLE, SHARE_CONCENTRATION
from hgt_jax.model.terms import Traits
from hgt_jax.runtime.devices import key_from, run_once

_MOST_TYPES = 12  # unless the user gives a range
_PATIENCE = 2  # numbers of types tried beyond the best
_DRAWN_NUMBERS, _LEAST_DRAWS, _MOST_DRAWS = 3e6, 32, 400  # draws × agents, and its bounds
_DECISIVE_GAIN = 50  # nats; terms that a test has found gain more than a type that gains less
_TYPES_PER_PROGRAM = 4  # room for a few more types than needed lets several share one compilation


class _Fit(NamedTuple):
    elbo: float
    model: BlockModel
    prior: Prior
    probabilities: np.ndarray
    trace: np.ndarray
    converged: bool
    draw: Callable[[int], Draw]


def approximate(job: Job) -> Posterior:
    """The best mean-field fit, over the numbers of types."""
    data = job.data()
    if job.closed_form:
        best, log_evidence = _search(job, _closed_form_fitter(job, data))
    else:
        mates = Mates.of(job)
        start_with = functools.cache(_closed_form_fitter(*mates))
        fit_with = _gradient_fitter(job, data, mates, start_with)
        if (settled := _at_plain_types(job, fit_with)) is not None:
            best, log_evidence = settled
        elif job.history.members.size <= MANY_SEATS:
            best, log_evidence = _search(job, fit_with)
        else:
            # So many rows would make a gradient fit of each number of types too slow.
            start, log_evidence = _search(job, start_with)
            best = fit_with(start.model.types)
    return Posterior(
        best.model,
        job.assumptions,
        job.history,
        job.units,
        best.prior,
        best.draw(int(np.clip(_DRAWN_NUMBERS / len(data.informed), _LEAST_DRAWS, _MOST_DRAWS))),
        "variational",
        dict(zip(log_evidence, softmax(list(log_evidence.values())).tolist(), strict=True)),
        type_probabilities=best.probabilities,
        elbo_trace=best.trace - np.sum(data.weight) * np.log(job.units.spread),
        optimum_reached=best.converged,
    )


def _at_plain_types(
    job: Job, fit_with: Callable[..., _Fit]
) -> tuple[_Fit, dict[int, float]] | None:
    """One fit from the types that plain blocks found, and their evidence, if that is enough.

    It is if all further terms together gain less than the last of those types did: they can then
    stand in for none.
    """
    plain = job.plain
    if plain is None or plain.elbo_trace is None or plain.model.family is not job.family:
        return None
    if job.assumptions.half_life != np.inf or job.assumptions.names_types:
        return None
    log_evidence = {k: np.log(max(p, np.finfo(float).tiny)) for k, p in plain.evidence.items()}
    fewer = log_evidence.get(plain.types - job.assumptions.n_sides)
    if fewer is None or (last_gain := log_evidence[plain.types] - fewer) < _DECISIVE_GAIN:
        return None
    fit = fit_with(plain.types, plain.type_probabilities)
    gain = fit.elbo - len(job.history) * np.log(job.units.spread) - plain.elbo_trace[-1]
    return (fit, log_evidence) if gain < last_gain else None


def _search(job: Job, fit_with: Callable[[int], _Fit]) -> tuple[_Fit, dict[int, float]]:
    """Fit ever more types until the evidence has fallen twice. Gives the best, and all evidence."""
    (least, most), stride = job.assumptions.type_range(_MOST_TYPES), job.assumptions.n_sides
    log_evidence: dict[int, float] = {}
    best, best_size = None, least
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
    return best, log_evidence


def _closed_form_fitter(job: Job, data: Data) -> Callable[[int], _Fit]:
    shared = jax.device_put(PairData.of(job.model(1), data))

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
        fit_from = functools.partial(run_once, climb, model, problem, long_running=long_running)
        probabilities, state, info = climb_and_regroup(model, problem, starts, fit_from)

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


def _gradient_fitter(
    job: Job, data: Data, mates: Mates, start_with: Callable[[int], _Fit]
) -> Callable[..., _Fit]:
    from hgt_jax.inference.variational import gradient  # optax is slow to import

    key = key_from(job.rng)  # one for all sizes, so that their ELBOs share their noise
    _, most = job.assumptions.type_range(_MOST_TYPES)
    order, is_large = job.rng.permutation(len(data.members)), job.history.members.size > MANY_SEATS

    def fit(size: int, start: np.ndarray | None = None) -> _Fit:
        start = start_with(size).probabilities if start is None else start
        model = job.model(size if is_large else min(most, size + -size % _TYPES_PER_PROGRAM))
        active: Any = np.arange(model.types) < size
        prior = job.prior(model, data)._replace(active=active)
        logits = np.full(np.shape(prior.hints), IMPOSSIBLE)
        logits[:, :size] = np.log(start + 1e-3)
        first: dict[str, np.ndarray] = {}
        for term in model.terms:
            if isinstance(term, Traits):
                first = mates.first_traits(term, logits.argmax(axis=1))
        given = model, key, data, order, prior, logits + prior.hints
        tried = [
            run_once(gradient.gradient_em, *given, first | signs)
            for signs in first_signs(model, data, prior)
        ]
        found = max(tried, key=lambda fit: np.nan_to_num(fit.elbo, nan=-np.inf))
        probabilities = np.exp(np.asarray(found.parameters["type_logits"]))

        def draw(count: int) -> Draw:
            few_rows = data.select(slice(1))
            return run_once(
                gradient.draw_from_guide, (model, count), key, found.parameters, few_rows, prior
            )

        trace, converged = np.asarray(found.trace), bool(found.converged)
        return _Fit(float(found.elbo), model, prior, probabilities, trace, converged, draw)

    return fit
