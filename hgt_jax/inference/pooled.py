"""One posterior over all history: choose the model, choose the method, and run it."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from hgt_jax.inference.assumptions import Assumptions, Method
from hgt_jax.inference.devices import Runner, in_turn
from hgt_jax.inference.labels import name_by_priors
from hgt_jax.inference.posterior import Posterior
from hgt_jax.inference.sampling import MOST_TYPES, sample
from hgt_jax.inference.selection import first_family, refine
from hgt_jax.inference.task import Task
from hgt_jax.inference.variational import approximate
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
    return infer_all([Task(np.random.default_rng(seed), history, assumptions or Assumptions())])[0]


def infer_all(tasks: Sequence[Task], run: Runner = in_turn) -> list[Posterior]:
    """Fit plain blocks; where their residuals ask for more, fit that."""
    tasks = [task._replace(history=task.history.known()) for task in tasks]
    for task in tasks:
        if task.assumptions.family is not None:
            check_outcomes(task.history, as_family(task.assumptions.family))
    firsts = [_plain(task) if _is_open(task) else task for task in tasks]
    return [
        _finish(task, first, fitted)
        for task, first, fitted in zip(tasks, firsts, _fit(firsts, run), strict=True)
    ]


def method_for(task: Task) -> Method:
    """The sampler wherever it is affordable."""
    if task.assumptions.inference is not None:
        return task.assumptions.inference
    loads, rows = task.history.loads(), len(task.history)
    agents = np.count_nonzero(loads)
    # A sweep gives every agent as much room as the busiest one needs.
    if agents * loads.max(initial=0) > _SWEEP_SIZE and (agents > _SMALL or not task.closed_form):
        return "variational"
    if not task.closed_form:
        return "sampler" if rows <= _HAMILTONIAN_ROWS else "variational"
    thin = agents <= _THIN_AGENTS and 2 * rows <= _THIN_LOAD * agents
    return "sampler" if agents <= _SMALL or thin else "variational"


def _fit(tasks: Sequence[Task], run: Runner) -> list[Posterior]:
    tasks = [_started_as_named(task) if task.assumptions.names_types else task for task in tasks]
    sampled = [method_for(task) == "sampler" for task in tasks]
    chains = iter(sample([task for task, yes in zip(tasks, sampled, strict=True) if yes], run))
    return [
        next(chains) if yes else approximate(task) for task, yes in zip(tasks, sampled, strict=True)
    ]


def _started_as_named(task: Task) -> Task:
    """Where priors name the types, a fit that began with the names swapped could never swap
    them back. So find the types without the priors, and start from their best naming."""
    if not len(task.history):
        return task
    sides = 1 if task.assumptions.sides is None else 2
    least, most = task.assumptions.type_range(MOST_TYPES)
    unnamed = dataclasses.replace(
        _plain(task).assumptions,
        types=(least // sides, most // sides),
        theta_prior=None,
        type_prior=None,
    )
    [free] = _fit(
        [Task(task.rng, task.history.without_covariates(), unnamed, effort=task.effort)], in_turn
    )
    return task._replace(start=name_by_priors(free, task.assumptions))


def _is_open(task: Task) -> bool:
    wanted = task.assumptions
    choices = (wanted.family, wanted.effects, wanted.traits, wanted.shifts, wanted.half_life)
    return len(task.history) > 0 and any(choice is None for choice in choices)


def _plain(task: Task) -> Task:
    """Plain blocks, in the wanted family if it has a closed form."""
    wanted, history = task.assumptions, task.history
    family = None if wanted.family is None else as_family(wanted.family)
    keeps_family = family is None or family.conjugate is not None
    if family is None or family.conjugate is None:
        family = as_family(first_family(history)[0])
        check_outcomes(history, family)
    plain = dataclasses.replace(
        wanted.as_plain(family), theta_prior=wanted.theta_prior if keeps_family else None
    )
    return task._replace(history=history.without_covariates(), assumptions=plain)


def _finish(task: Task, first: Task, fitted: Posterior) -> Posterior:
    if not _is_open(task):
        return fitted

    def refit(past: History, half_life: float) -> Posterior:
        per_side = -(-fitted.types // (1 if first.assumptions.sides is None else 2))
        assumptions = dataclasses.replace(first.assumptions, types=per_side, half_life=half_life)
        return _fit([Task(task.rng, past, assumptions, effort=0.3)], in_turn)[0]

    assumptions, reasons = refine(task.assumptions, fitted, refit, task.history.has_covariates)
    final = task._replace(assumptions=assumptions)
    unchanged = final.closed_form and final.model(1) == first.model(1)
    if not unchanged or assumptions.half_life != np.inf:
        fitted = _fit([final], in_turn)[0]
    elif task.assumptions.effects is None:
        reasons.append("Plain blocks: what they leave unexplained looks like noise.")
    return dataclasses.replace(fitted, reasons=tuple(reasons))
