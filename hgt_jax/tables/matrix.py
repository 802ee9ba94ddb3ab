"""A square matrix of outcomes, with the same names down its side and along its top."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.numerals import read_numbers
from hgt_jax.tables.table import Table
from hgt_jax.tables.text import name_key, notify, quote, tidy


def unfold_matrix(table: Table, layout: Layout, ordered: bool) -> Table | None:
    """The filled cells as a list of pairs, or None if the table is no matrix."""
    table = _trimmed(table)
    if len(table) < 2 or len(table.header) < 3:
        return None
    side = table.column(0)
    keys = [name_key(value) for value in side.values]
    top = [name_key(title) for title in table.header[1:]]
    corner = name_key(table.header[0])  # a name there is the first row of a list with no header
    if 2 * len(set(keys) & set(top)) <= len(top) or (corner and corner in keys):
        return None
    names = np.array(side.values, dtype=object)[side.codes]
    positions = _match(table, names, top)
    size = len(names)
    cells = table.cells.iloc[:, positions].to_numpy(dtype=object, copy=True)
    if any(tidy(cell).strip("0.,-–—xX") not in ("", "nan", "NA") for cell in cells.diagonal()):
        notify(f"{table.name}: the diagonal is ignored, as no agent is paired with itself.")
    np.fill_diagonal(cells, "")
    flat = pd.Series(cells.ravel(), dtype=object)
    column = table.gather("outcome", flat, lambda cell: table.where(cell // size))
    outcomes = read_numbers(table, column, layout).reshape(size, size)
    filled = ~np.isnan(outcomes)
    if not ordered:
        _check_symmetry(table, names, outcomes)
        filled &= ~np.tril(filled.T)
    first, second = np.nonzero(filled)
    pairs = pd.DataFrame(
        {0: names[first], 1: names[second], 2: outcomes[filled]}, index=table.cells.index[first]
    )
    return Table(table.name, ("agent_a", "agent_b", "outcome"), pairs, table.unit)


def _trimmed(table: Table) -> Table:
    """Drop the empty columns around a matrix, and supply the corner that R leaves out."""
    used = [
        position
        for position, title in enumerate(table.header)
        if title or any(map(tidy, table.column(position).values))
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


def _check_symmetry(table: Table, names: np.ndarray, outcomes: np.ndarray) -> None:
    differs = np.abs(outcomes - outcomes.T) > 1e-9 * np.abs(outcomes)
    if differs.any():
        row, column = divmod(int(differs.argmax()), len(names))
        raise InputError(
            f"{table.where(row)}: {quote(names[row])} with {quote(names[column])} is "
            f"{outcomes[row, column]:g}, but {outcomes[column, row]:g} the other way round. "
            "Make them agree, leave one half of the matrix empty, or use --ordered."
        )
