"""The screen of one round: making its teams, changing them, and its place among the others."""

import asyncio
import collections
from collections.abc import Sequence
from typing import Any

from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.members import MAX_TEAM_SIZE
from hgt_jax.page import wording
from hgt_jax.page.changes.rounds import delete_round, put_absences, put_teams, swap_rounds
from hgt_jax.page.changes.settings import settings_of
from hgt_jax.page.changes.tasks import as_upload, put_tasks, tasks_of
from hgt_jax.page.store.change import Change
from hgt_jax.page.store.contents import Contents
from hgt_jax.page.store.teams import Team
from hgt_jax.page.views.requests import absent_in, body_of, expect, teams_in
from hgt_jax.page.views.rules import lists_of
from hgt_jax.page.views.screens import redirect, saving, screen_of, show, site_of, version_of
from hgt_jax.page.work.jobs import Errand
from hgt_jax.page.work.question import Question
from hgt_jax.page.work.worker import Progress


async def screen(request: Request) -> Response:
    site, number = site_of(request), request.path_params["number"]
    job = site.jobs.get(name := _job_name(number))
    is_drawing = job is not None and not job.task.done()  # asked first, so that no result is missed
    study = await site.study()
    if not study.people or not 1 <= number <= len(study.rounds) + 1:
        return redirect(request, "/")

    if study.has_outcomes and not is_drawing:
        site.warm_up(number)

    def gather() -> dict[str, Any]:
        round = study.round(number)
        before = study.round(number - 1) if number > max(len(study.rounds), 1) else None
        start = {
            "teams": [team._asdict() for team in round.teams],
            "people": study.here(),
            "title": round.title,
            "absent": study.absent(number),
            "latest": number >= len(study.rounds),
            "job": name,
            "drawing": is_drawing,
        }
        return lists_of(study) | {
            "round": round,
            "start": start,
            "settings": settings_of(study),
            "waiting": before if before and before.lacks_outcomes else None,
        }

    return await show(
        request,
        "teams.html",
        number=number,
        largest=MAX_TEAM_SIZE,
        goals=wording.GOALS,
        leftovers=wording.LEFTOVERS,
        **await asyncio.to_thread(gather),
    )


async def save(request: Request) -> Response:
    body, number = await body_of(request), request.path_params["number"]

    def apply(change: Change) -> None:
        put_teams(change, number, teams_in(body, change.study))
        put_absences(change, number, absent_in(body, change.study))

    return await saving(request, apply)


async def delete(request: Request) -> Response:
    return await saving(request, lambda change: delete_round(change, request.path_params["number"]))


async def move(request: Request) -> Response:
    number, other = request.path_params["number"], expect((await body_of(request)).get("to"), int)
    return await saving(request, lambda change: swap_rounds(change, number, other))


async def check(request: Request) -> Response:
    site, body = site_of(request), await body_of(request)
    study = await site.study()
    question, teams = await _question(request, study, body), teams_in(body, study)
    rules, with_rules = question.rules, request.path_params["number"] >= study.today
    if not teams:
        raise InputError("There are no teams to check.")
    if with_rules and "tasks" in rules:
        teams = _with_listed_tasks(teams, study)
        rules["tasks"] = _tasks_as_shared(teams, study)
    else:  # the round had the tasks that it had
        rules["tasks"] = dict(collections.Counter(t.task for t in teams if t.task)) or None
    # A late arrival may make room for one more team, but the teams are made by then.
    size, here = rules.get("size"), len(study.here(rules["absent"]))
    if not rules["tasks"] and isinstance(size, int) and len(teams) + 1 == here // size:
        rules.setdefault("teams", len(teams))
    return JSONResponse(await site.worker.call("check", question, teams, with_rules))


async def draw(request: Request) -> Response:
    """Begin to make teams round the locked ones. They are saved even if the tab is closed."""
    site, body, number = site_of(request), await body_of(request), request.path_params["number"]
    study = await site.study(version_of(request))
    if number < len(study.rounds):
        raise InputError("Only the latest round can be drawn again.")
    question, former = await _question(request, study, body), teams_in(body, study)
    marked = {team.identity: team for team in study.round(number).teams if team.marks}
    former = [marked.get(team.identity, team) for team in former]
    locked = {
        i: team for i, team in enumerate(former) if team.marks or body["teams"][i].get("locked")
    }
    if former and len(locked) == len(former):
        raise InputError("Every team is locked or has an outcome, so none is left to redraw.")
    fixed = _with_listed_tasks(list(locked.values()), study)
    site.draws += 1
    attempt = site.draws if former else 0  # the first teams are those that the command gives

    async def work(progress: Progress) -> dict[str, Any]:
        drawn, notes = await site.worker.call("draw", question, fixed, attempt, progress=progress)
        teams, places = _round_the_locked(drawn, locked)
        site.jobs[_job_name(number)].can_stop = False

        def apply(change: Change) -> None:
            put_teams(change, number, teams)
            tasks = tasks_of(study, question.rules["absent"])
            if any(task.is_auto for task in tasks):  # so that the command has these numbers too
                put_tasks(change, tasks)
            change.label = f"making the teams of {study.round(number).title}"

        answer = await site.change(study.version, apply, screen_of(request))
        listed = [team._asdict() | {"locked": i in places} for i, team in enumerate(teams)]
        return answer | {"teams": listed, "notes": notes}

    site.cancel(_job_name(number))
    site.jobs[_job_name(number)] = Errand(work)
    return JSONResponse({})


def _round_the_locked(
    drawn: Sequence[Team], locked: dict[int, Team]
) -> tuple[list[Team], set[int]]:
    """Locked teams keep their places and their cells. Also returns those places."""
    kept = {team.identity[0] for team in locked.values()}
    teams, places = [team for team in drawn if team.identity[0] not in kept], set()
    tasks = dict(team.identity for team in drawn)
    for place, team in sorted(locked.items()):
        if not team.marks:
            team = team._replace(task=tasks[team.identity[0]])
        places.add(min(place, len(teams)))
        teams.insert(place, team)
    return teams, places


def _with_listed_tasks(teams: Sequence[Team], study: Contents) -> list[Team]:
    """A task that has been taken off the list counts as none."""
    listed = {task.name for task in tasks_of(study)}
    return [team if team.task in listed else team._replace(task="") for team in teams]


async def _question(request: Request, study: Contents, body: dict[str, Any]) -> Question:
    number = request.path_params["number"]
    study.round(number)
    return await asyncio.to_thread(Question.before, study, number, absent_in(body, study))


def _tasks_as_shared(teams: Sequence[Team], study: Contents) -> tables.Upload:
    """Only a number that was typed is a rule. The other tasks have the teams that they have."""
    counts = collections.Counter(team.task for team in teams)
    tasks = [t._replace(teams=counts[t.name]) if t.is_auto else t for t in tasks_of(study)]
    return as_upload(tasks if any(t.teams for t in tasks) else tasks_of(study))


def _job_name(number: int) -> str:
    return f"round-{number}"
