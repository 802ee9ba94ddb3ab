"""The front door: one posterior over all history. Choose the model and the method, and run it."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from hgt_jax.inference.assumptions import Assumptions, Method
from hgt_jax.inference.choosing.families import first_family
from hgt_jax.inference.choosing.linear import stabilised
from hgt_jax.inference.choosing.recording import tamed
from hgt_jax.inference.choosing.selection import check_terms, choose, is_open, needs_plain_fit
from hgt_jax.inference.job import Job
from hgt_jax.inference.labels import name_by_priors
from hgt_jax.inference.posterior import Posterior
from hgt_jax.inference.sampler.sampling import sample, sampled_type_range
from hgt_jax.model import History, as_family
from hgt_jax.model.checks import check_history, check_outcomes, check_scale
from hgt_jax.runtime.devices import Runner, in_turn

_SMALL = 300  # agents
_THIN_AGENTS, _THIN_LOAD = 3000, 20  # mean field is overconfident at fewer outcomes per agent
_SAMPLED_ROWS, _SAMPLED_ROWS_WITH_LIKENESS = 10_000, 1024  # the second costs the rows' cube
_SWEEP_SIZE = 500_000
_REFIT_EFFORT = 0.3  # of the fits that only compare half-lives


def infer(history: History, assumptions: Assumptions | None = None, *, seed: int = 0) -> Posterior:
    """The posterior given all history, as the default policy uses it.

    Args:
        history: The teams and their outcomes. Rows with no outcome yet are left out.
        assumptions: What to take as given. What they leave open is chosen from the data.
        seed: The same history and seed give the same draws.

    Returns:
        Draws of every unknown, which give any team's expected outcome.

    >>> history = History.of([0, 0, 1, 2], [1, 2, 3, 3], [1, 0, 1, 1])
    >>> infer(history, Assumptions().as_plain("bernoulli")).expected([0], [3]).shape
    (800, 1)
    """
    check_history(history)
    return infer_all([Job(np.random.default_rng(seed), history, assumptions or Assumptions())])[0]


def infer_all(jobs: Sequence[Job], run: Runner = in_turn) -> list[Posterior]:
    """Many posteriors, whose compiled calls go to `run` together wherever they can."""
    jobs = [_checked(job) for job in jobs]
    checked = [is_open(*job[1:3]) and needs_plain_fit(*job[1:3]) for job in jobs]
    fitted = iter(_fit([_plain(job) for job, yes in zip(jobs, checked, strict=True) if yes], run))
    plans = [
        _plan(job, next(fitted) if yes else None, run)
        for job, yes in zip(jobs, checked, strict=True)
    ]
    finals = iter(_fit([final for final, _ in plans if isinstance(final, Job)], run))
    return [
        dataclasses.replace(
            next(finals) if isinstance(final, Job) else final,
            reasons=reasons,
            chose_family=job.assumptions.family is None and bool(reasons),
        )
        for job, (final, reasons) in zip(jobs, plans, strict=True)
    ]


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
        most = _SAMPLED_ROWS if job.anchors is None else _SAMPLED_ROWS_WITH_LIKENESS
        return "sampler" if rows <= most else "variational"
    thin = agents <= _THIN_AGENTS and 2 * rows <= _THIN_LOAD * agents
    return "sampler" if agents <= _SMALL or thin else "variational"


def _checked(job: Job) -> Job:
    history, wanted = job.history.known(), job.assumptions
    check_terms(history, wanted)
    if wanted.scale is not None:
        check_scale(history, wanted.scale)
    if wanted.family is not None:
        check_outcomes(history, as_family(wanted.family))
    elif len(history):
        history = tamed(history)
    else:
        wanted = dataclasses.replace(wanted, family=first_family(history, wanted)[0])
    return job._replace(history=history, assumptions=wanted)


def _plan(
    job: Job, plain: Posterior | None, run: Runner
) -> tuple[Job | Posterior, tuple[str, ...]]:
    """The job with nothing left open, or `plain` if that already answers it; and the reasons."""
    reasons: tuple[str, ...] = ()
    if is_open(job.history, job.assumptions):
        refit = functools.partial(_refit, job, plain, run)
        assumptions, reasons = choose(job.history, job.assumptions, plain, refit)
        job = job._replace(assumptions=assumptions)
        check_outcomes(job.history, job.family)
    if job.assumptions.likeness and len(job.history):
        from hgt_jax.inference.choosing.likeness import learn_anchors  # optax is slow to import

        values = stabilised(job.history, job.family.facts.counts_events)
        job = job._replace(anchors=learn_anchors(job, values, run))
    is_plain = job.closed_form and job.assumptions.half_life == np.inf
    if plain is not None and is_plain and job.family is plain.model.family:
        return dataclasses.replace(plain, assumptions=job.assumptions), reasons
    return job._replace(plain=plain), reasons


def _refit(
    job: Job, plain: Posterior | None, run: Runner, past: History, half_life: float
) -> Posterior:
    """Plain blocks on some of the rows. Drift can hide types, so none found is not held to."""
    assumptions = _plain(job).assumptions
    per_side = 1 if plain is None else -(-plain.types // assumptions.n_sides)
    types = per_side if per_side > 1 and assumptions.theta_prior is None else assumptions.types
    assumptions = dataclasses.replace(assumptions, types=types, half_life=half_life)
    return _fit([Job(job.rng, past.without_covariates(), assumptions, effort=_REFIT_EFFORT)], run)[
        0
    ]


def _fit(jobs: Sequence[Job], run: Runner) -> list[Posterior]:
    jobs = [_started_as_named(job, run) if job.assumptions.names_types else job for job in jobs]
    sampled = [method_for(job) == "sampler" for job in jobs]
    chains = iter(sample([job for job, yes in zip(jobs, sampled, strict=True) if yes], run))
    return [
        next(chains) if yes else _approximate(job) for job, yes in zip(jobs, sampled, strict=True)
    ]


def _approximate(job: Job) -> Posterior:
    from hgt_jax.inference.variational.fits import approximate  # small studies do without

    return approximate(job)


def _started_as_named(job: Job, run: Runner) -> Job:
    """Start from the types that a fit without the priors finds, under their best naming.

    A fit that began with the names swapped could never swap them back.
    """
    if not len(job.history):
        return job
    free_job = _plain(job) if job.history.only_pairs and job.history.n_tasks == 1 else job
    per_side = tuple(count // job.assumptions.n_sides for count in sampled_type_range(job))
    unnamed = dataclasses.replace(
        free_job.assumptions, types=(per_side[0], per_side[1]), theta_prior=None, type_prior=None
    )
    [free] = _fit([free_job._replace(assumptions=unnamed, previous=None)], run)
    return job._replace(start=name_by_priors(free.summary, job.assumptions))


def _plain(job: Job) -> Job:
    """Plain blocks, in the wanted family if it has a closed form."""
    wanted, history = job.assumptions, job.history
    family = None if wanted.family is None else as_family(wanted.family)
    if family is not None and family.conjugate is None:
        wanted, family = dataclasses.replace(wanted, theta_prior=None), None
    if family is None:
        family = as_family(first_family(history, wanted)[0])
        check_outcomes(history, family)
    plain = wanted.as_plain(family)
    return job._replace(history=history.without_covariates(), assumptions=plain, anchors=None)
