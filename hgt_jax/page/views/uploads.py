"""Taking in a list or past results: first a preview, which keeps nothing, and then for good."""

import asyncio
from typing import Any

from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.page.changes.example import clear_example, is_example
from hgt_jax.page.intake.people import GUESS
from hgt_jax.page.intake.reading import read_upload, replaces_example, take_in
from hgt_jax.page.intake.state import LISTS, PASTED, Intake
from hgt_jax.page.store.change import Change
from hgt_jax.page.store.contents import Contents
from hgt_jax.page.views.requests import body_of, texts
from hgt_jax.page.views.screens import changed, render, saving, screen_of, site_of, version_of

_MOST_ROWS, _MOST_CELLS = 200, 20_000  # a preview has that many rows, or more if they are short
_ENCODINGS = {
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


async def preview(request: Request) -> Response:
    data, study = await request.body(), await site_of(request).study()

    def as_html() -> str:
        reading = _reading(request, study, data, mode=GUESS)
        if is_fresh := replaces_example(study, reading):
            reading = _reading(request, study.emptied(), data)
        return render(
            request,
            "reading.html",
            reading=reading,
            replaces=bool(study.people) and not is_fresh,
            clears_example=is_fresh,
            opened="opened" in request.query_params,
            is_file=reading.upload.name != PASTED,
            encodings=_ENCODINGS,
            most_rows=max(_MOST_ROWS, _MOST_CELLS // max(len(reading.titles), 10)),
        )

    return JSONResponse({"html": await asyncio.to_thread(as_html)})


async def use(request: Request) -> Response:
    site, data, version = site_of(request), await request.body(), version_of(request)

    def makes_way(study: Contents) -> bool:
        if not (is_example(study) and replaces_example(study, _reading(request, study, data))):
            return False
        return not _reading(request, study.emptied(), data).problem

    def apply(change: Change) -> None:
        take_in(change, _reading(request, change.study, data))

    if await asyncio.to_thread(makes_way, await site.study(version)):
        version = (await changed(request, clear_example))["version"]
    return JSONResponse(await site.change(version, apply, screen_of(request)))


async def adopt(request: Request) -> Response:
    """Add a results file that lies in the folder to the study, as it is."""
    name = texts(await body_of(request))["name"]

    def apply(change: Change) -> None:
        _stored(change.study, name)
        change.set("results", [*change.get("results"), name])
        change.label = f"adding {name}"

    return await saving(request, apply)


def _reading(request: Request, study: Contents, data: bytes, **usual: Any) -> Intake:
    query = request.query_params
    if "stored" in query:
        upload = _stored(study, query["stored"])
    else:
        upload = tables.Upload(query.get("name", PASTED), data)
    lists = {name: query.getlist(name) for name in LISTS}
    return read_upload(study, upload, {**usual, **query, **lists})


def _stored(study: Contents, name: str) -> tables.Upload:
    if name not in study.loose.names:
        raise InputError("That file is no longer in the study's folder. Reload the page.")
    return tables.Upload(name, (study.root / name).read_bytes())
