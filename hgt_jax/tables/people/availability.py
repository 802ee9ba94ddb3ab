"""The times at which people are free or busy, as forms export them."""

import graphlib
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.tables.cells.text import quote_some, word
from hgt_jax.tables.people.answers import NOTHING, read_lists
from hgt_jax.tables.people.attendance import TICKS
from hgt_jax.tables.people.roster import Roster

_EVERYTHING = {"any", "all", "always", "anytime", "any time", "all day", "flexible", "whenever"}
_FREE = ("free", "available", "preferred", "ok")
_BUSY = ("busy", "unavailable", "not available", "not free")
_NUMBERED = re.compile(r"(?:\D*\s)?\d{1,2}")


class Times(NamedTuple):
    labels: list[str]
    are_named: np.ndarray  # agents × times
    has_answered: np.ndarray


def read_times(roster: Roster, titles: Mapping[str, str], are_busy: bool = False) -> Times:
    """The times that each agent names in these columns, each of which has a short title.

    A column may list whole times, list the hours of one day, or be one time and hold ticks.
    """
    columns = {short: read_lists(roster, title, False) for title, short in titles.items()}
    has_answered = np.any([list(map(bool, cells)) for cells in columns.values()], axis=0)
    answers = [word(value) for cells in columns.values() for cell in cells for value in cell]
    words = set(answers)
    ticks = TICKS | dict.fromkeys(_FREE, 1.0 - are_busy) | dict.fromkeys(_BUSY, 1.0 * are_busy)
    if words <= ticks.keys() and (len(columns) > 1 or words - {"0", "1"}):
        ticked = [
            [any(ticks[word(v)] for v in cell) for cell in cells] for cells in columns.values()
        ]
        return Times(list(columns), np.array(ticked).T, has_answered)
    worded = {tick for tick in ticks if not tick[0].isdigit()} - NOTHING
    if 2 * sum(answer in worded for answer in answers) > len(answers):
        odd = quote_some(sorted(words - ticks.keys()))
        text = f"Most answers under {quote_some(list(titles))} are ticks, but not {odd}."
        raise InputError(text, " Write yes or no for these.")

    is_grid, named = _is_grid(columns), dict[str, np.ndarray]()
    order = _in_order([cell for cells in columns.values() for cell in cells])
    order = [value for value in order if word(value) not in NOTHING | _EVERYTHING]
    for short, cells in columns.items():
        has_all = np.array([any(word(value) in _EVERYTHING for value in cell) for cell in cells])
        for value in order or ["any time"]:
            if (who := np.array([value in cell for cell in cells]) | has_all).any():
                label = f"{short} {value}" if is_grid else value
                named[label] = named.get(label, False) | who
    table = np.array(list(named.values()), bool).reshape(len(named), len(roster.names))
    return Times(list(named), table.T, has_answered)


def _is_grid(columns: Mapping[str, Sequence[tuple[str, ...]]]) -> bool:
    """Whether a value means another time in each column, as "9am" does under each day."""
    if len(columns) < 2:
        return False
    rows = [
        [value for cell in row for value in cell] for row in zip(*columns.values(), strict=True)
    ]
    if all(map(_NUMBERED.fullmatch, columns)):  # "Time 1" and "Time 2" only go on with one list
        return any(len(set(row)) < len(row) for row in rows)
    own = [
        word(v).startswith(word(s)[:3]) for s, cells in columns.items() for c in cells for v in c
    ]
    return not all(own)


def _in_order(cells: Sequence[tuple[str, ...]]) -> list[str]:
    """The values in the order of the form, which each cell keeps if it was ticked and not typed."""
    earlier: dict[str, dict[str, None]] = {value: {} for cell in cells for value in cell}
    for first, second in (pair for cell in cells for pair in pairwise(cell)):
        earlier[second][first] = None
    with suppress(graphlib.CycleError):
        return list(graphlib.TopologicalSorter(earlier).static_order())
    return list(earlier)
