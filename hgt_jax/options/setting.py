"""What there is to know about one option, and the forms that values take."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from hgt_jax.options.checks import as_given, as_lists, as_switch, as_titles


@dataclasses.dataclass(frozen=True)
class Setting:
    """One option.

    Attributes:
        key: Its name in an options file. The flag is the same, with dashes.
        form: What a value looks like, such as "FILE". A switch has none.
        help: What it does.
        read: Turns text into a value, or raises ValueError.
        repeats: Whether values add up, in a list, when it is given twice.
        argument: The Python argument that it sets, if that is not called as the key is.
        default: Its value in Python, if it is not given.
        check: Refuses a bad value from any front end, and gives a good one in one form.
        label: What the page calls its control. Without one, the page has none.
    """

    key: str
    form: str
    help: str
    read: Callable[[str], Any] = str
    repeats: bool = False
    argument: str = ""
    default: Any = None
    check: Callable[[str, Any], Any] = as_given
    label: str = ""

    @property
    def name(self) -> str:
        return self.argument or self.key

    @property
    def is_switch(self) -> bool:
        return not self.form

    @property
    def is_path(self) -> bool:
        return self.form in ("FILE", "FOLDER", "RESULTS")

    @property
    def takes_range(self) -> bool:
        return "LO:HI" in self.form


def switch(key: str, help: str, **more: Any) -> Setting:
    usual: dict[str, Any] = {"default": False, "check": as_switch}
    return Setting(key, "", help, **usual | more)


def term(key: str, help: str) -> Setting:
    """A switch that the data decide unless it is set."""
    return Setting(key, "", help)


def many(key: str, form: str, help: str, argument: str = "", **more: Any) -> Setting:
    usual: dict[str, Any] = (
        {"check": as_lists} if form == "FILE" else {"default": (), "check": as_titles}
    )
    return Setting(key, form, help, repeats=True, argument=argument, **usual | more)


def checked(settings: Iterable[Setting], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The value of each setting: as its check gives it, or else its default."""
    values = {}
    for each in settings:
        value = arguments.get(each.name, each.default)
        values[each.name] = value if value is each.default else each.check(each.name, value)
    return values


def whole_or_range(text: str) -> int | tuple[int, int]:
    least, *most = map(int, text.split(":", 1))
    return (least, most[0]) if most else least


def number_range(text: str) -> tuple[float, float]:
    """An end that is left out is infinite."""
    low, high = text.split(":")
    return float(low or "-inf"), float(high or "inf")


def types_or_auto(text: str) -> int | tuple[int, int] | None:
    return None if text.lower() == "auto" else whole_or_range(text)


def number_or_none(text: str) -> float:
    return math.inf if text.lower() == "none" else float(text)
