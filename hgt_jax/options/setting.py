"""What there is to know about one option, and the forms that values take."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any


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
    """

    key: str
    form: str
    help: str
    read: Callable[[str], Any] = str
    repeats: bool = False
    argument: str = ""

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


def switch(key: str, help: str) -> Setting:
    return Setting(key, "", help)


def many(key: str, form: str, help: str, argument: str = "") -> Setting:
    return Setting(key, form, help, repeats=True, argument=argument)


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
