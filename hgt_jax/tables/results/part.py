"""What one file or sheet of results says of its teams."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hgt_jax.members import TEAM
from hgt_jax.messages import Option
from hgt_jax.tables.cells.marks import Marks
from hgt_jax.tables.cells.text import quote_some
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.notices import Faults, notify
from hgt_jax.tables.people.name_columns import find_names
from hgt_jax.tables.people.names import Directory
from hgt_jax.tables.people.titles import TEAMS
from hgt_jax.tables.results.individual import kind_of, own_rows
from hgt_jax.tables.results.lineup import Lineup, line_up
from hgt_jax.tables.results.members import (
    find_members,
    find_ratings,
    find_team,
    flag_unread_members,
)
from hgt_jax.tables.results.outcomes import (
    find_outcomes,
    guess_outcomes,
    read_outcomes,
    read_trials,
)
from hgt_jax.tables.sense.shapes import flag_unread_agents
from hgt_jax.tables.table import Reading, Table


class Part(NamedTuple):
    lineup: Lineup
    members: np.ndarray
    marks: Marks
    trials: np.ndarray
    reading: Reading
    own: pd.DataFrame | None = None  # as `own_rows` gives it; `marks` are then the teams' means


def read_part(
    table: Table, layout: Layout, directory: Directory, covariates: Sequence[str], ordered: bool
) -> Part:
    """Each team's members, outcome and trials, with all that is wrong with them as one error."""
    used = _find_columns(table, layout, covariates)
    lineup = line_up(table, layout, directory, next(iter(used["outcome"]), None))
    table, used = lineup.table, used | lineup.columns
    _flag_unread_columns(lineup, layout, {p for positions in used.values() for p in positions})
    titles = {role: [table.header[position] for position in used[role]] for role in used}

    faults = Faults()
    with faults.gather():
        members = lineup.members(directory, layout, ordered)
    with faults.gather():
        marks = read_outcomes(table, used["outcome"], layout)
        trials = read_trials(table, layout, known=~np.isnan(marks.values))
        if kind_of(lineup, layout) != TEAM:
            faults.raise_any()
            own = own_rows(lineup, lineup.seats(directory, members), marks.values, trials, layout)
            means = (own["outcome"] / own["trials"]).groupby(own["team"]).mean()
            marks = marks._replace(values=means.reindex(range(len(members))).to_numpy(float))
            return Part(lineup, members, marks, np.ones(len(members)), table.reading(**titles), own)
        trials = lineup.per_team(pd.Series(trials, copy=False), "trials").fillna(1).to_numpy()
        outcomes = pd.Series(marks.values, copy=False)
        title = " and ".join(titles["outcome"])
        outcomes = lineup.per_team(outcomes, title, layout.average, is_outcome=True)
    faults.raise_any()
    marks = marks._replace(values=outcomes.to_numpy())
    return Part(lineup, members, marks, trials, table.reading(**titles))


def _find_columns(table: Table, layout: Layout, covariates: Sequence[str]) -> dict[str, list[int]]:
    """The columns of each role but the members'."""
    found = {
        "batch": [table.find(*layout.headers("batch"))],
        "task": [table.find(*layout.headers("task"))] if layout.task else [],
        "trials": [table.find(layout.trials)] if layout.trials else [],
        "covariates": [table.find(title) for title in covariates],
    }
    used = {role: [p for p in positions if p is not None] for role, positions in found.items()}
    outcomes, team = find_outcomes(table, layout), find_team(table, layout)
    people = find_members(table, layout) if team is None else [team, *find_names(table, layout)]
    if ratings := find_ratings(table, layout):
        people = [*ratings, table.find(*layout.team[-1:], *TEAMS)]
    if people and not outcomes:
        taken = {
            *people,
            *map(table.find, ["task", *layout.team]),
            *(p for each in used.values() for p in each),
        }
        unused = [position for position in range(len(table.header)) if position not in taken]
        outcomes = guess_outcomes(table, unused, per_member=team is not None or bool(ratings))
    return used | {"outcome": outcomes}


def _flag_unread_columns(lineup: Lineup, layout: Layout, used: set[int]) -> None:
    table = lineup.table
    if lineup.team_of_row is None and not flag_unread_members(table, lineup.places, used):
        flag_unread_agents(table, lineup.columns["members"], used)
    if not layout.task and table.has("task") and table.find("task") not in used:
        notify(
            f'{table.name}: the column "task" is ignored. To learn from it, use ',
            Option("task", "task"),
            ".",
        )
    if 0 < sum(map(table.has, layout.outcome)) < len(layout.outcome):
        missing = [title for title in layout.outcome if not table.has(title)]
        notify(f"{table.name} has no {quote_some(missing)}, so its other outcomes are used alone.")
