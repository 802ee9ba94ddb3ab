"""The settings, rules and tasks beside a round's teams."""

import asyncio
from collections.abc import Callable
from typing import Any

from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from hgt_jax.messages import Option
from hgt_jax.page import advice, wording
from hgt_jax.page.changes.rules import NEED_A_VALUE, follow_advice, put_rule, rules_of, values_of
from hgt_jax.page.changes.settings import aims_of, put_settings
from hgt_jax.page.changes.tasks import tasks_of
from hgt_jax.page.store.change import Change
from hgt_jax.page.store.contents import Contents
from hgt_jax.page.views.requests import MalformedError, body_of, expect, texts
from hgt_jax.page.views.screens import changed, render, saving, site_of

_MOST_VALUES = 50  # of a column, that are offered for a rule


async def settings(request: Request) -> Response:
    form = texts(await body_of(request))
    return await _with_lists(request, lambda change: put_settings(change, form))


async def edit(request: Request) -> Response:
    form, wanted = texts(await body_of(request)), request.method == "POST"
    return await _with_lists(request, lambda change: put_rule(change, form, wanted=wanted))


async def follow(request: Request) -> Response:
    """Take a way out that was offered as a button."""
    body = await body_of(request)
    if body.get("share"):
        return await saving(
            request, lambda change: put_rule(change, {"rule": "share"}, wanted=True)
        )
    use, pairs = expect(body.get("use"), dict), expect(body.get("drop"), list)
    if any(len(expect(pair, list)) != len(Option._fields) for pair in pairs):
        raise MalformedError
    drop = [Option(expect(name, str), value) for name, value in pairs]
    if not (set(use) <= advice.SETTABLE and {name for name, _ in drop} <= advice.DROPPABLE):
        raise MalformedError
    return await saving(request, lambda change: follow_advice(change, use, drop))


async def values(request: Request) -> Response:
    """What a column holds, to choose from."""
    study, title = await site_of(request).study(), texts(await body_of(request))["column"]
    if title not in study.columns:
        raise MalformedError
    return JSONResponse((await asyncio.to_thread(values_of, study, title))[:_MOST_VALUES])


def lists_of(study: Contents) -> dict[str, Any]:
    """What `rules.html` shows."""
    return {
        "study": study,
        "rules": rules_of(study),
        "tasks": tasks_of(study, study.absent(study.today)),
        "aims": {aim: wording.AIMS[aim] for aim in aims_of(Change(study))},
        "column_rules": wording.COLUMN_RULES,
        "with_value": [*NEED_A_VALUE, "no_lone"],
    }


async def _with_lists(request: Request, apply: Callable[[Change], None]) -> Response:
    answer, study = await changed(request, apply), await site_of(request).study()
    html = await asyncio.to_thread(lambda: render(request, "rules.html", **lists_of(study)))
    return JSONResponse(answer | {"html": html, "here": study.here()})
