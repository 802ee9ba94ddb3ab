"""What several tables say of each team besides its members: batch, task, arm and covariates."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.tables.cells.covariates import column_or_gaps, read_covariate
from hgt_jax.tables.cells.labels import read_labels
from hgt_jax.tables.cells.text import quote
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.notices import Faults, notify
from hgt_jax.tables.results.batches import Batch, identify
from hgt_jax.tables.results.lineup import Lineup
from hgt_jax.tables.table import Table

ARMS = "chosen", "random"
_DEFAULT_SHEET = re.compile(r"(?:sheet|tabelle|feuil|hoja|blad|foglio) ?\d+", re.IGNORECASE)


def read_covariates(
    lineups: Sequence[Lineup], titles: Sequence[str], layout: Layout
) -> pd.DataFrame:
    """The named columns for all teams, end to end. A table that lacks one has gaps there."""
    tables, columns = [lineup.table for lineup in lineups], {}
    for title in titles:
        cells = read_covariate(tables, title, layout)
        average = layout.average if cells.dtype.kind == "f" else None
        columns[title] = _per_team(lineups, cells, title, average)
    teams = sum(len(lineup.where.lines) for lineup in lineups)
    return pd.DataFrame(columns, index=pd.RangeIndex(teams))


def read_task_names(
    lineups: Sequence[Lineup], layout: Layout, known: Sequence[str]
) -> tuple[tuple[str, ...], np.ndarray | None]:
    """The tasks, the known ones first, and each team's: -1 if it has none. None without tasks."""
    if not layout.task:
        return tuple(known), None
    columns = [column_or_gaps(lineup.table, *layout.headers("task")) for lineup in lineups]
    tasks = read_labels(columns, known=known)
    if not len(tasks.categories):
        return (), None
    codes = _per_team(lineups, pd.Series(tasks), layout.task).cat.codes.to_numpy(int)
    return tuple(tasks.categories), codes


def read_arms(lineups: Sequence[Lineup]) -> np.ndarray | None:
    """Each team's arm, NaN if it has none. None unless a column "arm" holds one of `ARMS`."""
    if not any(lineup.table.has("arm") for lineup in lineups):
        return None
    columns = [column_or_gaps(lineup.table, "arm") for lineup in lineups]
    texts = [np.array([text.casefold() for text in column.texts], object) for column in columns]
    if not any(np.isin(each, ARMS).any() for each in texts):
        return None
    for column, each in zip(columns, texts, strict=True):
        for value in np.flatnonzero(~np.isin(each, (*ARMS, "")))[:1].tolist():
            notify(
                f"{column.place(value)}: the arm {quote(column.texts[value])} is neither "
                '"chosen" nor "random", so the trial leaves that team out. Mend it.'
            )
    cells = pd.Series(np.concatenate([t[c.codes] for c, t in zip(columns, texts, strict=True)]))
    return _per_team(lineups, cells.where(cells.isin(ARMS)), "arm").to_numpy(
        object, na_value=np.nan
    )


def _per_team(
    lineups: Sequence[Lineup], cells: pd.Series, title: str, average: bool | None = None
) -> pd.Series:
    ends = np.cumsum([len(lineup.table) for lineup in lineups])
    parts = [
        lineup.per_team(cells.iloc[end - len(lineup.table) : end], title, average)
        for lineup, end in zip(lineups, ends, strict=True)
    ]
    return pd.concat(parts, ignore_index=True) if parts else cells


def read_batches(
    lineups: Sequence[Lineup], layout: Layout
) -> tuple[list[Batch], np.ndarray, set[int]]:
    """The batches as they are met, each team's, and the tables whose sheet's title is theirs."""
    tables = [lineup.table for lineup in lineups]
    columns = [table.get(*layout.headers("batch")) for table in tables]
    columns = [column if column and any(column.texts) else None for column in columns]
    places: dict[str, str] = {}
    faults = Faults()
    for column in columns:
        if column is None:
            continue
        if column.blank.any():
            faults.add(
                InputError(
                    f"{column.where(np.flatnonzero(column.blank))}: {column.title} is empty, while "
                    "other rows have one. Fill it in on every row."
                )
            )
        first_rows = pd.Series(column.codes).drop_duplicates().sort_values().index
        for text, row in zip(column.texts, first_rows, strict=True):
            places.setdefault(text, column.where(row))
    faults.raise_any()
    titled = _titled_sheets({i: t for i, t in enumerate(tables) if not columns[i]}, layout)
    places |= {title: tables[file].name for file, title in titled.items()}
    meanings = identify(places, layout.date_order)

    indices: dict[Batch, int] = {}
    codes = [np.zeros(0, np.int32)]
    for file, (lineup, column) in enumerate(zip(lineups, columns, strict=True)):
        whole = meanings[titled[file]] if file in titled else Batch("file", file, tables[file].name)
        own = [meanings[text] for text in column.texts] if column else [whole]
        rows = column.codes if column else np.zeros(len(tables[file]), np.int8)
        numbers = np.array([indices.setdefault(batch, len(indices)) for batch in own], np.int32)
        codes.append(numbers[rows[lineup.first_rows]])
    return list(indices), np.concatenate(codes), set(titled)


def _titled_sheets(tables: dict[int, Table], layout: Layout) -> dict[int, str]:
    """The titles of the sheets, if these tell their order, as "Week 1" and "Week 2" do."""
    titles = {file: table.sheet for file, table in tables.items() if table.sheet}
    if any(map(_DEFAULT_SHEET.fullmatch, titles.values())):
        return {}
    meanings = identify({title: tables[f].name for f, title in titles.items()}, layout.date_order)
    are_alike = len({batch.kind for batch in meanings.values()}) == 1
    return titles if are_alike and len(set(meanings.values())) == len(meanings) else {}
