"""Labels for the batches so far, and for those to come."""

import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from itertools import pairwise
from statistics import median_low

from hgt_jax.tables.cells.dates import MONTHS, is_year, part_of_year
from hgt_jax.tables.cells.text import as_text
from hgt_jax.tables.results.batches import DIGITS, FOLLOWING, SEASON, Batch, arrange, identify

_SCHOOL_YEAR = re.compile(r"(\D*)((?:19|20)\d\d)([-/–])(\d\d|\d{4})")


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
        if is_new and arrange([following, *labelled])[-1] is following:
            return labels, label
    taken = [batch.rank[0] for batch in ordered if batch.kind == FOLLOWING]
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
        day = _next_date([batch.rank for batch in batches])
        return as_text(day) if kind == "date" else f"{day.day} {MONTHS[day.month - 1]}"
    return _count_on(label)


def _count_on(label: str) -> str | None:
    """The label with its counter one higher, or at the start of the next year."""
    if (span := _SCHOOL_YEAR.fullmatch(label)) and str(int(span[2]) + 1).endswith(span[4]):
        return f"{span[1]}{int(span[2]) + 1}{span[3]}{str(int(span[2]) + 2)[-len(span[4]) :]}"
    if (part := part_of_year(label)) and part.year:
        year, last = int(part.year[0]), part.per_year
        if last == 52:  # some years have 53 weeks
            last = date(year, 12, 28).isocalendar().week
        if int(part.number[0]) == last or (int(part.number[0]) == 53 and last == 52):
            return _with_numbers(label, {part.number: 1, part.year: year + 1})
        return _with_numbers(label, {part.number: int(part.number[0]) + 1})
    counters = list(DIGITS.finditer(label))
    if not counters or SEASON.search(label.casefold()):
        return None
    counter = ([match for match in counters if not is_year(match[0])] or counters)[-1]
    return _with_numbers(label, {counter: int(counter[0]) + 1})


def _with_numbers(label: str, numbers: dict[re.Match[str], int]) -> str:
    """Replace these runs of digits, keeping their widths."""
    for run in sorted(numbers, key=lambda run: -run.start()):
        label = label[: run.start()] + str(numbers[run]).zfill(len(run[0])) + label[run.end() :]
    return label


def _next_date(dates: Sequence[datetime]) -> datetime:
    """One usual step after the last date: whole months if the dates keep to them."""
    steps = [later - earlier for earlier, later in pairwise(dates)]
    step = median_low([step for step in steps if step > timedelta(0)] or [timedelta(weeks=1)])
    if steps and step.days >= 28 and len({each.day for each in dates}) == 1:
        from dateutil.relativedelta import relativedelta  # most studies have no dates

        return dates[-1] + relativedelta(months=round(step.days / 30.4))
    return dates[-1] + step
