"""A team as the page shows and edits it, and the table that holds a round of them."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import pandas as pd

from hgt_jax import tables
from hgt_jax.members import MEMBER, RATING, TEAM

ESTIMATES = ("expected", "lower", "upper")  # columns that go stale when a team is changed
NAME_COLUMNS = {MEMBER: ("agent",), RATING: ("rater", "rated")}

# A seat says whose an outcome is: a member's name, a rater's and the rated's, or the team's.
WHOLE_TEAM = ""
_BETWEEN_NAMES = "\n"  # which no name holds


class Team(NamedTuple):
    members: list[str]  # "" is an empty place, which matters where places are roles
    task: str
    cells: dict[str, str]  # its outcome as it was typed, and any further columns
    own: Mapping[str, dict[str, str]] = {}  # the same by seat, where members have their own

    @property
    def identity(self) -> tuple[frozenset[str], str]:
        return frozenset(filter(None, self.members)), self.task

    @property
    def marks(self) -> dict[str, str]:
        """The outcomes that have been entered, by seat."""
        rows = {WHOLE_TEAM: self.cells, **self.own}
        return {seat: cells["outcome"] for seat, cells in rows.items() if cells.get("outcome")}

    def seats(self, kind: str) -> list[str]:
        """Those that take an outcome."""
        if kind == TEAM:
            return [WHOLE_TEAM]
        groups = itertools.permutations(filter(None, self.members), len(NAME_COLUMNS[kind]))
        return list(map(seat_of, groups))

    def text(self, seat: str, column: str) -> str:
        return (self.own.get(seat, {}) if seat else self.cells).get(column, "")

    def with_text(self, seat: str, column: str, text: str) -> Self:
        if seat == WHOLE_TEAM:
            return self._replace(cells=self.cells | {column: text})
        return self._replace(own={**self.own, seat: self.own.get(seat, {}) | {column: text}})


def seat_of(names: Sequence[str]) -> str:
    return _BETWEEN_NAMES.join(filter(None, names))


def names_in(seat: str) -> list[str]:
    return seat.split(_BETWEEN_NAMES) if seat else []


def as_table(teams: Sequence[Team], label: str | None = None, kind: str = TEAM) -> pd.DataFrame:
    """Teams in the columns that `hgt suggest` writes for this kind of outcome."""
    width = max((len(team.members) for team in teams), default=0)
    titles = tables.member_titles(width) if kind == TEAM else ["team", *NAME_COLUMNS[kind]]
    rows = []
    for number, team in enumerate(teams, start=1):
        for seat in team.seats(kind) or [seat_of(team.members)]:  # who is alone rates nobody
            who = team.members if kind == TEAM else [f"Team {number}", *names_in(seat)]
            cells = team.cells | team.own.get(seat, {}) | dict(zip(titles, who, strict=False))
            rows.append(cells | {"task": team.task} if team.task else cells)
    first = ["batch"] * (label is not None) + titles + ["task"] * any(t.task for t in teams)
    columns = dict.fromkeys([*first, *(title for row in rows for title in row), "outcome"])
    table = pd.DataFrame(rows, columns=list(columns), dtype=object)
    if label is not None:
        table["batch"] = label
    return table.astype(object).where(table.notna() & (table != ""), None)


def with_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """Numbers stored as numbers, for a format that tells them from text. Names stay text."""
    table = table.copy()
    names = [*tables.member_titles(table.shape[1]), *itertools.chain(*NAME_COLUMNS.values())]
    for title in table.columns.difference([*names, "task"]):
        numbers = pd.to_numeric(table[title], errors="coerce")
        if [as_cell(number) for number in numbers] == [as_cell(cell) for cell in table[title]]:
            table[title] = numbers
    return table


def as_csv(rows: Any, columns: Any) -> bytes:
    return tables.to_bytes(pd.DataFrame(rows, columns=columns, dtype=object), ".csv")


def as_cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.15g}" if isinstance(value, float) and math.isfinite(value) else str(value)


def without_trailing_gaps(members: list[str]) -> list[str]:
    while members and not members[-1]:
        members.pop()
    return members
