"""A table as it was found, whatever its format, which knows where each row came from."""

import difflib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.text import header_key, quote, some, tidy, unprotect

HEAD_ROWS = 100  # how far down a header is looked for


@dataclass(frozen=True)
class BrokenCell:
    """A cell without a usable value. It is an error only in a column that is read."""

    cause: str


class Column(NamedTuple):
    """A column as its distinct values, so that each is parsed once. A gap is the value ""."""

    title: str
    values: list[Any]
    codes: np.ndarray  # for each row, its index into `values`
    where: Callable[[int], str]

    def place(self, value: int) -> str:
        """Where a value first occurs."""
        return self.where(int(np.argmax(self.codes == value)))

    def error(self, value: int, cause: str) -> InputError:
        return InputError(f"{self.place(value)}: {self.title} {quote(self.values[value])} {cause}")


@dataclass(frozen=True)
class Table:
    name: str
    header: tuple[str, ...]
    cells: pd.DataFrame  # addressed by position; its index holds the line numbers
    unit: str = "line"
    delimiter: str | None = None  # None unless it was a text file

    def __len__(self) -> int:
        return len(self.cells)

    def where(self, row: int) -> str:
        return f"{self.name}, {self.unit} {self.cells.index[row]}"

    @cached_property
    def _keys(self) -> list[str]:
        return [header_key(title) for title in self.header]

    def find(self, *titles: str) -> int | None:
        """The position of the first of these columns that the table has."""
        for title in titles:
            wanted = header_key(title)
            found = [position for position, key in enumerate(self._keys) if key == wanted]
            if len(found) > 1:
                raise InputError(
                    f"{self.name}: columns {found[0] + 1} and {found[1] + 1} are both headed "
                    f"{quote(title)}. Rename or remove one."
                )
            if found:
                return found[0]
        return None

    def get(self, *titles: str) -> Column | None:
        position = self.find(*titles)
        return None if position is None else self.column(position)

    def require(self, role: str, layout: Layout) -> Column:
        titles = layout.headers(role)
        column = self.get(*titles)
        if column is None:
            raise self.lacks(titles[0], f"Name the right one with --{role.replace('_', '-')}.")
        return column

    def lacks(self, title: str, advice: str = "") -> InputError:
        """The error for a column that is not there."""
        present = [other for other in self.header if other]
        close = difflib.get_close_matches(title, present, n=1, cutoff=0.75)
        guess = f"Did you mean {quote(close[0])}?" if close else "Check the name."
        return InputError(
            f"{self.name} has no column {quote(title)}. Its columns are "
            f"{some([quote(other) for other in present], 12) or 'none'}. {advice or guess}"
        )

    def column(self, position: int) -> Column:
        return self.gather(self.header[position], self.cells.iloc[:, position], self.where)

    def gather(self, title: str, cells: pd.Series, where: Callable[[int], str]) -> Column:
        """Any of this table's cells as a column."""
        codes, values = _distinct(cells)
        if self.delimiter:
            values = [unprotect(text) if text[:1] == "'" else text for text in values]
        column = Column(title, values, codes, where)
        for index, value in enumerate(values):
            if isinstance(value, BrokenCell):
                raise InputError(f"{column.place(index)}: {title or 'a cell'} {value.cause}")
        return column

    def without_filler(self) -> "Table":
        """Drop empty rows, and the header where pasting files together has repeated it."""
        keep = np.ones(len(self), bool)
        keep[self._rows_equal_to([""] * len(self.header))] = False
        if self.unit == "line" and len(self.header) > 1:
            keep[self._rows_equal_to(self.header)] = False
        return self if keep.all() else replace(self, cells=self.cells[keep])

    def _rows_equal_to(self, texts: Sequence[str]) -> np.ndarray:
        rows = np.arange(len(self))
        for position, text in enumerate(texts):
            if not len(rows):
                break
            codes, values = _distinct(self.cells.iloc[rows, position])
            equal = [
                isinstance(value, str) and value.strip("\ufeff \t\xa0") == text for value in values
            ]
            rows = rows[np.array(equal)[codes]]
        return rows


def _distinct(cells: pd.Series) -> tuple[np.ndarray, list[Any]]:
    try:
        codes, distinct = pd.factorize(cells)
    except (TypeError, NotImplementedError):  # lists and the like cannot be hashed
        codes, distinct = pd.factorize(cells.map(str, na_action="ignore"))
    values = distinct.tolist()
    if (codes < 0).any():
        return np.where(codes < 0, len(values), codes), [*values, ""]
    return codes, values


class Header(NamedTuple):
    row: int
    matches: int  # how many of the expected columns it has


def find_header(head: Sequence[Sequence[Any]], roles: Sequence[str], layout: Layout) -> Header:
    """The first row with the expected columns, or else the first that is too full for a title."""
    expected = [{header_key(title) for title in layout.headers(role)} for role in roles]
    keys = [{header_key(cell) for cell in row} - {""} for row in head]
    matches = [sum(bool(titles & row) for titles in expected) for row in keys]
    if any(matches):
        return Header(int(np.argmax(matches)), max(matches))
    filled = [sum(bool(tidy(cell)) for cell in row) for row in head]
    fullest = max(filled, default=0)
    enough = max(fullest - 1, min(fullest, 2))  # the corner of a matrix may be empty
    return Header(next((row for row, count in enumerate(filled) if count >= enough), 0), 0)


def below_header(name: str, grid: pd.DataFrame, row: int, delimiter: str | None = None) -> Table:
    """The table that starts at one row of a file's cells."""
    titles = [tidy(cell) for cell in grid.iloc[row]]
    header = tuple(unprotect(title) if delimiter else title for title in titles)
    return Table(name, header, grid.iloc[row + 1 :], delimiter=delimiter).without_filler()
