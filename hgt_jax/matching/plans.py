"""Several batches planned at once."""

import time
from dataclasses import replace

import numpy as np

from hgt_jax.errors import InfeasibleError, InputError
from hgt_jax.matching.breaches import broken_rules
from hgt_jax.matching.meetings import bars_all_repeats
from hgt_jax.matching.members import in_order, loads_of, mates_of, stacked, widened
from hgt_jax.matching.notes import on_repeats
from hgt_jax.matching.result import Matching
from hgt_jax.matching.routes import TIME_LIMIT, solve
from hgt_jax.matching.rules import Rules
from hgt_jax.matching.teams.headcount import lay_out
from hgt_jax.matching.teams.layout import Batch
from hgt_jax.matching.teams.outlook import Outlook
from hgt_jax.matching.values import Values
from hgt_jax.messages import Message, Option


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
    plan, current = list[Matching](), rules
    for left in range(rounds, 0, -1):
        share = max(deadline - time.monotonic(), 0) / left
        try:
            plan.append(solve(rng, values, current, time_limit=share, rounds_ahead=left - 1))
        except InfeasibleError as error:
            if not plan:
                raise
            fewer = "Use ", Option("rounds", len(plan)), ". Or, for round "
            text = f"Only {len(plan)} of the {rounds} rounds could be planned. "
            raise InfeasibleError(text, *fewer, f"{len(plan) + 1}: ", error.message) from None
        current = _after(current, plan[-1])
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


def _after(rules: Rules, matching: Matching) -> Rules:
    """The rules for the round that follows this one."""
    members, (past, batch) = matching.members, rules.listed("past")
    is_free = ~np.isin(members, rules.listed("fixed")[0][:, :1]).any(axis=1)
    free = members[is_free | (rules.high.max() > 1)]
    batch = np.append(batch, np.full(len(members), batch.max(initial=0) + 1))
    rules = replace(rules, past=stacked(past, members), past_batch=batch)
    if (rested := loads_of(members, rules.n_agents) < rules.low).any():
        claim = np.zeros(rules.n_agents) if rules.claim is None else rules.claim
        latest = claim[claim < np.inf].max()
        rules = replace(rules, claim=np.where(rested, latest + 1, claim))
    for rule in filter(bars_all_repeats, rules.forbidden):
        mates = np.vstack([rules.forbidden[rule], mates_of(free)[0]])
        rules = replace(rules, forbidden={**rules.forbidden, rule: mates})
    if rules.barred is not None:
        barred, tasks = rules.listed("barred")
        task = np.full(len(members), -1) if matching.task is None else matching.task
        tasks = np.append(tasks, task[is_free | (rules.high.max() > 1)])
        rules = replace(rules, barred=stacked(barred, free), barred_task=tasks)
    return rules


def _untangled(
    rng: np.random.Generator, rules: Rules, plan: list[Matching], deadline: float
) -> list[Matching]:
    """The plan with fewer repeats, if a search over all its rounds at once finds one."""
    layout = lay_out(rules)
    has_means = any(column.is_measure for column in rules.columns("balance"))
    if has_means or not Outlook.suits(layout):
        return plan
    n_fixed = len(layout.fixed)
    batches = [Batch(widened(m.members[n_fixed:], layout.width), np.empty(0)) for m in plan]
    batches = Outlook(rng, layout, batches[0], deadline).jointly(batches)
    better, before, after = [], rules, rules
    for old, batch in zip(plan, batches, strict=True):
        members = in_order(
            stacked(layout.fixed, batch.members), rules.ordered or rules.sides is not None
        )
        members = members[:, : old.members.shape[1]]
        if broken_rules(after, members, old.task):
            return plan
        outdated = set(on_repeats(before, old.members))
        notes = [note for note in old.notes if note not in outdated]
        better.append(old._replace(members=members, notes=(*notes, *on_repeats(after, members))))
        before, after = _after(before, old), _after(after, better[-1])
    return better
