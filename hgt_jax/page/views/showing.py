"""Teams for everyone to see. These hold names and tasks, and nothing else about anybody."""

import asyncio
import re

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.page.site import site_of
from hgt_jax.page.store.contents import Contents
from hgt_jax.page.store.rounds import SavedRound, as_table, with_numbers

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
        return RedirectResponse("/", 303)
    round = study.round(number)
    taken = {*study.absent(number), *study.listed_absent}.union(*(t.members for t in round.teams))
    resting = [name for name in study.people if name not in taken]
    if number < len(study.rounds):  # the list may have been another then
        resting = []
    return await site.screen("show.html", study=study, number=number, round=round, resting=resting)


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
    table = as_table([team._replace(cells={}) for team in round.teams], round.label)
    if form == "canvas":
        if not study.has_logins:
            raise InputError('For Canvas, the list of people needs a column "login_id".')
        return tables.to_bytes(tables.by_member(table, study.roster), ".csv")
    table = with_numbers(table) if form == "xlsx" else table
    table.insert(int("batch" in table), "team", range(1, len(table) + 1))
    return tables.to_bytes(table, ".xlsx" if form == "xlsx" else ".csv")
