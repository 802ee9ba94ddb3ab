"""Who may ask. Every request passes here before the page sees it.

A browser sends a cookie to every port of a host, so any other local server could collect it.
A browser's cookie is therefore bound to a secret path, under which the whole page lies for it.
Programs, which send their cookies nowhere else, get another that opens the plain addresses.
"""

import secrets
from collections.abc import Mapping
from typing import NamedTuple, Self

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import (
    HTMLResponse,
    JSONResponse,
    PlainTextResponse,
    RedirectResponse,
    Response,
)
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
MAX_UPLOAD_MIB = 32

_TOO_LARGE = (
    f"That is over {MAX_UPLOAD_MIB} MB, the most that the page takes. "
    "Keep only the columns and rows that you need, and try again."
)
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",  # marks do not stay behind in the browser's cache
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
_ONWARD = (
    '<!doctype html><html lang="en"><title>Teams</title>'
    '<meta http-equiv="refresh" content="0; url={0}"><a href="{0}">Continue</a></html>'
)
_PRIVATE = (
    "This page is private. Open the whole address that hgt serve printed when it last started, "
    "with its token."
)
_LOST = (
    '<!doctype html><html lang="en"><title>Teams</title>'
    f'<script src="/lost.js"></script><p>{_PRIVATE}</p></html>'
)
# A bookmark or an old tab finds the secret path in the storage that only this port can read.
_FIND_THE_WAY = """const home = localStorage.getItem("home");
if (home && !location.pathname.startsWith(home)) {
  location.replace(home + location.pathname.replace(/^\\/private\\/[^/]*/, ""));
}"""
UNSENT = "/unsent/"  # the path of the cookies in which a browser keeps what it could not send


class Keys(NamedTuple):
    """The secrets of one run of the server."""

    port: int
    token: str  # in the printed address, and traded for a cookie
    ticket: str  # the same, but good only once, since a browser's command line is public
    path: str
    browser: str  # a browser's cookie
    program: str  # any other client's
    change: str  # in the page, whose script sends it back with every change

    @classmethod
    def fresh(cls, port: int) -> Self:
        return cls(port, *(secrets.token_urlsafe(24) for _ in cls._fields[1:]))

    @property
    def address(self) -> str:
        return f"http://{LOOPBACK}:{self.port}/?token={self.token}"

    @property
    def address_for_once(self) -> str:
        return f"http://{LOOPBACK}:{self.port}/?ticket={self.ticket}"


class Guards:
    """Middleware that lets in only those who opened the printed address.

    It takes the secret path off a request, and leaves it in the scope as `home`.
    """

    def __init__(self, app: ASGIApp, keys: Keys) -> None:
        self._app, self._keys = app, keys
        ports = (f":{keys.port}", "") if keys.port == 80 else (f":{keys.port}",)
        self._hosts = {name + port for name in (LOOPBACK, "localhost") for port in ports}
        self._home, self._cookie = f"/private/{keys.path}", f"hgt-{keys.port}"
        self._has_ticket = True

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        home = self._home if _same(scope["path"][: len(self._home)], self._home) else ""
        scope = {**scope, "home": home, "path": scope["path"].removeprefix(home) or "/"}
        answer = self._intercept(Request(scope)) or self._app
        await answer(scope, _limited(receive), send_with_headers)

    def _intercept(self, request: Request) -> Response | None:
        """The answer to a request that goes no further."""
        headers, keys = request.headers, self._keys
        reads = request.method in ("GET", "HEAD")
        if (host := headers.get("host")) not in self._hosts:  # a foreign name that points here
            return _refusal(400, "This page answers only at the address that hgt serve printed.")
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return _refusal(403, "Other sites may not use this page.")
        foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        if reads and self._admits(request.query_params):
            return self._welcome(request, foreign)
        path, has_key = request.scope["path"], _same(headers.get("x-change-key"), keys.change)
        if reads and path == "/lost.js":
            return Response(_FIND_THE_WAY, media_type="text/javascript")
        if reads and path.startswith(UNSENT) and has_key and not foreign:
            return JSONResponse(
                {k: v for k, v in request.cookies.items() if k.startswith("unsent")}
            )
        cookie = keys.browser if request.scope["home"] else keys.program
        if not _same(request.cookies.get(self._cookie), cookie):
            is_lost = reads and not foreign and "text/html" in headers.get("accept", "")
            return HTMLResponse(_LOST, 403) if is_lost else _refusal(403, _PRIVATE)
        if foreign or not (reads or has_key):
            return _refusal(403, "That request did not come from the open page. Reload the page.")
        length = headers.get("content-length", "0")
        if not length.isdecimal() or int(length) > MAX_UPLOAD_MIB * 2**20:
            return _refusal(413, _TOO_LARGE)
        return None

    def _admits(self, query: Mapping[str, str]) -> bool:
        if self._has_ticket and _same(query.get("ticket"), self._keys.ticket):
            self._has_ticket = False
            return True
        return _same(query.get("token"), self._keys.token)

    def _welcome(self, request: Request, foreign: bool) -> Response:
        is_browser = request.headers.get("user-agent", "").startswith("Mozilla/")
        path = f"{self._home}/" if is_browser else "/"
        # A strict cookie would not follow a redirect that began on another site.
        welcome = HTMLResponse(_ONWARD.format(path)) if foreign else RedirectResponse(path, 303)
        cookie = self._keys.browser if is_browser else self._keys.program
        welcome.set_cookie(self._cookie, cookie, path=path, httponly=True, samesite="strict")
        return welcome


def _limited(receive: Receive) -> Receive:
    """Stop reading a body that states no length, once it passes the limit."""
    total = 0

    async def counting() -> Message:
        nonlocal total
        message = await receive()
        total += len(message.get("body", b""))
        if total > MAX_UPLOAD_MIB * 2**20:
            raise HTTPException(413, _TOO_LARGE, {"Connection": "close"})
        return message

    return counting


def _same(given: str | None, secret: str) -> bool:
    return given is not None and secrets.compare_digest(given.encode(), secret.encode())


def _refusal(status: int, reason: str) -> Response:
    return PlainTextResponse(reason, status, {"Connection": "close"})
