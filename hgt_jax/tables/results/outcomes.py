"""Each row's outcome, from whichever columns hold it, and its number of trials."""

import difflib
import re
from collections.abc import Sequence

import numpy as np

from hgt_jax.messages import Option
from hgt_jax.tables.cells.marks import Marks, read_marks
from hgt_jax.tables.cells.numerals import plain_numbers, read_numbers
from hgt_jax.tables.cells.text import header_key, quote, quote_some
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.notices import Faults, notify, refusal
from hgt_jax.tables.people.titles import USUAL_OUTCOMES
from hgt_jax.tables.sense.identities import identifies
from hgt_jax.tables.table import Table

_WRITTEN_HERE = ("expected", "lower", "upper", "arm")
_OTHER_SCALE = 3
_CANVAS_IDS = ("canvasuserid", "userid", "canvasgroupid", "groupid")


def find_outcomes(table: Table, layout: Layout) -> list[int]:
    """The named columns that the table has, or else the standard one."""
    found = [table.find(title) for title in layout.outcome]
    found = found if any(position is not None for position in found) else [table.find("outcome")]
    return [position for position in found if position is not None]


def guess_outcomes(table: Table, unused: Sequence[int], per_member: bool) -> list[int]:
    """For a table with no outcome column: see that none of its unused columns is lost unsaid."""
    marked = [
        position
        for position in unused
        if table.keys[position] not in (*_WRITTEN_HERE, *_CANVAS_IDS)
        and not identifies(table, position)
        and not table.glance(position).blank.all()
    ]
    alike = [p for p in marked if sounds_like_outcome(table.header[p])]
    if per_member and len(alike) == 1:
        notify(
            f"{table.name}: the outcome is read from {quote(table.header[alike[0]])}. ",
            *("Choose another column with ", Option("outcome"), "."),
        )
        return alike
    if alike:
        raise table.lacks(
            "outcome",
            *("Name the right one, as in ", Option("outcome", table.header[alike[0]])),
            "; several are averaged" if len(alike) > 1 else "",
            '. If the teams have no outcomes, add an empty column "outcome".',
        )
    numeric = [p for p in marked if re.search(r"\d", "".join(table.glance(p).texts))]
    if marked:
        notify(
            f"{table.name} has no outcome column, so it tells only who has worked together. "
            f"If the outcome is in {quote_some([table.header[p] for p in marked])}, use ",
            Option("outcome", table.header[numeric[0]] if numeric else None),
            ".",
        )
    elif len(table):
        notify(f"{table.name} has no outcome column, so it tells only who has worked together.")
    return []


def sounds_like_outcome(title: str) -> bool:
    words = {header_key(title), *re.findall(r"[^\W\d_]+", title.casefold())}
    return not words.isdisjoint(USUAL_OUTCOMES) or any(
        difflib.get_close_matches(word, ["outcome"], cutoff=0.8) for word in words
    )


def read_outcomes(table: Table, positions: Sequence[int], layout: Layout) -> Marks:
    """The mean of these columns' filled cells in each row."""
    faults, columns = Faults(), []
    for position in positions:
        with faults.gather():
            plain = None if layout.grades else plain_numbers(table, position, layout)
            columns.append(
                read_marks(table, table.column(position), layout) if plain is None else Marks(plain)
            )
    faults.raise_any()
    if len(columns) < 2:
        return columns[0] if columns else Marks(np.full(len(table), np.nan))
    flag_mixed_scales(
        [f"{table.name}, column {quote(table.header[p])}" for p in positions], columns
    )
    values = np.array([marks.values for marks in columns])
    tops = np.fmax.reduce(values, axis=1, initial=-np.inf)
    if tops.max() > _OTHER_SCALE * tops.min() > _OTHER_SCALE:
        low, high = (quote(table.header[positions[at]]) for at in (tops.argmin(), tops.argmax()))
        notify(
            f"{table.name}: {low} reaches {tops.min():g} and {high} {tops.max():g}, so the second "
            "weighs far more in their mean. If they should count alike, put them on one scale."
        )
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    if (partial := np.flatnonzero((counts > 0) & (counts < len(columns)))).size:
        notify(f"{table.where(partial)}: some outcomes are empty, so the others are averaged.")
    means = np.nansum(values, axis=0) / np.where(counts, counts, np.nan)
    return Marks(means, any(marks.has_shares for marks in columns))


def flag_mixed_scales(names: Sequence[str], columns: Sequence[Marks]) -> None:
    """Say so if one column has 7/10 where another has 7."""
    shares = [name for name, marks in zip(names, columns, strict=True) if marks.has_shares]
    for name, marks in zip(names, columns, strict=True):
        if shares and not marks.has_shares and np.any(np.abs(marks.values) > 1):
            notify(
                f"{shares[0]} has fractions or percentages, which count from 0 to 1, but {name} "
                f"has marks up to {np.nanmax(marks.values):g}. If they are alike, write them alike."
            )
            break


def read_trials(table: Table, layout: Layout, known: np.ndarray) -> np.ndarray:
    """Each row's number of trials; NaN where the outcome is not known and none is given."""
    position = table.find(layout.trials) if layout.trials else None
    if position is None:
        if layout.trials and known.any():
            raise table.lacks(layout.trials, "Add it, with the number of trials of each row.")
        return np.ones(len(table))
    trials = read_numbers(table, position, layout)
    valid = (trials >= 1) & (trials == trials.round())
    if (rows := np.flatnonzero(known & ~valid)).size:
        column = table.column(position)
        faults = (
            f"{table.where(row)}: {column.title} {quote(column.text(row))} is not a whole number "
            "of 1 or more."
            for row in rows
        )
        raise refusal(faults, len(rows), "Mend it, or leave the outcome empty.")
    return np.where(valid, trials, np.nan)
