"""Numbers as people type them: 0,5 and 1,234.5 and 50% and yes."""

import re
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from hgt_jax.messages import Option
from hgt_jax.tables.cells.column import Column, is_arrow_text
from hgt_jax.tables.cells.text import quote, word
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.notices import notify
from hgt_jax.tables.table import Table

GAPS = frozenset({"", "na", "n/a", "n.a.", "<na>", "nan", "null", "-", "–", "—", "?"})
# Spreadsheets save TRUE and FALSE in their own language.
_YES = ["yes", "y", "true", "ja", "wahr", "waar", "oui", "vrai", "sí", "verdadero", "vero"]
_NO = ["no", "n", "false", "nein", "falsch", "onwaar", "nee", "non", "faux", "falso"]
WORDS = dict.fromkeys(_YES, 1.0) | dict.fromkeys(_NO, 0.0)

_NOTATIONS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[+-]?\d{1,4})?"
    )
    for mark, group in [(".", ","), (",", ".")]
}
_FRACTION = re.compile(r"(\d+(?:[.,]\d+)?) ?(?:/|⁄|out of|of|von|sur) ?([1-9]\d*(?:[.,]\d+)?)")
_DURATION = re.compile(r"(?:(\d+):(?=[0-5]\d:))?(\d+):([0-5]\d(?:[.,]\d+)?)")
_SPELT_DURATION = re.compile(  # "45m" alone may be metres
    r"(?=\d)(?:(\d+(?:[.,]\d+)?) ?(?:h|hrs?|hours?) ?)?"
    r"(?:(\d+(?:[.,]\d+)?) ?(?:mins?|minutes?|m(?= ?\d)) ?)?"
    r"(?:(\d+(?:[.,]\d+)?) ?(?:s|secs?|seconds?))?"
)
_CURRENCY = re.compile(r" ?[$€£¥￥] ?")


class Numbers(NamedTuple):
    values: np.ndarray  # one for each distinct value of the column; NaN for gaps and text
    is_text: np.ndarray
    has_shares: bool = False  # whether they were written as percentages or fractions


def plain_numbers(table: Table, position: int, layout: Layout) -> np.ndarray | None:
    """Each row's number, with no Python object per cell, if all are plain and finite or gaps."""
    cells = table.cells.iloc[:, position]
    if is_arrow_text(cells) and _usual_mark(table, layout) == ".":
        try:
            cells = cells.mask(cells == "").astype(pd.ArrowDtype(pa.float64()))
        except ValueError:  # Arrow's own, or pandas' before version 3
            return None
    if cells.dtype.kind not in "biuf":
        return None
    numbers = cells.to_numpy(float, na_value=np.nan)
    return None if np.isinf(numbers).any() else numbers


def read_numbers(table: Table, position: int, layout: Layout) -> np.ndarray:
    """One number for each row, with NaN for a gap."""
    if (plain := plain_numbers(table, position, layout)) is not None:
        return plain
    column = table.column(position)
    numbers = parse_numbers(table, column, layout)
    if numbers.is_text.any():
        raise column.refuse(
            np.flatnonzero(numbers.is_text).tolist(),
            "is not a number",
            "Mend it, or leave it empty if it is not known.",
        )
    return numbers.values[column.codes]


def parse_numbers(
    table: Table, column: Column, layout: Layout, *, fractions: bool = False
) -> Numbers:
    """Parse what is a number, and mark what is not. With `fractions`, 7/10, 1:05 and 45s count."""
    usual = _usual_mark(table, layout)
    numbers = _plain(column.values) if usual == "." else None
    if not numbers and table.delimiter and layout.decimal != ".":
        numbers = _plain_with_commas(column.values)
    numbers = numbers or _spelled(column, layout.decimal, usual, fractions)
    infinite = np.flatnonzero(np.isinf(numbers.values)).tolist()
    if infinite and not numbers.is_text.any():
        raise column.refuse(infinite, "is not finite", "Mend it, or leave it empty.")
    return numbers


def _usual_mark(table: Table, layout: Layout) -> str | None:
    # Where semicolons part the cells, points often part the thousands.
    return layout.decimal or (None if table.delimiter == ";" else ".")


def _plain(values: list[Any]) -> Numbers | None:
    """The fast way, for a column that Python reads as it stands."""
    with suppress(TypeError, ValueError, OverflowError):
        if not any("_" in value for value in values if isinstance(value, str)):
            parsed = np.array([np.nan if value == "" else float(value) for value in values])
            return Numbers(parsed, np.zeros(len(values), bool))
    return None


def _plain_with_commas(texts: list[str]) -> Numbers | None:
    """The fast way, for a column with no points and with a comma that cannot part thousands."""
    joined = " ".join(texts)
    if "." in joined or not re.search(r"\d,(?!\d{3}(?!\d))\d", joined):
        return None
    return _plain([text.replace(",", ".") for text in texts])


def _spelled(column: Column, named: str | None, usual: str | None, fractions: bool) -> Numbers:
    values = np.full(len(column.values), np.nan)
    is_text, is_share = np.zeros((2, len(values)), bool)
    marks: set[str] = set()  # the decimal marks that the column shows beyond doubt
    times, maxima = list[int](), dict[int, float]()
    doubtful: dict[int, tuple[str, dict[str, float]]] = {}
    for index, value in enumerate(column.values):
        if isinstance(value, float | Decimal):
            values[index] = float(value)
            continue
        text = word(value).lstrip("'")
        if text in WORDS or text in GAPS or text == "none":
            values[index] = WORDS.get(text, np.nan)
            continue
        if fractions and (fraction := _FRACTION.fullmatch(text)):
            got, most = (float(part.replace(",", ".")) for part in fraction.groups())
            values[index], is_share[index] = got / most, True
            maxima[index] = most
            continue
        if fractions and (time := _DURATION.fullmatch(text) or _SPELT_DURATION.fullmatch(text)):
            hours, minutes, seconds = (
                float((part or "0").replace(",", ".")) for part in time.groups()
            )
            values[index] = 3600 * hours + 60 * minutes + seconds
            times.append(index)
            continue
        is_share[index] = text.endswith("%")
        readings = _readings(text)
        is_text[index] = not readings
        if len(set(readings.values())) > 1:
            doubtful[index] = ("," if "," in text else "."), readings
        elif readings:
            values[index] = next(iter(readings.values()))
            marks.update(readings if len(readings) == 1 else ())
    if is_text.any():
        return Numbers(values, is_text)
    if len(set(maxima.values())) > 1 and (above := [i for i in maxima if values[i] > 1]):
        advice = "Give the outcome as one number, such as the points won less those lost."
        raise column.refuse(above, "is above its maximum, and may be the score of a game", advice)
    if times:
        notify(
            f"{column.place(times[0])}: {quote(column.values[times[0]])} is read as a time of "
            f"{values[times[0]]:g} seconds, and so are the others. If less is better, use ",
            *(Option("minimize", True), "."),
        )
    for index, (mark, readings) in doubtful.items():
        if mark == named or marks == {mark}:
            values[index] = readings[mark]
        elif named or len(marks) == 1:
            values[index] = readings[named or min(marks)]
        elif mark == usual and not marks:
            values[index] = readings[mark]
        else:
            low, high = sorted(readings.values(), key=abs)
            raise column.refuse(
                [index],
                f"may be {low:g} or {high:g}",
                *("Say which with ", Option("decimal", ","), " or ", Option("decimal", "."), "."),
            )
    bare = np.flatnonzero(~is_share & (np.abs(values) > 1)).tolist()
    if is_share.any() and bare:
        example = column.texts[int(is_share.argmax())]
        cause = "has no % sign, while others have" if "%" in example else f"is not like {example}"
        raise column.refuse(bare, cause, "Write them all alike.")
    return Numbers(values, is_text, bool(is_share.any()))


def _readings(text: str) -> dict[str, float]:
    """The value under each decimal mark that makes sense of the text."""
    power = -2 if text.endswith("%") else 0
    text = _CURRENCY.sub("", text.removesuffix("%"), count=1).strip()
    readings = {}
    for mark, notation in _NOTATIONS.items():
        if notation.fullmatch(text):
            digits = re.sub(rf"[^\de+\-{mark}]", "", text).replace(mark, ".")
            readings[mark] = float(Decimal(digits).scaleb(power) if power else digits)
    return readings
