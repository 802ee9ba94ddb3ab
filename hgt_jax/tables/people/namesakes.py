"""A name that stands on several rows of the rosters: one person twice, or two people."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hgt_jax.messages import Option
from hgt_jax.tables.cells.column import Column
from hgt_jax.tables.cells.text import label_key, quote, quote_some
from hgt_jax.tables.notices import Doubt, notify_some, refusal
from hgt_jax.tables.people.titles import IDENTIFIERS, TIMES
from hgt_jax.tables.table import Table


def one_row_each(table: Table, names: Column, agents: np.ndarray, others: Sequence[int]) -> Table:
    """Keep one row of each person in a roster, and refuse namesakes.

    Rows are of one person if their `others` columns agree. A form that was answered twice under
    one address is of one person too, and the later answer holds.
    """
    repeated = np.flatnonzero(pd.Series(agents).duplicated(keep=False))
    if not repeated.size:
        return table
    is_form = any(key in TIMES for key in table.keys)
    columns = {p: table.glance(p) for p in others if table.keys[p] not in TIMES}
    identifiers = [p for key in IDENTIFIERS for p in columns if table.keys[p] == key]
    dropped, clashes, notices = np.zeros(len(table), bool), [], []
    for _, group in pd.Series(repeated).groupby(agents[repeated]):
        rows = group.to_numpy()
        entries = {p: {label_key(c.text(row)) for row in rows} for p, c in columns.items()}
        differing = [position for position, seen in entries.items() if len(seen) > 1]
        shared = [p for p in identifiers if entries[p] - {"", "anonymous"} and p not in differing]
        fact = (
            f"{table.where(int(rows[-1]))}: {quote(names.text(rows[0]))} is also on {table.unit} "
            f"{', '.join(map(str, table.where.lines[rows[:-1]]))}"
        )
        titles = quote_some([table.header[position] for position in differing])
        if not (differing or columns or table.has_header):
            raise Doubt(f"{fact}. If they are two people, add an initial. If not, remove a line.")
        if not differing:
            dropped[rows[1:]] = True
            notices.append(f"{fact}, and counts once. Two people need two distinct names.")
        elif is_form and shared and set(differing).isdisjoint(identifiers):
            dropped[rows[:-1]] = True
            notices.append(f"{fact}, with other entries in {titles}. The last row holds.")
        else:
            clashes.append((f"{fact}, with other entries in {titles}.", differing))
    if clashes:
        advice = _advice(columns, identifiers, [titles for _, titles in clashes], agents)
        raise refusal((fault for fault, _ in clashes), len(clashes), *advice)
    notify_some(notices, len(notices), "names that are given twice")
    return table.dropping(dropped, "the same person has another row")


def _advice(
    columns: dict[int, Column],
    identifiers: Sequence[int],
    differing: Sequence[Sequence[int]],
    agents: np.ndarray,
) -> list[str | Option]:
    """Offer a column that tells all the namesakes apart."""
    start = "If they are one person, remove a row. If they are two, give them distinct names"
    telling = [p for p in [*identifiers, *columns] if all(p in each for each in differing)]
    for position in telling:
        column = columns[position]
        is_worded = position in identifiers or any(map(str.isalpha, "".join(column.texts)))
        is_unique = (pd.Series(agents).groupby(column.codes).nunique() == 1).all()
        if column.title and is_worded and is_unique and not column.blank.any():
            return [start, ", or call everyone by ", Option("agent", column.title), "."]
    return [start, ", or join a second column to the names with ", Option("agent"), "."]
