"""Further columns, typed as numbers or as text."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hgt_jax.tables.column import Column
from hgt_jax.tables.labels import read_labels
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.notices import notify
from hgt_jax.tables.numerals import GAPS, parse_numbers, plain_numbers
from hgt_jax.tables.table import Table


def column_or_gaps(table: Table, *titles: str) -> Column:
    """The first of these columns, or an empty one if the table has none of them."""
    return table.get(*titles) or Column(titles[0], [""], np.zeros(len(table), int), table.where)


def read_covariate(tables: Sequence[Table], title: str, layout: Layout) -> pd.Series:
    """A column of the tables, end to end. A table that lacks it has gaps there."""
    parts, slips, texts = [np.zeros(0)], [], 0
    for table in tables:
        position = table.find(title)
        values = None if position is None else plain_numbers(table, position, layout)
        if values is None:
            column = column_or_gaps(table, title)
            numbers = parse_numbers(table, column, layout)
            values = numbers.values[column.codes]
            texts += numbers.is_text[column.codes].sum()
            slips.append((column, np.flatnonzero(numbers.is_text).tolist()))
        parts.append(values)
    values = np.concatenate(parts)
    if not texts:
        return pd.Series(values)
    for column, bad in slips:
        if bad and texts < np.isfinite(values).sum():
            advice = "So the column is read as categories. Mend it if that is a slip."
            notify(column.refuse(bad, "is not a number", advice).message)
    columns = [column_or_gaps(table, title) for table in tables]
    return pd.Series(read_labels(columns, GAPS), dtype=object)
