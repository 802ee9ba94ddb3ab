"""The first screen: the list of people, and keeping it up to date."""

import asyncio
from typing import Any

from starlette.requests import Request
from starlette.responses import Response

from hgt_jax import tables
from hgt_jax.page import wording
from hgt_jax.page.changes import people
from hgt_jax.page.changes.example import clear_example, put_example
from hgt_jax.page.changes.roster import LEFT, LOGIN, people_table
from hgt_jax.page.changes.rules import uses_of
from hgt_jax.page.guards import MAX_UPLOAD_MIB
from hgt_jax.page.store.change import Change
from hgt_jax.page.views.requests import body_of, texts
from hgt_jax.page.views.screens import saving, show, site_of
from hgt_jax.tables.cells.text import header_key
from hgt_jax.tables.people.titles import LOGINS


async def screen(request: Request) -> Response:
    study = await site_of(request).study()

    def gather() -> dict[str, Any]:
        table = people_table(study)
        here = table[~table["agent"].isin(study.listed_absent)].drop(columns=LEFT, errors="ignore")
        coming = study.round(study.today)
        return {
            "columns": list(here.columns[1:]),
            "rows": here.to_numpy().tolist(),
            "cells": table.drop(columns=LEFT, errors="ignore").set_index("agent").to_dict("index"),
            "left": [name for name in study.people if name in study.listed_absent],
            "strangers": sorted(study.placed - set(study.people)),
            "coming": coming,
            "placed": {name for team in coming.teams for name in team.members},
            "uses": uses_of(study),
            "notices": [wording.worded(notice, study.root) for notice in study.notices],
            "as_text": tables.to_csv_text(here.rename(columns={"agent": "Name"})),
        }

    return await show(
        request,
        "people.html",
        study=study,
        login=next((t for t in study.columns if header_key(t) in LOGINS), LOGIN),
        column_rules=wording.COLUMN_RULES,
        most_mib=MAX_UPLOAD_MIB,
        **await asyncio.to_thread(gather),
    )


async def edit(request: Request) -> Response:
    body = await body_of(request)
    cells = texts(body.pop("cells", {}))
    form = texts(body)

    def apply(change: Change) -> None:
        if "add" in form:
            people.join(change, form["add"], cells)
        elif "edit" in form:
            people.edit(change, form["edit"], form["name"], cells)
        elif "merge" in form:
            people.merge(change, form["merge"], form["into"])
        elif "drop" in form:
            people.drop_column(change, form["drop"])
        else:
            people.leave(change, form["remove"], was_in_latest="took_part" in form)

    return await saving(request, apply)


async def example(request: Request) -> Response:
    return await saving(request, put_example if request.method == "POST" else clear_example)
