"""Refuse what the model cannot take, before any work is done."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.messages import Message, Option
from hgt_jax.model.history import History

if TYPE_CHECKING:
    from hgt_jax.model.families import Family

MAX_TYPES = 32


def is_whole(value: object, least: int) -> bool:
    return isinstance(value, int | np.integer) and int(value) >= least


def check_types(types: int) -> int:
    if not is_whole(types, 1) or types > MAX_TYPES:
        raise InputError(
            f"The number of types must be a whole number from 1 to {MAX_TYPES}, not {types}."
        )
    return int(types)


def as_scale(given: Any) -> tuple[float, float]:
    try:
        low, high = map(float, given.split(":") if isinstance(given, str) else given)
    except (TypeError, ValueError):
        low = high = np.nan
    if not low < high:
        raise InputError(
            Option("scale"),
            " needs the least outcome that is possible and then a greater one, as in ",
            Option("scale", (0, 100)),
            ".",
        )
    return low, high


def check_scale(
    history: History, scale: tuple[float, float], where: Callable[[int], str] = "Row {}".format
) -> None:
    """Name the first outcome that lies off the scale."""
    if np.any(history.trials != 1):
        raise InputError(Option("trials"), " sets the scale, so leave out ", Option("scale"), ".")
    for row in np.flatnonzero((history.outcome < scale[0]) | (history.outcome > scale[1]))[:1]:
        raise InputError(
            f"{where(int(row))}: outcome {history.outcome[row]:g} lies outside ",
            Option("scale", scale),
            ". Mend it, or widen the scale.",
        )


def check_history(history: object) -> None:
    if not isinstance(history, History):
        raise InputError(
            f"This takes a History, not a {type(history).__name__}. Make one with History.of, "
            "or give a table to a Study."
        )


def rounding_caution(history: History, family: Family) -> str | None:
    """A row's log density is a small difference of terms that grow with its count."""
    import jax  # here, so that a round with no outcomes need not wait for it

    if not len(history) or jax.config.read("jax_enable_x64"):
        return None
    counts = history.trials if family.facts.counts_trials else history.outcome
    if counts.mean() < family.facts.largest_count:
        return None
    return (
        f"Counts this large lose their differences to rounding in the {family.name} family. "
        "Use the gaussian family (on rates, if there are trials), or set JAX_ENABLE_X64=1."
    )


def check_outcomes(
    history: History, family: Family, where: Callable[[int], str] = "Row {}".format
) -> None:
    """Name the first outcome that the family cannot have."""
    if np.any(history.trials != 1) and not family.facts.counts_trials:
        raise InputError(
            f"Trials belong to the binomial family, not to {family.name}. Drop one of the two."
        )
    known = np.flatnonzero(~np.isnan(history.outcome))
    refused, expected = family.refuses(history.outcome[known], history.trials[known])
    if refused.any():
        row = int(known[refused.argmax()])
        lacks_trials = family.facts.counts_trials and np.all(history.trials == 1)
        way_out = (
            Message("name the column of trials with ", Option("trials"))
            if lacks_trials
            else Message("choose another ", Option("family"))
        )
        raise InputError(
            f"{where(row)}: outcome {history.outcome[row]:g} is impossible in the {family.name} "
            f"family, where it must be {expected}. Mend it, or ",
            way_out,
            ".",
        )
