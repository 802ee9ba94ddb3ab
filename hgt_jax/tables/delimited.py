"""CSV and TSV files, in the encodings and dialects in which people save them."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.limits import check_shape
from hgt_jax.tables.table import HEAD_ROWS, Header, Table, below_header, find_header
from hgt_jax.tables.text import notify, quote

_DELIMITERS = ",;\t|"
_NO_DELIMITER = "\x1f"
_MARKS = {  # UTF-32 comes first, as its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def read_delimited(name: str, data: bytes, roles: Sequence[str], layout: Layout) -> Table:
    check_shape(name, data.count(b"\n") - 1, 1)
    text = _decode(name, data, layout.encoding).lstrip("\ufeff").rstrip("\x1a")
    text = re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text
    if "```" in text:  # copied from Markdown with its fence
        text = re.sub(r"(?m)^```\w*$", "", text)
    if "\x00" in text:
        raise InputError(f"{name} is not a text file. Save it as CSV, xlsx or Parquet.")
    if not text.strip():
        raise InputError(f"{name} is empty. It needs a header with {' and '.join(roles)}.")
    try:
        delimiter, head, header = _sniff(text, roles, layout)
        width = len(head[header.row])
        if width == 1:  # so a comma is part of a name, as in: Lee, Ann
            delimiter, text = _NO_DELIMITER, re.sub(r"(?m)[,;\t]$", "", text)
        grid = _parse(name, text, delimiter, max(map(len, head)))
    except (csv.Error, pd.errors.ParserError) as error:
        raise _unreadable(name, text, error) from None
    grid.index = _line_numbers(name, grid, text, delimiter)
    table = below_header(name, grid, header.row, delimiter)
    if header.matches:
        _check_overflow(table, width)
    return table


def _decode(name: str, data: bytes, named: str | None) -> str:
    """Trust what a file shows of itself before the option, as one study's files may differ."""
    shown = next((code for mark, code in _MARKS.items() if data.startswith(mark)), None)
    if not shown and b"\x00" in data[:200]:
        even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
        if min(even, odd) * 4 < max(even, odd) > len(data[:200]) // 8:
            shown = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return data.decode(shown or "utf-8")
    except UnicodeDecodeError as error:
        start = error.start
    # Stray bytes among real UTF-8 are damage, and no sign of a code page.
    plausible = named or (b"\x00" not in data and data.decode("utf-8", "ignore").isascii())
    if plausible and not shown:
        try:
            text = data.decode(named or "cp1252")
        except UnicodeError as error:
            start = getattr(error, "start", start)
        else:
            if not named:
                line = text.count("\n", 0, start)
                notify(
                    f"{name}, line {line + 1} is not UTF-8, so the file was read as Windows-1252: "
                    f"{quote(text.split(chr(10), line + 1)[line].strip())}. If that looks wrong, "
                    "name its code page with --encoding, such as cp1250 or cp1251."
                )
            return text
    line = data.count(b"\n", 0, start) + 1
    raise InputError(
        f"{name}, line {line} is not {shown or named or 'UTF-8'} text. Save the file as "
        '"CSV UTF-8" or xlsx, or name its code page with --encoding, such as cp1252.'
    )


def _rows(text: str, delimiter: str) -> Iterator[list[str]]:
    lines = (line.group() for line in re.finditer(r".*\n|.+", text))
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _sniff(text: str, roles: Sequence[str], layout: Layout) -> tuple[str, list[list[str]], Header]:
    """The delimiter under which the header is best recognised, or else the rows most regular."""

    def attempt(delimiter: str) -> tuple[str, list[list[str]], Header]:
        head = list(islice(_rows(text, delimiter), HEAD_ROWS))
        return delimiter, head, find_header(head, roles, layout)

    def merit(attempted: tuple[str, list[list[str]], Header]) -> tuple[int, int, int]:
        _, head, header = attempted
        width = len(head[header.row])
        return header.matches, sum(len(row) >= width > 1 for row in head), width

    return max(map(attempt, _DELIMITERS), key=merit)


def _parse(name: str, text: str, delimiter: str, width: int) -> pd.DataFrame:
    def parse(columns: int) -> pd.DataFrame:
        check_shape(name, text.count("\n") - 1, columns)
        # A first row of full width keeps pandas from judging the width by a title.
        padded = delimiter.join("x" * columns) + "\n" + text
        return pd.read_csv(
            io.BytesIO(padded.encode()),
            sep=delimiter,
            dtype=object,
            header=None,
            names=range(columns),
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        ).iloc[1:]

    try:
        return parse(width)
    except pd.errors.ParserError:  # a longer row further down
        return parse(max(map(len, _rows(text, delimiter))))


def _line_numbers(name: str, grid: pd.DataFrame, text: str, delimiter: str) -> np.ndarray:
    """Where each row starts, given that a quoted cell may hold line breaks."""
    lines = np.arange(1, len(grid) + 1)
    if text.count("\n", 0, len(text) - 1) < len(grid):
        return lines
    breaks = np.sum([grid[column].str.count("\n") for column in grid], axis=0)
    lines += np.cumsum(breaks) - breaks
    for row in np.flatnonzero(breaks):
        inside = sum(cell.count(delimiter) for cell in grid.iloc[row] if "\n" in cell)
        if inside >= breaks[row] * (grid.shape[1] - 1):
            notify(
                f"{name}, line {lines[row]}: a quoted cell takes in the lines below it. "
                'If those are rows of their own, remove the stray ".'
            )
            break
    return lines


def _check_overflow(table: Table, width: int) -> None:
    """Cells beyond the header mean that a row has shifted, as 0,5 does among commas."""
    beyond = (table.cells.iloc[:, width:] != "").any(axis=1).to_numpy()
    if beyond.any():
        raise InputError(
            f"{table.where(int(beyond.argmax()))} has more cells than the header's {width}. "
            f"Put quotes around a name or number that holds a {table.delimiter!r}."
        )


def _unreadable(name: str, text: str, error: Exception) -> InputError:
    for number, line in enumerate(text.split("\n"), start=1):
        if line.count('"') % 2:
            return InputError(f'{name}, line {number}: a " is never closed. Close or remove it.')
    return InputError(f"{name} cannot be read as CSV ({error}). Save it again as CSV or xlsx.")
