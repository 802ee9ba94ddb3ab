"""A request, read against a study: its rules, its work and the learner that knows that work."""

from __future__ import annotations

import dataclasses
import logging
from typing import Any, Self

import numpy as np
import pandas as pd

from hgt_jax.matching import Rules
from hgt_jax.messages import Message, Option
from hgt_jax.model import History
from hgt_jax.runtime.caching import cached_property
from hgt_jax.study.findings.intervals import ESTIMATES, intervals
from hgt_jax.study.inputs.conditions import Conditions
from hgt_jax.study.inputs.request import Request
from hgt_jax.study.inputs.rules import any_number_on, make_rules, read_work
from hgt_jax.study.learner import Learner
from hgt_jax.tables import TeamList

logger = logging.getLogger("hgt_jax")


@dataclasses.dataclass(frozen=True, eq=False)
class Plan:
    """What forming teams and checking teams have in common."""

    learner: Learner
    request: Request
    rules: Rules
    allowed: TeamList | None
    origin: Plan | None = None  # the real one, if this is for a batch that is only imagined

    @classmethod
    def of(cls, learner: Learner, request: Request) -> Self:
        """With no list of tasks, the work is what the allowed teams name, or the only task."""
        tasks, work = read_work(request, learner.record)
        learner = learner.with_tasks(tasks)
        record = learner.record
        allowed = None if request.allow is None else record.read_teams(request.allow)
        if not work and allowed is not None and allowed.task is not None:
            work = any_number_on(np.unique(allowed.task[allowed.task >= 0]), record)
        elif not work and len(tasks) == 1:
            work = any_number_on([0], record)
        elif not work and tasks:
            unnamed = "No work is listed for this batch, so teams are formed for an average task. "
            advice = "Fill in their tasks afterwards, or list the work with "
            logger.warning(Message(unnamed, advice, Option("tasks"), "."))
        rules = make_rules(request, record, work, allowed)
        if request.size is None and rules.largest == 2:
            _mention_larger_teams(record.history)
        return cls(learner, request, rules, allowed)

    @cached_property
    def conditions(self) -> Conditions | None:
        """None in a study without covariates."""
        learner = self.learner
        if self.origin is not None:
            return self.origin.conditions
        if learner.record.results.covariates.columns.empty:
            return None

        def worth(members: np.ndarray, task: np.ndarray | None, features: np.ndarray) -> np.ndarray:
            mean, _ = learner.rough_posterior.team_moments(members, task=task, covariates=features)
            return learner.policy.sign * mean

        tasks = [task.number for task in self.rules.tasks]
        return Conditions.of(
            learner.record, self.allowed, tasks, worth if learner.is_informed else None
        )

    def estimates(self, members: np.ndarray, task: np.ndarray | None) -> pd.DataFrame:
        """`expected, lower, upper` of these teams, which are NaN while nothing is known."""
        if not self.learner.is_informed:
            return pd.DataFrame(np.nan, range(len(members)), ESTIMATES)
        found = intervals(self.learner.posterior, members, task, self.features(members, task))
        return pd.DataFrame(found, columns=ESTIMATES)

    def features(self, members: np.ndarray, task: np.ndarray | None) -> np.ndarray:
        """The covariates at which these teams are valued, as the model takes them."""
        if self.conditions is None:
            return np.empty((len(members), 0))
        return self.conditions.features(self.conditions.find(members, task))

    def rehearsal(self, effort: float) -> Plan:
        """For imagined batches: the model stays as it was chosen, and is fitted with less care."""
        setup, record, posterior = self.learner.setup, self.learner.record, self.learner.posterior
        outcome = record.evidence.outcome.copy()
        outcome[~np.isnan(outcome)] = posterior.history.outcome  # with no wild ones
        tamed = dataclasses.replace(record.evidence, outcome=outcome)
        rows: Any = {"history" if record.own is None else "own": tamed}
        record = dataclasses.replace(record, **rows, assumptions=posterior.assumptions)
        learner = Learner(dataclasses.replace(setup, effort=effort * setup.effort), record)
        return dataclasses.replace(self, learner=learner, origin=self.origin or self)

    def after(self, batch: History, rng: np.random.Generator) -> Plan:
        """The same request, once these imagined rows have joined the history."""
        record = self.learner.record.extended(batch)
        setup = dataclasses.replace(self.learner.setup, seed=int(rng.integers(2**32)))
        rules = make_rules(self.request, record, list(self.rules.tasks), self.allowed)
        return Plan(Learner(setup, record), self.request, rules, self.allowed, self.origin or self)

    def sitting_out(self, members: np.ndarray) -> list[str]:
        """Those who are present and in none of these teams."""
        resting = np.setdiff1d(np.flatnonzero(self.rules.high), members)
        return [self.learner.record.names[agent] for agent in resting]


def _mention_larger_teams(history: History) -> None:
    """Pairs are the default, which whoever has been forming larger teams may not expect."""
    if history.only_pairs or not len(history):
        return
    usual = int(np.bincount(history.sizes[history.batch == history.batch[-1]]).argmax())
    if usual > 2:
        default = f"These are pairs, though the latest batch had teams of {usual}. For those, use "
        logger.warning(Message(default, Option("size", usual), "."))
