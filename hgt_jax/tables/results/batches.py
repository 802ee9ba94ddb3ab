"""What the labels of batches mean, and their true order."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from hgt_jax.tables.cells.dates import has_year, is_year, month_of, part_of_year, read_dates
from hgt_jax.tables.cells.text import as_text, name_key, narrow, quote, some
from hgt_jax.tables.notices import notify

_NUMBER = re.compile(r"[+-]?\d{1,18}(?:[.,]\d+)?")
DIGITS = re.compile(r"\d{1,18}")
_SEASONS = {"spring": 1, "summer": 2, "autumn": 3, "fall": 3}
SEASON = re.compile("|".join(_SEASONS))
_WEEKS = (52, 53)  # in a year
FOLLOWING = "next#"  # the kind of "next 3", which follows labels that have no successor


class Batch(NamedTuple):
    """Batches of one kind are ordered by rank; equal kind and rank make one batch."""

    kind: str  # "number", "date", "day", "month", "file", or a pattern such as "week#"
    rank: Any
    label: str


def identify(places: Mapping[str, str], date_order: str | None) -> dict[str, Batch]:
    """The batch that each label means. `places` says where each label stands."""
    if any(label != narrow(label) for label in places):
        batches = identify({narrow(label): at for label, at in places.items()}, date_order)
        return {label: batches[narrow(label)] for label in places}
    dates = read_dates(places, date_order)
    numbers = {
        label: float(label.replace(",", ".")) for label in places if _NUMBER.fullmatch(label)
    }
    fractions = [number for number in numbers.values() if not number.is_integer()]
    if len(set(fractions)) < len(fractions):  # 1.1 and 1.10 are steps, and no decimals
        numbers = {}
    batches = {}
    first: dict[tuple[str, Any], Batch] = {}
    for label in places:
        if label in numbers:
            batch = Batch("number", numbers[label], as_text(numbers[label]))
        elif label in dates and has_year(dates[label]):
            batch = Batch("date", dates[label], as_text(dates[label]))
        elif label in dates:
            batch = Batch("day", dates[label], label)
        elif month := month_of(label):
            batch = Batch("month", datetime(4, month, 1), label)
        else:
            batch = _counted(label)
        batches[label] = first.setdefault(batch[:2], batch)
    return batches


def _counted(label: str) -> Batch:
    """A label such as "Week 10" or "Q1 2024", in which a year outranks the other numbers."""
    text = SEASON.sub(lambda season: f"season{_SEASONS[season[0]]}#", name_key(label))
    part = part_of_year(text)
    year = part.year.span() if part and part.year else None
    found = sorted(DIGITS.finditer(text), key=lambda n: not (is_year(n[0]) or n.span() == year))
    numbers = [number[0] for number in found]
    kind = re.sub(r"[_\-.]", "", DIGITS.sub("#", text)) if numbers else f"'{text}"
    return Batch(kind, tuple(map(int, numbers)), label)


def put_in_order(batches: Sequence[Batch]) -> list[Batch]:
    """The true order of batches as they were met, with a notice if it is in doubt."""
    ordered = usual = arrange(batches)
    files = [batch for batch in usual if batch.kind == "file"]
    labelled = [batch for batch in usual if batch.kind != "file"]
    if labelled and labelled[0][:2] == ("number", len(files) + 1):  # it was suggested after them
        ordered = files + labelled
    ranked = [batch for batch in labelled if batch.kind != FOLLOWING]
    ranks = [batch.rank for batch in ranked]
    if ordered != usual or len({batch.kind for batch in ranked}) > 1 or ranks != sorted(ranks):
        notify(
            "The labels do not settle the order of the batches, which is taken to be "
            f"{some([quote(batch.label) for batch in ordered], 12)}. "
            "If that is wrong, give every file a batch column of numbers or full dates."
        )
    return ordered


def arrange(batches: Sequence[Batch]) -> list[Batch]:
    """Sort each kind within the positions that it holds, so kinds mix in the order given."""
    kinds = defaultdict(list)
    for batch in batches:
        kinds[batch.kind].append(batch)
    queues = {kind: iter(_sorted(members)) for kind, members in kinds.items()}
    ordered = [next(queues[batch.kind]) for batch in batches]
    return sorted(ordered, key=lambda batch: batch.kind == FOLLOWING)


def _sorted(batches: list[Batch]) -> list[Batch]:
    """In order of rank. Labels with no year may span a new one: November comes before January."""
    ordered = sorted(batches, key=lambda batch: batch.rank)
    if (cycle := _within_year(ordered)) is None:
        return ordered
    times, year = cycle
    pauses = np.diff(times, prepend=times[-1] - year)  # before each batch
    # A study starts after its longest pause. Months differ by 3 days, which is no longer pause.
    longest = np.flatnonzero(pauses >= pauses.max() - 3 * year / 366).tolist()
    turned = [ordered[start:] + ordered[:start] for start in longest]
    if batches in turned:
        return batches
    # Sorted labels are believed, unless they are weeks close to both ends of a year.
    hug_new_year = year in _WEEKS and pauses[0] <= year / 12 and pauses.max() > year / 2
    is_believed = batches[0].kind == "number" or (batches == ordered and not hug_new_year)
    return ordered if is_believed else turned[0]


def _within_year(ordered: Sequence[Batch]) -> tuple[np.ndarray, int] | None:
    """When in a year each batch falls, and the year's length, if the labels come round again."""
    kind, last, label = ordered[-1]
    if kind in ("month", "day"):
        return np.array([batch.rank.toordinal() for batch in ordered]), 366
    if kind == "number":  # these are weeks only if they run from the end of a year into the next
        ranks = np.array([batch.rank for batch in ordered])
        return (ranks, int(last)) if last in _WEEKS and ranks[0] == 1 else None
    part = part_of_year(label)
    if kind == "file" or part is None or len(last) > 1:
        return None
    year = max(part.per_year, last[0]) if part.per_year == 52 else part.per_year
    is_cyclic = last[0] <= min(year, 53) and part.per_year > 2
    return (np.array([batch.rank[0] for batch in ordered]), year) if is_cyclic else None
