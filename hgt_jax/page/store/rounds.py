"""Rounds of teams, as the page shows and edits them, and as the tables that hold them."""

import dataclasses
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hgt_jax import tables
from hgt_jax.page.store.folder import is_inside
from hgt_jax.runtime.caching import cached_property

ESTIMATES = ("expected", "lower", "upper")  # columns that go stale when a team is changed

_REWRITABLE = (".csv", ".tsv", ".xlsx", ".parquet")


class Team(NamedTuple):
    """One row of a round."""

    members: list[str]  # "" is an empty place, which matters where places are roles
    task: str
    cells: dict[str, str]  # the outcome as it was typed, and any further columns

    @property
    def identity(self) -> tuple[frozenset[str], str]:
        return frozenset(filter(None, self.members)), self.task


@dataclasses.dataclass(frozen=True, eq=False)
class SavedRound:
    """One batch of some results. Its teams are gathered only when they are asked for."""

    label: str
    results: tables.Results
    rows: np.ndarray  # of the results
    sources: Sequence[Any]  # those that the results were read from
    layout: tables.Layout

    @property
    def title(self) -> str:
        return f"Round {self.label}" if self.label.isdecimal() else self.label

    @property
    def readings(self) -> list[tables.Reading]:
        origins = np.unique(self.results.origins[self.rows, 0])
        return [self.results.readings[origin] for origin in origins]

    @property
    def files(self) -> list[str]:
        return list(dict.fromkeys(self.sources[reading.source] for reading in self.readings))

    @property
    def is_labelled(self) -> bool:
        """Whether a column gives the label, rather than the file's place among the others."""
        return all(reading.columns.get("batch") for reading in self.readings)

    @property
    def lacks_outcomes(self) -> bool:
        return bool(np.isnan(self.results.outcome[self.rows]).any())

    @cached_property
    def teams(self) -> list[Team]:
        results = self.results
        names = np.array([*results.names, ""], object)  # an empty place is numbered -1
        tasks = ["" if task == tables.NO_TASK else task for task in results.tasks] or [""]
        typed = self._as_typed
        return [
            Team(
                without_trailing_gaps(names[results.members[row]].tolist()),
                tasks[results.task[row]],
                self._as_read(row) if typed is None else typed[results.origins[row, 1]],
            )
            for row in self.rows
        ]

    def own_file(self, root: Path) -> str | None:
        """The file's name, if it holds this round alone and can be rewritten with nothing lost."""
        if not len(self.rows) or self._as_typed is None:
            return None
        path = Path(self.files[0])
        if path.suffix.lower() not in _REWRITABLE or not is_inside(root, path):
            return None
        return path.resolve().relative_to(root).as_posix()

    @cached_property
    def _as_typed(self) -> dict[int, dict[str, str]] | None:
        """The further cells of each line, if the round is all of one table with usual headers."""
        if len(self.readings) != 1:
            return None
        [reading] = self.readings
        header, members = reading.header, reading.columns.get("members", ())
        if (
            reading.rows != len(self.rows)
            or reading.skipped
            or list(members) != tables.member_titles(len(members))
            or any(
                set(reading.columns.get(role, ())) - {role} for role in ("batch", "outcome", "task")
            )
            or len(set(filter(None, header))) != len(header)
        ):
            return None
        sheets = tables.preview(
            self.sources[reading.source], dataclasses.replace(self.layout, sheet=()), rows=None
        )
        if len(sheets) != 1 or sheets[0].sheet or sheets[0].header != header:
            return None
        used = {*members, "batch", *reading.columns.get("task", ())}
        return {
            line: {
                title: cell for title, cell in zip(header, row, strict=True) if title not in used
            }
            for line, row in zip(sheets[0].lines, sheets[0].rows, strict=True)
        }

    def _as_read(self, row: int) -> dict[str, str]:
        values = {"outcome": self.results.outcome[row]}
        if self.layout.trials:
            values[self.layout.trials] = self.results.trials[row]
        values |= {title: column.iloc[row] for title, column in self.results.covariates.items()}
        return {title: as_cell(value) for title, value in values.items()}


def rounds_of(
    results: tables.Results, sources: Sequence[Any], layout: tables.Layout
) -> list[SavedRound]:
    return [
        SavedRound(label, results, np.flatnonzero(results.batch == batch), sources, layout)
        for batch, label in enumerate(results.batches)
    ]


def as_table(teams: Sequence[Team], label: str | None = None) -> pd.DataFrame:
    """Teams in the columns that `hgt suggest` writes."""
    titles = tables.member_titles(max((len(team.members) for team in teams), default=0))
    table = pd.DataFrame([team.members for team in teams], dtype=object)
    table = table.reindex(columns=range(len(titles))).set_axis(titles, axis=1)
    if label is not None:
        table.insert(0, "batch", label)
    if any(team.task for team in teams):
        table["task"] = [team.task for team in teams]
    for title in dict.fromkeys([*(title for team in teams for title in team.cells), "outcome"]):
        if title not in table:
            table[title] = [team.cells.get(title, "") for team in teams]
    return table.astype(object).where(table.notna() & (table != ""), None)


def with_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """Numbers stored as numbers, for a format that tells them from text. Names stay text."""
    table = table.copy()
    for title in table.columns.difference([*tables.member_titles(table.shape[1]), "task"]):
        numbers = pd.to_numeric(table[title], errors="coerce")
        if [as_cell(number) for number in numbers] == [as_cell(cell) for cell in table[title]]:
            table[title] = numbers
    return table


def as_cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.15g}" if isinstance(value, float) and math.isfinite(value) else str(value)


def without_trailing_gaps(members: list[str]) -> list[str]:
    while members and not members[-1]:
        members.pop()
    return members
