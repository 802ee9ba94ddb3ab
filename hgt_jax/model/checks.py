"""Refuse what the model cannot take, before any work is done."""

from collections.abc import Callable

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.model.data import History
from hgt_jax.model.families import Family

MAX_TYPES = 32


def check_types(types: int) -> int:
    if not isinstance(types, int | np.integer) or not 1 <= types <= MAX_TYPES:
        raise InputError(
            f"The number of types must be a whole number from 1 to {MAX_TYPES}, not {types}."
        )
    return int(types)


def check_outcomes(
    history: History, family: Family, where: Callable[[int], str] = "Row {}".format
) -> None:
    """Name the first outcome that the family cannot have."""
    if np.any(history.trials != 1) and family.name != "binomial":
        raise InputError(
            f"Trials belong to the binomial family, not to {family.name}. Drop one of the two."
        )
    known = np.flatnonzero(~np.isnan(history.outcome))
    refused, expected = family.refuses(history.outcome[known], history.trials[known])
    if refused.any():
        row = int(known[refused.argmax()])
        raise InputError(
            f"{where(row)}: outcome {history.outcome[row]:g} is impossible in the {family.name} "
            f"family, where it must be {expected}. Mend it, or choose another --family."
        )
