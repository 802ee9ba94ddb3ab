"""A look at a file, from which to choose its columns."""

from typing import NamedTuple

from hgt_jax.tables.cells.column import BrokenCell
from hgt_jax.tables.cells.text import tidy, unprotect
from hgt_jax.tables.formats.header import TableKind
from hgt_jax.tables.formats.sources import load
from hgt_jax.tables.layout import DEFAULT_LAYOUT, Layout, Source
from hgt_jax.tables.people.name_columns import roster_kind
from hgt_jax.tables.results.members import results_kind


class Preview(NamedTuple):
    """The top of a file, or of one of its sheets, as text."""

    name: str
    sheet: str | None  # None unless the file has several
    header: tuple[str, ...]
    rows: list[list[str]]
    lines: list[int]  # of the rows


def preview(source: Source, layout: Layout = DEFAULT_LAYOUT, rows: int | None = 8) -> list[Preview]:
    """The first rows of each sheet, or all if `rows` is None. No column has to be there."""
    roster, results = roster_kind(layout), results_kind(layout)
    anything = TableKind(
        "preview",
        "the names of its columns",
        roster.titles,
        lambda keys: max(roster.fit(keys), results.fit(keys)),
    )
    previews = []
    for table in load(source, anything, layout):
        top = table.cells.iloc[:rows].astype(object)
        texts = [
            ["" if isinstance(cell, BrokenCell) else tidy(cell) for cell in row]
            for row in top.where(top.notna(), None).to_numpy().tolist()
        ]
        if table.delimiter:
            texts = [list(map(unprotect, row)) for row in texts]
        previews.append(Preview(table.name, table.sheet, table.header, texts, top.index.tolist()))
    return previews
