"""Results files: who worked with whom, on what, when, and with what outcome."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.members import MEMBER, NOBODY, TEAM, widen
from hgt_jax.messages import Option
from hgt_jax.runtime.caching import cached_property
from hgt_jax.tables.cells.text import quote_some
from hgt_jax.tables.formats.sources import is_graph, load_all
from hgt_jax.tables.layout import DEFAULT_LAYOUT, Layout, Source
from hgt_jax.tables.limits import MAX_ROWS, check_size
from hgt_jax.tables.notices import Faults, notify
from hgt_jax.tables.people.names import Directory
from hgt_jax.tables.people.roster import Roster
from hgt_jax.tables.results.batches import Batch, put_in_order
from hgt_jax.tables.results.details import read_arms, read_batches, read_covariates, read_task_names
from hgt_jax.tables.results.gradebooks import stack_projects
from hgt_jax.tables.results.individual import check_not_copied, kind_of, one_kind
from hgt_jax.tables.results.matrix import unfold_matrix
from hgt_jax.tables.results.member_cells import split_members
from hgt_jax.tables.results.members import (
    find_members,
    find_ratings,
    find_team,
    results_kind,
    team_frame,
    title_columns,
)
from hgt_jax.tables.results.networks import (
    merge_mirrors,
    unlisted_pairs,
    with_pairs,
    with_sides_apart,
)
from hgt_jax.tables.results.outcomes import (
    flag_mixed_scales,
)
from hgt_jax.tables.results.part import Part, read_part
from hgt_jax.tables.results.repeats import find_repeats
from hgt_jax.tables.results.successors import name_batches, next_labels
from hgt_jax.tables.sense.doubts import with_tried_advice
from hgt_jax.tables.sense.identities import flag_namesakes, may_have_namesakes
from hgt_jax.tables.sense.shapes import flag_links_alone
from hgt_jax.tables.table import Reading, Table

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
    arm: np.ndarray | None  # "chosen", "random" or NaN; None outside a trial
    batches: tuple[str, ...]
    next_batch: str
    readings: tuple[Reading, ...]  # one for each file or sheet
    origins: np.ndarray  # rows × 2: an index into `readings`, and the line there
    _timeline: Sequence[Batch]
    kind: str = TEAM  # whose the outcomes are; if not the teams', `outcome` has their means
    own: pd.DataFrame | None = None  # those outcomes: as `own_rows` gives them, and their `file`

    def next_batches(self, count: int) -> list[str]:
        """Labels for this many further batches, starting with `next_batch`."""
        return next_labels(self._timeline, count)

    def where(self, row: int) -> str:
        """Where a row came from, such as "week3.csv, line 14"."""
        return self._place(*self.origins[row])

    def where_own(self, row: int) -> str:
        """The same for a row of `own`, if there are such."""
        if self.own is None:
            return self.where(row)
        return self._place(self.own["file"].iloc[row], self.own["line"].iloc[row])

    def _place(self, reading: int, line: int) -> str:
        return f"{self.readings[reading].name}, {self.readings[reading].unit} {line}"

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The agent columns and the task by name, then outcome, trials and batch (from 0)."""
        rows = team_frame(self.members, self.names)
        if self.tasks:
            rows["task"] = np.array(self.tasks, object)[self.task]
        return rows.assign(outcome=self.outcome, trials=self.trials, batch=self.batch)


def read_results(
    sources: Sequence[Source],
    layout: Layout = DEFAULT_LAYOUT,
    *,
    covariates: Sequence[str] = (),
    roster: Roster | Sequence[str] | None = (),
    tasks: Sequence[str] = (),
    ordered: bool = False,
    has_sides: bool = False,
) -> Results:
    """Read lists of teams, lists of members and square matrices into one table.

    Args:
        sources: Files, DataFrames or graphs. Each that has no batch column is one batch.
        layout: How to read them.
        covariates: Further columns to keep, each of which some source must have.
        roster: Names that come first, whose spelling wins, and whose near misses are flagged.
        tasks: Likewise for tasks.
        ordered: Whether each place in a team is a role, so that A with B is not B with A.
        has_sides: Whether each column of members is a side, with agents of its own.
    """
    sources = sources if isinstance(sources, list | tuple) else [sources]
    return with_tried_advice(
        lambda tried: _read(sources, tried, covariates, roster, tasks, ordered, has_sides), layout
    )


def _read(
    sources: Sequence[Source],
    layout: Layout,
    covariates: Sequence[str],
    roster: Roster | Sequence[str] | None,
    tasks: Sequence[str],
    ordered: bool,
    has_sides: bool,
) -> Results:
    if ordered and any(is_graph(source) and not source.is_directed() for source in sources):
        notify(
            "An undirected graph holds no roles, so each edge is read with its earlier node "
            "first. To give the roles, use a DiGraph."
        )
    tables = load_all(sources, results_kind(layout), layout)
    directory = roster.directory() if isinstance(roster, Roster) else Directory(roster or ())
    by_name_alone = np.flatnonzero([may_have_namesakes(table) for table in tables])
    tables = [_as_teams(table, layout, directory, ordered) for table in tables]
    tables = with_sides_apart(tables, layout) if has_sides and not directory.known else tables
    check_size("The results", sum(map(len, tables)), MAX_ROWS, "rows")
    _check_named_columns(tables, layout, covariates)

    faults, parts = Faults(), []
    for table in tables:
        with faults.gather():
            parts.append(read_part(table, layout, directory, covariates, ordered))
    lineups = [part.lineup for part in parts]
    with faults.gather():
        directory.check_crowded_cells()
    with faults.gather():
        batches, batch, titled = read_batches(lineups, layout)
    with faults.gather():
        task_names, task = read_task_names(lineups, layout, tasks)
    with faults.gather():
        further = read_covariates(lineups, covariates, layout)
    with faults.gather():
        arm = read_arms(lineups)
    faults.raise_any()
    directory.report_variants()
    directory.report_near_misses()
    files = [table.name for table in tables]
    are_filled = (not np.isnan(part.marks.values).all() for part in parts)
    kinds = (kind_of(lineup, layout) for lineup in lineups)
    kind = one_kind(list(zip(files, kinds, are_filled, strict=True)), layout)
    flag_mixed_scales(files, [part.marks for part in parts])

    members, rows = _stack(parts, batch, task)
    kept = ~find_repeats(rows, members, batches, files, ordered=ordered, titled=titled)
    if not ordered and kind == TEAM:
        kept &= ~merge_mirrors(rows, members, tables, layout)
    timeline = put_in_order([batches[code] for code in pd.unique(batch[kept])])
    position = {batch: index for index, batch in enumerate(timeline)}
    rows["batch"] = np.array([position.get(each, -1) for each in batches], np.int32)[batch]
    names = directory.names
    if len(parts) > 1 or not kept.all() or not rows["batch"].is_monotonic_increasing:
        rows = rows[kept].sort_values("batch", kind="stable")
        further = further.iloc[rows.index].reset_index(drop=True)
        arm = None if arm is None else arm[rows.index]
        names, members = _renumber(directory, members[rows.index])
    _flag_foreign_names(directory, members)
    if by_name_alone.size:
        named = rows["file"].isin(by_name_alone).to_numpy()
        flag_namesakes(names, members[named], rows.loc[named, ["batch", "file", "line"]], tables)
    if layout.unlisted is None:
        flag_links_alone(members, rows["outcome"].to_numpy())
    elif kind != TEAM or task_names or layout.trials or arm is not None:
        text = " does not go with tasks, trials or members' own outcomes. Leave it out."
        raise InputError(Option("unlisted"), text)
    else:
        if not any("outcome" in part.reading.columns for part in parts):
            rows["outcome"] = 1.0
        more = unlisted_pairs(members, len(names), ordered, has_sides)
        members, rows = with_pairs(members, rows, more, layout.unlisted)
        further = further.reindex(range(len(rows)))
    task_names, task = _with_no_task(task_names, rows, tables)
    batch_names, next_batch = name_batches(timeline)
    own = None if kind == TEAM else _own_rows(parts, rows.index)
    if own is not None and kind == MEMBER:
        check_not_copied(own, rows["batch"].to_numpy(), batch_names)
    return Results(
        names=tuple(names),
        members=members,
        outcome=rows["outcome"].to_numpy(),
        trials=rows["trials"].to_numpy(),
        batch=rows["batch"].to_numpy(),
        task=task,
        tasks=task_names,
        covariates=further,
        arm=arm,
        batches=batch_names,
        next_batch=next_batch,
        readings=tuple(part.reading for part in parts),
        origins=rows[["file", "line"]].to_numpy(),
        _timeline=timeline,
        kind=kind,
        own=own,
    )


def _own_rows(parts: Sequence[Part], kept: pd.Index) -> pd.DataFrame:
    """Of the teams that were kept, in their order."""
    starts = np.cumsum([0, *(len(part.members) for part in parts)])
    tables = [
        part.own.assign(team=kept.get_indexer(part.own["team"] + starts[file]), file=file)
        for file, part in enumerate(parts)
        if part.own is not None
    ]
    titles = ["team", "place", "rated", "outcome", "trials", "line", "file"]
    own = pd.concat(tables) if tables else pd.DataFrame(columns=titles, dtype=int)
    return own[own["team"] >= 0].sort_values("team", kind="stable", ignore_index=True)


def _stack(
    parts: Sequence[Part], batch: np.ndarray, task: np.ndarray | None
) -> tuple[np.ndarray, pd.DataFrame]:
    """The members of all the parts' teams, end to end, and a table of the rest."""
    places = max((part.members.shape[1] for part in parts), default=2)
    nobody = np.zeros((0, places), np.int32)
    members = np.concatenate([nobody, *(widen(part.members, places) for part in parts)])
    lines = [part.lineup.where.lines for part in parts]
    columns = {
        "outcome": np.concatenate([[], *(part.marks.values for part in parts)]),
        "trials": np.concatenate([[], *(part.trials for part in parts)]),
        "batch": batch,
        "task": np.zeros(len(members), np.int32) if task is None else task,
        "file": np.repeat(
            np.arange(len(parts), dtype=np.int32), [len(part.members) for part in parts]
        ),
        "line": np.concatenate([nobody[:, 0], *lines], dtype=np.int32),
    }
    return members, pd.DataFrame(columns, copy=False)


def _with_no_task(
    names: tuple[str, ...], rows: pd.DataFrame, tables: Sequence[Table]
) -> tuple[tuple[str, ...], np.ndarray]:
    """Give the rows that name no task one of their own."""
    task = rows["task"].to_numpy()
    if not (taskless := np.flatnonzero(task < 0)).size:
        return names, task
    file, line = rows[["file", "line"]].iloc[taskless[0]]
    notify(
        f"{tables[file].name}, {tables[file].unit} {line} names no task. All such rows "
        f"({len(taskless):,}) count as one task of their own."
    )
    names = tuple(dict.fromkeys([*names, NO_TASK]))
    return names, np.where(task < 0, names.index(NO_TASK), task)


def _as_teams(table: Table, layout: Layout, directory: Directory, ordered: bool) -> Table:
    if find_members(table, layout) or find_ratings(table, layout):
        return table
    if (stacked := stack_projects(table, layout)) is not None:
        return stacked
    if (parted := split_members(table, layout, directory)) is not None:
        return parted
    if find_team(table, layout) is not None:
        return table
    pairs = unfold_matrix(table, layout, ordered) if table.has_header else None
    return title_columns(table, layout, with_outcome=True) if pairs is None else pairs


def _check_named_columns(
    tables: Sequence[Table], layout: Layout, covariates: Sequence[str]
) -> None:
    """A column that an option names may be missing from some files, but not from all."""
    task = None if layout.task == "task" else layout.task  # which a list of tasks implies
    named = (*layout.members, *layout.outcome, layout.batch, layout.trials, task, *covariates)
    for title in (*named, *layout.team):
        if title and tables and not any(table.has(title) for table in tables):
            raise tables[0].lacks(title)
    for role, title in (("agent_a", layout.agent_a), ("agent_b", layout.agent_b)):
        if title and tables and all(table.has(role) and not table.has(title) for table in tables):
            notify(Option(role, title), f" names no column of the results, so {role} is read.")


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
