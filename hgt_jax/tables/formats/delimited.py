"""CSV and TSV files, in the dialects in which people save them."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from hgt_jax.errors import InputError
from hgt_jax.tables.cells.column import overlong
from hgt_jax.tables.formats.decoding import as_utf8
from hgt_jax.tables.formats.header import (
    HEAD_ROWS,
    Header,
    TableKind,
    below_header,
    find_header,
    lacks_header,
)
from hgt_jax.tables.formats.pasted import addresses_as_csv, edges_as_csv, without_numbers
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.limits import MAX_COLUMNS, check_shape, check_size
from hgt_jax.tables.notices import notify, refusal
from hgt_jax.tables.table import Table

_DELIMITERS = ",;\t|"
_NO_DELIMITER = "\x1f"
_SURNAME_FIRST = re.compile(r"[^\d,;\t|]+, ([^\d,;\t|@]+)")
_MOST_GROUPS = 3
_LINE_END = re.compile(rb"(?m)[,;\t]$")
_MOST_PASTED_BYTES = 2**20
_TEXT = pd.ArrowDtype(pa.string())


class _Row(NamedTuple):
    line: int
    cells: list[str]
    end: int  # the byte at which the next row starts


class _Dialect(NamedTuple):
    delimiter: str
    head: list[_Row]
    header: Header

    @property
    def width(self) -> int:
        return len(self.head[self.header.row].cells)


def read_delimited(name: str, data: bytes, kind: TableKind, layout: Layout) -> Table:
    data = as_utf8(name, data, layout.encoding)
    if not data or data.isspace():
        raise InputError(f"{name} is empty. It needs a header with {kind.needs}.")
    dialect, is_told = _sniff(name, data, kind), layout.no_header
    is_of_names = kind.name in ("roster", "preview")
    if is_of_names and not dialect.header.fit and (listed := _as_pasted(name, data, kind)):
        data, dialect = listed
    elif dialect.width == 1 and not is_of_names and (edges := edges_as_csv(data.decode())):
        data, is_told = edges[0].encode(), not edges[1]
        dialect = _attempt(name, data, ",", kind)
    elif dialect.width == 1 or (is_of_names and _is_one_column(dialect, data)):
        if 2 * len(_LINE_END.findall(data)) > len(data.split(b"\n")) - data.count(b"\n\n") - 1:
            data = _LINE_END.sub(b"", data)  # any other comma is part of a name: Lee, Ann
        dialect = _attempt(name, data, _NO_DELIMITER, kind)
    delimiter, head, header = dialect
    width = max(len(row.cells) for row in head)
    filled = {place for row in head for place, cell in enumerate(row.cells) if cell}
    headless = lacks_header(header, len(filled), kind, is_told)
    above = [] if headless else head[: header.row + 1]
    start = above[-1].end if above else 0
    body = _parse_regular(name, data, start, delimiter, dialect.width)
    if body is None:
        body = _parse_ragged(name, data, start, delimiter, width)
    table = below_header(name, [(row.line, row.cells) for row in above], body, delimiter)
    if header.fit:
        _check_overflow(table, dialect.width)
    return table


def _sniff(name: str, data: bytes, kind: TableKind) -> _Dialect:
    """The delimiter under which the header is best recognised, or else the rows most regular."""

    def merit(dialect: _Dialect) -> tuple[int, int, int]:
        width = dialect.width
        return dialect.header.fit, sum(len(row.cells) >= width > 1 for row in dialect.head), width

    lines = list(islice(io.BytesIO(data), HEAD_ROWS))
    dialects, errors = [], []
    for delimiter in _DELIMITERS:
        unquoted = (re.sub(rb'"[^"]*"', b"", line) for line in lines if len(line) > MAX_COLUMNS)
        columns = max((line.count(delimiter.encode()) + 1 for line in unquoted), default=0)
        check_size(name, columns, MAX_COLUMNS, "columns")
        try:
            dialects.append(_attempt(name, data, delimiter, kind))
        except InputError as error:  # under a wrong delimiter, a whole line is one long cell
            errors.append(error)
    if not dialects:
        raise errors[0]
    return max(dialects, key=merit)


def _attempt(name: str, data: bytes, delimiter: str, kind: TableKind) -> _Dialect:
    head = list(islice(_rows(name, data, 0, delimiter), HEAD_ROWS)) or [_Row(1, [""], 0)]
    return _Dialect(delimiter, head, find_header([row.cells for row in head], kind))


def _as_pasted(name: str, data: bytes, kind: TableKind) -> tuple[bytes, _Dialect] | None:
    """An address line or a numbered list, in a form that reads as a table."""
    if len(data) <= _MOST_PASTED_BYTES:
        for rewrite, delimiter in (addresses_as_csv, ","), (without_numbers, _NO_DELIMITER):
            if (text := rewrite(name, data.decode())) is not None:
                return text.encode(), _attempt(name, text.encode(), delimiter, kind)
    return None


def _is_one_column(dialect: _Dialect, data: bytes) -> bool:
    """Whether the commas belong to the lines' own text, as in a greeting or in "Lee, Ann"."""
    if dialect.header.fit or dialect.delimiter != ",":
        return False
    lines = [line for line in data[: dialect.head[-1].end].decode().split("\n") if line.strip(", ")]
    given = [match[1] for match in map(_SURNAME_FIRST.fullmatch, lines) if match]
    # A second column with few values is a group, and no given name.
    are_names = len(given) > 1 and len(set(given)) > min(len(given) / 2, _MOST_GROUPS)
    whole = sum("," not in line.rstrip(", ") for line in lines)
    return 2 * (whole + len(given) * are_names) > len(lines)


def _rows(name: str, data: bytes, start: int, delimiter: str) -> Iterator[_Row]:
    """Rows of any length, each with the line on which it starts."""
    file = io.BytesIO(data)
    file.seek(start)
    first = line = data.count(b"\n", 0, start) + 1
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        yield from map(bytes.decode, file)
        ended = True

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if ended:  # the reader looked past the last line for the end of a quoted cell
                raise _never_closed(name, line)
            yield _Row(line, cells, file.tell())
            line = first + reader.line_num
    except csv.Error:
        spans_lines = first + reader.line_num > line + 1
        raise (
            _never_closed(name, line) if spans_lines else overlong(f"{name}, line {line}")
        ) from None


def _never_closed(name: str, line: int) -> InputError:
    return InputError(f'{name}, line {line}: a " is never closed. Close or remove it.')


def _parse_regular(
    name: str, data: bytes, start: int, delimiter: str, width: int
) -> pd.DataFrame | None:
    """The rows from a byte on, with no Python object per cell, if each is one full line."""
    count = data.count(b"\n", start) + (not data.endswith(b"\n"))
    check_shape(name, count, width)
    has_quotes, has_spaces = (data.find(mark, start) >= 0 for mark in (b'"', b" "))
    if has_quotes and (data.count(b'"', start) % 2 or re.search(rb'(?m)(?:^|[,;\t|]) +"', data)):
        return None
    titles = list(map(str, range(width)))
    with suppress(pa.ArrowInvalid):
        cells = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data).slice(start)),
            pyarrow.csv.ReadOptions(column_names=titles),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=has_quotes
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(titles, pa.string())
            ),
        )
        if len(cells) == count:
            first = data.count(b"\n", 0, start) + 1
            body = cells.to_pandas(types_mapper=pd.ArrowDtype)
            body = body.set_axis(pd.RangeIndex(first, first + count))
            return body.apply(lambda column: column.str.lstrip(" ")) if has_spaces else body
    return None


def _parse_ragged(name: str, data: bytes, start: int, delimiter: str, width: int) -> pd.DataFrame:
    """The rows from a byte on, where they differ in length or a quoted cell holds line breaks."""
    lines: list[int] = []
    rows: list[list[str]] = []
    swallowing = []
    for line, cells, _ in _rows(name, data, start, delimiter):
        if len(cells) > width:
            width = len(cells)
            check_shape(name, data.count(b"\n"), width)
        if lines and line > lines[-1] + 1:
            swallowing.append(len(rows) - 1)
        lines.append(line)
        rows.append(cells)
    for row in [*swallowing, *range(len(rows))[-1:]]:
        broken = "".join(cell for cell in rows[row] if "\n" in cell)
        if broken and broken.count(delimiter) >= broken.count("\n") * (width - 1):
            notify(
                f"{name}, line {lines[row]}: a quoted cell takes in the lines below it. "
                'If those are rows of their own, remove the stray ".'
            )
            break
    rows = [row + [""] * (width - len(row)) for row in rows]
    return pd.DataFrame(rows, np.array(lines, int), range(width), dtype=object).astype(_TEXT)


def _check_overflow(table: Table, width: int) -> None:
    """Cells beyond the header mean that a row has shifted, as 0,5 does among commas."""
    if table.cells.shape[1] <= width:
        return
    rows = np.flatnonzero((table.cells.iloc[:, width:] != "").any(axis=1).to_numpy(bool))
    if rows.size:
        raise refusal(
            (f"{table.where(row)} has more cells than the header's {width}." for row in rows),
            len(rows),
            f"Put quotes around a name or number that holds a {table.delimiter!r}, "
            "or give the further column a header.",
        )
