"""The true order of batches, and a label for the next one."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np

from hgt_jax.tables.dates import MONTHS, has_year, month_of, read_dates
from hgt_jax.tables.notices import notify
from hgt_jax.tables.text import as_text, name_key, quote, some

_NUMBER = re.compile(r"[+-]?\d{1,18}(?:[.,]\d+)?")
_DIGITS = re.compile(r"\d{1,18}")
_SEASONS = {"spring": 1, "summer": 2, "autumn": 3, "fall": 3}
_SEASON = re.compile("|".join(_SEASONS))
_FOLLOWING = "next#"  # the kind of "next 3", which follows labels that have no successor


class Batch(NamedTuple):
    """Batches of one kind are ordered by rank; equal kind and rank make one batch."""

    kind: str  # "number", "date", "day", "month", "file", or a pattern such as "week#"
    rank: Any
    label: str


def identify(places: Mapping[str, str], date_order: str | None) -> dict[str, Batch]:
    """The batch that each label means. `places` says where each label stands."""
    dates = read_dates(places, date_order)
    numbers = {
        label: float(label.replace(",", ".")) for label in places if _NUMBER.fullmatch(label)
    }
    fractions = [number for number in numbers.values() if not number.is_integer()]
    if len(set(fractions)) < len(fractions):  # 1.1 and 1.10 are steps, and no decimals
        numbers = {}
    batches: dict[str, Batch] = {}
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
    text = _SEASON.sub(lambda season: f"season{_SEASONS[season[0]]}#", name_key(label))
    numbers = sorted(_DIGITS.findall(text), key=lambda digits: not _is_year(digits))
    kind = re.sub(r"[_\-.]", "", _DIGITS.sub("#", text)) if numbers else f"'{text}"
    return Batch(kind, tuple(map(int, numbers)), label)


def _is_year(digits: str) -> bool:
    return len(digits) == 4 and digits.startswith(("19", "20"))


def put_in_order(batches: Sequence[Batch]) -> list[Batch]:
    """The true order of batches as they were met, with a notice if it is in doubt."""
    ordered = usual = _arrange(batches)
    files = [batch for batch in usual if batch.kind == "file"]
    labelled = [batch for batch in usual if batch.kind != "file"]
    if labelled and labelled[0][:2] == ("number", len(files) + 1):  # it was suggested after them
        ordered = files + labelled
    ranked = [batch for batch in labelled if batch.kind != _FOLLOWING]
    ranks = [batch.rank for batch in ranked]
    if ordered != usual or len({batch.kind for batch in ranked}) > 1 or ranks != sorted(ranks):
        notify(
            "The labels do not settle the order of the batches, which is taken to be "
            f"{some([quote(batch.label) for batch in ordered], 12)}. "
            "If that is wrong, give every file a batch column of numbers or full dates."
        )
    return ordered


def _arrange(batches: Sequence[Batch]) -> list[Batch]:
    """Sort each kind within the positions that it holds, so kinds mix in the order given."""
    kinds = defaultdict(list)
    for batch in batches:
        kinds[batch.kind].append(batch)
    queues = {kind: iter(_sorted(members)) for kind, members in kinds.items()}
    ordered = [next(queues[batch.kind]) for batch in batches]
    return sorted(ordered, key=lambda batch: batch.kind == _FOLLOWING)


def _sorted(batches: list[Batch]) -> list[Batch]:
    ordered = sorted(batches, key=lambda batch: batch.rank)
    if batches[0].kind not in ("month", "day") or ordered == batches:
        return ordered
    # With no year, a study is taken to start after its longest pause: November before January.
    days = np.array([batch.rank.toordinal() for batch in ordered])
    pauses = np.diff(days, prepend=days[-1] - 366)
    start = int(pauses.argmax()) if pauses.max() > pauses[0] + 3 else 0
    return ordered[start:] + ordered[:start]


def name_batches(ordered: Sequence[Batch]) -> tuple[tuple[str, ...], str]:
    """The labels, and one for a further batch that will be read back as the last."""
    positions = [str(position) for position in range(1, len(ordered) + 1)]
    if all(b.kind == "file" or b.label == p for b, p in zip(ordered, positions, strict=True)):
        return tuple(positions), str(len(ordered) + 1)
    labels = tuple(batch.label for batch in ordered)
    labelled = [batch for batch in ordered if batch.kind != "file"]
    alike = [batch for batch in labelled if batch.kind == labelled[-1].kind]
    if label := _successor(alike):
        following = identify({label: "the next batch"}, None)[label]
        is_new = following.kind == alike[0].kind and all(following.rank != b.rank for b in alike)
        if is_new and _arrange([following, *labelled])[-1] is following:
            return labels, label
    taken = [batch.rank[0] for batch in ordered if batch.kind == _FOLLOWING]
    return labels, f"next {max([len(ordered), *taken]) + 1}"


def next_labels(ordered: Sequence[Batch], count: int) -> list[str]:
    """Labels for this many further batches."""
    batches = list(ordered)
    for _ in range(count):
        label = name_batches(batches)[1]
        batches.append(identify({label: "the next batch"}, None)[label]._replace(label=label))
    return [batch.label for batch in batches[len(ordered) :]]


def _successor(batches: Sequence[Batch]) -> str | None:
    kind, rank, label = batches[-1]
    if kind == "number":
        return str(int(rank // 1) + 1)
    if kind == "month":
        return MONTHS[rank.month % 12]
    if kind in ("date", "day"):
        if rank.year > 9000:
            return None
        date = _next_date([batch.rank for batch in batches])
        return as_text(date) if kind == "date" else f"{date.day} {MONTHS[date.month - 1]}"
    counters = list(_DIGITS.finditer(label))
    if not counters or _SEASON.search(label.casefold()):
        return None
    counter = ([match for match in counters if not _is_year(match[0])] or counters)[-1]
    digits = str(int(counter[0]) + 1).zfill(len(counter[0]))
    return label[: counter.start()] + digits + label[counter.end() :]


def _next_date(dates: Sequence[datetime]) -> datetime:
    """One usual step after the last date: whole months if the dates keep to them."""
    steps = [later - earlier for earlier, later in pairwise(dates)]
    step = median_low([step for step in steps if step > timedelta(0)] or [timedelta(weeks=1)])
    if steps and step.days >= 28 and len({date.day for date in dates}) == 1:
        from dateutil.relativedelta import relativedelta  # most studies have no dates

        return dates[-1] + relativedelta(months=round(step.days / 30.4))
    return dates[-1] + step
