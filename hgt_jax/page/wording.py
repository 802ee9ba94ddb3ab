"""Errors and notices in the page's words: each option is named as the control that sets it."""

import contextlib
import contextvars
import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path

from hgt_jax.messages import Message, Option

GOALS = {"total": "Best outcomes overall", "fair": "Protect the weakest team first"}
LEFTOVERS = {"join": "Join other teams", "sit-out": "Sit out this round"}
REPEATS = {"allowed": "Allowed when it helps", "fewest": "As seldom as possible", "never": "Never"}
COLUMN_RULES = {
    "balance": "Spread evenly over teams",
    "apart": "Same value: keep apart",
    "together": "Same value: keep together",
    "no_lone": "Nobody is the only one",
}
PAIR_RULES = {"forbid": "Keep apart", "require": "Keep together"}

_SWITCHES = {
    "no_header": "The first row is not a heading",
    "average": "Average outcomes that disagree",
    "singles": "A row with one name is a person alone",
    "minimize": "Lower is better",
    "no_repeat": f"Working together again: {REPEATS['never']}",
    "no_repeat_within": "Working together again",
    "fewest_repeats": f"Working together again: {REPEATS['fewest']}",
    "no_repeat_team": "Never the same team for the same task",
    "absent": "Who is absent?",
    "tasks": "Tasks",
    "fixed": "Locked teams",
    "roster": "People",
    **PAIR_RULES,
}
_CONTROLS = {
    "agent": "Name column",
    "agent_a": "Member columns",
    "agent_b": "Member columns",
    "members": "Member columns",
    "outcome": "Outcome column",
    "batch": "Round column",
    "task": "Task column",
    "team": "Team column",
    "sheet": "Sheet",
    "grades": "Letter grades are worth",
    "encoding": "Alphabet of the file",
    "decimal": "Decimal mark",
    "date_order": "Order of dates",
    "size": "Team size",
    "leftover": "People left over",
    "goal": "Goal",
    **COLUMN_RULES,
}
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
    if name in _SWITCHES:
        return f"“{_SWITCHES[name]}”"
    if isinstance(value, tuple | list):
        value = (" to " if name in ("size", "load") else " and ").join(map(str, value))
    if name not in _CONTROLS:
        setting = name.replace("_", " ") + ("" if value in (None, True) else f": {value}")
        return f"the setting “{setting}” in study.toml"
    if value is None:
        return f"“{_CONTROLS[name]}”"
    if name in COLUMN_RULES:
        return f"“{COLUMN_RULES[name]} ({value})”"
    return f"“{_CONTROLS[name]}: {_VALUES.get(name, {}).get(value, value)}”"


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
