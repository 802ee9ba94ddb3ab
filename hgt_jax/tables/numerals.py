"""Numbers as people type them: 0,5 and 1,234.5 and 50% and yes."""

import re
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from hgt_jax.tables.layout import Layout
from hgt_jax.tables.table import Column, Table
from hgt_jax.tables.text import tidy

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
_CURRENCY = re.compile(r" ?[$€£¥] ?")


class Numbers(NamedTuple):
    values: np.ndarray  # one for each distinct value of the column; NaN for gaps and text
    is_text: np.ndarray


def read_numbers(table: Table, column: Column, layout: Layout) -> np.ndarray:
    """One number for each row, with NaN for a gap."""
    numbers = parse_numbers(table, column, layout)
    if numbers.is_text.any():
        raise column.error(
            int(numbers.is_text.argmax()),
            "is not a number, yes or no. Mend it, or leave it empty if it is not known.",
        )
    return numbers.values[column.codes]


def parse_numbers(table: Table, column: Column, layout: Layout) -> Numbers:
    """Parse what is a number, and mark what is not."""
    # Where semicolons part the cells, points often part the thousands.
    usual = layout.decimal or (None if table.delimiter == ";" else ".")
    numbers = _plain(column.values) if usual == "." else None
    if not numbers and table.delimiter and layout.decimal != ".":
        numbers = _plain_with_commas(column.values)
    numbers = numbers or _spelled(column, layout.decimal, usual)
    infinite = np.isinf(numbers.values)
    if infinite.any() and not numbers.is_text.any():
        raise column.error(int(infinite.argmax()), "is not finite. Mend it, or leave it empty.")
    return numbers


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


def _spelled(column: Column, named: str | None, usual: str | None) -> Numbers:
    values = np.full(len(column.values), np.nan)
    is_text, is_percent = np.zeros((2, len(values)), bool)
    marks: set[str] = set()  # the decimal marks that the column shows beyond doubt
    doubtful: dict[int, tuple[str, dict[str, float]]] = {}
    for index, value in enumerate(column.values):
        if isinstance(value, float | Decimal):
            values[index] = float(value)
            continue
        text = tidy(value).casefold().replace("−", "-").lstrip("'")
        if text in WORDS or text in GAPS or text == "none":
            values[index] = WORDS.get(text, np.nan)
            continue
        is_percent[index] = text.endswith("%")
        readings = _readings(text)
        is_text[index] = not readings
        if len(set(readings.values())) > 1:
            doubtful[index] = ("," if "," in text else "."), readings
        elif readings:
            values[index] = next(iter(readings.values()))
            marks.update(readings if len(readings) == 1 else ())
    if is_text.any():
        return Numbers(values, is_text)
    for index, (mark, readings) in doubtful.items():
        if mark == named or marks == {mark}:
            values[index] = readings[mark]
        elif named or len(marks) == 1:
            values[index] = readings[named or min(marks)]
        elif mark == usual and not marks:
            values[index] = readings[mark]
        else:
            raise column.error(
                index,
                f"may be {min(readings.values(), key=abs):g} or "
                f'{max(readings.values(), key=abs):g}. Say which with --decimal "," or '
                '--decimal ".".',
            )
    bare = ~is_percent & (np.abs(values) > 1)
    if is_percent.any() and bare.any():
        raise column.error(
            int(bare.argmax()), "has no % sign, while others have. Write them all alike."
        )
    return Numbers(values, is_text)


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
