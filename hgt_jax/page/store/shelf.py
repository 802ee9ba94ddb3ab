"""What was typed but cannot count yet. It waits in a plain file until the user deals with it."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.page.store.teams import Team, as_csv, names_in, seat_of

SHELF_FILE = "set-aside.csv"
GRADES = "grades"  # the column of an entry that is a scale of letter grades

_COLUMNS = ("batch", "typed", "reason", "column", "person", "team-mate", "task", "repeat")


class TypedCell(NamedTuple):
    """The text of one cell. It knows its team by the members, since rows may move."""

    round: str  # the label
    members: tuple[str, ...]
    task: str
    seat: str
    column: str
    typed: str
    repeat: int = 0  # how many teams of the very same members stand before this one
    reason: str = ""  # why it does not count

    @property
    def cell(self) -> tuple[object, ...]:
        """Equal for entries that were typed into the same cell."""
        team = () if self.seat else (frozenset(self.members), self.repeat)
        return self.round, self.seat, self.column, *team


class Finder:
    """Tells which of a round's teams an entry belongs to."""

    def __init__(self, teams: Sequence[Team], kind: str) -> None:
        self._teams = teams
        self._places: dict[tuple[str, frozenset[str]], list[int]] = {}
        for place, team in enumerate(teams):
            for seat in team.seats(kind):
                self._places.setdefault(self._key(seat, team.members), []).append(place)

    def place(self, entry: TypedCell) -> int | None:
        places = self._places.get(self._key(entry.seat, entry.members), [])
        return places[entry.repeat] if entry.repeat < len(places) else None

    def entry(self, label: str, place: int, seat: str, column: str) -> TypedCell:
        """What a cell holds now."""
        team = self._teams[place]
        repeat = self._places.get(self._key(seat, team.members), [place]).index(place)
        members = tuple(filter(None, team.members))
        return TypedCell(label, members, team.task, seat, column, team.text(seat, column), repeat)

    @staticmethod
    def _key(seat: str, members: Sequence[str]) -> tuple[str, frozenset[str]]:
        """A person's own outcome follows them into any team."""
        return seat, frozenset(() if seat else filter(None, members))


def read_shelf(root: Path) -> list[TypedCell]:
    path = root / SHELF_FILE
    if not path.is_file() or path.is_symlink():
        return []
    table = tables.preview(path, rows=None)[0]
    if table.header[: len(_COLUMNS)] != _COLUMNS:
        raise InputError(f"{SHELF_FILE} is not as the page wrote it. Give it another name.")
    return [
        TypedCell(
            label,
            tuple(filter(None, members)),
            task,
            seat_of([person, mate]),
            column,
            typed,
            int(repeat) if repeat.isdecimal() else 0,
            reason,
        )
        for label, typed, reason, column, person, mate, task, repeat, *members in table.rows
    ]


def as_file(entries: Sequence[TypedCell]) -> bytes | None:
    if not entries:
        return None
    titles = [*_COLUMNS, *tables.member_titles(max(len(entry.members) for entry in entries))]

    def row(entry: TypedCell) -> dict[str, object]:
        person, mate, *_ = *names_in(entry.seat), "", ""
        cells = entry.round, entry.typed, entry.reason, entry.column, person, mate, entry.task
        return dict(itertools.zip_longest(titles, [*cells, entry.repeat or "", *entry.members]))

    return as_csv(list(map(row, entries)), titles)
