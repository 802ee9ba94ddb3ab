"""Finding the header among a file's first rows."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import pandas as pd

from hgt_jax.tables.cells.text import header_key, quote, tidy, unprotect
from hgt_jax.tables.notices import notify
from hgt_jax.tables.table import Table

HEAD_ROWS = 100  # how far down a header is looked for

# How well a row fits as a header: some of the expected columns, a usual form of them, or all.
PARTLY, LIKELY, SURELY = 1, 2, 3


class TableKind(NamedTuple):
    """What a table is expected to hold."""

    name: str  # "results", "roster", "teams" or "tasks"
    needs: str  # its columns, in words
    titles: Callable[[int], list[str]]  # the headers for a Python list with rows of this length
    fit: Callable[[Collection[str]], int]  # of a row, given as the keys of its cells
    prefers: Callable[[str, Collection[str]], bool] = lambda sheet, keys: True


class Header(NamedTuple):
    row: int
    fit: int
    keys: frozenset[str]


def find_header(head: Sequence[Sequence[Any]], kind: TableKind) -> Header:
    """The first row with the expected columns, or else the first that is too full for a title."""
    keys = [frozenset(map(header_key, filter(None, row))) - {""} for row in head]
    filled = [sum(bool(tidy(cell)) for cell in row) for row in head]
    fullest = max(filled, default=0)
    fits = [kind.fit(row) for row in keys]
    for row in range(len(head)):
        # A word such as "Student" is no header if it runs down its column.
        if fits[row] == LIKELY:
            near = [other for other in keys[max(row - 1, 0) : row + 2] if other != keys[row]]
            fits[row] *= bool(kind.fit(keys[row].difference(*near)))
    if any(fits):
        row = max(range(len(head)), key=lambda row: (fits[row], 2 * filled[row] >= fullest))
        return Header(row, fits[row], keys[row])
    enough = max(fullest - 1, min(fullest, 2))  # the corner of a matrix may be empty
    row = next((row for row, count in enumerate(filled) if count >= enough), 0)
    return Header(row, 0, frozenset())


def lacks_header(header: Header, width: int, kind: TableKind, told: bool) -> bool:
    """Whether the first row is data: if the user says so, and in a bare list of names."""
    return not header.fit and (told or (kind.name in ("roster", "preview") and width == 1))


def below_header(
    name: str,
    head: Sequence[tuple[int, Sequence[Any]]],
    body: pd.DataFrame,
    delimiter: str | None = None,
) -> Table:
    """A table from the numbered rows down to its header, if it has one, and the rows below."""
    if not head:
        numbers = tuple(str(number + 1) for number in range(body.shape[1]))
        return Table(name, numbers, body, delimiter=delimiter, has_header=False).without_filler()
    titles = [tidy(cell) for cell in head[-1][1]]
    titles = [*titles, *[""] * body.shape[1]][: body.shape[1]]
    above = [(line, texts) for line, row in head[:-1] if (texts := [*filter(None, map(tidy, row))])]
    for line, texts in above:
        if len(texts) == sum(map(bool, titles)):  # as full as a row of data
            notify(
                f"{name}, line {line}: {quote(', '.join(texts))} is left out, as it stands above "
                f"the header on line {head[-1][0]}. If it is data, move the header to the top."
            )
            break
    return Table(
        name,
        tuple(unprotect(title) if delimiter else title for title in titles),
        body,
        delimiter=delimiter,
        skipped=tuple((line, "it stands above the header") for line, _ in above),
    ).without_filler()
