"""Cells as text: tidying, comparing and quoting it, and keeping it from becoming a formula."""

import datetime
import logging
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

notify = logging.getLogger("hgt_jax").warning

_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1b\x7f\xad\u200b\u200e\u200f\u2060\ufeff\ufffe\uffff]")
_LOOSE_SPACE = re.compile(r"(?<!\d) | (?!\d)")  # "1 11" and "11 1" are different names
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def as_text(cell: Any) -> str:
    """A cell as a spreadsheet would show it: 7.0 is "7", and a date has no midnight."""
    if isinstance(cell, str):
        return str(cell)
    if isinstance(cell, float | np.floating) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(sep=" ").removesuffix(" 00:00:00")
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if cell is None else str(cell)


def tidy(cell: Any) -> str:
    """A cell's text with single spaces, composed accents and no invisible characters."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", as_text(cell))).split())


def name_key(cell: Any) -> str:
    """What the spellings of one name share, whatever their case, spacing and Unicode form."""
    text = unicodedata.normalize("NFKC", tidy(cell)).casefold().replace("’", "'")
    text = _LOOSE_SPACE.sub("", text)
    # A protecting apostrophe survives a trip through another program.
    return text.lstrip("'") if _FORMULA.match(text) else text


def header_key(cell: Any) -> str:
    """What "Agent A", "agent-a" and "agent_a" share."""
    return re.sub(r"[\s_.:\-#]", "", name_key(cell)) or name_key(cell)


def protect(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unprotect(text: str) -> str:
    """The inverse of `protect`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def quote(cell: Any) -> str:
    """A cell for a message: in quotes, on one line and of bounded length."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", as_text(cell))
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def some(items: Sequence[str], most: int = 8, separator: str = ", ") -> str:
    """The first few items, and the number of the others."""
    shown = separator.join(items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def notify_some(notices: Sequence[str], others: str, most: int = 10) -> None:
    """Give the first few notices of one kind, and the number of the others."""
    for notice in notices[:most]:
        notify(notice)
    if len(notices) > most:
        notify(f"There are {len(notices) - most:,} more {others}.")
