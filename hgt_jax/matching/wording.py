"""Small parts of the sentences that the matching writes."""

from collections.abc import Iterable, Sequence

from hgt_jax.messages import Message, Option

_MOST_NAMES = 6


def listing(items: Sequence[str | Option], last: str = "and", between: str = ", ") -> Message:
    """Such as "a, b and c"."""
    parts: list[str | Option] = []
    for index, item in enumerate(items):
        parts += [("" if not index else f" {last} " if index == len(items) - 1 else between), item]
    return Message(*parts)


def a_few(names: Iterable[str]) -> str:
    """The first names, and how many more there are."""
    names = list(names)
    if len(names) > _MOST_NAMES + 1:
        names[_MOST_NAMES:] = [f"{len(names) - _MOST_NAMES:,} more"]
    return str(listing(names, between=separator(names)))


def separator(names: Iterable[str]) -> str:
    """What tells these apart in a list, where some may be written "Voss, Ada"."""
    return "; " if any("," in name for name in names) else ", "


def some(count: int, noun: str) -> str:
    """Such as "1 team" or "2 teams"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def span(least: float, most: float) -> str:
    """Such as "4" or "3 to 5"."""
    ends = [f"{end:.4g}" if abs(end) < 10**4 else f"{end:.0f}" for end in (least, most)]
    return ends[0] if ends[0] == ends[1] else " to ".join(ends)


def ranged(option: str, least: int, most: int) -> Option:
    """An option whose value is a number or a range."""
    return Option(option, int(least) if least == most else (int(least), int(most)))
