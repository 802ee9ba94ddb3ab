"""Further columns, typed as numbers or as text."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hgt_jax.tables.cells.column import Column
from hgt_jax.tables.cells.labels import read_labels
from hgt_jax.tables.cells.numerals import GAPS, parse_numbers, plain_numbers
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.notices import notify
from hgt_jax.tables.table import Table


def column_or_gaps(table: Table, *titles: str) -> Column:
    """The first of these columns, or an empty one if the table has none of them."""
    return table.get(*titles) or Column(titles[0], [""], np.zeros(len(table), int), table.where)


def read_covariate(
    tables: Sequence[Table], title: str, layout: Layout, forgiving: bool = False
) -> pd.Series:
    """A column of the tables, end to end. A table that lacks it has gaps there.

    If `forgiving`, so does text in a column that mostly has numbers of several values.
    """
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
    known = values[np.isfinite(values)]
    forgiving = forgiving and texts < len(known) and len(np.unique(known)) > 2
    for column, bad in slips:
        if bad and texts < len(known):
            what = "it counts as empty" if forgiving else "the column is read as categories"
            advice = f"So {what}. Mend it if that is a slip."
            notify(column.refuse(bad, "is not a number", advice).message)
    if forgiving:
        return pd.Series(np.where(np.isfinite(values), values, np.nan))
    columns = [column_or_gaps(table, title) for table in tables]
    return pd.Series(read_labels(columns, GAPS), dtype=object)
