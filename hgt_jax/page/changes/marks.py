"""Outcomes as they are typed. Each goes into its cell, or else onto the shelf, and none is lost."""

import dataclasses
import re
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from hgt_jax.errors import InputError
from hgt_jax.members import MEMBER, TEAM
from hgt_jax.page import wording
from hgt_jax.page.changes.round_files import check_outcomes, put_rounds
from hgt_jax.page.store.change import Change
from hgt_jax.page.store.contents import Contents
from hgt_jax.page.store.shelf import GRADES, Finder, TypedCell
from hgt_jax.page.store.teams import Team

Cell = tuple[int, str, str]  # a team's place in its round, a seat and a column

_NO_ROUND = "Its round is no longer there."
_NO_TEAM = "Its team was changed meanwhile."
_CLASH = "Another outcome was saved here meanwhile."
_OTHER_KIND = "The study now takes another kind of outcome."
_PLACE = re.compile(r"^round, lines? [\d, ]+: ", re.MULTILINE)


class Typing(NamedTuple):
    entry: TypedCell
    replaces: Collection[str]  # the texts that the typist has seen in that cell


def columns_of(study: Contents) -> dict[str, str]:
    """The columns that are typed in, with their labels."""
    return {"outcome": "Outcome"} | ({study.layout.trials: "Trials"} if study.layout.trials else {})


def scale_of(study: Contents) -> str:
    return ", ".join(f"{grade}={worth:g}" for grade, worth in study.layout.grade_points().items())


def waiting_in(
    shelf: Sequence[TypedCell], label: str, teams: Sequence[Team], kind: str
) -> dict[Cell, TypedCell]:
    """The entries on the shelf whose cells are there and empty. The screen shows them in place."""
    finder = Finder(teams, kind)
    places = ((finder.place(entry), entry) for entry in shelf if entry.round == label)
    return {
        (place, entry.seat, entry.column): entry
        for place, entry in places
        if place is not None and not teams[place].text(entry.seat, entry.column)
    }


def put_marks(change: Change, typings: Sequence[Typing], refusal: str = "") -> None:
    """Place these, and whatever on the shelf fits by now. With a `refusal`, only set them aside."""
    study, changed = change.study, {}
    labels = {round.label for round in study.rounds}
    for entry, replaces in typings:
        if entry.round not in labels:
            _set_aside(change, entry, replaces, _NO_ROUND)
    touched = {entry.round for entry in (*change.shelf, *(each.entry for each in typings))}
    for number, round in enumerate(study.rounds, start=1):
        if round.label in touched:
            own = [each for each in typings if each.entry.round == round.label]
            teams = _entered(change, round.label, list(round.teams), own, refusal)
            if _filled_cells(teams) != _filled_cells(round.teams):
                changed[number] = teams
            change.label = f"typing outcomes of {round.title}" if own else change.label
    if changed:
        put_rounds(change, changed)
    if len(typings) == 1:
        [(entry, _)] = typings
        change.subject = repr((entry.round, entry.seat, entry.column, sorted(entry.members)))


def put_scale(change: Change, grades: str) -> None:
    """Set what letter grades are worth. A scale with which a round cannot be read is set aside."""
    study = change.study
    change.shelf = [entry for entry in change.shelf if entry.column != GRADES]
    change.label = "changing the letter grades"
    try:
        with wording.notices():
            layout = dataclasses.replace(study.layout, grades=grades or None)
            study.read_results(study.values.get("results", []), layout, study.roster)
    except InputError as error:
        reason = " ".join(wording.worded(error.message, study.root).split())
        change.shelf.append(TypedCell("", (), "", "", GRADES, grades, reason=reason))
    else:
        if grades != scale_of(study):
            change.set("grades", grades or None)


def in_kind(change: Change, kind: str) -> dict[int, list[Team]]:
    """Every round, to be written for another kind of outcome. Those so far are set aside."""
    study, rounds = change.study, {}
    if kind not in wording.KINDS:
        raise InputError("That kind of outcome is not known. Reload the page.")
    if kind != TEAM and any(map(change.get, ("ordered", "sides", "side_column", "likeness"))):
        raise InputError("A study with roles or sides takes one outcome for each team.")
    change.kind = kind
    change.set("individual", kind == MEMBER)
    for number, round in enumerate(study.rounds, start=1):
        finder = Finder(round.teams, study.results.kind)
        change.shelf += [
            finder.entry(round.label, place, seat, column)._replace(reason=_OTHER_KIND)
            for place, team in enumerate(round.teams)
            for seat in team.marks
            for column in columns_of(study)
        ]
        teams = [
            Team(*team[:2], {k: v for k, v in team.cells.items() if k not in columns_of(study)})
            for team in round.teams
        ]
        rounds[number] = _entered(change, round.label, teams, [], "")
    if study.has_outcomes:
        change.news.append("The outcomes so far are set aside. They return if you change back.")
    return rounds


def put_kind(change: Change, kind: str) -> None:
    if kind != change.kind:
        put_rounds(change, in_kind(change, kind))
        change.label = "changing the kind of outcome"


def _entered(
    change: Change, label: str, teams: list[Team], typings: Sequence[Typing], refusal: str
) -> list[Team]:
    finder, waiting = (
        Finder(teams, change.kind),
        waiting_in(change.shelf, label, teams, change.kind),
    )
    change.shelf = [entry for entry in change.shelf if entry not in waiting.values()]
    for entry, replaces in typings:
        if (place := finder.place(entry)) is None:
            _set_aside(change, entry, replaces, _NO_TEAM)
            continue
        cell = place, entry.seat, entry.column
        now = waiting[cell].typed if cell in waiting else teams[place].text(*cell[1:])
        if now not in (*replaces, entry.typed):
            _set_aside(change, entry, replaces, _CLASH)
            continue
        waiting[cell] = entry
        outcome = finder.entry(label, place, entry.seat, "outcome")
        waiting.setdefault((place, entry.seat, "outcome"), outcome)  # it needs its trials

    # What a cell held is replaced even by a slip, or "8" on the way to "8o" would count.
    for place, seat, column in waiting:
        teams[place] = teams[place].with_text(seat, column, "")

    def place_all(cells: Sequence[Cell]) -> None:
        if refusal:
            raise InputError(refusal)
        tried = list(teams)
        for place, seat, column in cells:
            tried[place] = tried[place].with_text(seat, column, waiting[place, seat, column].typed)
        check_outcomes(change, tried)
        teams[:] = tried

    cells = sorted((c for c in waiting if waiting[c].typed), key=lambda c: c[2] == "outcome")
    for cell, error in _refused(cells, place_all):
        cause, *rest = _PLACE.sub("", wording.worded(error.message, change.study.root)).split("\n")
        reason = " ".join(" ".join([cause, *rest[-1:]]).split())  # one example, and the way out
        change.shelf.append(waiting[cell]._replace(reason=reason[:1].upper() + reason[1:]))
    return teams


def _refused(
    cells: Sequence[Cell], place_all: Callable[[Sequence[Cell]], None]
) -> list[tuple[Cell, InputError]]:
    """Place all that can be, by halves, since a cell may be good only beside others like it."""
    try:
        if cells:
            place_all(cells)
    except InputError as error:
        if half := len(cells) // 2:
            return _refused(cells[:half], place_all) + _refused(cells[half:], place_all)
        return [(cells[0], error)]
    return []


def _set_aside(change: Change, entry: TypedCell, replaces: Collection[str], reason: str) -> None:
    outdated = {*replaces, entry.typed}
    change.shelf = [e for e in change.shelf if e.cell != entry.cell or e.typed not in outdated]
    if entry.typed:
        change.shelf.append(entry._replace(reason=reason))


def _filled_cells(teams: Sequence[Team]) -> set[tuple[int, str, str, str]]:
    return {
        (place, seat, column, text)
        for place, team in enumerate(teams)
        for seat, cells in {"": team.cells, **team.own}.items()
        for column, text in cells.items()
        if text
    }
