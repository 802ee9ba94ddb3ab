"""Which sheets of a workbook to read, and their rows as tables."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any, NamedTuple

import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.messages import Option
from hgt_jax.tables.cells.text import name_key, quote, quote_some
from hgt_jax.tables.formats.header import (
    HEAD_ROWS,
    LIKELY,
    TableKind,
    below_header,
    find_header,
    lacks_header,
)
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.notices import notify
from hgt_jax.tables.table import Table

_NAMED_SHEETS = 20  # in a message


class Sheet(NamedTuple):
    title: str
    is_visible: bool
    head: list[list[Any]]  # its first filled rows


def read_sheets(
    name: str,
    sheets: Sequence[Sheet],
    read: Callable[[str, str], Table],
    kind: TableKind,
    layout: Layout,
) -> list[tuple[str, Table]]:
    """Each chosen sheet's title and table. `read` takes a name for messages and the title."""
    if not (filled := [sheet for sheet in sheets if sheet.head]):
        raise InputError(f"{name} is empty. It needs a header with {kind.needs}.")
    titles = [sheet.title for sheet in filled]
    if kind.name != "preview":
        titles = _choose_sheets(name, filled, kind, layout.sheet)
    return [
        (title, read(f"{name}, sheet {quote(title)}" if len(sheets) > 1 else name, title))
        for title in titles
    ]


def table_of(
    name: str,
    rows: dict[int, list[Any]],
    merged: list[tuple[int, int, int]],
    kind: TableKind,
    layout: Layout,
) -> Table:
    """From a sheet's filled rows by number, and merged ranges as `Archive.merged` has them."""
    width = max(map(len, rows.values()))
    rows = {line: row + [None] * (width - len(row)) for line, row in rows.items()}
    head = list(islice(rows.items(), HEAD_ROWS))
    header = find_header([row for _, row in head], kind)
    filled = {place for _, row in head for place, cell in enumerate(row) if cell is not None}
    above = (
        [] if lacks_header(header, len(filled), kind, layout.no_header) else head[: header.row + 1]
    )
    body = dict(islice(rows.items(), len(above), None))
    _fill_merged(body, merged)
    cells = pd.DataFrame(list(body.values()), list(body), range(width), dtype=object)
    return below_header(name, above, cells)


def _fill_merged(rows: dict[int, list[Any]], merged: list[tuple[int, int, int]]) -> None:
    """A merged cell counts for each of its rows."""
    lines = list(rows)
    for column, top, bottom in merged:
        if top in rows and column <= len(rows[top]):
            for line in lines[bisect_right(lines, top) : bisect_right(lines, bottom)]:
                rows[line][column - 1] = rows[top][column - 1]


def _choose_sheets(
    name: str, sheets: Sequence[Sheet], kind: TableKind, named: Sequence[str]
) -> list[str]:
    """The titles to read: those named, or else those with the expected columns.

    The names hold for every workbook of a study, so some may be meant for another table.
    """
    titles = [sheet.title for sheet in sheets]
    by_key = {name_key(sheet.title): sheet for sheet in sheets}
    wanted = [by_key[key] for key in dict.fromkeys(map(name_key, named)) if key in by_key]
    missing = [title for title in named if name_key(title) not in by_key]
    shown = [sheet for sheet in sheets if sheet.is_visible] or list(sheets)
    fitting = _fitting(shown, kind)
    lack = f"{name} has no filled sheet {quote_some(missing)}, but has {quote_some(titles)}."
    if missing and not wanted and len(sheets) > 1 and (kind.name == "results" or len(fitting) != 1):
        raise InputError(lack, " Name the right one with ", Option("sheet"), ".")
    if missing and kind.name == "results":
        notify(lack)

    picked = _fitting(wanted, kind, strictly=False)
    chosen = picked or fitting or wanted
    chosen = chosen or [max(shown, key=lambda sheet: sum(map(len, sheet.head)))]
    read = [sheet.title for sheet in chosen]
    if len(read) > 1 and not picked and kind.name != "results":
        raise InputError(
            f"{name}: sheets {quote_some(read)} could each hold the {kind.name}. "
            "Choose one, as in ",
            Option("sheet", read[0]),
            ", or name several to read them together.",
        )
    unread = [sheet.title for sheet in (wanted if picked else sheets) if sheet.title not in read]
    if unread or (len(read) > 1 and not picked):
        others = f", and not from {quote_some(unread, _NAMED_SHEETS)}" if unread else ""
        notify(
            f"{name}: reading the {kind.name} from sheet{'s' * (len(read) > 1)} "
            f"{quote_some(read, _NAMED_SHEETS)}{others}. Choose otherwise with ",
            Option("sheet"),
            ".",
        )
    return read


def _fitting(sheets: Sequence[Sheet], kind: TableKind, strictly: bool = True) -> list[Sheet]:
    """Those with the expected columns, and of these the likelier ones."""
    headers = [(sheet, find_header(sheet.head, kind)) for sheet in sheets]
    fitting = [
        (sheet, header)
        for sheet, header in headers
        if header.fit >= LIKELY or (kind.name == "results" and _is_square(sheet.head[header.row :]))
    ]
    preferred = [(sheet, head) for sheet, head in fitting if kind.prefers(sheet.title, head.keys)]
    if kind.name == "roster" and strictly:
        best = max((header.fit for _, header in preferred), default=0)
        preferred = [(sheet, header) for sheet, header in preferred if header.fit == best]
        lists = [(s, h) for s, h in headers if not h.fit and _is_list(s.head)]
        preferred = preferred or lists
    return [sheet for sheet, _ in preferred or (fitting if strictly else [])]


def _is_square(rows: Sequence[Sequence[Any]]) -> bool:
    """Whether the names along the top run down the side too."""
    top = {name_key(cell) for cell in rows[0]} - {""}
    side = [name_key(next(cell for cell in row if cell is not None)) for row in rows[1:]]
    return len(side) > 1 and top.issuperset(side)


def _is_list(rows: Sequence[Sequence[Any]]) -> bool:
    return len(rows) > 2 and all(sum(cell is not None for cell in row) == 1 for row in rows)
