"""The roster's columns that rules speak of."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.matching.inputs import as_codes, is_blank, one_each
from hgt_jax.messages import Option
from hgt_jax.runtime.caching import cached_property

COLUMN_RULES = "within", "across", "apart", "together", "balance", "no_lone"
BLANK = -1


@dataclass(frozen=True, eq=False)
class Column:
    """One value per agent, under one rule.

    Attributes:
        rule: Such as `Option("apart", "desk")`.
        values: As they were given.
        codes: The values as integers from 0, and `BLANK` for an empty cell.
    """

    rule: Option
    values: np.ndarray
    codes: np.ndarray

    def label(self, agent: int) -> str:
        """What a message calls this agent's value."""
        value = self.values[agent]
        return f'"{value:g}"' if isinstance(value, float) else f'"{value}"'

    @property
    def is_measure(self) -> bool:
        """Whether it has a mean to even out. For two numbers that is the same as their shares."""
        return self.values.dtype.kind in "iuf" and self.codes.max(initial=0) > 1

    @cached_property
    def distinct_blanks(self) -> np.ndarray:
        """The codes, with a code of its own for each empty cell."""
        n_agents = len(self.codes)
        return np.where(self.codes == BLANK, n_agents + np.arange(n_agents), self.codes)

    def by_place(self, members: np.ndarray) -> np.ndarray:
        """The code in each place of these teams. An empty place is `BLANK` too."""
        return np.append(self.codes, BLANK)[members]

    def company(self, members: np.ndarray) -> np.ndarray:
        """For each place, how many in the team have its value; 0 for a blank."""
        codes = self.by_place(members)
        alike = sum(codes == codes[:, [place]] for place in range(codes.shape[1]))
        return alike * (codes != BLANK)


def read_columns(rule: str, given: Any, n_agents: int) -> list[Column]:
    """The columns of one rule. `within` and `across` also take bare labels, with no blanks."""
    if given is None:
        return []
    if not isinstance(given, Mapping):
        if rule not in ("within", "across"):
            raise InputError(f'Give each column a title, as in {rule}={{"house": values}}.')
        return [Column(Option(rule), given, as_codes(given))]
    columns = []
    for title, cells in given.items():
        values = one_each(_as_array(cells), n_agents, title)
        if values.dtype.kind == "f" and np.isinf(values).any():
            raise InputError(Option(rule, title), " has a value that is infinite.")
        filled, codes = ~is_blank(values), np.full(n_agents, BLANK)
        codes[filled] = as_codes(values[filled])
        columns.append(Column(Option(rule, title), values, codes))
    return columns


def _as_array(cells: Any) -> np.ndarray:
    """Numbers with gaps stay numbers, and a gap among texts does not become the text "nan"."""
    values = np.asarray(cells)
    if values.dtype.kind not in "OU" or values.ndim != 1:
        return values
    values = np.asarray(cells, object)
    blank = is_blank(values)
    if all(isinstance(value, int | float | np.number) for value in values[~blank]):
        return np.where(blank, np.nan, values).astype(float)
    return values
