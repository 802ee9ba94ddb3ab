"""The screen of one round: its settings, making its teams, and changing them by hand."""

import asyncio
import collections
from collections.abc import Sequence
from typing import Any

from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response

from hgt_jax.errors import InputError
from hgt_jax.members import MAX_TEAM_SIZE
from hgt_jax.page import wording
from hgt_jax.page.changes.rounds import put_absences, put_teams
from hgt_jax.page.changes.rules import put_rule, put_settings, rules_of, settings_of, tasks_of
from hgt_jax.page.site import site_of, version_of
from hgt_jax.page.store.change import Change
from hgt_jax.page.store.contents import Contents
from hgt_jax.page.store.rounds import Team
from hgt_jax.page.views.requests import absent_in, body_of, teams_in, texts
from hgt_jax.page.work.jobs import Errand
from hgt_jax.page.work.question import Question
from hgt_jax.page.work.worker import Progress


async def screen(request: Request) -> Response:
    site, number = site_of(request), request.path_params["number"]
    job = site.jobs.get(name := _job_name(number))
    is_drawing = job is not None and not job.task.done()  # asked first, so that no result is missed
    study = await site.study()
    if not study.people or not 1 <= number <= len(study.rounds) + 1:
        return RedirectResponse("/", 303)

    if study.has_outcomes and not is_drawing:
        site.warm_up(number)

    def gather() -> dict[str, Any]:
        round = study.round(number)
        before = study.round(number - 1) if number > max(len(study.rounds), 1) else None
        start = {
            "teams": [team._asdict() for team in round.teams],
            "people": [name for name in study.people if name not in study.listed_absent],
            "absent": study.absent(number),
            "latest": number >= len(study.rounds),
            "job": name,
            "drawing": is_drawing,
        }
        return _rule_lists(study) | {
            "round": round,
            "start": start,
            "settings": settings_of(study),
            "waiting": before if before and before.lacks_outcomes else None,
        }

    return await site.screen(
        "teams.html",
        number=number,
        largest=MAX_TEAM_SIZE,
        goals=wording.GOALS,
        leftovers=wording.LEFTOVERS,
        **await asyncio.to_thread(gather),
    )


async def settings(request: Request) -> Response:
    form = texts(await body_of(request))
    site = site_of(request)
    return JSONResponse(await site.change(version_of(request), lambda c: put_settings(c, form)))


async def rules(request: Request) -> Response:
    site, form, wanted = site_of(request), texts(await body_of(request)), request.method == "POST"
    answer = await site.change(version_of(request), lambda c: put_rule(c, form, wanted=wanted))
    html = site.render("rules.html", **_rule_lists(await site.study()))
    return JSONResponse(answer | {"html": html})


async def save(request: Request) -> Response:
    body, number = await body_of(request), request.path_params["number"]

    def apply(change: Change) -> None:
        put_teams(change, number, teams_in(body, change.study))
        put_absences(change, number, absent_in(body, change.study))

    return JSONResponse(await site_of(request).change(version_of(request), apply))


async def check(request: Request) -> Response:
    site, body = site_of(request), await body_of(request)
    study = await site.study()
    question, teams = await _question(request, study, body), teams_in(body, study)
    is_latest = request.path_params["number"] >= len(study.rounds)
    if is_latest and "tasks" in question.rules:
        teams = _with_listed_tasks(teams, study)
    else:  # the round had the tasks that it had
        tasks = collections.Counter(team.task for team in teams if team.task)
        question.rules["tasks"] = dict(tasks) or None
    return JSONResponse(await site.worker.call("check", question, teams, is_latest))


async def draw(request: Request) -> Response:
    """Begin to make teams round the locked ones. They are saved even if the tab is closed."""
    site, body, number = site_of(request), await body_of(request), request.path_params["number"]
    study = await site.study(version_of(request))
    if number < len(study.rounds):
        raise InputError("Only the latest round can be drawn again.")
    question, former = await _question(request, study, body), teams_in(body, study)
    locked = {i: team for i, team in enumerate(former) if body["teams"][i].get("locked")}
    if former and len(locked) == len(former):
        raise InputError("Every team is locked or has an outcome, so none is left to redraw.")
    fixed = _with_listed_tasks(list(locked.values()), study)
    site.draws += 1
    attempt = site.draws if former else 0  # the first teams are those that the command gives

    async def work(progress: Progress) -> dict[str, Any]:
        drawn, notes = await site.worker.call("draw", question, fixed, attempt, progress=progress)
        teams, places = _round_the_locked(drawn, locked)
        site.jobs[_job_name(number)].can_stop = False
        answer = await site.change(study.version, lambda change: put_teams(change, number, teams))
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
        if not team.cells.get("outcome"):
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


def _rule_lists(study: Contents) -> dict[str, Any]:
    return {
        "study": study,
        "rules": rules_of(study),
        "tasks": tasks_of(study),
        "column_rules": wording.COLUMN_RULES,
    }


def _job_name(number: int) -> str:
    return f"round-{number}"
