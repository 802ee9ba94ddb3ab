"""The command's streams and signals: a whole result or a failure, and a prompt Ctrl+C."""

import io
import os
import signal
import socket
import sys
import threading
import time
from typing import Any

INTERRUPTED, PIPE_CLOSED = 130, 141  # as a shell reports those signals
_SECONDS_TO_TIDY_UP = 1.2


class _Forgiving(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError:
            return len(data)


def let_notices_be_lost() -> None:
    """If nobody reads standard error any more, the work still goes on to its result."""
    if sys.stderr is None:
        sys.stderr = io.StringIO()
    elif not sys.stderr.isatty():
        raw = _Forgiving(sys.stderr.fileno(), "w", closefd=False)
        sys.stderr = io.TextIOWrapper(
            raw, sys.stderr.encoding, "backslashreplace", write_through=True
        )


def end_soon_after_ctrl_c() -> None:
    """Python hears of a signal only between its own steps, and a solver's step may take minutes."""
    heard, told = socket.socketpair()
    told.setblocking(False)
    signal.set_wakeup_fd(told.detach())

    def watch() -> None:
        while signal.SIGINT not in heard.recv(1):
            pass
        time.sleep(_SECONDS_TO_TIDY_UP)
        os._exit(INTERRUPTED)

    threading.Thread(target=watch, daemon=True).start()


def print_whole(text: str) -> None:
    """Write to standard output as UTF-8, or raise OSError. Unbuffered, Python would drop a part."""
    if not text:
        return
    if (stream := sys.stdout) is None:
        raise OSError(0, "standard output is closed")
    if sys.__stdout__ is not stream or sys.stdout.isatty():  # a console on Windows takes no bytes
        print(text, end="", flush=True)
        return
    sys.stdout.flush()
    left = memoryview(text.encode())
    while left:
        left = left[os.write(sys.stdout.fileno(), left) :]
