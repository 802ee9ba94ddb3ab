"""Errors and notices in the page's words: each option is named as the control that sets it."""

import contextlib
import contextvars
import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path

from hgt_jax.messages import Message, Option
from hgt_jax.options import catalogue

GOALS = {"total": "Best outcomes overall", "fair": "Protect the weakest team first"}
LEFTOVERS = {"join": "Join other teams", "sit-out": "Sit out this round"}
REPEATS = {"allowed": "Allowed when it helps", "fewest": "As seldom as possible", "never": "Never"}
_CONTROLS = {each.name: each for each in (*catalogue.STUDY, *catalogue.RULES) if each.label}
_RULES = [each for each in catalogue.RULES if each.label]
COLUMN_RULES = {each.name: each.label for each in _RULES if each.form.startswith("COLUMN")}
PAIR_RULES = {name: _CONTROLS[name].label for name in ("forbid", "require")}

_VALUES = {
    "goal": GOALS,
    "leftover": LEFTOVERS,
    "date_order": {"dmy": "Day first", "mdy": "Month first"},
}
_PLAIN = {
    "an agent": "a person",
    "agents": "people",
    "agent": "person",
    "batches": "rounds",
    "batch": "round",
    "rosters": "lists",
    "roster": "list of people",
    "header": "heading",
}
# What stands in quotes, or is part of a file's name, is the user's own and stays as it is.
_JARGON = re.compile(rf'"[^"]*"|(?<![\w/-])({"|".join(_PLAIN)})(?![\w-]|\.\w)')

_collected: contextvars.ContextVar[list[str] | None] = contextvars.ContextVar("n", default=None)


def worded(message: str, root: Path) -> str:
    """A message as the page shows it."""
    parts = message.parts if isinstance(message, Message) else (message,)
    return "".join(
        _control(part)
        if isinstance(part, Option)
        else _JARGON.sub(lambda m: _PLAIN.get(m[1], m[0]), part.replace(f"{root}{os.sep}", ""))
        for part in parts
    )


def _control(option: Option) -> str:
    name, value = option
    if (control := _CONTROLS.get(name)) and (value is None or control.is_switch or control.is_path):
        return f"“{control.label}”"
    if isinstance(value, tuple | list):
        value = (" to " if name in ("size", "load") else " and ").join(map(str, value))
    if control is None:
        setting = name.replace("_", " ") + ("" if value in (None, True) else f": {value}")
        return f"the setting “{setting}” in study.toml"
    if name in COLUMN_RULES:
        return f"“{control.label} ({value})”"
    return f"“{control.label}: {_VALUES.get(name, {}).get(value, value)}”"


def _collect(record: logging.LogRecord) -> bool:
    """Take a notice for the page, if one is listening, so that the terminal does not get it."""
    if (messages := _collected.get()) is not None and record.levelno >= logging.WARNING:
        messages.append(record.msg if isinstance(record.msg, Message) else record.getMessage())
    return messages is None


@contextlib.contextmanager
def notices(root: Path) -> Iterator[list[str]]:
    """A list that, once the block is left, holds the notices which this thread gave in it."""
    logging.getLogger("hgt_jax").addFilter(_collect)
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
        messages[:] = dict.fromkeys(worded(message, root) for message in messages)


def notify(*parts: str | Option) -> None:
    logging.getLogger("hgt_jax").warning(Message(*parts))
