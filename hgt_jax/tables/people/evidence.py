"""Whether a row looks like the others, or like a summary of them."""

import re
from collections.abc import Callable, Collection

import numpy as np

from hgt_jax.tables.cells.column import Column
from hgt_jax.tables.table import Table

STATISTICS: dict[str, Callable[[np.ndarray], float]] = {
    "max": np.max,
    "min": np.min,
    "mean": np.mean,
    "median": np.median,
    "sum": np.sum,
    "count": len,
    "high": np.max,
    "low": np.min,
}
JUDGED_COLUMNS = 60  # enough to judge a row by


class Evidence:
    """How a row compares with the ordinary rows, in all columns but those to `skip`."""

    def __init__(self, table: Table, unusual: Collection[int], skip: Collection[str]) -> None:
        ordinary = np.ones(len(table), bool)
        ordinary[list(unusual)] = False
        self._details: list[Column] = []  # text that every ordinary row has
        self._identities: list[Column] = []  # and that no two of them share
        self._numbers: list[tuple[Column, np.ndarray, np.ndarray]] = []
        for position, title in enumerate(table.header[:JUDGED_COLUMNS] if ordinary.any() else ()):
            column = table.glance(position)
            if title in skip:
                continue
            numbers = np.array([_number(text) for text in column.texts])[column.codes]
            usual = numbers[ordinary & ~np.isnan(numbers)]
            if 2 * len(usual) > np.count_nonzero(ordinary & ~column.blank):
                self._numbers.append((column, numbers, usual))
            elif not column.blank[ordinary].any():
                self._details.append(column)
                if len(np.unique(column.codes[ordinary])) == ordinary.sum() > 2:
                    self._identities.append(column)

    def has_details(self, row: int) -> bool:
        return any(not column.blank[row] for column in self._details)

    def has_identity(self, row: int) -> bool:
        return any(not column.blank[row] for column in self._identities)

    def lacks_details(self, row: int) -> bool:
        return bool(self._details) and not self.has_details(row)

    def matches(self, row: int, statistic: str) -> int:
        """In how many columns that vary the row holds this statistic; 0 if one contradicts it."""
        count = 0
        for column, numbers, usual in self._numbers:
            if np.isnan(numbers[row]):
                continue
            decimals = len("".join(re.findall(r"[.,](\d+)", column.text(row))))
            if abs(numbers[row] - STATISTICS[statistic](usual)) > 0.51 * 10.0**-decimals + 1e-9:
                return 0
            count += np.ptp(usual) > 0 or statistic in ("sum", "count")
        return int(count)

    def has_numbers(self, row: int) -> bool:
        return any(not np.isnan(numbers[row]) for _, numbers, _ in self._numbers)

    def tops_all(self, row: int) -> bool:
        """Whether its numbers are at least the highest of their columns, as full marks are."""
        is_below = any(numbers[row] < usual.max() for _, numbers, usual in self._numbers)
        return self.has_numbers(row) and not is_below


def _number(text: str) -> float:
    try:
        return float(text.removesuffix("%").replace(",", "."))
    except ValueError:
        return np.nan
