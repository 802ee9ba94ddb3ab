"""Lists of teams: those to predict, to forbid, to require, to allow or to keep fixed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.members import widen
from hgt_jax.tables.cells.covariates import column_or_gaps
from hgt_jax.tables.cells.text import quote, quote_some
from hgt_jax.tables.formats.sources import as_sources, load_all
from hgt_jax.tables.layout import DEFAULT_LAYOUT, Layout, Source
from hgt_jax.tables.notices import Faults, Origin, notify
from hgt_jax.tables.people.names import Directory
from hgt_jax.tables.people.roster import Roster
from hgt_jax.tables.results.details import read_covariates, read_task_names
from hgt_jax.tables.results.lineup import Lineup, line_up
from hgt_jax.tables.results.member_cells import split_members
from hgt_jax.tables.results.members import (
    find_members,
    find_ratings,
    flag_unread_members,
    results_kind,
    title_columns,
)


@dataclass(frozen=True, eq=False)
class TeamList:
    """Teams in the order given."""

    members: np.ndarray  # rows × places: indices into the known names, then into the strangers
    task: np.ndarray | None  # indices into `tasks`, -1 where none is named; None if none ever is
    tasks: tuple[str, ...]  # the known ones, then any new ones
    covariates: pd.DataFrame
    strangers: tuple[str, ...]
    origins: tuple[Origin, ...]
    batch: np.ndarray  # each team's label, which is empty if the table gives none
    own: pd.DataFrame | None = None  # if teams have several rows: their `seats` and team's `label`

    def where(self, row: int) -> str:
        """Where a team came from, such as "apart.csv, line 3"."""
        for origin in self.origins:
            if row < len(origin.lines):
                return origin(row)
            row -= len(origin.lines)
        raise IndexError(row)


def read_teams(
    source: Source | Sequence[Source],
    names: Sequence[str],
    layout: Layout = DEFAULT_LAYOUT,
    *,
    covariates: Sequence[str] = (),
    tasks: Sequence[str] = (),
    allow_strangers: bool = False,
    allow_new_tasks: bool = False,
    ordered: bool = False,
    roster: Roster | None = None,
) -> TeamList:
    """Read teams of known agents, in either layout.

    Args:
        source: A file, DataFrame, graph or list of tuples; or a list of these.
        names: The known agents, the roster's first.
        layout: How to read it.
        covariates: Further columns to keep. One that every source lacks is left out.
        tasks: The known tasks.
        allow_strangers: Whether other agents and tasks are newcomers, and no errors.
        allow_new_tasks: Whether other tasks are taken without a word.
        ordered: Whether each place in a team is a role.
        roster: Lets a file call agents by their logins.
    """
    kind = results_kind(layout, "teams")
    directory = Directory(names, (roster and roster.logins) or ())
    faults, lineups, parts = Faults(), [], []
    for table in load_all(as_sources(source, kind), kind, layout):
        with faults.gather():
            if not (find_members(table, layout) or find_ratings(table, layout)):
                table = split_members(table, layout, directory) or table
            table = title_columns(table, layout, with_outcome=False)
            lineups.append(lineup := line_up(table, layout, directory, None))
            parts.append(lineup.members(directory, layout, ordered))
            if lineup.team_of_row is None:
                used = {*lineup.places, *map(table.find, covariates)}
                flag_unread_members(lineup.table, lineup.places, used)
    with faults.gather():
        directory.check_crowded_cells()
        if not allow_strangers:
            directory.refuse_strangers()
    faults.raise_any()

    task_names, task = read_task_names(lineups, layout, tasks)
    present = [title for title in covariates if any(each.table.has(title) for each in lineups)]
    places = max(members.shape[1] for members in parts)
    listed = TeamList(
        np.concatenate([widen(members, places) for members in parts]),
        None if task is None or np.all(task < 0) else task,
        task_names,
        read_covariates(lineups, present, layout),
        tuple(directory.strangers),
        tuple(lineup.where for lineup in lineups),
        np.concatenate([_batches(lineup, layout) for lineup in lineups]),
        _own_rows(lineups, parts, directory),
    )
    new = () if allow_new_tasks else task_names[len(tasks) :]
    if task is not None and new and not allow_strangers:
        raise InputError(
            f"{listed.where(int(np.argmax(task >= len(tasks))))}: the task {quote(new[0])} is not "
            f"among the tasks ({quote_some(tasks) or 'there are none'}). Check its name."
        )
    name = lineups[0].table.name
    if not layout.task and "task" not in covariates and lineups[0].table.has("task"):
        notify(f'{name}: the column "task" is ignored, as the study has no tasks.')
    if unknown := [*listed.strangers, *new]:
        opening = "Nothing" if lineups[0].table.is_list else f"{name}: nothing"
        notify(f"{opening} is known of {quote_some(unknown)}, so each counts as a newcomer.")
    directory.report_variants()
    directory.report_near_misses()
    return listed


def _batches(lineup: Lineup, layout: Layout) -> np.ndarray:
    column = column_or_gaps(lineup.table, *layout.headers("batch"))
    return np.array(column.texts, object)[column.codes[lineup.first_rows]]


def _own_rows(
    lineups: Sequence[Lineup], parts: Sequence[np.ndarray], directory: Directory
) -> pd.DataFrame | None:
    if any(lineup.team_of_row is None for lineup in lineups):
        return None
    tables, start = [], 0
    for lineup, members in zip(lineups, parts, strict=True):
        seats = lineup.seats(directory, members) + np.array([start, 0, 0])
        tables.append(pd.DataFrame(seats, columns=["team", "place", "rated"]))
        if lineup.team_column is not None:
            column = lineup.table.column(lineup.team_column)
            tables[-1]["label"] = np.array(column.texts, object)[column.codes]
        start += len(members)
    return pd.concat(tables, ignore_index=True)
