"""Checks on the arguments that a Python caller gives."""

import dataclasses
import difflib
import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ParamSpec, TypeVar

import numpy as np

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
    return isinstance(value, bool | np.bool_)


def as_switch(name: str, value: Any) -> bool:
    """Text such as "no" would count as true, so it is refused."""
    if value is not None and (np.ndim(value) or value not in (False, True)):
        raise InputError(Option(name), f" must be true or false, not {value!r}.")
    return bool(value)


def as_whole(name: str, value: Any, least: int) -> int:
    is_number = isinstance(value, int | float | np.integer | np.floating) and not is_switch(value)
    if not is_number or not least <= value < np.inf or value % 1:
        raise InputError(Option(name), f" must be a whole number of {least} or more, not {value}.")
    return int(value)


def as_titles(titles: Any) -> tuple[str, ...]:
    """None, one name or several, as text with each name once."""
    if titles is None:
        return ()
    several = isinstance(titles, Iterable) and not isinstance(titles, str)
    return tuple(dict.fromkeys(map(str, titles if several else [titles])))
