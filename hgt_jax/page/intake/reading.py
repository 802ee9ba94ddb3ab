"""A pasted list or a dropped file: how it reads with the user's choices, and taking it in."""

import contextlib
import dataclasses
import re
import statistics
from collections.abc import Mapping
from typing import Any

import pandas as pd

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.page import wording
from hgt_jax.page.changes.people import put_people, roster_table, start_study
from hgt_jax.page.changes.rounds import put_rounds
from hgt_jax.page.store.change import Change
from hgt_jax.page.store.contents import Contents
from hgt_jax.page.store.rounds import SavedRound, Team, rounds_of

PASTED = "Pasted text"
ENCODINGS = {
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp932": "Japanese",
    "gb18030": "Chinese, simplified",
    "big5": "Chinese, traditional",
    "cp949": "Korean",
}

_NAMED = ("batch", "task", "team", "sheet", "encoding", "decimal", "date_order", "grades")
# The table of what was read, and the line above it, say this better than a notice does.
_SHOWN_ANYWAY = re.compile("has no heading, so each|: the names are read from")
_TICKED = ("no_header", "average", "singles")


@dataclasses.dataclass
class Intake:
    """How an upload reads. It holds people, or rounds, or a problem."""

    upload: tables.Upload
    kind: str  # "people" or "results"
    choices: Mapping[str, Any]  # the values of the form that chooses columns
    sheets: list[str] = dataclasses.field(default_factory=list)
    titles: list[str] = dataclasses.field(default_factory=list)  # the columns to choose from
    header: list[str] = dataclasses.field(default_factory=list)  # of the rows to show
    rows: list[list[str]] = dataclasses.field(default_factory=list)
    notices: list[str] = dataclasses.field(default_factory=list)
    problem: str = ""
    ways_out: dict[str, Any] = dataclasses.field(default_factory=dict)  # that the problem offers
    people: pd.DataFrame | None = None
    rounds: list[SavedRound] = dataclasses.field(default_factory=list)
    names: tuple[str, ...] = ()  # the columns that were read as names
    members: tuple[str, ...] = ()  # the columns that were read as members


def read_upload(study: Contents, upload: tables.Upload, choices: Mapping[str, Any]) -> Intake:
    """Read it as the user chose. Before any choice, give the likeliest way that works."""
    if choices.get("kind"):
        return _read(study, upload, "people" if choices["kind"] == "people" else "results", choices)
    people = _read(study, upload, "people", {})
    headers = {title.lower().replace(" ", "_") for title in people.titles}
    if people.problem or study.people or "outcome" in headers:
        results = _read(study, upload, "results", {"task": "task"} if "task" in headers else {})
        is_near = any(map(results.ways_out.get, ("members", "team", "average")))
        if not results.problem or headers & {"agent_a", "outcome"} or (is_near and people.problem):
            return results
    if "no_header" in people.ways_out and not _has_heading(upload):
        bare = _read(study, upload, "people", {"no_header": True})
        return people if bare.problem else bare
    return people


def take_in(change: Change, reading: Intake) -> None:
    if reading.problem:
        raise InputError(reading.problem)
    upload = reading.upload
    change.keep("pasted.txt" if upload.name == PASTED else upload.name, upload.data)
    if reading.people is not None:
        return put_people(change, reading.people)
    study = change.study
    if not study.people:
        sizes = [len(team.members) for round in reading.rounds for team in round.teams]
        start_study(change, max(statistics.mode(sizes), 2))
        put_people(change, pd.DataFrame({"agent": reading.rounds[0].results.names}))
    if grades := reading.choices.get("grades"):
        scale = study.layout.grade_points() | tables.Layout(grades=grades).grade_points()
        change.set("grades", ", ".join(f"{grade}={worth:g}" for grade, worth in scale.items()))
    changed, added = _place(study, reading.rounds)
    changed |= {len(study.rounds) + n: round.teams for n, round in enumerate(added, start=1)}
    put_rounds(change, changed, _labels(study, added))


def _read(study: Contents, upload: tables.Upload, kind: str, choices: Mapping[str, Any]) -> Intake:
    reading = Intake(upload, kind, choices, members=tuple(choices.get("members", ())))
    given = {name: choices[name] for name in _NAMED if choices.get(name)}
    given |= {name: True for name in _TICKED if choices.get(name)}
    with wording.notices(study.root) as notices:
        try:
            layout = tables.Layout(
                agent=[choices.get("agent", ""), choices.get("surname", "")],
                outcome=[choices.get("outcome", ""), choices.get("second_outcome", "")],
                members=reading.members,
                **given,
            )
            _look(reading, layout)
            (_read_people if kind == "people" else _read_rounds)(study, reading, layout)
        except InputError as error:
            reading.problem = wording.worded(error.message, study.root)
            reading.ways_out = dict(error.message.options)
    reading.notices += [notice for notice in notices if not _SHOWN_ANYWAY.search(notice)]
    return reading


def _look(reading: Intake, layout: tables.Layout) -> None:
    """Fill in the file as it stands, to choose from even if it cannot be read."""
    sheets = tables.preview(reading.upload, dataclasses.replace(layout, sheet=()))
    shown = next((sheet for sheet in sheets if sheet.sheet in layout.sheet), sheets[0])
    reading.sheets = [sheet.sheet for sheet in sheets if sheet.sheet]
    reading.header, reading.rows = list(shown.header), shown.rows
    reading.titles = list(dict.fromkeys(filter(None, shown.header)))


def _read_people(study: Contents, reading: Intake, layout: tables.Layout) -> None:
    roster = tables.read_roster(reading.upload, layout)
    reading.names = tuple(roster.readings[0].columns["agent"])
    reading.people = table = roster_table(roster)
    reading.titles = list(filter(None, roster.readings[0].header))
    reading.header, reading.rows = ["Name", *table.columns[1:]], table.to_numpy().tolist()
    if study.rounds and set(roster.names).isdisjoint(study.results.names):
        reading.notices.append(
            "None of these names is in the rounds so far. For another class, start hgt serve "
            "with another folder."
        )


def _read_rounds(study: Contents, reading: Intake, layout: tables.Layout) -> None:
    layout = dataclasses.replace(
        layout, trials=study.layout.trials, grades=layout.grades or study.layout.grades
    )
    results = study.read_results([reading.upload], layout, study.roster)
    if not results.batches:
        raise InputError(f"{reading.upload.name} holds no teams.")
    reading.rounds = rounds_of(results, [reading.upload], layout)
    reading.titles = list(filter(None, results.readings[0].header))
    reading.members = tuple(results.readings[0].columns.get("members", ()))
    reading.header = ["Round", "Members", *["Task"] * bool(results.tasks), "Outcome"]
    reading.rows = [
        [round.label, ", ".join(filter(None, team.members))]
        + [team.task] * bool(results.tasks)
        + [team.cells.get("outcome", "")]
        for round in reading.rounds
        for team in round.teams
    ]
    changed, added = _place(study, reading.rounds)
    if study.rounds and (labels := _labels(study, added)) != [round.label for round in added]:
        reading.notices.append(f"They will follow the rounds so far, as {', '.join(labels)}.")
    for number in changed:
        reading.notices.append(
            f"These are the teams of {study.round(number).title}, so it gets these outcomes in "
            "place of any that it has."
        )


def _place(
    study: Contents, rounds: list[SavedRound]
) -> tuple[dict[int, list[Team]], list[SavedRound]]:
    """The study's own rounds that come back with outcomes, by number; and the others."""

    def lineup(round: SavedRound) -> set[frozenset[str]]:
        return {team.identity[0] for team in round.teams}

    changed, added = {}, []
    for round in rounds:
        same = [
            number
            for number, own in enumerate(study.rounds, start=1)
            if (own.label == round.label or not round.is_labelled) and lineup(own) == lineup(round)
        ]
        if not same:
            added.append(round)
            continue
        given = {team.identity[0]: team.cells.get("outcome") for team in round.teams}
        changed[same[-1]] = [
            team._replace(cells=team.cells | {"outcome": outcome})
            if (outcome := given[team.identity[0]])
            else team
            for team in study.round(same[-1]).teams
        ]
    return changed, added


def _labels(study: Contents, added: list[SavedRound]) -> list[str]:
    """The rounds' own labels, unless the study has one of them already."""
    taken = {round.label for round in study.rounds}
    if all(round.is_labelled and round.label not in taken for round in added):
        return [round.label for round in added]
    return study.results.next_batches(len(added))


def _has_heading(upload: tables.Upload) -> bool:
    """Whether the first line has only words above a column of numbers."""
    with contextlib.suppress(InputError):
        [table] = tables.preview(upload, tables.Layout(no_header=True), rows=2)
        numeric = [[cell[:1].isdigit() for cell in row] for row in table.rows]
        return len(numeric) > 1 and not any(numeric[0]) and any(numeric[1])
    return False
