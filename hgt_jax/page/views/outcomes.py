"""The grid in which outcomes are entered and corrected."""

import asyncio
import hashlib
import re
from typing import Any

from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from hgt_jax.errors import InputError
from hgt_jax.members import TEAM
from hgt_jax.page import wording
from hgt_jax.page.changes import marks
from hgt_jax.page.changes.round_files import put_rounds
from hgt_jax.page.store.change import Change, UnreadableError
from hgt_jax.page.store.contents import Contents
from hgt_jax.page.store.rounds import SavedRound
from hgt_jax.page.store.shelf import GRADES, Finder, TypedCell
from hgt_jax.page.store.teams import names_in
from hgt_jax.page.views.requests import MalformedError, body_of, expect, texts, typings_in
from hgt_jax.page.views.screens import changed, redirect, render, saving, screen_of, show, site_of


async def screen(request: Request) -> Response:
    site, number = site_of(request), request.path_params["number"]
    study = await site.study()
    if not study.people or not 1 <= number <= len(study.rounds) + 1:
        return redirect(request, "/")
    if number > len(study.rounds) > 0:
        return redirect(request, f"/rounds/{number - 1}/outcomes")
    if not study.has_outcomes:
        site.warm_up()
    grid = await asyncio.to_thread(_grid, study, number)
    return await show(request, "outcomes.html", kinds=wording.KINDS, **grid)


async def enter(request: Request) -> Response:
    """Save what was typed, whatever has happened to the files meanwhile."""
    site, body = site_of(request), await body_of(request)
    typings = typings_in(body)

    def apply(change: Change, refusal: str = "") -> None:
        if any(entry.column not in marks.columns_of(change.study) for entry, _ in typings):
            raise MalformedError
        if "minimize" in body:
            change.set("minimize", expect(body["minimize"], bool))
            change.label = "changing whether lower is better"
        if "grades" in body:
            marks.put_scale(change, expect(body["grades"], str).strip())
        marks.put_marks(change, typings, refusal)

    try:
        answer = await site.change(None, apply, screen_of(request))
    except UnreadableError as error:  # each round is sound, but they do not go together
        refusal = error.message
        answer = await site.change(None, lambda change: apply(change, refusal), screen_of(request))
    study, labels = await site.study(), {entry.round for entry, _ in typings}
    if any(round.label in labels and not round.lacks_outcomes for round in study.rounds):
        site.warm_up()
    if (number := expect(body.get("shown", 0), int)) not in range(1, len(study.rounds) + 1):
        return JSONResponse(answer)
    grid = await asyncio.to_thread(_grid, study, number)
    shown = {name: grid[name] for name in ("layout", "cells", "scale")}
    return JSONResponse(answer | shown | {"html": render(request, "aside.html", **grid)})


async def settle(request: Request) -> Response:
    """Discard an entry that was set aside, or put it into a team's cell."""
    form = texts(await body_of(request))

    def apply(change: Change) -> None:
        study, chosen = change.study, form["entry"]
        picked = [entry for at, entry in enumerate(study.shelf) if str(at) in chosen.split()]
        change.shelf = [entry for entry in change.shelf if entry not in picked]
        if "team" in form:
            round, place = study.round(request.path_params["number"]), form["team"]
            if place not in map(str, range(len(round.teams))) or len(picked) != 1:
                raise MalformedError
            [entry] = picked
            cell = Finder(round.teams, change.kind).entry(
                round.label, int(place), entry.seat, entry.column
            )
            seen = [cell.typed, *(each.typed for each in change.shelf if each.cell == cell.cell)]
            marks.put_marks(change, [marks.Typing(cell._replace(typed=entry.typed), seen)])
        change.label, change.subject = "dealing with what was set aside", ""

    return await saving(request, apply)


async def kind(request: Request) -> Response:
    form = texts(await body_of(request))
    return await saving(request, lambda change: marks.put_kind(change, form["kind"]))


async def save(request: Request) -> Response:
    """Replace all the outcomes of a round, or none. This is for programs."""
    body, number = await body_of(request), request.path_params["number"]
    rows = [texts(row) for row in expect(body.get("cells"), list)]

    def apply(change: Change) -> None:
        study = change.study
        former = study.round(number).teams
        if len(rows) != len(former) or change.kind != TEAM:
            raise MalformedError
        teams = [
            team._replace(cells=team.cells | {t: row[t].strip() for t in marks.columns_of(study)})
            for team, row in zip(former, rows, strict=True)
        ]
        change.set("minimize", expect(body.get("minimize"), bool))
        if (grades := expect(body.get("grades"), str).strip()) != marks.scale_of(study):
            change.set("grades", grades or None)
        if teams != former:
            put_rounds(change, {number: teams})
        change.label = f"typing outcomes of {study.round(number).title}"

    try:
        answer = await changed(request, apply)
    except UnreadableError as error:
        study = await site_of(request).study()
        text = _by_round(wording.worded(error.message, study.root), study, study.round(number))
        raise InputError(text) from None
    if all(row["outcome"].strip() for row in rows):
        site_of(request).warm_up()
    return JSONResponse(answer)


def _grid(study: Contents, number: int) -> dict[str, Any]:
    round, kind, columns = study.round(number), study.results.kind, marks.columns_of(study)
    finder, waiting = (
        Finder(round.teams, kind),
        marks.waiting_in(study.shelf, round.label, round.teams, kind),
    )
    seats = [(place, seat) for place, team in enumerate(round.teams) for seat in team.seats(kind)]
    cells = [
        waiting.get((place, seat, column), finder.entry(round.label, place, seat, column))
        for place, seat in seats
        for column in columns
    ]
    scale = next((entry for entry in study.shelf if entry.column == GRADES), None)
    files = [study.relative(path) for path in round.files]
    notices = [wording.worded(notice, study.root) for notice in study.notices]
    others = {each.label: at for at, each in enumerate(study.rounds, 1) if each is not round}
    aside = [(at, entry) for at, entry in enumerate(study.shelf) if entry is not scale]
    return {
        "study": study,
        "number": number,
        "round": round,
        "columns": columns,
        "seats": [(place, names_in(seat)) for place, seat in seats],
        "cells": [cell._asdict() for cell in cells],
        "layout": hashlib.sha256(
            repr([round.label, seats, [t.members for t in round.teams]]).encode()
        ).hexdigest(),
        "scale": {
            "grades": scale.typed if scale else marks.scale_of(study),
            "reason": scale.reason if scale else "",
            "minimize": study.values.get("minimize", False),
        },
        "notices": [
            _by_round(text, study, round) for text in notices if any(f in text for f in files)
        ],
        "aside": [
            (at, entry, names_in(entry.seat), _nearest(entry, round, kind))
            for at, entry in aside
            if entry.round not in others and entry not in waiting.values()
        ],
        "elsewhere": sorted({others[entry.round] for _, entry in aside if entry.round in others}),
    }


def _nearest(entry: TypedCell, round: SavedRound, kind: str) -> int | None:
    """The team that an entry was most likely meant for."""
    shared = {
        place: len(team.identity[0].intersection(entry.members)) or bool(entry.seat)
        for place, team in enumerate(round.teams)
        if entry.seat in team.seats(kind)
    }
    return max(filter(shared.get, shared), key=shared.__getitem__, default=None)


def _by_round(text: str, study: Contents, round: SavedRound) -> str:
    """The screen speaks of rounds and teams, where a message has files and their lines."""
    lines = study.results.origins[round.rows, 1]

    def teams(place: re.Match[str]) -> str:
        numbers = dict.fromkeys(int((lines <= int(line)).sum()) for line in place[1].split(", "))
        return f"Team{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"

    for each in [round, *study.rounds]:
        if (
            len(each.files) == 1
            and (name := study.relative(each.files[0])) in text
            and each.own_file(study.root)
        ):
            if each is round:
                text = re.sub(rf"{re.escape(name)}, (?:line|row)s? (\d+(?:, \d+)*)", teams, text)
            text = text.replace(name, each.title)
    return text
