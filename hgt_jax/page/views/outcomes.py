"""The grid in which outcomes are entered and corrected."""

from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response

from hgt_jax.page.changes.rounds import put_rounds, put_scale
from hgt_jax.page.site import site_of, version_of
from hgt_jax.page.store.change import Change
from hgt_jax.page.store.contents import Contents
from hgt_jax.page.views.requests import MalformedError, body_of, expect, texts


async def screen(request: Request) -> Response:
    site, number = site_of(request), request.path_params["number"]
    study = await site.study()
    if not study.people or not 1 <= number <= len(study.rounds) + 1:
        return RedirectResponse("/", 303)
    if number > len(study.rounds) > 0:
        return RedirectResponse(f"/rounds/{number - 1}/outcomes", 303)
    if not study.has_outcomes:
        site.warm_up()
    return await site.screen(
        "outcomes.html",
        study=study,
        number=number,
        round=study.round(number),
        fields=_fields(study),
        minimize=study.options.values.get("minimize", False),
        grades=_scale(study),
    )


async def save(request: Request) -> Response:
    site, body, number = site_of(request), await body_of(request), request.path_params["number"]
    rows = [texts(row) for row in expect(body.get("cells"), list)]

    def apply(change: Change) -> None:
        study = change.study
        former = study.round(number).teams
        if len(rows) != len(former):
            raise MalformedError
        teams = [
            team._replace(
                cells=team.cells | {title: row[title].strip() for title in _fields(study)}
            )
            for team, row in zip(former, rows, strict=True)
        ]
        change.set("minimize", expect(body.get("minimize"), bool))
        if (grades := expect(body.get("grades"), str).strip()) != _scale(study):
            put_scale(change, grades, without=number)
            put_rounds(change, {number: teams})
        elif teams != former:
            put_rounds(change, {number: teams})

    answer = await site.change(version_of(request), apply)
    if all(row["outcome"].strip() for row in rows):
        site.warm_up()
    return JSONResponse(answer)


def _fields(study: Contents) -> dict[str, str]:
    """The columns that are typed in, with their labels."""
    return {"outcome": "Outcome"} | ({study.layout.trials: "Trials"} if study.layout.trials else {})


def _scale(study: Contents) -> str:
    return ", ".join(f"{grade}={worth:g}" for grade, worth in study.layout.grade_points().items())
