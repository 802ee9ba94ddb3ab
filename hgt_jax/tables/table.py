"""A table as it was found, whatever its format, which knows where each row came from."""

import difflib
import re
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.messages import Option
from hgt_jax.runtime.caching import cached_property
from hgt_jax.tables.cells.column import Column, checked, distinct_cells, is_arrow_text
from hgt_jax.tables.cells.text import header_key, quote, quote_some, unprotect
from hgt_jax.tables.notices import Origin, notify

_PADDING = "\ufeff \t\xa0"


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
class Table:
    name: str
    header: tuple[str, ...]
    cells: pd.DataFrame  # addressed by position; its index holds the line numbers
    unit: str = "line"
    delimiter: str | None = None  # None unless it was a text file
    sheet: str | None = None  # its title, if it is one of several sheets that were read
    source: int = 0  # its place among the sources that were given
    is_list: bool = False  # a Python list or a graph, of which every item is meant
    has_header: bool = True  # if not, the columns are called 1, 2, 3, …
    skipped: tuple[tuple[int, str], ...] = ()
    _columns: dict[int, Column] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def where(self) -> Origin:
        return Origin(self.name, self.unit, self.cells.index.to_numpy())

    @property
    def is_unfolded(self) -> bool:
        """Whether one line of the file gave several rows, as a gradebook's lines do."""
        return not self.cells.index.is_unique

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

    def matching(self, pattern: str) -> list[tuple[str, str]]:
        """The titles that fit, each with what * stands for, or else what its brackets hold."""
        if self.has(pattern):
            return [(pattern, _short(pattern))]
        if "*" not in pattern:  # a form exports a grid as its question, with each row in brackets
            return self.matching(f"{pattern} [*]")
        parts = (
            r"[\s_]*".join(map(re.escape, re.findall(r"[^\s_]", p))) for p in pattern.split("*")
        )
        form = re.compile("(.*)".join(parts), re.IGNORECASE | re.DOTALL)
        matches = filter(None, (form.fullmatch(title) for title in self.header if title))
        return [
            (match[0], _short(match[match.lastindex or 0].strip() or match[0])) for match in matches
        ]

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

    def columns(self, positions: Sequence[int]) -> list[Column]:
        """Several columns, which Arrow encodes side by side."""
        with ThreadPoolExecutor() as threads:
            return list(threads.map(self.column, positions))

    def gather(self, title: str, cells: pd.Series, where: Origin) -> Column:
        """Any of this table's cells as a column."""
        codes, values = distinct_cells(cells)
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
        lines = self.where.lines[rows]
        if self.is_unfolded:  # a line is skipped only with the last of its rows
            lines = np.setdiff1d(lines, self.where.lines[~rows])
        skipped = tuple((line, reason) for line in lines.tolist())
        return replace(self, cells=self.cells[~rows], skipped=self.skipped + skipped)

    def without_filler(self) -> "Table":
        """Drop empty rows, and the header where pasting files together has repeated it."""
        fillers = [[""] * len(self.header)]
        if self.unit == "line" and self.has_header and len(self.header) > 1:
            fillers.append(list(self.header))
        if not self.header:
            return replace(self, cells=self.cells.iloc[:0])
        keep = np.ones(len(self), bool)
        suspects = np.flatnonzero(_is_among(self.cells.iloc[:, 0], [row[0] for row in fillers]))
        for texts in fillers:
            rows = suspects
            for position, text in enumerate(texts):
                if rows.size:
                    rows = rows[_is_among(self.cells.iloc[rows, position], [text])]
            keep[rows] = False
        return self if keep.all() else replace(self, cells=self.cells[keep])

    def reading(self, **columns: Sequence[str]) -> Reading:
        """The account of this table, given the headers that each role was read from."""
        used = {role: tuple(titles) for role, titles in columns.items() if titles}
        skipped = tuple(sorted(self.skipped))
        return Reading(
            self.name, self.header, used, len(self), skipped, self.source, self.sheet, self.unit
        )


def _short(title: str) -> str:
    """Forms put the row of a grid in square brackets, after the question."""
    inner = re.search(r"\[([^\[]+)\]\s*$", title)
    return (inner[1] if inner else title).strip(" _:-–[]") or title


def _is_among(cells: pd.Series, texts: Sequence[str]) -> np.ndarray:
    """Which cells are one of these texts, but for padding."""
    if is_arrow_text(cells):
        return cells.fillna("").str.strip(_PADDING).isin(texts).to_numpy(bool)
    codes, values = distinct_cells(cells)
    among = [isinstance(value, str) and value.strip(_PADDING) in texts for value in values]
    return np.array(among, bool)[codes]
