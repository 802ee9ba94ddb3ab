"""What belongs to no one screen: where to begin, undoing, and the other classes."""

import asyncio
import contextlib
from urllib.parse import quote

from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from hgt_jax.errors import InputError
from hgt_jax.page.classes import Sites
from hgt_jax.page.store import history
from hgt_jax.page.store.contents import OPTIONS_FILE
from hgt_jax.page.views.requests import body_of, texts
from hgt_jax.page.views.screens import redirect, show, site_of, version_of


async def home(request: Request) -> Response:
    """Go to where the work stands."""
    site, classes = site_of(request), _classes_of(request)
    study = await site.study()
    if study.people:
        return redirect(request, f"/rounds/{study.today}")
    begun = (name for name in classes.names() if (classes.root / name / OPTIONS_FILE).exists())
    return redirect(request, "/classes" if site.root == classes.root and any(begun) else "/people")


async def undo(request: Request) -> Response:
    return await _take_back(request, history.UNDO, "Undone")


async def redo(request: Request) -> Response:
    return await _take_back(request, history.REDO, "Redone")


async def classes(request: Request) -> Response:
    every, listed = _classes_of(request), []
    for name in ["", *await asyncio.to_thread(every.names)]:
        study = None
        with contextlib.suppress(InputError, OSError):  # its own screen says what is wrong
            study = await every.site(name).study()
        if name or study is None or study.people:
            address = f"/classes/{quote(name)}/" if name else "/"
            listed.append((name or every.root.name, address, study))
    return await show(request, "classes.html", listed=listed)


async def add_class(request: Request) -> Response:
    name = _classes_of(request).add(texts(await body_of(request))["name"])
    return JSONResponse({"screen": f"/classes/{quote(name)}/people"})


async def _take_back(request: Request, pile: str, verb: str) -> Response:
    step = await site_of(request).take_back(pile, version_of(request))
    return JSONResponse({"screen": step.screen, "news": [f"{verb}: {step.label}."]})


def _classes_of(request: Request) -> Sites:
    return request.scope["classes"]
