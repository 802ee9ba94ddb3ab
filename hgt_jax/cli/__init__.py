"""The `hgt` command. Nothing heavy is imported until the arguments are known to be good."""

import gc
import logging
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from hgt_jax.cli.parsing import parse
from hgt_jax.errors import InputError

_ALLOCATIONS_PER_COLLECTION = 200_000


class _Once(logging.Filter):
    """A file may be read more than once; its notices are shown once."""

    def __init__(self) -> None:
        super().__init__()
        self.seen: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        fresh = record.getMessage() not in self.seen
        self.seen.add(record.getMessage())
        return fresh


def script() -> NoReturn:
    """`main` as a process of its own."""
    # Imports and tracing make millions of lasting objects. Searching those for garbage again and
    # again, and once more at exit, would take much of a small study's time.
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    status = main()
    gc.freeze()
    sys.exit(status)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0, or 2 for bad input and impossible rules."""
    logger, handler = logging.getLogger("hgt_jax"), logging.StreamHandler()
    level = logger.level
    handler.addFilter(_Once())
    logger.addHandler(handler)
    try:
        command, options = parse(sys.argv[1:] if arguments is None else arguments)
        # The table that `fit` prints already says what was chosen.
        logger.setLevel(
            logging.WARNING if command == "fit" and not options.get("json") else logging.INFO
        )
        from hgt_jax.cli.commands import run

        result = run(command, options)
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(encoding="utf-8")
        sys.stdout.write(result)
        sys.stdout.flush()
    except InputError as error:
        print(f"hgt: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as when piped into `head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
    return 0
