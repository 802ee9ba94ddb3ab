"""The `hgt` command. Nothing heavy is imported until the arguments are known to be good."""

import gc
import logging
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from hgt_jax.cli import process
from hgt_jax.cli.arguments import Failure
from hgt_jax.cli.flags import worded
from hgt_jax.cli.parsing import parse
from hgt_jax.errors import InputError
from hgt_jax.messages import Message
from hgt_jax.options import Options
from hgt_jax.runtime.disk import keep_compiled_code

_ALLOCATIONS_PER_COLLECTION = 2_000_000
_HIGHEST_PORT = 65535


class _Notices(logging.StreamHandler):
    """Shows each notice once, with its options as flags."""

    def __init__(self) -> None:
        super().__init__()
        self.seen: set[str] = set()

    def format(self, record: logging.LogRecord) -> str:
        return worded(record.msg) if isinstance(record.msg, Message) else record.getMessage()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := self.format(record)) not in self.seen:
            self.seen.add(text)
            super().emit(record)


def script() -> NoReturn:
    """`main` as a process of its own."""
    # Imports and tracing make millions of lasting objects. Searching those for garbage again and
    # again would take much of a small study's time, and so would taking them apart at the end.
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    process.let_notices_be_lost()
    process.end_soon_after_ctrl_c()
    keep_compiled_code()
    status = main()
    if "serve" in sys.argv[1:2] or sys.gettrace() or sys.getprofile():  # these have work at exit
        sys.exit(status)
    sys.stderr.flush()
    os._exit(status)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0; 1 for teams that break a rule; 2 for bad input."""
    logger, handler = logging.getLogger("hgt_jax"), _Notices()
    level, status = logger.level, 0
    logger.addHandler(handler)
    try:
        logger.setLevel(logging.WARNING)
        command, options = parse(sys.argv[1:] if arguments is None else arguments)
        if options.values.get("verbose"):
            logger.setLevel(logging.INFO)
        result = _run(command, options)
        status = int(isinstance(result, Failure))
        process.print_whole(result)
    except InputError as error:
        print(f"hgt: {worded(error.message)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return process.INTERRUPTED
    except BrokenPipeError:  # as when piped into `head`
        return process.PIPE_CLOSED
    except OSError as error:
        print(f"hgt: The result could not be written: {error.strerror or error}.", file=sys.stderr)
        return 2
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
    return status


def _run(command: str, options: Options) -> str:
    if command != "serve":
        from hgt_jax.cli.commands import run

        return run(command, options)
    from hgt_jax.page import serve

    given = options.values
    if not 0 <= given.get("port", 0) <= _HIGHEST_PORT:
        raise InputError(f"--port must be from 0 to {_HIGHEST_PORT}, not {given['port']}.")
    serve(
        given.get("folder", "."), port=given.get("port"), open_browser=not given.get("no_browser")
    )
    return ""
