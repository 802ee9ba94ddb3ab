"""A table as it was found, whatever its format, which knows where each row came from."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.messages import Option
from hgt_jax.tables.limits import MAX_CELL_LENGTH
from hgt_jax.tables.notices import Origin, notify, refusal
from hgt_jax.tables.text import header_key, quote, quote_some, tidy_all, unprotect

_PADDING = "\ufeff \t\xa0"


@dataclass(frozen=True)
class BrokenCell:
    """A cell without a usable value. It is an error only in a column that is read."""

    cause: str


class Reading(NamedTuple):
    """How a file, or one of its sheets, was read."""

    name: str
    header: tuple[str, ...]
    columns: Mapping[str, tuple[str, ...]]  # the headers used for "agent", "members", "outcome", …
    rows: int
    skipped: tuple[tuple[int, str], ...]  # each line that was left out, and why
    source: int  # its place among the sources that were given
    sheet: str | None
    unit: str  # what its rows are counted in: "line" or "row"


@dataclass(frozen=True, eq=False)
class Column:
    """A column as its distinct values, so that each is parsed once. A gap is the value ""."""

    title: str
    values: list[Any]
    codes: np.ndarray  # for each row, its index into `values`
    where: Origin

    @cached_property
    def texts(self) -> list[str]:
        """Each value as tidy text."""
        return tidy_all(self.values)

    @cached_property
    def blank(self) -> np.ndarray:
        """Which rows are empty."""
        if "" not in self.texts:
            return np.zeros(len(self.codes), bool)
        return np.array([not text for text in self.texts])[self.codes]

    def text(self, row: int) -> str:
        return self.texts[self.codes[row]]

    def place(self, value: int) -> str:
        """Where a value first occurs."""
        return self.where(int(np.argmax(self.codes == value)))

    def places(self, values: int | Sequence[int]) -> str:
        """Everywhere that these values occur."""
        return self.where(np.flatnonzero(np.isin(self.codes, values)))

    def refuse(self, values: Sequence[int], cause: str, *advice: str | Option) -> InputError:
        """The error that lists every cell with one of these values."""
        faults = (
            f"{self.places(value)}: {self.title} {quote(self.values[value])} {cause}."
            for value in values
        )
        return refusal(faults, len(values), *advice)


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    header: tuple[str, ...]
    cells: pd.DataFrame  # addressed by position; its index holds the line numbers
    unit: str = "line"
    delimiter: str | None = None  # None unless it was a text file
    sheet: str | None = None  # its title, if it is one of several sheets that were read
    source: int = 0  # its place among the sources that were given
    has_header: bool = True  # if not, the columns are called 1, 2, 3, …
    skipped: tuple[tuple[int, str], ...] = ()
    _columns: dict[int, Column] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def where(self) -> Origin:
        return Origin(self.name, self.unit, self.cells.index.to_numpy())

    @cached_property
    def keys(self) -> list[str]:
        return [header_key(title) for title in self.header]

    def find(self, *titles: str) -> int | None:
        """The position of the first of these columns that the table has."""
        for title in titles:
            wanted = header_key(title)
            found = [position for position, key in enumerate(self.keys) if key == wanted]
            if len(found) > 1:
                raise InputError(
                    f"{self.name}: columns {found[0] + 1} and {found[1] + 1} are both headed "
                    f"{quote(title)}. Rename or remove one."
                )
            if found:
                return found[0]
        return None

    def has(self, *titles: str) -> bool:
        """Whether it has any of these columns."""
        return any(header_key(title) in self.keys for title in titles)

    def get(self, *titles: str) -> Column | None:
        position = self.find(*titles)
        return None if position is None else self.column(position)

    def lacks(self, title: str, *advice: str | Option) -> InputError:
        """The error for a column that is not there."""
        present = [other for other in self.header if other]
        close = difflib.get_close_matches(title, present, n=1, cutoff=0.75)
        guess = f"Did you mean {quote(close[0])}?" if close else "Check the name."
        return InputError(
            f"{self.name} has no column {quote(title)}. "
            f"Its columns are {quote_some(present, 12) or 'none'}. ",
            *(advice or [guess]),
        )

    def glance(self, position: int) -> Column:
        """A column with its broken cells as they are, to judge it without relying on it."""
        if position not in self._columns:
            cells = self.cells.iloc[:, position]
            self._columns[position] = self.gather(self.header[position], cells, self.where)
        return self._columns[position]

    def column(self, position: int) -> Column:
        return checked(self.glance(position))

    def gather(self, title: str, cells: pd.Series, where: Origin) -> Column:
        """Any of this table's cells as a column."""
        codes, values = _distinct(cells)
        if self.delimiter and "'" in "".join(values):
            values = [unprotect(text) for text in values]
        return Column(title, values, codes, where)

    def without(self, rows: np.ndarray, reason: str, *advice: str) -> "Table":
        """Leave out the rows of this mask, with a notice that gives the reason."""
        if not rows.any():
            return self
        notify(f"{self.where(np.flatnonzero(rows))}: left out, as {reason}.", *advice)
        return self.dropping(rows, reason)

    def dropping(self, rows: np.ndarray, reason: str) -> "Table":
        """Leave out the rows of this mask, of which the user has been told."""
        skipped = tuple((line, reason) for line in self.where.lines[rows].tolist())
        return replace(self, cells=self.cells[~rows], skipped=self.skipped + skipped)

    def without_filler(self) -> "Table":
        """Drop empty rows, and the header where pasting files together has repeated it."""
        keep = np.ones(len(self), bool)
        keep[self._rows_equal_to([""] * len(self.header))] = False
        if self.unit == "line" and self.has_header and len(self.header) > 1:
            keep[self._rows_equal_to(self.header)] = False
        return self if keep.all() else replace(self, cells=self.cells[keep])

    def reading(self, **columns: Sequence[str]) -> Reading:
        """The account of this table, given the headers that each role was read from."""
        used = {role: tuple(titles) for role, titles in columns.items() if titles}
        skipped = tuple(sorted(self.skipped))
        return Reading(
            self.name, self.header, used, len(self), skipped, self.source, self.sheet, self.unit
        )

    def _rows_equal_to(self, texts: Sequence[str]) -> np.ndarray:
        rows = np.arange(len(self))
        for position, text in enumerate(texts):
            if not len(rows):
                break
            cells = self.cells.iloc[rows if position else slice(None), position]
            if is_arrow_text(cells):
                rows = rows[(cells.str.strip(_PADDING) == text).to_numpy(bool, na_value=not text)]
                continue
            codes, values = _distinct(cells)
            equal = [isinstance(value, str) and value.strip(_PADDING) == text for value in values]
            rows = rows[np.array(equal)[codes]]
        return rows


def is_arrow_text(cells: pd.Series) -> bool:
    return isinstance(cells.dtype, pd.ArrowDtype) and cells.dtype.kind == "U"


def checked(column: Column) -> Column:
    """Refuse a column that has broken or overlong cells."""
    kinds = set(map(type, column.values))
    if BrokenCell in kinds:
        title = column.title or "a cell"
        faults = [
            f"{column.places(index)}: {title} {value.cause}"
            for index, value in enumerate(column.values)
            if isinstance(value, BrokenCell)
        ]
        raise InputError("\n".join(faults))
    texts = column.values if kinds == {str} else [v for v in column.values if isinstance(v, str)]
    if len(longest := max(texts, key=len, default="")) > MAX_CELL_LENGTH:
        raise overlong(column.place(column.values.index(longest)))
    return column


def overlong(place: str) -> InputError:
    return InputError(
        f"{place}: a cell is longer than the limit of {MAX_CELL_LENGTH:,} characters. Shorten it."
    )


def _distinct(cells: pd.Series) -> tuple[np.ndarray, list[Any]]:
    try:
        codes, distinct = pd.factorize(cells)
    except (TypeError, NotImplementedError):  # lists and the like cannot be hashed
        codes, distinct = pd.factorize(cells.map(_flat, na_action="ignore"))
    values = (distinct.to_numpy(object) if is_arrow_text(cells) else distinct).tolist()
    if codes.min(initial=0) < 0:
        return np.where(codes < 0, len(values), codes), [*values, ""]
    return codes, values


def _flat(cell: Any) -> Any:
    try:
        return str(cell)
    except RecursionError:
        return BrokenCell("holds lists nested too deeply. Put one plain value in each cell.")
