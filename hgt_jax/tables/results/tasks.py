"""The next batch's work: which tasks, for how many teams, and of what size."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.members import MAX_TEAM_SIZE
from hgt_jax.tables.cells.column import Column
from hgt_jax.tables.cells.labels import read_labels
from hgt_jax.tables.cells.text import header_key, quote, word
from hgt_jax.tables.formats.header import PARTLY, SURELY, TableKind
from hgt_jax.tables.formats.sources import load
from hgt_jax.tables.layout import DEFAULT_LAYOUT, Layout, Source
from hgt_jax.tables.notices import Faults, refusal
from hgt_jax.tables.people.attendance import read_ranges
from hgt_jax.tables.table import Table

_COLUMNS = ["task", "teams", "size"]


class Tasks(NamedTuple):
    """One entry for each task, in the order given."""

    names: tuple[str, ...]
    teams: np.ndarray  # how many
    low: np.ndarray  # the fewest members of a team; 0 where the file does not say
    high: np.ndarray  # the most; likewise


def read_tasks(
    source: Source | Mapping[str, Any], layout: Layout = DEFAULT_LAYOUT, tasks: Sequence[str] = ()
) -> Tasks:
    """Read a table with `task`, `teams` and perhaps `size`, or a mapping from task to teams.

    A name that is a variant of one of the known `tasks` takes that one's spelling.
    """
    titles = set(map(header_key, layout.headers("task")))

    def fit(keys: Collection[str]) -> int:
        return (0, PARTLY, SURELY)[("teams" in keys) + (not titles.isdisjoint(keys))]

    kind = TableKind("tasks", "task and teams", lambda width: _COLUMNS[: max(width, 2)], fit)
    table, *others = load(
        list(source.items()) if isinstance(source, Mapping) else source, kind, layout
    )
    if others:
        raise InputError(f"{table.name} and {others[0].name} both hold tasks. Name only one.")
    if not table.has(*layout.headers("task")) or not table.has("teams"):
        missing = "task" if table.has("teams") else "teams"
        raise table.lacks(
            missing, 'A list of tasks has "task", "teams" (how many) and maybe "size".'
        )
    names = _column(table, *layout.headers("task"))
    totals = np.array([word(text).rstrip(":") in ("total", "sum") for text in names.texts], bool)
    is_last = np.arange(len(table)) == len(table) - 1
    table = table.without(totals[names.codes] & is_last, "it is taken for a total")
    if not len(table):
        raise InputError(f"{table.name} lists no tasks. Put one on each row.")

    faults = Faults()
    with faults.gather():
        spelt = _read_names(_column(table, *layout.headers("task")), tasks)
    with faults.gather():
        teams = _read_counts(_column(table, "teams"))
    with faults.gather():
        low, high = _read_sizes(table)
    faults.raise_any()
    return Tasks(spelt, teams, low, high)


def _column(table: Table, *titles: str) -> Column:
    if (column := table.get(*titles)) is None:
        raise table.lacks(titles[0])
    return column


def _read_names(column: Column, known: Sequence[str]) -> tuple[str, ...]:
    if column.blank.any():
        raise InputError(f"{column.where(np.flatnonzero(column.blank))}: the task has no name.")
    tasks = read_labels([column], known=known)
    if twice := [task for task, count in tasks.value_counts().items() if count > 1]:
        faults = (
            f"{column.where(np.flatnonzero(tasks == task))}: the task {quote(task)} is there twice."
            for task in twice
        )
        advice = "Give it one row, with all its teams and a range of sizes such as 3:4."
        raise refusal(faults, len(twice), advice)
    return tuple(tasks)


def _read_counts(column: Column) -> np.ndarray:
    counts = pd.to_numeric(pd.Series([word(text) for text in column.texts]), errors="coerce")
    if bad := np.flatnonzero(~(counts.between(0, 1e9) & (counts % 1 == 0))).tolist():
        raise column.refuse(bad, "is not a whole number of 0 or more", "Say how many teams do it.")
    return counts.to_numpy(int)[column.codes]


def _read_sizes(table: Table) -> np.ndarray:
    if (column := table.get("size")) is None:
        return np.zeros((2, len(table)), int)
    low, high = sizes = read_ranges(column)
    if (bad := (low < 1) | (low > high) | (high > MAX_TEAM_SIZE)).any():
        raise column.refuse(
            np.unique(column.codes[bad]).tolist(),
            f"is not from 1 to {MAX_TEAM_SIZE}",
            "Write a size such as 4, or a range such as 3:4.",
        )
    return np.nan_to_num(sizes).astype(int)
