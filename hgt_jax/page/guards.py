"""Who may ask. Every request passes here before the page sees it."""

import secrets
from typing import NamedTuple, Self

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response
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
    '<meta http-equiv="refresh" content="0; url=/"><a href="/">Continue</a></html>'
)


class Keys(NamedTuple):
    """The secrets of one run of the server."""

    port: int
    token: str  # in the printed address, and traded for the cookie
    cookie: str
    change: str  # in the page, whose script sends it back with every change

    @classmethod
    def fresh(cls, port: int) -> Self:
        return cls(port, *(secrets.token_urlsafe(24) for _ in range(3)))

    @property
    def address(self) -> str:
        return f"http://{LOOPBACK}:{self.port}/?token={self.token}"

    @property
    def cookie_name(self) -> str:
        return f"hgt-{self.port}"  # a browser shares cookies among the ports of a host


class Guards:
    """Middleware that lets in only the browser that opened the printed address."""

    def __init__(self, app: ASGIApp, keys: Keys) -> None:
        self._app, self._keys = app, keys
        ports = (f":{keys.port}", "") if keys.port == 80 else (f":{keys.port}",)
        self._hosts = {name + port for name in (LOOPBACK, "localhost") for port in ports}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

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
        if reads and _same(request.query_params.get("token"), keys.token):
            # A strict cookie would not follow a redirect that began on another site.
            welcome = HTMLResponse(_ONWARD) if foreign else RedirectResponse("/", 303)
            welcome.set_cookie(keys.cookie_name, keys.cookie, httponly=True, samesite="strict")
            return welcome
        if not _same(request.cookies.get(keys.cookie_name), keys.cookie):
            return _refusal(
                403,
                "This page is private. Open the whole address that hgt serve printed when it "
                "last started, with its token.",
            )
        if foreign or not (reads or _same(headers.get("x-change-key"), keys.change)):
            return _refusal(403, "That request did not come from the open page. Reload the page.")
        length = headers.get("content-length", "0")
        if not length.isdecimal() or int(length) > MAX_UPLOAD_MIB * 2**20:
            return _refusal(413, _TOO_LARGE)
        return None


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
