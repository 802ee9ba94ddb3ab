"""A square matrix of outcomes, with the same names down its side and along its top."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.messages import Option
from hgt_jax.tables.cells.column import checked
from hgt_jax.tables.cells.marks import read_marks
from hgt_jax.tables.cells.text import name_key, quote, tidy
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.notices import notify, refusal
from hgt_jax.tables.results.members import member_titles
from hgt_jax.tables.sense.shapes import check_no_doses
from hgt_jax.tables.table import Table


def unfold_matrix(table: Table, layout: Layout, ordered: bool) -> Table | None:
    """The filled cells as a list of pairs, or None if the table is no matrix."""
    table = _trimmed(table)
    if len(table) < 2 or len(table.header) < 3:
        return None
    side = table.glance(0)
    keys = [name_key(value) for value in side.values]
    top = [name_key(title) for title in table.header[1:]]
    corner = name_key(table.header[0])  # a name there is the first row of a list with no header
    if 2 * len(set(keys) & set(top)) <= len(top) or (corner and corner in keys):
        return None
    names = np.array(side.values, dtype=object)[side.codes]
    positions = _match(table, names, top)
    size = len(names)
    cells = table.cells.iloc[:, positions].to_numpy(dtype=object, copy=True)
    check_no_doses(table, names.tolist(), cells.diagonal().tolist())
    if not layout.singles:
        if any(tidy(cell).strip("0.,-–—xX") not in ("", "nan", "NA") for cell in cells.diagonal()):
            notify(
                f"{table.name}: the diagonal is ignored. If it is each agent alone, use ",
                Option("singles", True),
                ".",
            )
        np.fill_diagonal(cells, "")
    where = table.where.take(np.repeat(np.arange(size), size))
    column = checked(table.gather("outcome", pd.Series(cells.ravel(), dtype=object), where))
    outcomes = read_marks(table, column, layout).values.reshape(size, size)
    if not ordered:
        outcomes = _merge_halves(table, names, outcomes, layout.average)
    first, second = np.nonzero(~np.isnan(outcomes))
    pairs = pd.DataFrame(
        {0: names[first], 1: names[second], 2: outcomes[first, second]}, table.where.lines[first]
    )
    return replace(table, header=(*member_titles(2), "outcome"), cells=pairs, delimiter=None)


def _trimmed(table: Table) -> Table:
    """Drop the empty columns around a matrix, and supply the corner that R leaves out."""
    used = [
        position
        for position, title in enumerate(table.header)
        if title or not table.glance(position).blank.all()
    ]
    header = tuple(table.header[position] for position in used)
    if header and header[0] and not header[-1]:
        header = ("", *header[:-1])
    return replace(table, header=header, cells=table.cells.iloc[:, used])


def _match(table: Table, names: np.ndarray, top: list[str]) -> list[int]:
    """The position of each row's own column."""
    unused = {key: position for position, key in enumerate(top, start=1)}
    positions = []
    for row, name in enumerate(names):
        if name_key(name) not in unused:
            raise InputError(
                f"{table.where(row)}: {quote(name)} has no column of its own in the matrix. "
                "Give the rows and the columns the same names, once each."
            )
        positions.append(unused.pop(name_key(name)))
    if spare := set(range(1, len(table.header))) - set(positions):
        raise InputError(
            f"{table.name}: column {quote(table.header[min(spare)])} has no row of its own in "
            "the matrix. Add the row, or remove the column."
        )
    return positions


def _merge_halves(table: Table, names: np.ndarray, cells: np.ndarray, average: bool) -> np.ndarray:
    """Each pair's outcome in one half only."""
    differs = np.triu(np.abs(cells - cells.T) > 1e-9 * np.abs(cells))
    if differs.any() and not average:
        faults = (
            f"{table.where(row)}: {quote(names[row])} with {quote(names[column])} is "
            f"{cells[row, column]:g}, but {cells[column, row]:g} the other way round."
            for row, column in np.argwhere(differs)
        )
        raise refusal(
            faults,
            int(differs.sum()),
            *("Make the halves agree, take their mean with ", Option("average", True)),
            *(", or use ", Option("ordered", True), " if the order in a pair matters."),
        )
    cells = np.where(differs, (cells + cells.T) / 2, cells)
    return np.where(np.tril(~np.isnan(cells.T), -1), np.nan, cells)
