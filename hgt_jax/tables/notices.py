"""Telling the user: where a cell stands, what was assumed, and all that is wrong at once."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hgt_jax.errors import InputError
from hgt_jax.messages import Message, Option
from hgt_jax.tables.cells.text import some

logger = logging.getLogger("hgt_jax")
_is_silent = ContextVar("is_silent", default=False)

_MOST_NOTICES = 10  # of one kind; they are read on every run
_MOST_FAULTS = 50  # more than a class has rows, and still few enough to read


class Origin(NamedTuple):
    """Where rows came from."""

    name: str
    unit: str  # "line" or "row"; empty where rows have no numbers
    lines: np.ndarray

    def __call__(self, rows: ArrayLike) -> str:
        """Such as "week3.csv, line 14" or "week3.csv, lines 2, 5"."""
        if not self.unit:
            return self.name
        lines = np.unique(self.lines[np.atleast_1d(rows)])
        shown = [*map(str, lines[:_MOST_FAULTS]), *[""] * (len(lines) - _MOST_FAULTS)]
        return f"{self.name}, {self.unit}{'s' * (len(lines) > 1)} {some(shown, _MOST_FAULTS)}"

    def take(self, rows: np.ndarray | slice) -> "Origin":
        return self._replace(lines=self.lines[rows])


class Doubt(InputError):
    """A table that can be read, but not so that it makes sense. See `hgt_jax.tables.sense`."""


def notify(*parts: str | Option) -> None:
    if not _is_silent.get():
        logger.warning(Message(*parts))


@contextmanager
def silenced() -> Iterator[None]:
    """For a reading that is only tried."""
    before = _is_silent.set(True)
    try:
        yield
    finally:
        _is_silent.reset(before)


def notify_some(notices: Iterable[str], count: int, others: str, most: int = _MOST_NOTICES) -> None:
    """Give the first few of `count` notices of one kind, and the number of the others."""
    for notice in islice(notices, most):
        notify(notice)
    if count > most:
        notify(f"There are {count - most:,} more {others}.")


def refusal(
    faults: Iterable[str], count: int, *advice: str | Option, kind: type[InputError] = InputError
) -> InputError:
    """An error with a line for each of `count` faults of one kind, and then the way out."""
    lines = list(islice(faults, _MOST_FAULTS))
    if count > len(lines):
        lines.append(f"There are {count - len(lines):,} more like these.")
    return kind("\n".join(lines), "\n" if count > 1 else " ", *advice)


class Faults:
    """Gathers the errors of steps that do not depend on each other, to raise them as one."""

    def __init__(self) -> None:
        self._messages: list[Message] = []
        self._kind = InputError

    @contextmanager
    def gather(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(error)

    def add(self, error: InputError) -> None:
        self._messages.append(error.message)
        self._kind = Doubt if isinstance(error, Doubt) else self._kind

    def raise_any(self) -> None:
        if self._messages:
            parts = [part for message in dict.fromkeys(self._messages) for part in ("\n", message)]
            raise self._kind(*parts[1:])
