"""Which rules some teams meet, and how much of each aim."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.matching import Matching, broken_rules
from hgt_jax.matching.check import as_batch
from hgt_jax.matching.demands import Rule
from hgt_jax.matching.plans import after_round
from hgt_jax.matching.wording import listing, separator
from hgt_jax.members import sizes_of
from hgt_jax.messages import Message, Option
from hgt_jax.study.forming.plan import Plan
from hgt_jax.study.inputs.request import Request
from hgt_jax.study.inputs.rules import any_number_on, make_rules, read_work
from hgt_jax.study.inputs.sides import side_order
from hgt_jax.study.learner import Learner
from hgt_jax.tables import Source


@dataclasses.dataclass(frozen=True)
class Scorecard:
    """The verdict on some teams.

    Attributes:
        broken: A sentence for each breach of a rule.
        kept: The rules that hold.
        aims: By the aim's name: how much was `met` of what was `asked`, who `missed` out, and a
            `summary` with no names.
    """

    broken: list[str]
    kept: list[str]
    aims: dict[str, dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))

    @property
    def verdict(self) -> Message:
        """One line on the rules."""
        if self.broken:
            return Message("These hold: ", listing(self.kept), ".") if self.kept else Message()
        return Message("Every rule holds", *([": ", listing(self.kept)] if self.kept else []), ".")

    def __str__(self) -> str:
        lines = [Message("Broken: ", breach) for breach in self.broken] + [self.verdict]
        for aim in self.aims.values():
            lines.append(Message(aim["summary"]))
            if missed := aim["missed"]:
                lines.append(Message(f"  Missed out: {separator(missed).join(missed)}."))
        return Message(*[part for line in lines if line for part in ("\n", line)][1:])


def score_batches(plan: Plan, batches: Sequence[Matching], labels: Sequence[str] = ()) -> Scorecard:
    """For batches in a row. An aim's counts are their sums."""
    rules, broken, aims = plan.rules, list[str](), dict[str, dict[str, Any]]()
    labels = labels or plan.learner.record.results.next_batches(len(batches))
    kept = {rule.option: None for rule in rules.of_kind(Rule) if isinstance(rule.option, Option)}
    for label, batch in zip(labels, batches, strict=True):
        when = f"Batch {label}: " * (len(batches) > 1)
        members, task = as_batch(rules, batch.members, batch.task)
        for breach in broken_rules(rules, members, task):
            broken.append(Message(when, breach.message))
            kept.pop(breach.rule, None)
        for score in (score for aim in rules.aims for score in aim.scores(members, task)):
            old = aims.get(score.name, {"met": 0, "asked": 0, "missed": [], "summary": ""})
            aims[score.name] = {
                "met": old["met"] + score.met,
                "asked": old["asked"] + score.asked,
                "missed": list(dict.fromkeys([*old["missed"], *map(rules.name, score.missed)])),
                "summary": f"{old['summary']} {when}{score.summary}".strip(),
            }
        if len(batches) > 1:
            rules = after_round(rules, batch)
    return Scorecard(broken, [Message(option) for option in kept], aims)


def score_listed(
    take: Callable[..., tuple[Learner, Request]], teams: Source, rules: Mapping[str, Any]
) -> Scorecard:
    """What `Study.scorecard` returns. `take` gives the learner and the request for some rules."""
    learner, request = take(rules)
    if request.choice or request.rank or request.rotate_tasks:
        learner, request = take(rules, reads_tasks=True)
    if not learner.record.names:
        raise InputError("Say who should be in these teams, with ", Option("roster"), ".")
    tasks, work = read_work(request, learner.record)
    listed = learner.record.with_tasks(tasks).read_teams(teams, allow_new_tasks=not work)
    if not len(members := listed.members):
        raise InputError("There are no teams to check. Put one on each row.")
    if listed.task is None and (request.choice or request.rank or request.rotate_tasks):
        text = "These teams have no column of tasks. Call it task, or name it with "
        raise InputError(text, Option("task"), ".")
    learner = learner.with_tasks(listed.tasks or tasks)
    record = learner.record
    if not work and listed.task is not None:
        work = any_number_on(np.unique(listed.task[listed.task >= 0]), record)
    if (sides := record.assumptions.sides) is not None:
        in_order, is_possible = side_order(members, sides)
        members = in_order if is_possible.all() else members
    elif request.size is None:
        request = Request(**{**rules, "size": (sizes_of(members).min(), sizes_of(members).max())})
    allowed = None if request.allow is None else record.read_teams(request.allow)
    plan = Plan(learner, request, make_rules(request, record, work, allowed), allowed)
    codes, labels = pd.factorize(listed.batch)
    batches = [
        Matching(members[rows], 0.0, 0.0, task=None if listed.task is None else listed.task[rows])
        for rows in (codes == code for code in range(len(labels)))
    ]
    return score_batches(plan, batches, list(labels))
