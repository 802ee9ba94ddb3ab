"""Start the page on this computer."""

import os
import socket
import sys
import threading
import webbrowser
from pathlib import Path

import uvicorn

from hgt_jax.errors import InputError
from hgt_jax.messages import Option
from hgt_jax.page.guards import LOOPBACK, Keys

_USUAL_PORT = 8765
_LONGEST_HEADERS = 2**19  # bytes; cookies may hold outcomes that a browser could not send
_SECONDS_TO_FINISH = 2  # for requests under way at Ctrl+C


def serve(
    folder: str | os.PathLike[str] = ".", *, port: int | None = None, open_browser: bool = True
) -> None:
    """Serve a study's page until interrupted. Its address is the first line of standard output.

    Args:
        folder: Where the study's files are, or will be. It is created if need be. Each
            folder in it may hold a further study.
        port: The port on the loopback interface; 0 takes any that is free. By default 8765, or
            any other if that is taken.
        open_browser: Whether to open the address in the user's browser.
    """
    root = _make_folder(folder)
    with _listen(port) as listener:
        from hgt_jax.page.app import make_app  # a slip in the arguments need not wait for pandas

        keys = Keys.fresh(listener.getsockname()[1])
        config = uvicorn.Config(
            make_app(root, keys),
            log_config=None,  # its own would close every handler of the calling program
            log_level="warning",
            access_log=False,  # it would record the token
            server_header=False,
            proxy_headers=False,
            ws="none",
            http="h11",
            h11_max_incomplete_event_size=_LONGEST_HEADERS,
            timeout_graceful_shutdown=_SECONDS_TO_FINISH,
        )
        print(keys.address, flush=True)
        print(f"The study is kept in {root}. Press Ctrl+C to stop the page.", file=sys.stderr)
        if open_browser:
            threading.Thread(
                target=webbrowser.open, args=[keys.address_for_once], daemon=True
            ).start()
        uvicorn.Server(config).run([listener])


def _make_folder(folder: str | os.PathLike[str]) -> Path:
    root = Path(folder).expanduser().resolve()
    if root.is_file():
        raise InputError(f"{folder} is a file. Give the folder that holds the study.")
    try:
        root.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be made: {error.strerror}.") from None
    return root


def _listen(port: int | None) -> socket.socket:
    try:
        listener = socket.create_server((LOOPBACK, _USUAL_PORT if port is None else port))
    except (OSError, OverflowError):
        if port is None:
            return _listen(0)
        raise InputError(
            f"Port {port} is taken or not allowed. ", Option("port", 0), " takes any free one."
        ) from None
    # Connections inherit this. Without it, each small answer waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
