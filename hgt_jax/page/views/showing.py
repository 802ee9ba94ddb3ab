"""Teams for everyone to see. These hold names and tasks, and nothing else about anybody."""

import asyncio
import re

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.page import wording
from hgt_jax.page.store.contents import Contents
from hgt_jax.page.store.rounds import SavedRound
from hgt_jax.page.store.teams import Team, as_table, with_numbers
from hgt_jax.page.views.screens import redirect, show, site_of

_CSV = "text/csv; charset=utf-8"
_FORMS = {
    "csv": (".csv", _CSV),
    "canvas": ("-canvas.csv", _CSV),
    "xlsx": (".xlsx", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
}


async def projector(request: Request) -> Response:
    site, number = site_of(request), request.path_params["number"]
    study = await site.study()
    if not 1 <= number <= len(study.rounds):
        return redirect(request, "/")
    round = study.round(number)
    placed = {name for team in round.teams for name in team.members}
    resting = [name for name in study.here(study.absent(number)) if name not in placed]
    if number < study.today:  # the list may have been another then
        resting = []
    return await show(
        request, "show.html", study=study, number=number, round=round, resting=resting
    )


async def download(request: Request) -> Response:
    study, form = await site_of(request).study(), request.path_params["form"]
    if form not in _FORMS or not 1 <= request.path_params["number"] <= len(study.rounds):
        raise HTTPException(404)
    round, (ending, media_type) = study.round(request.path_params["number"]), _FORMS[form]
    name = re.sub(r"[^a-z0-9]+", "-", f"teams {round.title}".lower()).strip("-") + ending
    return Response(
        await asyncio.to_thread(_file, study, round, form),
        media_type=media_type,
        headers={"Content-Disposition": f'attachment; filename="{name}"'},
    )


def _file(study: Contents, round: SavedRound, form: str) -> bytes:
    """The column of outcomes is left empty, to be filled in and dropped on the page again."""
    teams = [Team(team.members, team.task, {}) for team in round.teams]
    if form == "canvas":
        if lacking := [
            name for team in teams for name in team.members if name in study.without_login
        ]:
            raise InputError(
                f"Canvas needs a login for {wording.joined(lacking)}. "
                "Enter it under People, with Edit."
            )
        return tables.to_bytes(tables.by_member(as_table(teams, round.label), study.roster), ".csv")
    table = as_table(teams, round.label, study.results.kind)
    table = with_numbers(table) if form == "xlsx" else table
    if "team" not in table:
        table.insert(1, "team", range(1, len(table) + 1))
    return tables.to_bytes(table, ".xlsx" if form == "xlsx" else ".csv")
