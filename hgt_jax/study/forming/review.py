"""Teams that somebody else put together: what they are worth, and which rules they break."""

import numpy as np
import pandas as pd

from hgt_jax.matching import Breach, broken_rules, missed_aims
from hgt_jax.study.forming.plan import Plan
from hgt_jax.study.forming.reasons import give_reasons
from hgt_jax.study.inputs.sides import side_order
from hgt_jax.tables import Source


def review(plan: Plan, teams: Source) -> pd.DataFrame:
    """What `Study.check` returns."""
    record = plan.learner.record
    listed = record.read_teams(teams)
    members, rows = listed.members, np.arange(len(listed.members))
    if record.assumptions.sides is not None:  # two from one side make a team that has no value
        members, is_possible = side_order(members, record.assumptions.sides)
        rows = rows[is_possible]
    members, task = members[rows], None if listed.task is None else listed.task[rows]
    table = record.frame(listed.members, listed.task)
    found = plan.estimates(members, task).assign(reason=give_reasons(plan, members, task))
    table = table.join(found.set_index(rows)).fillna({"reason": ""})
    table.attrs = {"sitting_out": plan.sitting_out(listed.members)}
    _attach(table, "problems", broken_rules(plan.rules, listed.members, listed.task))
    _attach(table, "cautions", missed_aims(plan.rules, listed.members, listed.task))
    return table


def _attach(table: pd.DataFrame, title: str, breaches: list[Breach]) -> None:
    """Put each sentence beside its teams, or among the table's `attrs` if it has none."""
    by_team: list[list[str]] = [[] for _ in range(len(table))]
    for breach in breaches:
        for team in dict.fromkeys(breach.teams):
            by_team[team].append(breach.message)
    table[title] = pd.Series(map(tuple, by_team), dtype=object)
    table.attrs[title] = [breach.message for breach in breaches if not breach.teams]
