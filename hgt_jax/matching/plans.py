"""Several batches planned at once."""

import time
from dataclasses import replace

import numpy as np

from hgt_jax.errors import InfeasibleError, InputError
from hgt_jax.matching.check import as_batch, broken_rules, notes_on_aims
from hgt_jax.matching.result import Matching
from hgt_jax.matching.routes import TIME_LIMIT, solve
from hgt_jax.matching.rulebook import Rules
from hgt_jax.matching.teams.headcount import lay_out
from hgt_jax.matching.teams.scheduler import Scheduler
from hgt_jax.matching.teams.seating import Draft
from hgt_jax.matching.values import Values
from hgt_jax.members import ANY_TASK, in_order, stacked, widen
from hgt_jax.messages import Message, Option

_ROUNDS_TO_TIME = 10  # from which the time for the others is foretold
_GRACE = 5.0  # seconds beyond the time limit, or else as long again, that a plan may take


def plan_rounds(
    rng: np.random.Generator,
    values: Values,
    rules: Rules,
    rounds: int,
    *,
    time_limit: float = TIME_LIMIT,
) -> list[Matching]:
    """Batches in a row with the fewest repeats. Sitting out goes by turns, and fixed teams stay.

    Args:
        rng: Breaks ties.
        values: As for `solve`. They break ties between rounds with as few repeats.
        rules: For the first round. Rules against repeats also hold between the planned rounds.
        rounds: How many to plan.
        time_limit: Seconds for all of them.
    """
    if rounds < 1:
        raise InputError(Option("rounds"), f" must be 1 or more, not {rounds}.")
    deadline, rules = time.monotonic() + time_limit, replace(rules, fewest_repeats=True)
    plan, current, starts = list[Matching](), rules, []
    for left in range(rounds, 0, -1):
        starts.append(time.monotonic())
        share = max(deadline - starts[-1], 0) / left
        if len(plan) >= _ROUNDS_TO_TIME <= left:
            pace = np.median(np.diff(starts[-_ROUNDS_TO_TIME:]))
            if starts[-1] + pace * left > deadline + max(time_limit, _GRACE):
                late = (
                    f"{rounds:,} rounds cannot be planned within ",
                    Option("time_limit", time_limit),
                )
                raise InputError(*late, ". Raise that, or ask for fewer ", Option("rounds"), ".")
        try:
            plan.append(solve(rng, values, current, time_limit=share, rounds_ahead=left - 1))
        except InfeasibleError as error:
            if not plan:
                raise
            fewer = "Use ", Option("rounds", len(plan)), ". Or, for round "
            text = f"Only {len(plan)} of the {rounds} rounds could be planned. "
            raise InfeasibleError(text, *fewer, f"{len(plan) + 1}: ", error.message) from None
        current = after_round(current, plan[-1])
    if values is None and rounds > 1:
        plan = _untangled(rng, rules, plan, deadline)

    return _with_notes_by_round(plan)


def _with_notes_by_round(plan: list[Matching]) -> list[Matching]:
    """What holds for every round is said once, and anything else with its round."""
    common = [note for note in plan[0].notes if all(note in other.notes for other in plan)]
    labelled = []
    for number, matching in enumerate(plan, 1):
        own = (note for note in matching.notes if note not in common)
        notes = [Message(f"Round {number} of the plan: ", note) for note in own]
        labelled.append(matching._replace(notes=(*(common if number == 1 else ()), *notes)))
    return labelled


def after_round(rules: Rules, matching: Matching) -> Rules:
    """The rules for the round that follows this one."""
    members, task = as_batch(rules, matching.members, matching.task)
    is_fixed = np.isin(members, rules.listed("fixed")[0][:, :1]).any(axis=1)
    past, batch = rules.listed("past")
    batch = np.append(batch, np.full(len(members), batch.max(initial=0) + 1))
    tasks = np.full(len(past), ANY_TASK) if rules.past_task is None else rules.past_task
    changes = {"past": stacked(past, members), "past_batch": batch}
    changes["past_task"] = np.append(tasks, task)
    for demand in rules.demands:
        changes |= demand.after(members, task, ~is_fixed | (rules.high.max() > 1))
    return rules.changed(**changes)


def _untangled(
    rng: np.random.Generator, rules: Rules, plan: list[Matching], deadline: float
) -> list[Matching]:
    """The plan with fewer repeats, if a search over all its rounds at once finds one."""
    seating = lay_out(rules)
    if any(aim.classes is None for aim in rules.aims) or not Scheduler.suits(seating):
        return plan
    n_fixed = len(seating.fixed)
    batches = [Draft(widen(m.members[n_fixed:], seating.width), np.empty(0)) for m in plan]
    batches = Scheduler(rng, seating, batches[0], deadline).jointly(batches)
    better, before, after = [], rules, rules
    for old, batch in zip(plan, batches, strict=True):
        members = in_order(
            stacked(seating.fixed, batch.members), rules.ordered or rules.sides is not None
        )
        members = members[:, : old.members.shape[1]]
        if broken_rules(after, members, old.task):
            return plan
        outdated = notes_on_aims(before, old.members, old.task)
        notes = [note for note in old.notes if note not in outdated]
        notes += notes_on_aims(after, members, old.task)
        better.append(old._replace(members=members, notes=tuple(notes)))
        before, after = after_round(before, old), after_round(after, better[-1])
    return better
