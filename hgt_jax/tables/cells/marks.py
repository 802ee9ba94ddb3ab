"""Outcomes as teachers type them: 7/10, Pass, absent and B+."""

import datetime
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hgt_jax.messages import Option
from hgt_jax.tables.cells.column import Column
from hgt_jax.tables.cells.dates import MONTHS
from hgt_jax.tables.cells.numerals import WORDS, parse_numbers
from hgt_jax.tables.cells.text import quote_some, word
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.notices import Faults, notify
from hgt_jax.tables.table import Table

_PASSED = re.compile(r"pass(?:ed)?|completed?|success|won|win|bestanden|[✓✔☑✅]")
_FAILED = re.compile(r"fail(?:ed|ure)?|incomplete|lost|loss|not passed|nicht bestanden|[✗✘❌]")
_NOT_MARKED = re.compile(
    r"abs(?:ent)?|ex|exc|excused|exempt(?:ed)?|sick|ill|away|missing|pending|tb[acd]|dns|no[ -]show"
    r"|un(?:graded|marked|known)|not (?:yet )?(?:graded|marked|submitted|assessed|taken)"
    r"|needs (?:grading|marking)|in progress|krank|fehlt|entschuldigt"
)
_LETTER = re.compile(r"([a-fu])([+*-]?)")
_MONTH = "|".join(month[:3].lower() for month in MONTHS)
_DATE = re.compile(
    rf"\d+[-/.]\d+[-/.]\d+.*|\d\d?[-. ]+(?:{_MONTH})\w*(?:[- ]\d+)?|(?:{_MONTH})\w*[- ]\d+"
)
_POINTS = {"a": 4, "b": 3, "c": 2, "d": 1, "e": 0.5, "f": 0, "u": 0}  # shown as an example only
_STEPS = {"": 0, "+": 0.3, "*": 0.5, "-": -0.3}


class Marks(NamedTuple):
    values: np.ndarray  # one for each row; NaN is not known
    has_shares: bool = False  # whether they were written as percentages or fractions


def read_marks(table: Table, column: Column, layout: Layout) -> Marks:
    """The number of each cell. The user's grades come first, then words, then numerals."""
    scale = {_grade_key(grade): number for grade, number in layout.grade_points().items()}
    keys = [_grade_key(text) for text in column.texts]
    verdicts = {"p": 1.0, "f": 0.0} if set(keys) & set("abcdep") == {"p"} else {}
    worded: dict[int, float] = {}
    for index, key in enumerate(keys):
        if key in scale or key in verdicts:
            worded[index] = (verdicts | scale)[key]
        elif _PASSED.fullmatch(key) or _FAILED.fullmatch(key):
            worded[index] = float(bool(_PASSED.fullmatch(key)))
        elif _NOT_MARKED.fullmatch(key):
            worded[index] = np.nan
    rest = ["" if index in worded else value for index, value in enumerate(column.values)]
    numbers = parse_numbers(table, replace(column, values=rest), layout, fractions=True)
    values = numbers.values.copy()
    values[list(worded)] = list(worded.values())

    faults = Faults()
    _refuse_texts(faults, column, keys, np.flatnonzero(numbers.is_text).tolist(), layout)
    guessed = [index for index in worded if keys[index] not in scale]
    if np.any(np.abs(values) > 1):  # so 1 and 0 are no marks of this column
        example = _example_scale(layout, {column.texts[i]: 0 for i in guessed if values[i] >= 0})
        if mixed := [index for index in guessed if values[index] >= 0]:
            advice = ("Write a mark, or say what each word is worth, as in ", example, ".")
            faults.add(column.refuse(mixed, "stands among marks above 1", *advice))
        elif yes_no := [i for i, key in enumerate(keys) if key in WORDS and key not in scale]:
            notify(f"{column.places(yes_no)}: yes counts as 1 and no as 0, among marks above 1.")
    faults.raise_any()
    if unknown := [index for index in guessed if np.isnan(values[index])]:
        notify(
            f"{column.places(unknown)}: {column.title} "
            f"{quote_some([column.texts[index] for index in unknown])} counts as not known. "
            "To count it as a mark, use ",
            _example_scale(layout, {column.texts[index]: 0 for index in unknown}),
            ".",
        )
    return Marks(values[column.codes], numbers.has_shares)


def _refuse_texts(
    faults: Faults, column: Column, keys: list[str], texts: list[int], layout: Layout
) -> None:
    """List the cells that are no marks, each with the advice that suits it."""
    letters = {index: match for index in texts if (match := _LETTER.fullmatch(keys[index]))}
    dates = [
        index
        for index in texts
        if isinstance(column.values[index], datetime.date) or _DATE.fullmatch(keys[index])
    ]
    if others := sorted(set(texts) - {*letters, *dates}):
        advice = ("Mend it, leave it empty if it is not known, or say what it is worth with ",)
        faults.add(
            column.refuse(others, "is not a number, yes or no", *advice, Option("grades"), ".")
        )
    if letters:
        points = {column.texts[i]: _POINTS[m[1]] + _STEPS[m[2]] for i, m in letters.items()}
        example = _example_scale(layout, dict(sorted(points.items(), key=lambda item: -item[1])))
        advice = ("Letter grades need your scale, such as ",)
        faults.add(column.refuse(list(letters), "is a letter grade", *advice, example, "."))
    if dates:
        advice = (
            "Excel may have made a date of a fraction such as 7/10. Format the column as text "
            "and type the marks again, or type only the 7.",
        )
        faults.add(column.refuse(dates, "is a date", *advice))


def _grade_key(text: str) -> str:
    return re.sub(r" (?=[+-]$)", "", word(text).replace("–", "-")).removesuffix(".")


def _example_scale(layout: Layout, further: dict[str, float]) -> Option:
    scale = layout.grade_points() | further
    return Option("grades", ",".join(f"{grade}={number:g}" for grade, number in scale.items()))
