"""Several studies under one page: the folder that is served, and each folder in it."""

import re
from pathlib import Path
from urllib.parse import quote

from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from hgt_jax.errors import InputError
from hgt_jax.page.site import Site
from hgt_jax.page.store import folder
from hgt_jax.page.store.change import FIRST_LINES
from hgt_jax.page.store.contents import OPTIONS_FILE
from hgt_jax.page.store.unlisted import SUFFIXES
from hgt_jax.page.work.worker import Worker

_ADDRESS = re.compile(r"/classes/([^/]+)(/.*)?", re.DOTALL)
_NAME = re.compile(r"\w(?:[\w ().,&'+-]{0,58}[\w)])?")
_RESERVED = re.compile(rf"(?i)(?:{folder.ORIGINALS}|con|prn|aux|nul|com\d|lpt\d)(?:\..*)?")


class Sites:
    """Every class of one running page. They share the worker."""

    def __init__(self, root: Path, change_key: str) -> None:
        self.root, self._change_key = root, change_key
        self.worker = Worker("hgt_jax.page.work.calculations")
        self._sites: dict[str, Site] = {}

    def site(self, name: str = "") -> Site:
        """Of a class, or by default of the folder itself."""
        if name not in self._sites:
            self._sites[name] = Site(self.root / name, self._change_key, self.worker)
        return self._sites[name]

    def has(self, name: str) -> bool:
        path = self.root / name
        if name.startswith(".") or name.casefold() == folder.ORIGINALS or path.parent != self.root:
            return False
        try:
            files = () if path.is_symlink() else path.iterdir()
            return any(f.name == OPTIONS_FILE or f.suffix.lower() in SUFFIXES for f in files)
        except (OSError, ValueError):
            return False

    def names(self) -> list[str]:
        names = (path.name for path in self.root.iterdir() if self.has(path.name))
        return sorted(names, key=lambda n: re.sub(r"\d+", lambda d: d[0].zfill(20), n.casefold()))

    def add(self, name: str) -> str:
        name = " ".join(name.split())
        if not _NAME.fullmatch(name) or _RESERVED.fullmatch(name):
            raise InputError(
                "That cannot be a folder's name. Use letters, digits and spaces, as in 9b Biology."
            )
        if (self.root / (taken := folder.as_spelt(self.root, name))).exists():
            raise InputError(f"{taken} is there already. Choose another name.")
        folder.save(self.root, {f"{name}/{OPTIONS_FILE}": FIRST_LINES.encode()})
        return name

    def close(self) -> None:
        for site in self._sites.values():
            site.close()
        self.worker.stop()

    def dispatching(self, app: ASGIApp) -> ASGIApp:
        """Take a class's name off each address, and give the request that class's `site`."""

        async def dispatch(scope: Scope, receive: Receive, send: Send) -> None:
            if scope["type"] != "http":
                return await app(scope, receive, send)
            name, path = "", scope["path"]
            if found := _ADDRESS.fullmatch(path):
                name, path = found[1], found[2] or "/"
                if not self.has(name):
                    gone = RedirectResponse(f"{scope['home']}/classes", 303)
                    return await gone(scope, receive, send)
            base = scope["home"] + f"/classes/{quote(name)}" * bool(name)
            more = {"path": path, "base": base, "site": self.site(name), "classes": self}
            await app({**scope, **more}, receive, send)

        return dispatch
