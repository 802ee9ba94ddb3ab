"""A roster's standard columns: who is there, and for how many teams."""

import re

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.tables.cells.column import Column
from hgt_jax.tables.cells.numerals import GAPS, WORDS
from hgt_jax.tables.cells.text import as_text, quote, word
from hgt_jax.tables.notices import notify, refusal
from hgt_jax.tables.table import Table

ABSENCE_TITLES = ("absent", "available", "present")
LOAD_TITLES = ("load", "min_load", "max_load")

# Excel takes 1:2 for a time, and saves it as 01:02:00 or 1:02 AM.
_RANGE = re.compile(r"(\d{1,9})(?:[.,]0+)?(?: ?[:\-–] ?(\d{1,9})(?::00)?( am)?)?")
_EXPONENT = re.compile(r"\d\.?\d*e\+?0?\d")
TICKS = WORDS | {"x": 1.0, "✓": 1.0, "✔": 1.0, "1": 1.0, "1.0": 1.0, "0": 0.0, "0.0": 0.0}


def read_absences(table: Table) -> np.ndarray:
    absent = np.zeros(len(table), bool)
    if column := table.get("absent"):
        absent |= _read_ticks(column) == 1
    for column in filter(None, [table.get("available"), table.get("present")]):
        ticks = _read_ticks(column)
        blank = np.isnan(ticks)
        # Those who tick who is there leave the others blank, and so do those who write only "no".
        blank_is_absent = (ticks == 1).any() and not (ticks == 0).any()
        if blank.any() and (ticks == 1).any():
            notify(
                f"{table.where(int(blank.argmax()))}: an empty {quote(column.title)} is taken as "
                f"{'no' if blank_is_absent else 'yes'}. Write yes or no to be sure."
            )
        absent |= (ticks == 0) | (blank & blank_is_absent)
    return absent


def _read_ticks(column: Column) -> np.ndarray:
    """1 for yes, 0 for no and NaN for a blank."""
    is_absence = word(column.title) == "absent"
    ticks = TICKS | {"absent": float(is_absence), "present": float(not is_absence)}
    texts = [word(value) for value in column.values]
    if bad := [index for index, text in enumerate(texts) if text not in ticks and text not in GAPS]:
        raise column.refuse(bad, "is not yes, no, x or empty", "Write one of these.")
    return np.array([ticks.get(text, np.nan) for text in texts])[column.codes]


def read_loads(table: Table) -> tuple[np.ndarray, np.ndarray]:
    bounds = np.full((2, len(table)), np.nan)
    if column := table.get("load"):
        bounds = read_ranges(column)
    for side, title in enumerate(("min_load", "max_load")):
        if column := table.get(title):
            given = read_ranges(column)[side]
            clash = np.abs(given - bounds[side]) > 0
            if clash.any():
                raise InputError(
                    f"{table.where(np.flatnonzero(clash))}: load and {title} disagree. Keep one."
                )
            bounds[side] = np.fmax(bounds[side], given)
    low, high = bounds
    if (rows := np.flatnonzero(low > high)).size:
        faults = (
            f"{table.where(row)}: the least load, {low[row]:g}, is above the most, {high[row]:g}."
            for row in rows
        )
        raise refusal(faults, len(rows), "Swap or mend them.")
    return low, high


def read_ranges(column: Column) -> np.ndarray:
    """The two ends of each row's N or LO:HI."""
    ranges = np.full((2, len(column.values)), np.nan)
    bad = []
    for index, value in enumerate(column.values):
        text = word(value)
        text = as_text(float(text)) if _EXPONENT.fullmatch(text) else text
        if match := _RANGE.fullmatch(text):
            low = int(match[1]) % 12 if match[3] else int(match[1])  # 0:1 is 12:01 AM
            ranges[:, index] = low, int(match[2] or low)
        elif text not in GAPS:
            bad.append(index)
    if bad:
        raise column.refuse(
            bad,
            "is not a whole number or a range such as 1:2",
            "Mend it. If a spreadsheet has made a date of 1-2, write 1:2.",
        )
    return ranges[:, column.codes]
