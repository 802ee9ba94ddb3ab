"""One posterior over all history: choose the model, choose the method, and run it."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from hgt_jax.devices import Runner, in_turn
from hgt_jax.inference.assumptions import Assumptions, Method
from hgt_jax.inference.choosing.selection import first_family, refine
from hgt_jax.inference.job import Job
from hgt_jax.inference.labels import name_by_priors
from hgt_jax.inference.posterior import Posterior
from hgt_jax.inference.sampler.sampling import MOST_TYPES, sample
from hgt_jax.inference.variational.fits import approximate
from hgt_jax.model import History, as_family
from hgt_jax.model.checks import check_history, check_outcomes

_SMALL = 300  # agents
_THIN_AGENTS, _THIN_LOAD = 3000, 20  # mean field is overconfident at fewer outcomes per agent
_HAMILTONIAN_ROWS = 10_000
_SWEEP_SIZE = 500_000


def infer(history: History, assumptions: Assumptions | None = None, *, seed: int = 0) -> Posterior:
    """The posterior given all history. What `assumptions` leaves open is chosen from the data.

    >>> history = History.of([0, 0, 1, 2], [1, 2, 3, 3], [1, 0, 1, 1])
    >>> infer(history).expected([0], [3]).shape
    (800, 1)
    """
    check_history(history)
    return infer_all([Job(np.random.default_rng(seed), history, assumptions or Assumptions())])[0]


def infer_all(jobs: Sequence[Job], run: Runner = in_turn) -> list[Posterior]:
    """Fit plain blocks; where their residuals ask for more, fit that."""
    histories = [job.history.known() for job in jobs]
    jobs = [job._replace(history=_as_mates(h)) for job, h in zip(jobs, histories, strict=True)]
    for job in jobs:
        if job.assumptions.family is not None:
            check_outcomes(job.history, as_family(job.assumptions.family))
    firsts = [_plain(job) if _is_open(job) else job for job in jobs]
    return [
        _finish(job, first, fitted)
        for job, first, fitted in zip(jobs, firsts, _fit(firsts, run), strict=True)
    ]


def _as_mates(history: History) -> History:
    """Every two team-mates as a pair with their team's outcome."""
    pairs, rows = history.mates()
    return dataclasses.replace(history.select(rows), members=pairs)


def method_for(job: Job) -> Method:
    """The sampler wherever it is affordable."""
    if job.assumptions.inference is not None:
        return job.assumptions.inference
    loads, rows = job.history.loads(), len(job.history)
    agents = np.count_nonzero(loads)
    # A sweep gives every agent as much room as the busiest one needs.
    if agents * loads.max(initial=0) > _SWEEP_SIZE and (agents > _SMALL or not job.closed_form):
        return "variational"
    if not job.closed_form:
        return "sampler" if rows <= _HAMILTONIAN_ROWS else "variational"
    thin = agents <= _THIN_AGENTS and 2 * rows <= _THIN_LOAD * agents
    return "sampler" if agents <= _SMALL or thin else "variational"


def _fit(jobs: Sequence[Job], run: Runner) -> list[Posterior]:
    jobs = [_started_as_named(job) if job.assumptions.names_types else job for job in jobs]
    sampled = [method_for(job) == "sampler" for job in jobs]
    chains = iter(sample([job for job, yes in zip(jobs, sampled, strict=True) if yes], run))
    return [
        next(chains) if yes else approximate(job) for job, yes in zip(jobs, sampled, strict=True)
    ]


def _started_as_named(job: Job) -> Job:
    """Where priors name the types, a fit that began with the names swapped could never swap
    them back. So find the types without the priors, and start from their best naming."""
    if not len(job.history):
        return job
    sides = 1 if job.assumptions.sides is None else 2
    least, most = job.assumptions.type_range(MOST_TYPES)
    unnamed = dataclasses.replace(
        _plain(job).assumptions,
        types=(least // sides, most // sides),
        theta_prior=None,
        type_prior=None,
    )
    [free] = _fit(
        [Job(job.rng, job.history.without_covariates(), unnamed, effort=job.effort)], in_turn
    )
    return job._replace(start=name_by_priors(free, job.assumptions))


def _is_open(job: Job) -> bool:
    wanted = job.assumptions
    choices = (wanted.family, wanted.effects, wanted.traits, wanted.shifts, wanted.half_life)
    return len(job.history) > 0 and any(choice is None for choice in choices)


def _plain(job: Job) -> Job:
    """Plain blocks, in the wanted family if it has a closed form."""
    wanted, history = job.assumptions, job.history
    family = None if wanted.family is None else as_family(wanted.family)
    keeps_family = family is None or family.conjugate is not None
    if family is None or family.conjugate is None:
        family = as_family(first_family(history)[0])
        check_outcomes(history, family)
    plain = dataclasses.replace(
        wanted.as_plain(family), theta_prior=wanted.theta_prior if keeps_family else None
    )
    return job._replace(history=history.without_covariates(), assumptions=plain)


def _finish(job: Job, first: Job, fitted: Posterior) -> Posterior:
    if not _is_open(job):
        return fitted

    def refit(past: History, half_life: float) -> Posterior:
        per_side = -(-fitted.types // (1 if first.assumptions.sides is None else 2))
        assumptions = dataclasses.replace(first.assumptions, types=per_side, half_life=half_life)
        return _fit([Job(job.rng, past, assumptions, effort=0.3)], in_turn)[0]

    assumptions, reasons = refine(job.assumptions, fitted, refit, job.history.has_covariates)
    final = job._replace(assumptions=assumptions)
    unchanged = final.closed_form and final.model(1) == first.model(1)
    if not unchanged or assumptions.half_life != np.inf:
        fitted = _fit([final], in_turn)[0]
    elif job.assumptions.effects is None:
        reasons.append("Plain blocks: what they leave unexplained looks like noise.")
    return dataclasses.replace(fitted, reasons=tuple(reasons))
