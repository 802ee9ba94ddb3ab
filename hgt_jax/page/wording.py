"""Errors and notices in the page's words: each option is named as the control that sets it."""

import contextlib
import contextvars
import logging
import os
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from hgt_jax.matching.wording import separator
from hgt_jax.members import MEMBER, RATING, TEAM
from hgt_jax.messages import Message, Option
from hgt_jax.options import catalogue

GOALS = {"total": "Best outcomes overall", "fair": "Protect the weakest team first"}
LEFTOVERS = {"join": "Join other teams", "sit-out": "Sit out this round"}
REPEATS = {"allowed": "Allowed when it helps", "fewest": "As seldom as possible", "never": "Never"}
KINDS = {TEAM: "One for each team", MEMBER: "One for each person", RATING: "Ratings of team-mates"}
AIMS = {
    "balance": "Even spread",
    "rotate_tasks": "New tasks",
    "fewest_repeats": "New team-mates",
    "wish": "Wishes",
    "choice": "Chosen tasks",
    "outcome": "Expected outcomes",
}

LABELS = {each.name: each.label for each in (*catalogue.STUDY, *catalogue.RULES) if each.label}
_RULES = [each for each in catalogue.RULES if each.label]
COLUMN_RULES = {each.name: each.label for each in _RULES if each.form.startswith("COLUMN")}
PAIR_RULES = {name: LABELS[name] for name in ("forbid", "require")}

# The options that have a control: on the four screens, and in the preview of a file.
ON_SCREENS = frozenset({*(each.name for each in _RULES), "roster", "minimize", "grades"})
IN_PREVIEW = frozenset({*(each.name for each in catalogue.READING if each.label), "minimize"})

_BARE = {each.name for each in catalogue.EVERY if each.is_switch or each.is_path}
_VALUES = {
    "goal": GOALS,
    "leftover": LEFTOVERS,
    "date_order": {"dmy": "Day first", "mdy": "Month first"},
    "decimal": {".": "Point", ",": "Comma"},
}
_PLAIN = {
    "an agent": "a person",
    "An agent": "A person",
    "agents": "people",
    "agent": "person",
    "batches": "rounds",
    "batch": "round",
    "Batch": "Round",
    "rosters": "lists",
    "roster": "list of people",
    "header": "heading",
    "loads": "places",
    "load": "number of teams",
}
# What stands in quotes, or is part of a file's name, is the user's own and stays as it is.
_JARGON = re.compile(rf'"[^"]*"|(?<![\w/-])({"|".join(_PLAIN)})(?![\w-]|\.\w)')
_TWICE = re.compile(r"(“[^”]+”)(?:(?:,| and| or) \1)+")  # two options may share one control

_collected: contextvars.ContextVar[list[Message] | None] = contextvars.ContextVar("n", default=None)


def worded(
    message: str, root: Path, controls: Collection[str] = ON_SCREENS, *, whole: bool = False
) -> str:
    """A message as the page shows it.

    Advice that needs anything but these `controls` is left out, unless the `whole` is wanted.
    """
    first, *advice = Message(message).sentences
    kept = [each for each in advice if whole or all(o.name in controls for o in each.options)]
    text = "".join(
        control(part, controls)
        if isinstance(part, Option)
        else _JARGON.sub(lambda m: _PLAIN.get(m[1], m[0]), part.replace(f"{root}{os.sep}", ""))
        for part in Message(first, *kept).parts
    )
    return _TWICE.sub(r"\1", text).strip()


def control(option: Option, controls: Collection[str] = ON_SCREENS) -> str:
    """An option with its value, as the user sees it."""
    name, value = option
    if isinstance(value, tuple | list):
        value = (" to " if name in ("size", "load") else " and ").join(map(str, value))
    if name not in controls:
        setting = name.replace("_", " ") + ("" if value in (None, True) else f": {value}")
        return f"the setting “{setting}” in study.toml"
    if value is None or name in _BARE:
        return f"“{LABELS[name]}”"
    if name in COLUMN_RULES:
        return f"“{LABELS[name]} ({value})”"
    return f"“{LABELS[name]}: {_VALUES.get(name, {}).get(value, value)}”"


def joined(names: Iterable[str]) -> str:
    names = list(filter(None, names))
    return separator(names).join(names)


def _collect(record: logging.LogRecord) -> bool:
    """Take a notice for the page, if one is listening, so that the terminal does not get it."""
    if (messages := _collected.get()) is not None and record.levelno >= logging.WARNING:
        said = record.msg if isinstance(record.msg, Message) else Message(record.getMessage())
        messages += [said] * (said not in messages)
    return messages is None


@contextlib.contextmanager
def notices() -> Iterator[list[Message]]:
    """A list of the notices that this thread gives within the block."""
    logging.getLogger("hgt_jax").addFilter(_collect)
    messages: list[Message] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def notify(*parts: str | Option) -> None:
    logging.getLogger("hgt_jax").warning(Message(*parts))
