"""Checks on the values of options. Each takes the name and the value, and gives one form."""

import dataclasses
import difflib
import functools
import inspect
import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sized
from typing import Any, ParamSpec, TypeVar

from hgt_jax.errors import InputError
from hgt_jax.messages import Option

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


def naming_unknown_options(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Answer a misspelt keyword with an `InputError` that suggests the right one."""
    known = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Result:
        refuse_unknown(keywords, known)
        return function(*arguments, **keywords)

    return checked


def refuse_unknown(given: Iterable[str], known: list[str]) -> None:
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            advice = (
                f'Did you mean "{close[0]}"?' if close else "`help` lists those that there are."
            )
            raise InputError(f'There is no option "{name}" here. {advice}')


def keyword_defaults(function: Callable[..., Any]) -> dict[str, Any]:
    parameters = inspect.signature(function).parameters.values()
    return {each.name: each.default for each in parameters if each.kind == each.KEYWORD_ONLY}


def fields_of(kind: type, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the arguments that are fields of this dataclass."""
    return {f.name: arguments[f.name] for f in dataclasses.fields(kind) if f.name in arguments}


def is_switch(value: object) -> bool:
    return type(value).__name__ == "bool"  # NumPy's too, which is slow to import


def as_given(name: str, value: Any) -> Any:
    return value


def as_switch(name: str, value: Any) -> bool:
    """Text such as "no" would count as true, so it is refused."""
    if value is not None and (getattr(value, "shape", None) or value not in (False, True)):
        raise InputError(Option(name), f" must be true or false, not {value!r}.")
    return bool(value)


def as_whole(name: str, value: Any, least: int = 0, most: float = math.inf) -> int:
    if not _is_number(value) or not least <= value < math.inf or value % 1:
        raise InputError(Option(name), f" must be a whole number of {least} or more, not {value}.")
    if value > most:
        raise InputError(Option(name), f" is at most {most:,}, not {value}.")
    return int(value)


def as_positive(name: str, value: Any, most: float = math.inf) -> float:
    if not _is_number(value) or not 0 < value <= most:
        limit = f" and at most {most}" * (most < math.inf)
        raise InputError(Option(name), f" must be above 0{limit}, not {value}.")
    return value


def as_share(name: str, value: Any) -> float:
    if not _is_number(value) or not 0 <= value <= 1:
        raise InputError(Option(name), " is a share from 0 to 1, as in ", Option(name, 0.25), ".")
    return value


def as_range(name: str, value: Any) -> Any:
    if getattr(value, "shape", (len(value),) if isinstance(value, Sized) else ()) not in ((), (2,)):
        raise InputError(
            Option(name), f" must be a number, or the least and the most, not {value}."
        )
    return value


def as_lists(name: str, value: Any) -> Any:
    """An empty list of files or of teams is none."""
    return None if isinstance(value, list | tuple) and not value else value


def as_titles(name: str, value: Any) -> tuple[str, ...]:
    """None, one name or several, as text with each name once."""
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return () if value is None else tuple(dict.fromkeys(map(str, value if several else [value])))


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not is_switch(value)
