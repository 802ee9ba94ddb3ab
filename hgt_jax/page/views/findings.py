"""What has been learned, and following or cancelling long work."""

import asyncio
from typing import Any

from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.page.views.requests import body_of, texts
from hgt_jax.page.views.screens import show, site_of
from hgt_jax.page.wording import joined
from hgt_jax.page.work.jobs import Errand
from hgt_jax.page.work.question import Question
from hgt_jax.page.work.worker import Progress


async def screen(request: Request) -> Response:
    return await show(request, "findings.html", study=await site_of(request).study())


async def stylesheet(request: Request) -> Response:
    return Response(await site_of(request).worker.call("stylesheet"), media_type="text/css")


async def begin(request: Request) -> Response:
    return await _start(request, "findings", "html")


async def forecast(request: Request) -> Response:
    return await _start(request, "forecast", "lines")


async def _start(request: Request, calculation: str, key: str) -> Response:
    site = site_of(request)
    study = await site.study()
    question = await asyncio.to_thread(Question.before, study, len(study.rounds) + 1)

    async def work(progress: Progress) -> dict[str, Any]:
        return {key: await site.worker.call(calculation, question, progress=progress)}

    site.jobs[calculation] = Errand(work)
    return JSONResponse({"job": calculation})


async def team_mates(request: Request) -> Response:
    """A line for each team that one person has been in."""
    study, asked = await site_of(request).study(), texts(await body_of(request))["name"]

    def lines() -> list[str]:
        names = study.results.names
        name = names[tables.find_agents([asked], names, "Name")[0]]
        return [
            f"{round.title}: {joined(sorted(team.identity[0] - {name})) or 'alone'}"
            for round in study.rounds
            for team in round.teams
            if name in team.members
        ] or [f"{name} has not been in a team yet."]

    return JSONResponse(await asyncio.to_thread(lines))


async def job(request: Request) -> Response:
    if (found := site_of(request).jobs.get(request.path_params["name"])) is None:
        raise InputError("That work is no longer under way. Reload the page.")
    return JSONResponse(await found.state())


async def cancel(request: Request) -> Response:
    site_of(request).cancel(request.path_params["name"])
    return JSONResponse({})
