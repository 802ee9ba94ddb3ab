"""The first screen: taking in a list or past results, and keeping the list up to date."""

import asyncio
from collections.abc import Callable

from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.page.changes.example import clear_example, put_example
from hgt_jax.page.changes.people import add_person, people_table, remove_person
from hgt_jax.page.guards import MAX_UPLOAD_MIB
from hgt_jax.page.intake import reading as intake
from hgt_jax.page.site import site_of, version_of
from hgt_jax.page.store.change import Change
from hgt_jax.page.store.contents import Contents
from hgt_jax.page.views.requests import body_of, texts

_PREVIEW_ROWS = 200


async def home(request: Request) -> Response:
    """Go to where the work stands."""
    study = await site_of(request).study()
    if not study.people:
        return RedirectResponse("/people", 303)
    is_open = bool(study.rounds) and study.rounds[-1].lacks_outcomes
    return RedirectResponse(f"/rounds/{len(study.rounds) + (not is_open)}", 303)


async def screen(request: Request) -> Response:
    site = site_of(request)
    study = await site.study()
    table = await asyncio.to_thread(people_table, study)
    return await site.screen(
        "people.html",
        study=study,
        table=table,
        as_text=tables.to_csv_text(table.rename(columns={"agent": "Name"})),
        most_mib=MAX_UPLOAD_MIB,
    )


async def edit(request: Request) -> Response:
    form = texts(await body_of(request))

    def apply(change: Change) -> None:
        if "add" in form:
            add_person(change, form["add"])
        else:
            remove_person(change, form["remove"])

    return await _save(request, apply)


async def preview(request: Request) -> Response:
    site, data = site_of(request), await request.body()
    study = await site.study()
    reading = await asyncio.to_thread(_reading, request, study, data)
    html = site.render(
        "reading.html",
        reading=reading,
        replaces=bool(study.people),
        opened="opened" in request.query_params,
        is_file=reading.upload.name != intake.PASTED,
        encodings=intake.ENCODINGS,
        most_rows=_PREVIEW_ROWS,
    )
    return JSONResponse({"html": html})


async def use(request: Request) -> Response:
    data = await request.body()
    return await _save(
        request, lambda change: intake.take_in(change, _reading(request, change.study, data))
    )


async def adopt(request: Request) -> Response:
    """Add a results file that lies in the folder to the study, as it is."""
    name = texts(await body_of(request))["name"]

    def apply(change: Change) -> None:
        study = change.study
        sources = [*study.options.values.get("results", []), _stored(study, name)]
        study.read_results(sources, study.layout, study.roster)  # refuses what cannot be read
        change.set("results", [*change.get("results"), name])

    return await _save(request, apply)


async def example(request: Request) -> Response:
    return await _save(request, put_example if request.method == "POST" else clear_example)


async def _save(request: Request, apply: Callable[[Change], None]) -> Response:
    return JSONResponse(await site_of(request).change(version_of(request), apply))


def _reading(request: Request, study: Contents, data: bytes) -> intake.Intake:
    query = request.query_params
    if "stored" in query:
        upload = _stored(study, query["stored"])
    else:
        upload = tables.Upload(query.get("name", intake.PASTED), data)
    return intake.read_upload(study, upload, {**query, "members": query.getlist("members")})


def _stored(study: Contents, name: str) -> tables.Upload:
    if name not in study.loose.names:
        raise InputError("That file is no longer in the study's folder. Reload the page.")
    return tables.Upload(name, (study.root / name).read_bytes())
