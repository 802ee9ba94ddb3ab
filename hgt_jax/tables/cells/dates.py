"""Dates as labels of batches."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import NamedTuple

from hgt_jax.errors import InputError
from hgt_jax.messages import Option
from hgt_jax.tables.cells.text import quote

MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
_MONTH_NUMBERS = {"sept": 9} | {
    name.lower(): number for number, month in enumerate(MONTHS, 1) for name in (month, month[:3])
}
_YEAR_FIRST = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?(?:[ T].*)?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(?:\d{4}|\d\d)(?:[ ,].*)?")
_YEAR_MONTH = re.compile(r"((?:19|20)\d\d)-(\d\d)")
_NO_YEAR = re.compile(r"(\d\d?)(/)(\d\d?)")
_PER_YEAR = {
    **dict.fromkeys(["h", "half", "sem", "semester"], 2),
    **dict.fromkeys(["q", "qtr", "quarter"], 4),
    **dict.fromkeys(["m", "month"], 12),
    **dict.fromkeys(["w", "wk", "week", "kw", "cw", "woche", "semaine", "semana"], 52),
}


class PartOfYear(NamedTuple):
    """A label such as "Q4 2024", "FY24 H2" or "Week 51"."""

    per_year: int
    number: re.Match[str]
    year: re.Match[str] | None


def part_of_year(label: str) -> PartOfYear | None:
    words = [word for word in re.findall(r"[^\W\d_]+", label.lower()) if word != "fy"]
    unit = "".join(words).removeprefix("fy").removesuffix("fy")
    numbers = list(re.finditer(r"[0-9]{1,18}", label))
    if unit not in _PER_YEAR or len(numbers) not in (1, 2):
        return None
    number, *years = sorted(numbers, key=lambda digits: len(digits[0]))
    is_short = _PER_YEAR[unit] <= 4 and [len(n[0]) for n in (number, *years)] == [1, 2]
    if years and not (is_year(years[0][0]) or is_short):
        return None
    return PartOfYear(_PER_YEAR[unit], number, years[0] if years else None)


def is_year(digits: str) -> bool:
    return len(digits) == 4 and digits.startswith(("19", "20"))


def month_of(label: str) -> int | None:
    """1 for "Jan" or "January"."""
    return _MONTH_NUMBERS.get(label.rstrip(".").lower())


def read_dates(places: Mapping[str, str], order: str | None) -> dict[str, datetime]:
    """The date of each label that is one. `places` says where each label stands."""
    numeric = {
        label: match
        for label in places
        if (match := _YEAR_LAST.fullmatch(label) or _NO_YEAR.fullmatch(label))
    }
    orders = {label: _evident_order(match) for label, match in numeric.items()}
    evident = set(orders.values()) - {None}
    months = [match for label in places if (match := _YEAR_MONTH.fullmatch(label))]
    if not all(1 <= int(match[2]) <= 12 for match in months):  # seasons, such as 2023-24
        months = []
    dates = {match[0]: datetime(int(match[1]), int(match[2]), 1) for match in months}
    for label, place in places.items():
        own = orders.get(label)
        if label in numeric and not own and int(numeric[label][1]) != int(numeric[label][3]):
            own = order or (next(iter(evident)) if len(evident) == 1 else None)
            own = own or ("dmy" if numeric[label][2] == "." else None)
            if not own:
                raise InputError(
                    f"{place}: batch {quote(label)} may have the day or the month first. "
                    "Say which with ",
                    Option("date_order", "dmy"),
                    " or ",
                    Option("date_order", "mdy"),
                    ".",
                )
        if label in numeric or _YEAR_FIRST.fullmatch(label):
            if not (date := _parse(label, own == "dmy")):
                raise InputError(f"{place}: batch {quote(label)} is no date. Write YYYY-MM-DD.")
            dates[label] = date
        elif _names_a_month(label) and (date := _parse(label, False)):
            dates[label] = date
    return dates


def _evident_order(match: re.Match[str]) -> str | None:
    return "dmy" if int(match[1]) > 12 else "mdy" if int(match[3]) > 12 else None


def _names_a_month(label: str) -> bool:
    return bool(re.search(r"\d", label)) and any(map(month_of, re.findall("[A-Za-z]+", label)))


def _parse(label: str, day_first: bool) -> datetime | None:
    import dateutil.parser  # most studies have no dates

    # Excel shows March 2024 as Mar-24.
    label = re.sub(r"^([A-Za-z]{3})-(\d\d)$", r"\1 20\2", label)
    try:
        date = dateutil.parser.parse(label, dayfirst=day_first, default=datetime(4, 1, 1))
        return date.astimezone(UTC).replace(tzinfo=None) if date.tzinfo else date
    except (ValueError, OverflowError):
        return None


def has_year(date: datetime) -> bool:
    """Dates written without a year fall in the year 4, which has a 29 February."""
    return date.year > 4
