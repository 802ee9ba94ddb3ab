"""Results files: who worked with whom, on what, when, and with what outcome."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from hgt_jax.messages import Option
from hgt_jax.places import NOBODY, widen
from hgt_jax.tables.batches import Batch, name_batches, next_labels, put_in_order
from hgt_jax.tables.details import read_batches, read_covariates, read_task_names
from hgt_jax.tables.layout import DEFAULT_LAYOUT, Layout, Source
from hgt_jax.tables.limits import MAX_ROWS, check_size
from hgt_jax.tables.lineup import Lineup, line_up
from hgt_jax.tables.marks import Marks
from hgt_jax.tables.matrix import unfold_matrix
from hgt_jax.tables.members import (
    find_members,
    find_team,
    flag_unread_members,
    results_kind,
    team_frame,
    title_columns,
)
from hgt_jax.tables.names import Directory
from hgt_jax.tables.notices import Faults, notify
from hgt_jax.tables.outcomes import (
    find_outcomes,
    flag_mixed_scales,
    guess_outcomes,
    read_outcomes,
    read_trials,
)
from hgt_jax.tables.people import find_names
from hgt_jax.tables.repeats import find_repeats
from hgt_jax.tables.roster import Roster
from hgt_jax.tables.sources import load_all
from hgt_jax.tables.table import Reading, Table
from hgt_jax.tables.text import quote_some

NO_TASK = "(no task)"  # the task of rows that name none, among rows that do


@dataclass(frozen=True, eq=False)
class Results:
    """All the teams of a study, sorted by batch and otherwise in the order given."""

    names: tuple[str, ...]  # the roster's, then the others
    members: np.ndarray  # rows × places: indices into `names`, and NOBODY in an empty place
    outcome: np.ndarray  # NaN is not known yet
    trials: np.ndarray
    batch: np.ndarray  # indices into `batches`
    task: np.ndarray  # indices into `tasks`, and 0 if there are none
    tasks: tuple[str, ...]
    covariates: pd.DataFrame
    batches: tuple[str, ...]
    next_batch: str
    readings: tuple[Reading, ...]  # one for each file or sheet
    origins: np.ndarray  # rows × 2: an index into `readings`, and the line there
    _timeline: Sequence[Batch]

    def next_batches(self, count: int) -> list[str]:
        """Labels for this many further batches, starting with `next_batch`."""
        return next_labels(self._timeline, count)

    def where(self, row: int) -> str:
        """Where a row came from, such as "week3.csv, line 14"."""
        reading, line = self.origins[row]
        return f"{self.readings[reading].name}, {self.readings[reading].unit} {line}"

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The agent columns and the task by name, then outcome, trials and batch (from 0)."""
        rows = team_frame(self.members, self.names)
        if self.tasks:
            rows["task"] = np.array(self.tasks, object)[self.task]
        return rows.assign(outcome=self.outcome, trials=self.trials, batch=self.batch)


class _Part(NamedTuple):
    """What one table says of its teams."""

    lineup: Lineup
    members: np.ndarray
    marks: Marks
    trials: np.ndarray
    reading: Reading


def read_results(
    sources: Sequence[Source],
    layout: Layout = DEFAULT_LAYOUT,
    *,
    covariates: Sequence[str] = (),
    roster: Roster | Sequence[str] | None = (),
    tasks: Sequence[str] = (),
    ordered: bool = False,
) -> Results:
    """Read lists of teams, lists of members and square matrices into one table.

    Args:
        sources: Files, DataFrames or graphs. Each that has no batch column is one batch.
        layout: How to read them.
        covariates: Further columns to keep, each of which some source must have.
        roster: Names that come first, whose spelling wins, and whose near misses are flagged.
        tasks: Likewise for tasks.
        ordered: Whether each place in a team is a role, so that A with B is not B with A.
    """
    sources = sources if isinstance(sources, list | tuple) else [sources]
    tables = [
        _as_teams(t, layout, ordered) for t in load_all(sources, results_kind(layout), layout)
    ]
    check_size("The results", sum(map(len, tables)), MAX_ROWS, "rows")
    _check_named_columns(tables, layout, covariates)
    directory = roster.directory() if isinstance(roster, Roster) else Directory(roster or ())
    faults, parts = Faults(), []
    for table in tables:
        with faults.gather():
            parts.append(_read_part(table, layout, directory, covariates, ordered))
    with faults.gather():
        directory.check_crowded_cells()
    lineups = [part.lineup for part in parts]
    with faults.gather():
        batches, batch, titled = read_batches(lineups, layout)
    with faults.gather():
        task_names, task = read_task_names(lineups, layout, tasks)
    with faults.gather():
        further = read_covariates(lineups, covariates, layout)
    faults.raise_any()
    directory.report_variants()
    directory.report_near_misses()
    flag_mixed_scales([table.name for table in tables], [part.marks for part in parts])

    places = max((part.members.shape[1] for part in parts), default=2)
    members = np.concatenate(
        [np.zeros((0, places), np.int32), *(widen(part.members, places) for part in parts)]
    )
    columns = {
        "outcome": np.concatenate([[], *(part.marks.values for part in parts)]),
        "trials": np.concatenate([[], *(part.trials for part in parts)]),
        "batch": batch,
        "task": np.zeros(len(members), int) if task is None else task,
        "file": np.repeat(np.arange(len(parts)), [len(part.members) for part in parts]),
        "line": np.concatenate([np.zeros(0, int), *(lineup.where.lines for lineup in lineups)]),
    }
    files = [table.name for table in tables]
    rows = pd.DataFrame(columns, copy=False)
    kept = ~find_repeats(rows, members, batches, files, ordered=ordered, titled=titled)
    timeline = put_in_order([batches[code] for code in pd.unique(batch[kept])])
    position = {batch: index for index, batch in enumerate(timeline)}
    columns["batch"] = np.array([position.get(each, -1) for each in batches], int)[batch]
    names = directory.names
    if not kept.all() or np.any(columns["batch"][1:] < columns["batch"][:-1]) or len(parts) > 1:
        order = np.flatnonzero(kept)[np.argsort(columns["batch"][kept], kind="stable")]
        columns = {title: values[order] for title, values in columns.items()}
        further = further.iloc[order].reset_index(drop=True)
        names, members = _renumber(directory, members[order])
    _flag_foreign_names(directory, members)

    batch_names, next_batch = name_batches(timeline)
    results = Results(
        names=tuple(names),
        members=members,
        outcome=columns["outcome"],
        trials=columns["trials"],
        batch=columns["batch"],
        task=np.where(columns["task"] < 0, len(task_names), columns["task"]),
        tasks=(*task_names, *[NO_TASK] * bool(np.any(columns["task"] < 0))),
        covariates=further,
        batches=batch_names,
        next_batch=next_batch,
        readings=tuple(part.reading for part in parts),
        origins=np.column_stack([columns["file"], columns["line"]]),
        _timeline=timeline,
    )
    if (taskless := np.flatnonzero(columns["task"] < 0)).size:
        notify(
            f"{results.where(taskless[0])} names no task. All such rows ({len(taskless):,}) count "
            "as one task of their own."
        )
    return results


def _as_teams(table: Table, layout: Layout, ordered: bool) -> Table:
    if find_members(table, layout) or find_team(table, layout) is not None:
        return table
    pairs = unfold_matrix(table, layout, ordered) if table.has_header else None
    return title_columns(table, layout, with_outcome=True) if pairs is None else pairs


def _check_named_columns(
    tables: Sequence[Table], layout: Layout, covariates: Sequence[str]
) -> None:
    """A column that an option names may be missing from some files, but not from all."""
    task = None if layout.task == "task" else layout.task  # which a list of tasks implies
    named = (*layout.members, *layout.outcome, layout.batch, layout.trials, task, *covariates)
    for title in (*named, layout.team):
        if title and tables and not any(table.has(title) for table in tables):
            raise tables[0].lacks(title)


def _read_part(
    table: Table, layout: Layout, directory: Directory, covariates: Sequence[str], ordered: bool
) -> _Part:
    titles = {"batch": layout.headers("batch"), "task": layout.task and layout.headers("task")}
    found = {role: [table.find(*names)] for role, names in titles.items() if names}
    found["trials"] = [table.find(layout.trials)] if layout.trials else []
    found["covariates"] = [table.find(title) for title in covariates]
    used = {role: [p for p in positions if p is not None] for role, positions in found.items()}
    outcomes, team = find_outcomes(table, layout), find_team(table, layout)
    people = find_members(table, layout) if team is None else [team, *find_names(table, layout)]
    taken = {*people, table.find("task"), *(p for positions in used.values() for p in positions)}
    if people and not outcomes:
        unused = [position for position in range(len(table.header)) if position not in taken]
        outcomes = guess_outcomes(table, unused, per_member=team is not None)
    lineup = line_up(table, layout, directory, outcomes[0] if outcomes else None)
    table = lineup.table
    if team is None:
        flag_unread_members(table, lineup.places, {*taken, *outcomes})
    if not layout.task and table.has("task") and table.find("task") not in used["covariates"]:
        notify(f'{table.name}: the column "task" is ignored. To learn tasks, use ', *_USE_TASK)
    if 0 < sum(map(table.has, layout.outcome)) < len(layout.outcome):
        missing = [title for title in layout.outcome if not table.has(title)]
        notify(f"{table.name} has no {quote_some(missing)}, so its other outcomes are used alone.")

    faults = Faults()
    with faults.gather():
        members = lineup.members(directory, layout, ordered)
    with faults.gather():
        marks = read_outcomes(table, outcomes, layout)
        trials = read_trials(table, layout, known=~np.isnan(marks.values))
        title = " and ".join(table.header[position] for position in outcomes)
        values = lineup.per_team(pd.Series(marks.values, copy=False), title, layout.average)
        trials = lineup.per_team(pd.Series(trials, copy=False), "trials").fillna(1).to_numpy()
    faults.raise_any()
    used |= lineup.columns | {"outcome": outcomes}
    reading = table.reading(**{role: [table.header[p] for p in used[role]] for role in used})
    return _Part(lineup, members, marks._replace(values=values.to_numpy()), trials, reading)


_USE_TASK = (Option("task", "task"), ".")


def _renumber(directory: Directory, members: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Number the strangers as the sorted rows bring them, so that the files' order is no matter."""
    met = pd.unique(members.T.ravel())
    agents = np.concatenate([np.arange(directory.known), met[met >= directory.known]])
    numbers = np.full(len(directory.names) + 1, NOBODY, np.int32)
    numbers[agents] = np.arange(len(agents))
    return [directory.names[agent] for agent in agents.tolist()], numbers[members]


def _flag_foreign_names(directory: Directory, members: np.ndarray) -> None:
    if (
        directory.known
        and len(members)
        and not np.any((members >= 0) & (members < directory.known))
    ):
        notify(
            f"Nobody in the results ({quote_some(directory.strangers, 2)}) is on the roster "
            f"({quote_some(directory.names[: directory.known], 2)}). If another column of the "
            "roster has the results' names, choose it with ",
            Option("agent"),
            ".",
        )
