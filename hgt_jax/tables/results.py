"""Results files: who was paired with whom, when, and with what outcome."""

import os
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.tables.batches import Batch, identify, name_batches, put_in_order
from hgt_jax.tables.covariates import read_covariates
from hgt_jax.tables.layout import DEFAULT_LAYOUT, PAIR_ROLES, Layout, Source
from hgt_jax.tables.limits import MAX_ROWS, check_size
from hgt_jax.tables.matrix import unfold_matrix
from hgt_jax.tables.names import Directory
from hgt_jax.tables.numerals import read_numbers
from hgt_jax.tables.repeats import find_repeats
from hgt_jax.tables.sources import load
from hgt_jax.tables.table import Table
from hgt_jax.tables.text import quote, tidy

_COLUMNS = {"agent_a": int, "agent_b": int, "outcome": float, "trials": float, "batch": int}
_ORIGIN = {"file": int, "line": int}


class Results(NamedTuple):
    """All the results of a study, sorted by batch and otherwise in the order given."""

    rows: pd.DataFrame  # agent_a, agent_b, outcome (NaN: not known yet), trials, batch (from 0)
    covariates: pd.DataFrame
    batches: tuple[str, ...]
    next_batch: str
    files: tuple[str, ...] = ()  # each as a message begins: "week3.csv, line"
    origins: np.ndarray = np.empty((0, 2), int)  # each row's file and line

    def where(self, row: int) -> str:
        """Where a row came from, such as "week3.csv, line 14"."""
        file, line = self.origins[row]
        return f"{self.files[file]} {line}"


def read_results(
    sources: Sequence[Source],
    layout: Layout = DEFAULT_LAYOUT,
    *,
    covariates: Sequence[str] = (),
    roster: Sequence[str] = (),
    ordered: bool = False,
) -> Results:
    """Read lists of pairs and square matrices into one table.

    Args:
        sources: Files, DataFrames or graphs. Each that has no batch column is one batch.
        layout: How to read them.
        covariates: Further columns to keep, each of which some source must have.
        roster: Names whose spelling wins, and whose near misses are flagged.
        ordered: Whether A with B is another pair than B with A, as in the halves of a matrix.
    """
    if isinstance(sources, str | os.PathLike | pd.DataFrame):
        sources = [sources]
    tables: list[Table] = []
    for number, source in enumerate(sources, start=1):
        table = load(source, PAIR_ROLES, layout, f" {number}" if len(sources) > 1 else "")
        if any(table.find(*layout.headers(role)) is None for role in PAIR_ROLES):
            pairs = unfold_matrix(table, layout, ordered)
            table = table if pairs is None else pairs
        tables.append(table)
        check_size("The results", sum(map(len, tables)), MAX_ROWS, "rows")
    _check_named_columns(tables, layout, covariates)

    directory = Directory(roster)
    parts = [_read_rows(table, layout, directory) for table in tables]
    batches, codes = _read_batches(tables, layout)
    parts = [part.assign(batch=codes[file], file=file) for file, part in enumerate(parts)]
    dtypes = _COLUMNS | _ORIGIN
    rows = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=list(dtypes))
    rows = rows.astype(dtypes)
    further = read_covariates(tables, covariates, layout)
    directory.report_variants()
    directory.report_near_misses()

    rows = rows[~find_repeats(rows, batches, [table.name for table in tables], ordered)]
    timeline = put_in_order([batches[code] for code in rows["batch"].unique()])
    position = {batch: index for index, batch in enumerate(timeline)}
    positions = np.array([position.get(batch, -1) for batch in batches], dtype=int)
    rows = rows.assign(batch=positions[rows["batch"]]).sort_values("batch", kind="stable")
    names = pd.Series(directory.names, dtype=str).array
    rows = rows.assign(**{role: names.take(rows[role].to_numpy()) for role in PAIR_ROLES})
    return Results(
        rows[list(_COLUMNS)].reset_index(drop=True),
        further.iloc[rows.index].reset_index(drop=True),
        *name_batches(timeline),
        files=tuple(f"{table.name}, {table.unit}" for table in tables),
        origins=rows[list(_ORIGIN)].to_numpy(),
    )


def _check_named_columns(
    tables: Sequence[Table], layout: Layout, covariates: Sequence[str]
) -> None:
    """A column that an option names may be missing from some files, but not from all."""
    for title in (layout.outcome, layout.batch, layout.trials, *covariates):
        if title and tables and all(table.find(title) is None for table in tables):
            raise tables[0].lacks(title)


def _read_rows(table: Table, layout: Layout, directory: Directory) -> pd.DataFrame:
    first, second = directory.enter_pairs(*(table.require(role, layout) for role in PAIR_ROLES))
    outcomes = read_numbers(table, table.require("outcome", layout), layout)
    return pd.DataFrame(
        {
            "agent_a": first,
            "agent_b": second,
            "outcome": outcomes,
            "trials": _read_trials(table, layout, known=~np.isnan(outcomes)),
            "line": table.cells.index.to_numpy(),
        }
    )


def _read_trials(table: Table, layout: Layout, known: np.ndarray) -> np.ndarray:
    column = table.get(layout.trials) if layout.trials else None
    if column is None:
        if layout.trials and known.any():
            raise table.lacks(layout.trials, "Add it, with the number of trials of each row.")
        return np.ones(len(table))
    trials = read_numbers(table, column, layout)
    valid = (trials >= 1) & (trials == trials.round())
    if (known & ~valid).any():
        row = int(np.argmax(known & ~valid))
        raise InputError(
            f"{table.where(row)}: {column.title} {quote(column.values[column.codes[row]])} is not "
            "a whole number of 1 or more. Mend it, or leave the outcome empty."
        )
    return np.where(valid, trials, 1.0)


def _read_batches(tables: Sequence[Table], layout: Layout) -> tuple[list[Batch], list[np.ndarray]]:
    """All batches in the order met, and for each table its rows' indices into them."""
    columns = [table.get(*layout.headers("batch")) for table in tables]
    labels = [[tidy(value) for value in column.values] if column else [] for column in columns]
    places: dict[str, str] = {}
    for column, texts in zip(columns, labels, strict=True):
        if column and any(texts):
            _, first_rows = np.unique(column.codes, return_index=True)
            for text, row in zip(texts, first_rows, strict=True):
                if not text:
                    raise InputError(
                        f"{column.where(row)}: {column.title} is empty, while other rows have "
                        "one. Fill it in on every row."
                    )
                places.setdefault(text, column.where(row))
    meanings = identify(places, layout.date_order)
    indices: dict[Batch, int] = {}
    codes = []
    for file, (table, column, texts) in enumerate(zip(tables, columns, labels, strict=True)):
        if column and any(texts):
            own, rows = [meanings[text] for text in texts], column.codes
        else:
            own, rows = [Batch("file", file, table.name)], np.zeros(len(table), int)
        codes.append(np.array([indices.setdefault(batch, len(indices)) for batch in own])[rows])
    return list(indices), codes
