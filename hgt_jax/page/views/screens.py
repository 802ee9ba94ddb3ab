"""What every view needs: its study's site, its templates, and its addresses."""

import asyncio
import re
from collections.abc import Callable
from typing import Any

import jinja2
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse

from hgt_jax.page import wording
from hgt_jax.page.changes.example import is_example
from hgt_jax.page.site import Site
from hgt_jax.page.store.change import Change

_SCREEN = re.compile(r"(?:/[a-z0-9]+){1,3}")
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("hgt_jax.page"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.tests["example"] = is_example
_TEMPLATES.filters["joined"] = wording.joined
_TEMPLATES.globals["labels"] = wording.LABELS


def site_of(request: Request) -> Site:
    return request.scope["site"]


def version_of(request: Request) -> str:
    """The version of the study that the asking screen shows."""
    return request.headers.get("x-version", "")


def screen_of(request: Request) -> str:
    """Its address within the study."""
    address = request.headers.get("x-screen", "")
    return address if _SCREEN.fullmatch(address) else "/"


async def changed(request: Request, apply: Callable[[Change], Any]) -> dict[str, Any]:
    return await site_of(request).change(version_of(request), apply, screen_of(request))


async def saving(request: Request, apply: Callable[[Change], Any]) -> JSONResponse:
    return JSONResponse(await changed(request, apply))


def render(request: Request, template: str, **values: Any) -> str:
    shared = {name: request.scope[name] for name in ("site", "home", "base")}
    return _TEMPLATES.get_template(template).render(shared | values)


async def show(request: Request, template: str, status: int = 200, **values: Any) -> HTMLResponse:
    return HTMLResponse(await asyncio.to_thread(render, request, template, **values), status)


def redirect(request: Request, address: str) -> RedirectResponse:
    return RedirectResponse(request.scope["base"] + address, 303)
