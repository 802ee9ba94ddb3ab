"""The rules that people have, as the matching's `Rules`."""

import dataclasses
import logging
from typing import Any

import numpy as np

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.matching import Rules, Task
from hgt_jax.matching.rules import KINDS
from hgt_jax.matching.rules.turns import claims
from hgt_jax.members import NOBODY
from hgt_jax.messages import Message, Option
from hgt_jax.model import History
from hgt_jax.study.inputs.answers import Survey
from hgt_jax.study.inputs.record import Record
from hgt_jax.study.inputs.request import Request
from hgt_jax.study.inputs.sides import in_side_order
from hgt_jax.tables import TeamList

logger = logging.getLogger("hgt_jax")


def read_work(request: Request, record: Record) -> tuple[tuple[str, ...], list[Task]]:
    """The names of all tasks, the known ones first, and the work that the request lists."""
    if request.tasks is None:
        return record.tasks, []
    listed = tables.read_tasks(request.tasks, record.layout, tasks=record.tasks)
    names = tuple(dict.fromkeys([*record.tasks, *listed.names]))
    rows = zip(*listed, strict=True)
    return names, [
        Task(names.index(name), teams, (low, high) if low else None, name)
        for name, teams, low, high in rows
    ]


def any_number_on(numbers: Any, record: Record) -> list[Task]:
    """Work that leaves open how many teams do each of these tasks."""
    return [Task(int(number), name=record.tasks[number]) for number in numbers]


def make_rules(
    request: Request, record: Record, work: list[Task], allowed: TeamList | None
) -> Rules:
    """The rules for the batch that follows the record's history."""
    history, assumptions = record.history, record.assumptions
    if len(record.names) < 2:
        raise InputError(
            "There is nobody to pair. Give a ", Option("roster"), " of two or more, or results."
        )
    low, high, has_own_load = _loads(request, record)
    lists: dict[str, Any] = {}
    if allowed is not None:
        lists |= {"allowed": allowed.members, "allowed_task": allowed.task}
    if request.fixed is not None:
        fixed = record.read_teams(request.fixed)
        lists |= {"fixed": arranged(fixed, record), "fixed_task": fixed.task}
    if request.no_repeat_team:
        lists |= {"barred": history.members, "barred_task": history.task}
    if request.require is not None:
        lists["required"] = _mates("require", request.require, record)
    if request.keep_roles and not assumptions.ordered:
        logger.warning(
            Message(Option("keep_roles"), " has no effect without ", Option("ordered"), ".")
        )
    survey = Survey(record, high > 0, bool(work))
    read = ((kind.keyword, kind.asked(request, survey)) for kind in KINDS)
    asked = {name: given for name, given in read if given is not None}
    rules = Rules(
        len(record.names),
        low,
        high,
        request.teams,
        _forbidden(request, record),
        names=record.names,
        size=request.size,
        leftover=request.leftover,
        claim=np.where(
            has_own_load, np.inf, claims(history.members, history.batch, history.n_agents)
        ),
        tasks=work,
        sides=assumptions.sides,
        side_names=record.side_names,
        ordered=assumptions.ordered,
        keep_roles=request.keep_roles,
        past=history.members,
        past_batch=history.batch,
        past_task=history.task if record.tasks else None,
        fewest_repeats=request.fewest_repeats,
        goal=request.goal,
        solver=request.solver,
        **lists,
    ).changed(**asked)
    if rules.n_teams == 0 or not rules.high.any():
        raising = Option("load"), " or ", Option("teams" if request.tasks is None else "tasks")
        raise InputError("These rules leave no pair to make. Raise ", *raising, " above 0.")
    for notice in dict.fromkeys(each for demand in rules.demands for each in demand.notices()):
        logger.warning(notice)
    return dataclasses.replace(rules, leftover="sit-out") if _some_rest(request, rules) else rules


def arranged(teams: TeamList, record: Record) -> np.ndarray:
    """The listed members, in the order of their sides if there are any."""
    sides = record.assumptions.sides
    if sides is None:
        return teams.members
    return in_side_order(teams.members, sides, record.names, teams.where)


def _some_rest(request: Request, rules: Rules) -> bool:
    """Whether pairs leave someone over, who then sits out. A load that was given is strict."""
    in_pairs = all(rules.size_of(task) == (2, 2) for task in rules.work)
    if not in_pairs or request.leftover is not None or request.load is not None:
        return False
    if rules.fixed is not None:  # a fixed trio changes who is left over
        return True
    most = rules.most_pairs()
    return 0 < 2 * most < rules.low.sum() and rules.n_teams in (None, most)


def _forbidden(request: Request, record: Record) -> dict[Option, np.ndarray]:
    forbidden, history = {}, record.history
    if request.forbid is not None:
        forbidden[Option("forbid")] = _mates("forbid", request.forbid, record)
    if request.no_repeat is True:
        forbidden[Option("no_repeat")] = history.pairs
    elif request.no_repeat:
        lately = history.select(history.batch >= history.n_batches - request.no_repeat)
        forbidden[Option("no_repeat_within", request.no_repeat)] = lately.pairs
    return forbidden


def _mates(rule: str, source: Any, record: Record) -> np.ndarray:
    """Every two agents who share a row of a list."""
    listed = record.read_teams(source)
    for row in np.flatnonzero(np.count_nonzero(listed.members != NOBODY, axis=1) < 2)[:1]:
        alone = f"{listed.where(row)} names one agent, and "
        raise InputError(alone, Option(rule), " needs two or more. Add one, or remove the row.")
    if listed.task is not None and (listed.task >= 0).any():
        logger.warning(Message(Option(rule), " holds on every task, whichever its rows name."))
    return History.of_teams(listed.members, n_agents=len(record.names)).pairs


def _loads(request: Request, record: Record) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The least and most teams of each agent, and whether the roster itself sets that least.

    The roster's own loads win over the general one. Whoever is not there has none.
    """
    general = np.broadcast_to(1 if request.load is None else request.load, 2)
    Rules(1, general[0], general[1], names=["each agent"])  # refuses a bad load in general terms
    low, high = (np.full(len(record.names), bound) for bound in general)
    there, is_own = np.ones(len(record.names), bool), np.zeros(len(record.names), bool)
    if (roster := record.roster) is not None:
        listed = slice(len(roster.names))
        is_own[listed] = ~np.isnan(roster.low)
        low[listed] = np.where(is_own[listed], roster.low, np.fmin(low[listed], roster.high))
        high[listed] = np.where(np.isnan(roster.high), np.maximum(high, low)[listed], roster.high)
        there[:] = False
        there[listed] = ~roster.absent
    there[tables.find_agents(request.absent, record.names, Option("absent"))] = False
    there &= _selected(request, Survey(record, there))
    if there.sum() < 2:
        raise InputError(f"A pair needs two agents, and {there.sum()} would be present.")
    return low * there, high * there, is_own


def _selected(request: Request, survey: Survey) -> np.ndarray:
    """Who has one of the values that `only` names, in each of its columns."""
    by_column: dict[str, np.ndarray] = {}
    for option in (Option("only", text) for text in request.only):
        title = survey.column_and_value(option)[0].casefold()
        by_column[title] = by_column.get(title, False) | survey.holders(option, is_needed=True)[1]
    return np.logical_and.reduce([survey.present, *by_column.values()])
