"""Reading xlsx workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import openpyxl
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.limits import MAX_FILE_BYTES, check_shape, check_size
from hgt_jax.tables.table import HEAD_ROWS, BrokenCell, Table, below_header, find_header
from hgt_jax.tables.text import name_key, notify, quote, some

_UNCOMPUTED = BrokenCell(
    "is a formula with no saved value. Open the workbook in a spreadsheet and save it again."
)


def read_workbook(name: str, data: bytes, roles: Sequence[str], layout: Layout) -> Table:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(part.file_size for part in archive.infolist())
    check_size(name, unpacked, MAX_FILE_BYTES, "bytes when unpacked")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
        sheet = _choose_sheet(name, book, roles, layout)
        if len(book.worksheets) > 1:
            name = f"{name}, sheet {quote(sheet.title)}"
        rows = dict(_rows(name, sheet))
        if any(cell is _UNCOMPUTED for row in rows.values() for cell in row):
            saved = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            _fill_formulas(rows, saved[sheet.title])
    width = max(map(len, rows.values()))
    padded = [row + [None] * (width - len(row)) for row in rows.values()]
    grid = pd.DataFrame(padded, index=list(rows), dtype=object)
    header = find_header(list(islice(rows.values(), HEAD_ROWS)), roles, layout)
    return below_header(name, grid, header.row)


def _choose_sheet(name: str, book: Any, roles: Sequence[str], layout: Layout) -> Any:
    """The sheet that is named, or else the only one with the expected columns."""
    heads = {
        sheet: head
        for sheet in book.worksheets
        if (head := [row for _, row in islice(_rows(name, sheet), HEAD_ROWS)])
    }
    if not heads:
        raise InputError(f"{name} is empty. It needs a header with {' and '.join(roles)}.")
    if layout.sheet and len(book.worksheets) > 1:
        for sheet in heads:
            if name_key(sheet.title) == name_key(layout.sheet):
                return sheet
        titles = some([quote(sheet.title) for sheet in heads])
        raise InputError(f"{name} has no filled sheet {quote(layout.sheet)}, but has {titles}.")
    shown = [sheet for sheet in heads if sheet.sheet_state == "visible"] or list(heads)
    fitting = [s for s in shown if find_header(heads[s], roles, layout).matches == len(roles)]
    if len(fitting) > 1:
        raise InputError(
            f"{name}: sheets {some([quote(sheet.title) for sheet in fitting])} all have "
            f"{' and '.join(roles)}. Choose one with --sheet, or put them on one sheet."
        )
    if fitting:
        return fitting[0]
    largest = max(shown, key=lambda sheet: sum(map(len, heads[sheet])))
    if len(shown) > 1:
        notify(f"{name}: reading sheet {quote(largest.title)}. Choose another with --sheet.")
    return largest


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
    return cell.value


def _fill_formulas(rows: dict[int, list[Any]], saved: Any) -> None:
    """Replace formulas by the values that the spreadsheet saved with them."""
    saved.reset_dimensions()
    for number, cells in enumerate(saved.iter_rows(), start=1):
        row = rows.get(number, [])
        for position, cell in enumerate(cells[: len(row)]):
            computed = cell.value is not None or cell.data_type == "str"  # the latter gave ""
            if row[position] is _UNCOMPUTED and computed:
                row[position] = _value(cell)
