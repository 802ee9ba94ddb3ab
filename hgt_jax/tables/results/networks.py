"""Results that are a network's edges: pairs left out or listed twice, and ids on two sides."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.members import NOBODY
from hgt_jax.messages import Option
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.limits import MAX_ROWS, check_size
from hgt_jax.tables.notices import notify
from hgt_jax.tables.results.members import find_members
from hgt_jax.tables.sense.shapes import mirrored_rows
from hgt_jax.tables.table import Table


def unlisted_pairs(
    members: np.ndarray, n_agents: int, ordered: bool, has_sides: bool
) -> np.ndarray:
    """Every pair that could have been listed, and is not."""
    if members.shape[1] != 2 or NOBODY in members or not len(members):
        raise InputError(Option("unlisted"), " needs results that are all pairs. Leave it out.")
    first, second = map(np.unique, members.T) if has_sides else (np.arange(n_agents),) * 2
    count = len(first) * len(second) // (1 if ordered else 2)
    check_size("The results with all unlisted pairs", count, MAX_ROWS, "rows")
    is_missing = np.ones((len(first), len(second)), bool)
    is_missing &= (first[:, None] != second) if ordered else (first[:, None] < second)
    listed = members if ordered else np.sort(members, axis=1)
    is_missing[np.searchsorted(first, listed[:, 0]), np.searchsorted(second, listed[:, 1])] = False
    rows, columns = np.nonzero(is_missing)
    return np.column_stack([first[rows], second[columns]]).astype(members.dtype)


def with_pairs(
    members: np.ndarray, rows: pd.DataFrame, more: np.ndarray, outcome: float
) -> tuple[np.ndarray, pd.DataFrame]:
    """The teams and their rows, with these pairs in the last batch."""
    notify(f"{len(more):,} pairs are not listed, and get the outcome {outcome:g}.")
    added = rows.iloc[np.full(len(more), -1)].assign(outcome=float(outcome))
    return np.vstack([members, more]), pd.concat([rows, added])


def merge_mirrors(
    rows: pd.DataFrame, members: np.ndarray, tables: Sequence[Table], layout: Layout
) -> np.ndarray:
    """Give each row the mean with its mirror, where all have one. Returns which rows are spare."""
    are_spare, starts = (
        np.zeros(len(rows), bool),
        np.searchsorted(rows["file"], range(len(tables) + 1)),
    )
    for table, start, end in zip(tables, starts, starts[1:], strict=False):
        outcome, own = rows["outcome"].to_numpy(), rows.iloc[start:end]
        occasion = own["batch"].to_numpy() * np.int64(len(rows) + 1) + own["task"].to_numpy()
        found = mirrored_rows(table.name, members[start:end], occasion, outcome[start:end], layout)
        if found is not None:
            first, mirror = (each + start for each in found)
            rows.loc[first, "outcome"] = pd.DataFrame(outcome[[first, mirror]]).mean().to_numpy()
            are_spare[mirror] = True
    return are_spare


def with_sides_apart(tables: list[Table], layout: Layout) -> list[Table]:
    """Where each side numbers its agents afresh, put the column's title before each number."""

    def numbered(table: Table) -> dict[int, set[str]]:
        places = (position for position in find_members(table, layout) if position is not None)
        texts = {position: set(table.column(position).texts) - {""} for position in places}
        return {p: own for p, own in texts.items() if all(map(str.isdigit, own))}

    sides = [numbered(table) for table in tables]
    if not any(sum(map(len, each.values())) > len(set().union(*each.values())) for each in sides):
        return tables
    renamed = []
    for table, positions in zip(tables, sides, strict=True):
        cells = table.cells.copy()
        for column, position in zip(table.columns(list(positions)), positions, strict=True):
            names = np.array([text and f"{column.title} {text}" for text in column.texts], object)
            cells.isetitem(position, pd.array(names[column.codes], dtype=object))
        renamed.append(replace(table, cells=cells))
    notify("The sides use the same numbers, so each agent is called by its column and number.")
    return renamed
