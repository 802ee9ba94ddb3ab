"""Options as the command spells them."""

import math
import re
from collections.abc import Mapping
from typing import Any

from hgt_jax.cli.arguments import COMMANDS
from hgt_jax.messages import Message, Option

_SETTINGS = [setting for command in COMMANDS.values() for setting in command.settings]
_BY_NAME = {s.name: s for s in _SETTINGS[::-1]} | {s.key: s for s in _SETTINGS[::-1]}
# One Python argument does the work of two flags, by the kind of its value.
_WITH_A_VALUE = {"sides": "side_column", "no_repeat": "no_repeat_within"}


def flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def opposite(key: str) -> str:
    """The flag that turns a switch off."""
    return flag(key.removeprefix("no_") if key.startswith("no_") else f"no_{key}")


def worded(text: str) -> str:
    """The text, with any options in it as flags."""
    return text.worded(as_flag) if isinstance(text, Message) else text


def as_flag(option: Option) -> str:
    """What one would type to set this option.

    >>> as_flag(Option("load", (1, 2)))
    '--load 1:2'
    >>> as_flag(Option("agent", ("First name", "Surname")))
    '--agent "First name" --agent Surname'
    """
    name, value = option
    if value is not None and not isinstance(value, bool):
        name = _WITH_A_VALUE.get(name, name)
    if name not in _BY_NAME or name in ("results", "scenario"):  # these have no flag
        return name
    setting = _BY_NAME[name]
    if value is None or value is True:
        return flag(setting.key)
    if value is False:
        return opposite(setting.key)
    items = list(value) if isinstance(value, list | tuple) else [value]
    if setting.takes_range:
        items = [":".join(map(_end, dict.fromkeys(items)))]
    return " ".join(f"{flag(setting.key)} {_typed(item)}" for item in items)


def _end(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _typed(value: Any) -> str:
    if isinstance(value, float):
        return "none" if value == math.inf else f"{value:g}"
    if isinstance(value, Mapping):
        value = ",".join(f"{key}={item}" for key, item in value.items())
    # Double quotes, because they work in Windows' shells too.
    return str(value) if re.fullmatch(r"[\w.,:/=+-]+", str(value)) else f'"{value}"'
