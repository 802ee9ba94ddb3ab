"""Teams that somebody else put together: what they are worth, and which rules they break."""

import numpy as np
import pandas as pd

from hgt_jax.matching import broken_rules
from hgt_jax.study.plan import Plan
from hgt_jax.study.reasons import give_reasons
from hgt_jax.study.sides import side_order
from hgt_jax.tables import Source


def review(plan: Plan, teams: Source) -> pd.DataFrame:
    """What `Study.check` returns."""
    record = plan.learner.record
    listed = record.read_teams(teams)
    breaches = broken_rules(plan.rules, listed.members, listed.task)

    members, rows = listed.members, np.arange(len(listed.members))
    if record.assumptions.sides is not None:  # two from one side make a team that has no value
        members, is_possible = side_order(members, record.assumptions.sides)
        rows = rows[is_possible]
    members, task = members[rows], None if listed.task is None else listed.task[rows]
    table = record.frame(listed.members, listed.task)
    found = plan.estimates(members, task).assign(reason=give_reasons(plan, members, task))
    table = table.join(found.set_index(rows)).fillna({"reason": ""})
    problems: list[list[str]] = [[] for _ in range(len(table))]
    for breach in breaches:
        for team in dict.fromkeys(breach.teams):
            problems[team].append(breach.message)
    table["problems"] = pd.Series(map(tuple, problems), dtype=object)
    table.attrs = {
        "problems": [breach.message for breach in breaches if not breach.teams],
        "sitting_out": plan.sitting_out(listed.members),
    }
    return table
