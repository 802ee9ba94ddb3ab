"""The page's addresses, and its answers when something is wrong."""

import contextlib
import mimetypes
from collections.abc import AsyncIterator
from pathlib import Path

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from hgt_jax.errors import InputError
from hgt_jax.page import wording
from hgt_jax.page.guards import Guards, Keys
from hgt_jax.page.site import Site, site_of
from hgt_jax.page.store.folder import ConflictError
from hgt_jax.page.views import findings, outcomes, people, showing, teams

_ROUND = "/rounds/{number:int}"
ROUTES = (
    ("GET", "/", people.home),
    ("GET", "/people", people.screen),
    ("POST", "/people", people.edit),
    ("POST", "/intake/preview", people.preview),
    ("POST", "/intake/use", people.use),
    ("POST", "/adopt", people.adopt),
    ("POST", "/example", people.example),
    ("DELETE", "/example", people.example),
    ("PUT", "/settings", teams.settings),
    ("POST", "/rules", teams.rules),
    ("DELETE", "/rules", teams.rules),
    ("GET", _ROUND, teams.screen),
    ("PUT", _ROUND, teams.save),
    ("POST", f"{_ROUND}/check", teams.check),
    ("POST", f"{_ROUND}/draw", teams.draw),
    ("GET", f"{_ROUND}/show", showing.projector),
    ("GET", f"{_ROUND}/download/{{form}}", showing.download),
    ("GET", f"{_ROUND}/outcomes", outcomes.screen),
    ("PUT", f"{_ROUND}/outcomes", outcomes.save),
    ("GET", "/findings", findings.screen),
    ("POST", "/findings", findings.begin),
    ("GET", "/findings.css", findings.stylesheet),
    ("POST", "/team-mates", findings.team_mates),
    ("GET", "/jobs/{name}", findings.job),
    ("DELETE", "/jobs/{name}", findings.cancel),
)


def make_app(root: Path, keys: Keys) -> ASGIApp:
    site = Site(root, keys.change)

    @contextlib.asynccontextmanager
    async def lifespan(app: Starlette) -> AsyncIterator[None]:
        site.warm_up(1)
        yield
        site.close()

    # Windows takes these from its registry, where scripts may be down as plain text.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    app = Starlette(
        routes=[
            *(Route(path, view, methods=[method]) for method, path, view in ROUTES),
            Mount("/static", StaticFiles(directory=Path(__file__).with_name("static"))),
        ],
        exception_handlers={InputError: _refuse, OSError: _refuse, Exception: _apologise},
        lifespan=lifespan,
    )
    app.state.site = site
    return Guards(app, keys)


async def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, OSError):
        error = InputError(f"{error.filename or 'A file'} cannot be used: {error.strerror}.")
    assert isinstance(error, InputError)
    message = wording.worded(error.message, site_of(request).root)
    return await _tell(request, message, 409 if isinstance(error, ConflictError) else 422)


async def _apologise(request: Request, error: Exception) -> Response:
    message = "That failed through a fault of this program. The terminal has the details."
    return await _tell(request, message, 500)


async def _tell(request: Request, message: str, status: int) -> Response:
    if "text/html" in request.headers.get("accept", ""):
        return await site_of(request).screen("trouble.html", status, message=message)
    return PlainTextResponse(message, status)
