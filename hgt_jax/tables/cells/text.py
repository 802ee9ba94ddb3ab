"""Cells as text: tidying, comparing and quoting it, and keeping it from becoming a formula."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1b\x7f\xad\u200b\u200e\u200f\u2060\ufeff\ufffe\uffff]")
_LOOSE_SPACE = re.compile(r"(?<!\d) | (?!\d)")  # "1 11" and "11 1" are different names
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_PRINTABLE_LINES = bytes(range(0x20, 0x7F)) + b"\n"
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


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


def tidy_all(cells: list[Any]) -> list[str]:
    """`tidy` for each cell."""
    return cells if _as_tidy_lines(cells) else [tidy(cell) for cell in cells]


def name_keys(cells: list[Any]) -> list[str]:
    """`name_key` for each cell."""
    lines = _as_tidy_lines(cells)
    if not lines or "\n'" in lines:
        return [name_key(cell) for cell in cells]
    return (_LOOSE_SPACE.sub("", lines) if " " in lines else lines).lower().split("\n")[1:-1]


def _as_tidy_lines(cells: list[Any]) -> str | None:
    """The cells as lines of one text if all are tidy ASCII, which can be treated in one pass."""
    try:
        lines = "\n".join(["", *cells, ""])
    except TypeError:
        return None
    is_plain = lines.isascii() and not lines.encode().translate(None, _PRINTABLE_LINES)
    is_tidy = is_plain and not any(loose in lines for loose in ("  ", " \n", "\n "))
    return lines if is_tidy and lines.count("\n") == len(cells) + 1 else None


def narrow(text: str) -> str:
    """Text with full-width digits and signs as ordinary ones."""
    return text.translate(_FULL_WIDTH)


def word(cell: Any) -> str:
    """A cell to be read as a number or a fixed word: in lower case and of ordinary width."""
    return narrow(tidy(cell)).casefold().replace("−", "-")


def label_key(cell: Any) -> str:
    """What the spellings of one group share: as for a name, and whatever its final stop."""
    key = name_key(cell)
    return key.rstrip(".。") or key


@lru_cache(maxsize=4096, typed=True)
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


def quote_some(cells: Sequence[Any], most: int = 8) -> str:
    """The first few cells in quotes, and the number of the others."""
    return some([*map(quote, cells[:most]), *[""] * (len(cells) - most)], most)
