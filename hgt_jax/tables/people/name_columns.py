"""The names in a table that has a row for each person."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.messages import Option
from hgt_jax.tables.cells.column import Column
from hgt_jax.tables.cells.text import header_key, name_key, quote, quote_some, tidy
from hgt_jax.tables.formats.header import LIKELY, SURELY, TableKind
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.notices import notify
from hgt_jax.tables.people.titles import (
    LAST_NAMES,
    USUAL_OUTCOMES,
    USUAL_TEAMS,
    names_a_roster,
    usual_names,
)
from hgt_jax.tables.sense.lookalikes import check_one_column_of_names, without_lookalikes
from hgt_jax.tables.table import Table

_SHORTEST_ROW_OF_NAMES = 3  # two cells could be one person's first and last name
_AND = re.compile(r"(?:^| )(?:and|&) ")
_ROWS_TO_GLANCE_AT = 100
_NO_HEADER_ADVICE = ("If the first line is a person, use ", Option("no_header", True), ".")


def roster_kind(layout: Layout) -> TableKind:
    named = set() if layout.no_header else set(map(header_key, layout.agent))
    outcomes = {"outcome", *USUAL_OUTCOMES, *map(header_key, layout.outcome)}
    teams = {*USUAL_TEAMS, *map(header_key, layout.team)}

    def fit(keys: Collection[str]) -> int:
        if "agent" in keys or not named.isdisjoint(keys):
            return SURELY
        return LIKELY if usual_names(keys) else 0

    def prefers(sheet: str, keys: Collection[str]) -> bool:
        return names_a_roster(sheet) or outcomes.isdisjoint(keys) or teams.isdisjoint(keys)

    return TableKind("roster", "agent", lambda _: ["agent"], fit, prefers)


def find_names(table: Table, layout: Layout) -> list[int]:
    """The columns that make up a name: those named, `agent`, or the usual ones; or none."""
    for titles in (layout.agent, ["agent"], usual_names(table.keys)):
        positions = [table.find(title) for title in titles]
        if positions and None not in positions:
            found = [position for position in positions if position is not None]
            return found if titles is layout.agent else _with_surname(table, found)
    return []


def _with_surname(table: Table, positions: list[int]) -> list[int]:
    """Beside a column of surnames, "Name" is the given name, unless it holds the surname too."""
    surnames = [key for key in LAST_NAMES if key in table.keys and key not in ("name", "last")]
    if [table.keys[position] for position in positions] != ["name"] or not surnames:
        return positions
    both = [*positions, table.keys.index(surnames[0])]
    top = table.cells.iloc[:_ROWS_TO_GLANCE_AT, both].dropna().to_numpy()
    is_whole = [name_key(surname) in name_key(name) for name, surname in top]
    return positions if 2 * sum(is_whole) >= len(is_whole) else both


def roster_names(table: Table, layout: Layout) -> tuple[Table, list[int]]:
    """A roster's columns of names, with a notice if they were guessed."""
    positions = find_names(table, layout)
    missing = [title for title in layout.agent if not table.has(title)]
    if not positions and (not table.has_header or not len(table)):
        return _without_header(table)
    is_guessed = not (layout.agent or table.has("agent"))
    if not positions or (is_guessed and _header_looks_like_data(table, positions)):
        raise _no_names(table, missing)
    if missing and not table.has("agent") and not table.source:  # later rosters may differ
        raise table.lacks(missing[0])
    titles = [table.header[position] for position in positions]
    table = without_lookalikes(table, join_names(table, positions))
    if missing or is_guessed:
        notify(
            f"{table.name}: the names are read from {' and '.join(map(quote, titles))}",
            f", as there is no {quote_some(missing)}" * bool(missing),
            *(". Choose another column with ", Option("agent"), "."),
        )
    elif table.has_header and _header_looks_like_data(table):
        notify(f"{table.name}: {quote(titles[0])} is read as a header. ", *_NO_HEADER_ADVICE)
    return table, positions


def join_names(table: Table, positions: list[int]) -> Column:
    """One column of names from these, joined with a space."""
    columns = [table.column(position) for position in positions]
    if len(columns) == 1:
        return columns[0]
    parts = [np.array(column.texts, object)[column.codes] for column in columns]
    names = pd.Series([" ".join(row).strip() for row in zip(*parts, strict=True)], dtype=object)
    return table.gather(" and ".join(column.title for column in columns), names, table.where)


def usual_name_columns(table: Table, positions: list[int]) -> list[Column]:
    """The columns that hold what people are called, if they go by other `positions`."""
    usual = [table.keys.index(key) for key in usual_names(table.keys)]
    return [join_names(table, usual)] if usual and usual != positions else []


def _without_header(table: Table) -> tuple[Table, list[int]]:
    """A bare list of names, down the first filled column or along the only row."""
    if table.has_header:
        names = [name for title in table.header for name in _AND.split(title) if name]
        if len(names) < _SHORTEST_ROW_OF_NAMES:
            raise InputError(
                f"{table.name} names no agents below its first line. Put one name on each row."
            )
        cells = pd.DataFrame(names, range(1, len(names) + 1), dtype=object)
        table = replace(table, header=("1",), cells=cells, unit="cell", has_header=False)
    filled = [table.glance(position) for position in range(len(table.header))]
    filled = [column for column in filled if not column.blank.all()]
    if not filled:
        raise InputError(f"{table.name} names no agents. Put one name on each row.")
    worded = [column for column in filled if any(map(str.isalpha, "".join(column.texts)))]
    check_one_column_of_names(table, worded)
    position = table.header.index((worded or filled)[0].title)
    table = without_lookalikes(table, table.column(position))
    if len(table):
        notify(
            f"{table.name} has no header, so each {table.unit} is an agent, starting with "
            f'{quote(table.column(position).text(0))}. If that is a header, change it to "agent".'
        )
    return table, [position]


def _no_names(table: Table, missing: list[str]) -> InputError:
    if missing and not _header_looks_like_data(table):
        return table.lacks(missing[0])
    if _header_looks_like_data(table):
        return InputError(f"{table.name} seems to have no header. ", *_NO_HEADER_ADVICE)
    return table.lacks(
        "agent",
        *_NO_HEADER_ADVICE,
        *(" If it is a header, name the column of names with ", Option("agent"), "."),
    )


def _header_looks_like_data(table: Table, positions: Collection[int] = range(20)) -> bool:
    """Whether some column's header is an address, or one of the column's own values."""
    head = table.cells.head(1000)
    return any(
        "@" in title or name_key(title) in {name_key(tidy(cell)) for cell in head.iloc[:, position]}
        for position, title in enumerate(table.header)
        if title and position in positions
    )
