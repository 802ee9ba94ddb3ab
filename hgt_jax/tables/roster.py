"""Rosters: who is available for the next batch, and for how many pairs."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.tables.covariates import read_covariates, read_labels
from hgt_jax.tables.layout import DEFAULT_LAYOUT, ROSTER_ROLES, Layout, Source
from hgt_jax.tables.limits import MAX_AGENTS, check_size
from hgt_jax.tables.names import Directory
from hgt_jax.tables.numerals import GAPS, WORDS
from hgt_jax.tables.sources import load
from hgt_jax.tables.table import Column, Table
from hgt_jax.tables.text import notify, quote, some, tidy

# Excel takes 1:2 for a time, and saves it as 01:02:00 or 1:02 AM.
_LOAD = re.compile(r"(\d{1,9})(?:[.,]0+)?(?: ?[:\-–] ?(\d{1,9})(?::00)?( am)?)?")
_TICKS = WORDS | {"x": 1.0, "✓": 1.0, "✔": 1.0, "1": 1.0, "1.0": 1.0, "0": 0.0, "0.0": 0.0}


class Roster(NamedTuple):
    """One entry for each agent, in the order given."""

    names: tuple[str, ...]
    absent: np.ndarray
    low: np.ndarray  # the fewest pairs; NaN where the roster does not say
    high: np.ndarray  # the most pairs; likewise
    columns: pd.DataFrame


def read_roster(
    source: Source,
    layout: Layout = DEFAULT_LAYOUT,
    *,
    covariates: Sequence[str] = (),
    labels: Sequence[str] = (),
) -> Roster:
    """Read a roster, with its `covariates` as numbers or text and its `labels` always as text."""
    table = _without_total(load(source, ROSTER_ROLES, layout), layout)
    check_size(table.name, len(table), MAX_AGENTS, "agents")
    directory = Directory()
    agents = directory.enter(_name_column(table, layout))
    if not len(table):
        raise InputError(f"{table.name} names no agents. Put one name on each row.")
    columns = read_covariates([table], [c for c in covariates if c not in labels], layout)
    for title in (*covariates, *labels):
        if (column := table.get(title)) is None:
            raise table.lacks(title)
        if title in labels:
            columns[title] = read_labels([column])
    absent, (low, high) = _read_absences(table), _read_loads(table)
    facts = [pd.DataFrame({0: agents, 1: absent, 2: low, 3: high}), columns]
    keep = _first_mentions(
        table, directory.names, agents, pd.concat(facts, axis=1, ignore_index=True)
    )
    columns = columns[keep].reset_index(drop=True)
    return Roster(tuple(directory.names), absent[keep], low[keep], high[keep], columns)


def _without_total(table: Table, layout: Layout) -> Table:
    """Drop a spreadsheet's closing row of totals."""
    position = table.find(*layout.headers("agent"))
    if position is None or table.unit != "line" or len(table) < 2:
        return table
    name = tidy(table.cells.iloc[-1, position])
    if name.casefold().rstrip(":") not in ("total", "totals", "grand total", "average"):
        return table
    notify(
        f"{table.where(-1)}: {quote(name)} is taken for a summary and left out. "
        "If it is an agent, move it up a row."
    )
    return replace(table, cells=table.cells.iloc[:-1])


def _name_column(table: Table, layout: Layout) -> Column:
    titles = [title for title in table.header if title]
    if len(titles) == 1 and table.find(*layout.headers("agent")) is None:
        raise InputError(
            f'{table.name} has no column "{layout.headers("agent")[0]}". If {quote(titles[0])} is '
            f"its header, use --agent {quote(titles[0])}. If that is the first agent, put a line "
            'with the word "agent" above it.'
        )
    return table.require("agent", layout)


def _first_mentions(
    table: Table, names: Sequence[str], agents: np.ndarray, facts: pd.DataFrame
) -> np.ndarray:
    """Mark each agent's first row. Further rows must say the same of the agent."""
    again = pd.Series(agents).duplicated().to_numpy()
    if again.any():
        conflicts = again & ~facts.duplicated().to_numpy()
        row = int(np.argmax(conflicts if conflicts.any() else again))
        earlier = table.cells.index[np.argmax(agents == agents[row])]
        fact = f"{table.where(row)}: {quote(names[agents[row]])} is also on {table.unit} {earlier}"
        if conflicts.any():
            raise InputError(
                f"{fact}, with other entries. Remove one, or give them distinct names."
            )
        repeated = some([quote(names[agent]) for agent in np.unique(agents[again])])
        notify(f"{fact}. Counted once: {repeated}. Two people need two distinct names.")
    return ~again


def _read_absences(table: Table) -> np.ndarray:
    absent = np.zeros(len(table), bool)
    if column := table.get("absent"):
        absent |= _read_ticks(column) == 1
    for column in filter(None, [table.get("available"), table.get("present")]):
        ticks = _read_ticks(column)
        blank = np.isnan(ticks)
        # Those who tick who is there leave the others blank, and so do those who write only "no".
        blank_is_absent = (ticks == 1).any() and not (ticks == 0).any()
        if blank.any() and (ticks == 1).any():
            notify(
                f"{table.where(int(blank.argmax()))}: an empty {quote(column.title)} is taken as "
                f"{'no' if blank_is_absent else 'yes'}. Write yes or no to be sure."
            )
        absent |= (ticks == 0) | (blank & blank_is_absent)
    return absent


def _read_ticks(column: Column) -> np.ndarray:
    """1 for yes, 0 for no and NaN for a blank."""
    texts = [tidy(value).casefold() for value in column.values]
    for index, text in enumerate(texts):
        if text not in _TICKS and text not in GAPS:
            raise column.error(index, "is not yes, no, x or empty.")
    return np.array([_TICKS.get(text, np.nan) for text in texts])[column.codes]


def _read_loads(table: Table) -> tuple[np.ndarray, np.ndarray]:
    bounds = np.full((2, len(table)), np.nan)
    if column := table.get("load"):
        bounds = _read_ranges(column)
    for side, title in enumerate(("min_load", "max_load")):
        if column := table.get(title):
            given = _read_ranges(column)[side]
            clash = np.abs(given - bounds[side]) > 0
            if clash.any():
                raise InputError(
                    f"{table.where(int(clash.argmax()))}: load and {title} disagree. Keep one."
                )
            bounds[side] = np.fmax(bounds[side], given)
    low, high = bounds
    if (low > high).any():
        row = int(np.argmax(low > high))
        raise InputError(
            f"{table.where(row)}: the least load, {low[row]:g}, is above the most, "
            f"{high[row]:g}. Swap or mend them."
        )
    return low, high


def _read_ranges(column: Column) -> np.ndarray:
    """The two ends of each row's N or LO:HI."""
    ranges = np.full((2, len(column.values)), np.nan)
    for index, value in enumerate(column.values):
        text = tidy(value).casefold()
        if match := _LOAD.fullmatch(text):
            low = int(match[1]) % 12 if match[3] else int(match[1])  # 0:1 is 12:01 AM
            ranges[:, index] = low, int(match[2] or low)
        elif text not in GAPS:
            raise column.error(index, "is not a whole number or a range such as 1:2.")
    return ranges[:, column.codes]
