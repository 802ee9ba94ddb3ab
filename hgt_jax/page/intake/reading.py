"""Reading an upload as the user chose, or else in the likeliest way that works."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.members import MEMBER
from hgt_jax.messages import Message, Option
from hgt_jax.page import wording
from hgt_jax.page.changes.example import is_example
from hgt_jax.page.changes.roster import could_be_a_person
from hgt_jax.page.intake import guesses
from hgt_jax.page.intake.people import read_people, take_people
from hgt_jax.page.intake.rounds import read_rounds, take_rounds
from hgt_jax.page.intake.state import PASTED, PEOPLE, RESULTS, Intake, Query
from hgt_jax.page.store.change import Change
from hgt_jax.page.store.contents import Contents
from hgt_jax.tables.cells.text import name_key, quote
from hgt_jax.tables.layout import Excerpt

_NAMED = ("batch", "task", "sheet", "encoding", "decimal", "date_order", "grades")
_TICKED = ("no_header", "average", "singles", "individual")
# Of a choice with two controls.
_SECOND = {"agent": "surname", "outcome": "second_outcome", "team": "second_team"}
# The table of what was read, and the line above it, say this better than a notice does.
_SHOWN_ANYWAY = re.compile("has no header, so each|: the names are read from")
_LINES = re.compile(r"\b(?:lines?|rows?) (\d+(?:, \d+)*)")
_MOST_BUTTONS = 8  # for single lines


def read_upload(study: Contents, upload: tables.Upload, choices: Mapping[str, Any]) -> Intake:
    if choices.get("kind"):
        return _read(study, upload, PEOPLE if choices["kind"] == PEOPLE else RESULTS, choices)
    people = _read(study, upload, PEOPLE, choices)
    headers = {title.lower().replace(" ", "_") for title in people.titles}
    if people.problem or len(headers) > 1:
        usual = {"task": "task"} if "task" in headers else {}
        if study.results.kind == MEMBER and "agent_a" not in headers:
            usual["individual"] = "on"
        results = _read(study, upload, RESULTS, {**usual, **choices})
        is_near = any(
            map(results.ways_out.get, ("members", "team", "average", "individual", "grades"))
        )
        has_teams = bool(results.rounds) and (bool(results.outcome_kind) or bool(people.problem))
        if (
            has_teams
            or headers & {"agent_a", "outcome"}
            or (is_near and (people.problem or study.people))
        ):
            return results
    if "no_header" in people.ways_out:
        bare = _read(study, upload, PEOPLE, {**choices, "no_header": "on"})
        return people if bare.problem else bare
    return people


def replaces_example(study: Contents, reading: Intake) -> bool:
    """Whether it is of other people than the example's, who then make way for them."""
    names, known = set(map(name_key, reading.names)), set(map(name_key, study.people))
    return is_example(study) and 2 * len(names & known) <= len(names)


def take_in(change: Change, reading: Intake) -> None:
    if reading.problem:
        raise InputError(reading.problem.text)
    upload = reading.upload
    change.keep("pasted.txt" if upload.name == PASTED else upload.name, upload.data)
    (take_people if reading.kind == PEOPLE else take_rounds)(change, reading)


def _read(study: Contents, upload: tables.Upload, kind: str, choices: Mapping[str, Any]) -> Intake:
    reading = _try(study, Intake(upload, kind, dict(choices)))
    raw, lacks_names = reading.raw, reading.ways_out.get("agent", "") is None
    if (
        kind == PEOPLE
        and raw
        and lacks_names
        and not choices.get("agent")
        and guesses.has_heading(raw)
    ):
        names = dict(zip(("agent", "surname"), guesses.likeliest_name(raw), strict=False))
        reading = _try(study, Intake(upload, kind, {**choices, **names})) if names else reading
    if kept := _numbers(choices, "keep"):  # the reader's own rulings hold for all the other lines
        others = set(reading.skipped) - kept
        reading = _try(study, Intake(upload, kind, reading.choices), others)
        reading.skipped += sorted(others)
    if buttons := _for_skipped_lines(reading):
        reading.queries.append(Query("Should a line that was left out count after all?", buttons))
    return reading


def _try(study: Contents, reading: Intake, ruled_out: set[int] | None = None) -> Intake:
    choices, upload = reading.choices, reading.upload
    reading.members = tuple(choices.get("members", ()))
    lines = _numbers(choices, "skip") | (ruled_out or set())
    columns = frozenset(_numbers(choices, "skip_column"))
    source = Excerpt(upload.name, upload.data, frozenset(lines), columns, ruled_out is not None)
    with wording.notices() as notices:
        try:
            layout = _layout(choices)
            _look(reading, layout)
            (read_people if reading.kind == PEOPLE else read_rounds)(study, reading, source, layout)
        except InputError as error:
            reading.error, reading.problem = error.message, _as_query(study, reading, error.message)
    doubts = (notice for notice in notices if not _SHOWN_ANYWAY.search(notice))
    reading.queries += [_as_query(study, reading, doubt) for doubt in doubts]
    return reading


def _layout(choices: Mapping[str, Any]) -> tables.Layout:
    given = {name: choices[name] for name in (*_NAMED, "members") if choices.get(name)}
    given |= {name: True for name in _TICKED if choices.get(name)}
    given |= {name: [choices.get(name), choices.get(second)] for name, second in _SECOND.items()}
    return tables.Layout(**given)


def _look(reading: Intake, layout: tables.Layout) -> None:
    """Fill in the file as it stands, to choose from even if it cannot be read."""
    sheets = tables.preview(reading.upload, dataclasses.replace(layout, sheet=()), rows=None)
    reading.raw = next((sheet for sheet in sheets if sheet.sheet in layout.sheet), sheets[0])
    reading.sheets = [sheet.sheet for sheet in sheets if sheet.sheet]
    reading.titles = list(dict.fromkeys(filter(None, reading.raw.header)))


def _as_query(study: Contents, reading: Intake, message: Message) -> Query:
    """A button for each option that the reader offers, and for each line that it doubts."""
    buttons: dict[str, Mapping[str, Any]] = {}
    for option in message.options:
        if choices := _as_choices(option):
            buttons[wording.control(option, wording.IN_PREVIEW)[1:-1]] = choices
    found = (int(line) for lines in _LINES.findall(message) for line in lines.split(", "))
    shown = set(reading.raw.lines if reading.raw else ()) - set(reading.skipped)
    for line in [line for line in dict.fromkeys(found) if line in shown][:_MOST_BUTTONS]:
        buttons[f"Leave out line {line}"] = {"skip": [*reading.choices.get("skip", []), str(line)]}
    return Query(wording.worded(message, study.root, wording.IN_PREVIEW), buttons)


def _as_choices(option: Option) -> dict[str, Any]:
    name, value = option
    if name not in wording.IN_PREVIEW or value is None:
        return {}
    values = list(map(str, value)) if isinstance(value, tuple | list) else [str(value)]
    if name in ("members", "agent_a", "agent_b"):
        return {"members": values}
    if name in _SECOND:
        return dict(zip((name, _SECOND[name]), [*values, ""], strict=False))
    if value is True:
        rival = {"average": "individual", "individual": "average"}.get(name)
        return {name: "on"} | ({rival: ""} if rival else {})
    return {name: values[-1]}


def _for_skipped_lines(reading: Intake) -> dict[str, Mapping[str, Any]]:
    rows = dict(zip(reading.raw.lines, reading.raw.rows, strict=True)) if reading.raw else {}
    kept, buttons = reading.choices.get("keep", []), dict[str, Mapping[str, Any]]()
    for line in [line for line in dict.fromkeys(reading.skipped) if line in rows][:_MOST_BUTTONS]:
        name = next((cell for cell in rows[line] if re.search(r"[^\W\d]", cell)), "")
        if name and str(line) not in kept and could_be_a_person(name):
            buttons[f"Keep {quote(name)}, line {line}"] = {"keep": [*kept, str(line)]}
    return buttons


def _numbers(choices: Mapping[str, Any], name: str) -> set[int]:
    return {int(text) for text in choices.get(name, []) if re.fullmatch(r"\d{1,9}", text)}
