"""The page's addresses, and its answers when something is wrong."""

import contextlib
import mimetypes
from collections.abc import AsyncIterator
from pathlib import Path

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from hgt_jax.errors import InputError
from hgt_jax.page import wording
from hgt_jax.page.advice import Refusal, refusal_of
from hgt_jax.page.classes import Sites
from hgt_jax.page.guards import Guards, Keys
from hgt_jax.page.store.folder import ConflictError
from hgt_jax.page.views import findings, outcomes, people, rules, showing, study, teams, uploads
from hgt_jax.page.views.screens import show, site_of

_ROUND = "/rounds/{number:int}"
ROUTES = (
    ("GET", "/", study.home),
    ("POST", "/undo", study.undo),
    ("POST", "/redo", study.redo),
    ("GET", "/classes", study.classes),
    ("POST", "/classes", study.add_class),
    ("GET", "/people", people.screen),
    ("POST", "/people", people.edit),
    ("POST", "/example", people.example),
    ("DELETE", "/example", people.example),
    ("POST", "/intake/preview", uploads.preview),
    ("POST", "/intake/use", uploads.use),
    ("POST", "/adopt", uploads.adopt),
    ("PUT", "/settings", rules.settings),
    ("POST", "/rules", rules.edit),
    ("DELETE", "/rules", rules.edit),
    ("POST", "/values", rules.values),
    ("POST", "/advice", rules.follow),
    ("GET", _ROUND, teams.screen),
    ("PUT", _ROUND, teams.save),
    ("DELETE", _ROUND, teams.delete),
    ("POST", f"{_ROUND}/move", teams.move),
    ("POST", f"{_ROUND}/check", teams.check),
    ("POST", f"{_ROUND}/draw", teams.draw),
    ("GET", f"{_ROUND}/show", showing.projector),
    ("GET", f"{_ROUND}/download/{{form}}", showing.download),
    ("GET", f"{_ROUND}/outcomes", outcomes.screen),
    ("PUT", f"{_ROUND}/outcomes", outcomes.save),
    ("POST", f"{_ROUND}/aside", outcomes.settle),
    ("POST", "/outcomes", outcomes.enter),
    ("PUT", "/outcomes/kind", outcomes.kind),
    ("GET", "/findings", findings.screen),
    ("POST", "/findings", findings.begin),
    ("POST", "/findings/forecast", findings.forecast),
    ("GET", "/findings.css", findings.stylesheet),
    ("POST", "/team-mates", findings.team_mates),
    ("GET", "/jobs/{name}", findings.job),
    ("DELETE", "/jobs/{name}", findings.cancel),
)


def make_app(root: Path, keys: Keys) -> ASGIApp:
    classes = Sites(root, keys.change)

    @contextlib.asynccontextmanager
    async def lifespan(app: Starlette) -> AsyncIterator[None]:
        classes.site().warm_up(1)
        yield
        classes.close()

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
    return Guards(classes.dispatching(app), keys)


async def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, OSError):
        error = InputError(f"{error.filename or 'A file'} cannot be used: {error.strerror}.")
    assert isinstance(error, InputError)
    root = site_of(request).root
    refusal = refusal_of(error, root)
    if _wants(request, "text/html"):  # the files cannot be read, so only they can be mended
        refusal = Refusal(wording.worded(error.message, root, (), whole=True), [])
    return await _tell(request, refusal, 409 if isinstance(error, ConflictError) else 422)


async def _apologise(request: Request, error: Exception) -> Response:
    message = "That failed through a fault of this program. The terminal has the details."
    return await _tell(request, Refusal(message, []), 500)


async def _tell(request: Request, refusal: Refusal, status: int) -> Response:
    if _wants(request, "text/html"):
        return await show(request, "trouble.html", status, message=refusal.message)
    if _wants(request, "application/json"):
        return JSONResponse(refusal._asdict(), status)
    ways = (f"{way['label']}." for way in refusal.ways)
    return PlainTextResponse(" ".join([refusal.message, *ways]), status)


def _wants(request: Request, media_type: str) -> bool:
    return media_type in request.headers.get("accept", "")
