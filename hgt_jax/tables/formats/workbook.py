"""Reading xlsx workbooks."""

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import Any

import openpyxl

from hgt_jax.tables.cells.column import BrokenCell
from hgt_jax.tables.formats.archive import Archive
from hgt_jax.tables.formats.header import (
    HEAD_ROWS,
    TableKind,
)
from hgt_jax.tables.formats.other_books import read_other_book
from hgt_jax.tables.formats.sheets import Sheet, read_sheets, table_of
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.limits import check_shape
from hgt_jax.tables.table import Table

_UNCOMPUTED = BrokenCell(
    "is a formula with no saved value. Open the workbook in a spreadsheet, let it calculate, "
    "and save it again."
)
_ESCAPE = re.compile("_x(00[01][0-9A-Fa-f]|0020|005F)_")  # how Excel stores a control character


def read_workbook(
    name: str, data: bytes, kind: TableKind, layout: Layout
) -> list[tuple[str, Table]]:
    """The sheets that hold this kind of table, with their titles."""
    archive = Archive(name, data)
    if archive.is_open_document:
        return read_other_book(name, data, kind, layout)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        book = openpyxl.load_workbook(io.BytesIO(archive.data), read_only=True)
        sheets = [
            Sheet(
                sheet.title,
                sheet.sheet_state == "visible",
                [row for _, row in islice(_rows(name, sheet), HEAD_ROWS)],
            )
            for sheet in book.worksheets
        ]

        def read(place: str, title: str) -> Table:
            rows = dict(_rows(place, book[title]))
            if any(cell is _UNCOMPUTED for row in rows.values() for cell in row):
                _fill_formulas(rows, archive, title)
            return table_of(place, rows, archive.merged(book[title]._worksheet_path), kind, layout)

        return read_sheets(name, sheets, read, kind, layout)


def _rows(name: str, sheet: Any) -> Iterator[tuple[int, list[Any]]]:
    """The rows that hold anything, with their numbers."""
    sheet.reset_dimensions()  # some programs state a size that is wrong
    count = width = 0
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        row = [_value(cell) for cell in cells]
        while row and row[-1] is None:
            row.pop()
        if row:
            count, width = count + 1, max(width, len(row))
            check_shape(name, count, width)
            yield number, row


def _value(cell: Any) -> Any:
    if cell.data_type == "f":
        return _UNCOMPUTED
    if cell.data_type == "e":
        return BrokenCell(f"holds the error {cell.value}. Mend the cell, or empty it.")
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))  # the user sees 007
    if isinstance(cell.value, str):
        return _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), cell.value)
    return cell.value


def _fill_formulas(rows: dict[int, list[Any]], archive: Archive, title: str) -> None:
    """Replace formulas by the values that the spreadsheet saved with them."""
    saved = openpyxl.load_workbook(io.BytesIO(archive.data), read_only=True, data_only=True)[title]
    saved.reset_dimensions()
    columns: dict[int, dict[int, Any]] = defaultdict(dict)
    for line, cells in enumerate(saved.iter_rows(), start=1):
        for position, (formula, cell) in enumerate(zip(rows.get(line, []), cells, strict=False)):
            computed = cell.value is not None or cell.data_type == "str"  # the latter gave ""
            if formula is _UNCOMPUTED and computed:
                columns[position][line] = _value(cell)
    awaits_calculation = archive.awaits_calculation
    for position, values in columns.items():
        # Programs that cannot calculate save a 0 with every formula.
        if not (awaits_calculation and all(value == 0 for value in values.values())):
            for line, value in values.items():
                rows[line][position] = value
