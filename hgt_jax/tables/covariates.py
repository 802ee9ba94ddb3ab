"""Further columns, typed as numbers or as text."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hgt_jax.tables.layout import Layout
from hgt_jax.tables.numerals import GAPS, parse_numbers
from hgt_jax.tables.table import Column, Table
from hgt_jax.tables.text import name_key, notify, tidy


def read_covariates(tables: Sequence[Table], titles: Sequence[str], layout: Layout) -> pd.DataFrame:
    """The named columns of the tables, end to end. A table that lacks one has gaps there."""
    columns = {title: _covariate(tables, title, layout) for title in titles}
    return pd.DataFrame(columns, index=pd.RangeIndex(sum(map(len, tables))))


def read_labels(columns: Sequence[Column], gaps: frozenset[str] = frozenset({""})) -> pd.Series:
    """Columns as text, end to end, with one spelling for each category and NaN for gaps."""
    spellings: dict[str, object] = dict.fromkeys(gaps, np.nan)
    parts = []
    for column in columns:
        labels = [spellings.setdefault(name_key(value), tidy(value)) for value in column.values]
        parts.append(np.array(labels, dtype=object)[column.codes])
    return pd.Series(np.concatenate(parts), dtype=object)


def _covariate(tables: Sequence[Table], title: str, layout: Layout) -> pd.Series:
    columns = [
        table.get(title) or Column(title, [""], np.zeros(len(table), int), table.where)
        for table in tables
    ]
    parsed = [
        (column, parse_numbers(table, column, layout))
        for table, column in zip(tables, columns, strict=True)
    ]
    values = np.concatenate([[], *(numbers.values[column.codes] for column, numbers in parsed)])
    texts = sum(numbers.is_text[column.codes].sum() for column, numbers in parsed)
    if not texts:
        return pd.Series(values)
    if texts < np.isfinite(values).sum():
        column, numbers = next(pair for pair in parsed if pair[1].is_text.any())
        cause = "is not a number, so the column is read as categories. Mend it if it is a slip."
        notify(str(column.error(int(numbers.is_text.argmax()), cause)))
    return read_labels(columns, GAPS)
