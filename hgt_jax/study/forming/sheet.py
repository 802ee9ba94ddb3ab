"""The next teams with a row for each outcome, where those are members' own or ratings."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hgt_jax import tables
from hgt_jax.matching.inputs import padded
from hgt_jax.members import RATING, member_rows, widen
from hgt_jax.study.findings.intervals import ESTIMATES, intervals
from hgt_jax.study.forming.plan import Plan


def as_sheet(plan: Plan, teams: pd.DataFrame) -> pd.DataFrame:
    """The table that `suggest` gives, in the layout of the study's results."""
    record = plan.learner.record
    if record.own is None:
        return teams
    number = {name: agent for agent, name in enumerate(record.names)}
    members = widen(
        padded([[number[name] for name in team] for team in tables.members_of(teams)]), 2
    )
    rows, are_there = member_rows(members, record.own.kind)
    team, rows = np.nonzero(are_there)[0], rows[are_there]
    labels = "Team " + (teams.groupby("batch").cumcount() + 1).astype(str)
    first = {"batch": teams["batch"].to_numpy()[team], "team": labels.to_numpy()[team]}
    rest = teams.drop(columns=["batch", *tables.member_titles(teams.shape[1])], errors="ignore")
    sheet = pd.DataFrame(first | name_columns(rows, record.names, record.own.kind == RATING))
    sheet = sheet.join(rest.iloc[team].reset_index(drop=True))
    if plan.learner.is_informed:
        task = pd.Index(record.tasks).get_indexer(teams["task"]) if plan.rules.tasks else None
        features, task = plan.features(members, task)[team], None if task is None else task[team]
        sheet[ESTIMATES] = intervals(plan.learner.posterior, rows, task, features, of_first=True)
    sheet.attrs = teams.attrs
    return sheet


def name_columns(
    rows: np.ndarray, names: Sequence[str], are_ratings: bool
) -> dict[str, np.ndarray]:
    spelt = np.array([*names, np.nan], object)[rows]
    return {"rater": spelt[:, 0], "rated": spelt[:, 1]} if are_ratings else {"agent": spelt[:, 0]}
