"""Reading OpenDocument spreadsheets and Excel's old format, through calamine."""

import io
from itertools import islice
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from hgt_jax.tables.formats.header import HEAD_ROWS, TableKind
from hgt_jax.tables.formats.sheets import Sheet, read_sheets, table_of
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.limits import check_shape
from hgt_jax.tables.table import Table


def read_other_book(
    name: str, data: bytes, kind: TableKind, layout: Layout
) -> list[tuple[str, Table]]:
    """The sheets that hold this kind of table, with their titles."""
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    rows = {title: _rows(name, book.get_sheet_by_name(title)) for title in book.sheet_names}
    sheets = [
        Sheet(
            each.name,
            each.visible == SheetVisibleEnum.Visible,
            list(islice(rows[each.name].values(), HEAD_ROWS)),
        )
        for each in book.sheets_metadata
    ]

    def read(place: str, title: str) -> Table:
        ranges = book.get_sheet_by_name(title).merged_cell_ranges or ()
        merged = [(left + 1, top + 1, bottom + 1) for (top, left), (bottom, _) in ranges]
        return table_of(place, rows[title], merged, kind, layout)

    return read_sheets(name, sheets, read, kind, layout)


def _rows(name: str, sheet: CalamineSheet) -> dict[int, list[Any]]:
    """The rows that hold anything, by their numbers."""
    last_row, last_column = sheet.end or (0, 0)
    check_shape(name, last_row + 1, last_column + 1)
    rows = enumerate(sheet.to_python(skip_empty_area=False), start=1)
    return {
        number: [None if cell == "" else cell for cell in row]
        for number, row in rows
        if any(cell != "" for cell in row)
    }
