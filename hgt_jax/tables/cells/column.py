"""A table's column as its distinct values, so that each is parsed once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.messages import Option
from hgt_jax.runtime.caching import cached_property
from hgt_jax.tables.cells.text import name_keys, quote, tidy_all
from hgt_jax.tables.limits import MAX_CELL_LENGTH
from hgt_jax.tables.notices import Origin, refusal


@dataclass(frozen=True)
class BrokenCell:
    """A cell without a usable value. It is an error only in a column that is read."""

    cause: str


@dataclass(frozen=True, eq=False)
class Column:
    """Distinct values, and each row's. A gap is the value ""."""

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

    def text(self, row: int | np.integer) -> str:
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


def name_codes(*columns: Column) -> np.ndarray:
    """Columns × rows, with one number for all spellings of a name, in whichever column."""
    keys = [np.array(name_keys(column.texts), object) for column in columns]
    numbers = np.split(pd.factorize(np.concatenate(keys))[0], np.cumsum(list(map(len, keys)))[:-1])
    return np.array([own[column.codes] for own, column in zip(numbers, columns, strict=True)])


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


def distinct_cells(cells: pd.Series) -> tuple[np.ndarray, list[Any]]:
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
