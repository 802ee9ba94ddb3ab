"""The next teams, as the table that people fill in."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hgt_jax.matching import Matching, Rules, plan_rounds, solve
from hgt_jax.matching.demands import Rule
from hgt_jax.members import NOBODY, widen
from hgt_jax.study.forming.control import RANDOM, arms_of, hold_out
from hgt_jax.study.forming.plan import Plan
from hgt_jax.study.forming.reasons import give_reasons
from hgt_jax.study.forming.scorecard import score_batches
from hgt_jax.study.inputs.setup import DEFAULT_POLICY
from hgt_jax.study.learner import CHOOSING, CONTROLLING, SHOWING, name_unused_options

logger = logging.getLogger("hgt_jax")

_NAMED = 20  # of those who sit out
_LONG_FIT = 5000  # rows, from which it pays to try the rules first
_TRIAL_EFFORT = 0.01


class Chosen(NamedTuple):
    batches: list[Matching]
    arms: np.ndarray | None = None  # of the teams, under `control`


def choose(plan: Plan) -> Chosen:
    """The teams that the plan asks for."""
    request, rules = plan.request, plan.rules
    if request.control is None:
        return Chosen(_choose(plan, rules))
    rng = plan.learner.rng(CONTROLLING, request.draw)
    with_control = hold_out(rng, rules, request.control, request.time_limit)
    [batch] = _choose(plan, with_control)
    return Chosen([batch], arms_of(batch, rules, with_control))


def suggest(plan: Plan, choice: Chosen, *, fit_is_known: bool | None = None) -> pd.DataFrame:
    """What `Study.ask` returns. Told whether fit is known to matter, it gives a `reason` too."""
    batches = choice.batches
    labels = plan.learner.record.results.next_batches(len(batches))
    table = _tabulate(plan, choice, labels, fit_is_known)

    resting = [plan.sitting_out(batch.members) for batch in batches]
    for label, names in zip(labels, resting, strict=True):
        if names:
            more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
            when = f" in batch {label}" if len(batches) > 1 else ""
            logger.warning(f"Sitting out{when}: {', '.join(names[:_NAMED])}{more}.")
    notes = list(dict.fromkeys(note for batch in batches for note in batch.notes))
    if plan.rules.further and (card := score_batches(plan, batches)).kept:
        logger.warning(card.verdict)
    for note in notes:
        logger.warning(note)
    whole = Matching(
        batches[0].members, sum(each.value for each in batches), sum(each.bound for each in batches)
    )
    table.attrs = {
        "sitting_out": list(dict.fromkeys(name for names in resting for name in names)),
        "value": whole.value,
        "bound": whole.bound,
        "gap": whole.gap,
        "notes": notes,
    }
    return table


def _choose(plan: Plan, rules: Rules) -> list[Matching]:
    learner, request, limit = plan.learner, plan.request, plan.request.time_limit
    rng, history = learner.rng(CHOOSING, request.draw), learner.record.history
    if not _needs_policy(plan):
        if request.rounds > 1:
            return plan_rounds(rng, None, rules, request.rounds, time_limit=limit)
        return [solve(rng, None, rules, time_limit=limit)]

    from hgt_jax.policies import Round

    policy, beliefs = learner.policy, None
    policy.check(rules)
    if learner.is_informed:
        if len(history) > _LONG_FIT and not learner.has_learned:
            solve(learner.rng(SHOWING), None, rules, time_limit=limit, effort=_TRIAL_EFFORT)
        beliefs = learner.beliefs
    else:
        name_unused_options(learner.setup, [policy])
    candidates = None if plan.conditions is None else plan.conditions.known
    round = Round(history, rules, None, candidates, limit)
    if request.rounds > 1:
        return policy.plan(rng, beliefs, round, request.rounds)
    return [policy.choose(rng, beliefs, round)]


def _needs_policy(plan: Plan) -> bool:
    """While nothing is known, the default policy only sees to it that newcomers get a place."""
    learner, rules = plan.learner, plan.rules
    places_are_scarce = len(learner.record.history) and ((rules.low == 0) & (rules.high > 0)).any()
    is_default = learner.setup.policy == DEFAULT_POLICY and not learner.setup.clip
    return learner.is_informed or bool(places_are_scarce) or not is_default


def _tabulate(
    plan: Plan, choice: Chosen, labels: Sequence[str], fit_is_known: bool | None
) -> pd.DataFrame:
    """The teams by batch, then by task, then in the roster's order."""
    record, conditions, batches = plan.learner.record, plan.conditions, choice.batches
    places = max(batch.members.shape[1] for batch in batches)
    members = np.vstack([widen(batch.members, places) for batch in batches])
    number = np.repeat(range(len(batches)), [len(batch.members) for batch in batches])
    tasks = [batch.task for batch in batches if batch.task is not None]
    task = np.concatenate(tasks) if tasks else None
    if not record.assumptions.roles_differ:
        members = np.sort(np.where(members == NOBODY, len(record.names), members), axis=1)
        members[members == len(record.names)] = NOBODY
    listed = pd.Index([work.number for work in plan.rules.tasks])
    by_task = [] if task is None else [listed.get_indexer(task)]
    order = np.lexsort([*members.T[::-1], *by_task, number])
    members, number, task = members[order], number[order], None if task is None else task[order]

    covariates = pd.DataFrame()
    if conditions is not None:
        rows = conditions.find(members, task)
        covariates = conditions.written(rows)
        if not record.assumptions.roles_differ:
            members = conditions.as_listed(members, rows)
    table = record.frame(members, task)
    are_numbers = all(label.isdecimal() and label == str(int(label)) for label in labels)
    table.insert(0, "batch", [int(labels[n]) if are_numbers else labels[n] for n in number])
    estimates = plan.estimates(members, task)
    estimates.insert(1, "outcome", np.nan)
    table = table.join(estimates)
    for title in covariates.columns.difference(table.columns, sort=False):
        table[title] = covariates[title]
    if record.layout.trials:
        table[record.layout.trials] = np.nan
    for rule in plan.rules.of_kind(Rule):
        table = table.assign(**rule.remarks(members))
    if choice.arms is not None:
        table["arm"] = pd.Series(choice.arms[order], dtype=object)
    if fit_is_known is not None:
        by_lot = choice.arms is not None and choice.arms[order] == RANDOM
        table["reason"] = give_reasons(
            plan, members, task, may_claim_fit=fit_is_known, at_random=by_lot
        )
    return table
