"""What a table seems to be, where its headings do not say. The preview shows each guess."""

import difflib
import re
from collections.abc import Mapping, Sequence

from hgt_jax import tables
from hgt_jax.page.intake.state import Match
from hgt_jax.tables.cells.spelling import near_misses
from hgt_jax.tables.cells.text import name_key

_DISTINCT_SHARE = 0.7  # of a column of names, which may repeat some first names
_FEW_LINES = 3  # that were retyped in place, where more are another list
_MOST_COMPARED = 2000
_SURNAME = re.compile(r"(?i)surname|last|family")


def has_heading(table: tables.Preview) -> bool:
    """Whether some column's top cell is unlike the numbers, or the few values, below it."""
    for title, cells in _columns(table):
        is_numeric = all(cell[0].isdigit() for cell in cells) and not title[:1].isdigit()
        is_a_class = 2 < len(cells) >= 3 * len(set(cells)) and title not in cells
        if title and cells and (is_numeric or (is_a_class and len(title) > min(map(len, cells)))):
            return True
    return False


def name_columns(table: tables.Preview) -> list[str]:
    """The columns that could hold names, from the left."""
    return [
        title
        for title, cells in _columns(table)
        if title
        and len(set(cells)) >= _DISTINCT_SHARE * len(table.rows) > 0
        and not re.search(r"[\d@]", "".join(cells))
    ]


def likeliest_name(table: tables.Preview) -> list[str]:
    """One column of whole names, or two neighbours with a given name and a surname."""
    titles, cells = name_columns(table)[:2], dict(_columns(table))
    are_parts = [2 * sum(" " in cell for cell in cells[t]) < len(cells[t]) for t in titles]
    if (
        are_parts != [True, True]
        or table.header.index(titles[1]) > table.header.index(titles[0]) + 1
    ):
        return titles[:1]
    return sorted(titles, key=lambda title: bool(_SURNAME.search(title)))


def match_names(
    old: Sequence[str],
    new: Sequence[str],
    answers: Mapping[str, str],
    *,
    sure: Mapping[str, str],
    asks_about_all: bool,
) -> list[Match]:
    """For each new name that is not among the old, which of those that are missing it may be.

    The user's answer counts first, then what is `sure` from a login, then a slip in the spelling.
    A name that took another's line needs an answer, as any does if it `asks_about_all`.
    """
    old_keys, new_keys = list(map(name_key, old)), list(map(name_key, new))
    shared = set(old_keys) & set(new_keys)
    gone = [name for name, key in zip(old, old_keys, strict=True) if key not in shared]
    added = [name for name, key in zip(new, new_keys, strict=True) if key not in shared]
    if not gone or not added:
        return []
    retyped: set[str] = set()
    if shared and len(old) <= _MOST_COMPARED:
        for verb, _, _, start, end in difflib.SequenceMatcher(
            None, old_keys, new_keys
        ).get_opcodes():
            retyped.update(
                new[start:end] if verb == "replace" and end - start <= _FEW_LINES else ()
            )
    likely, matches, free = {**near_misses(added, gone), **sure}, [], set(gone)
    for name in sorted(added, key=lambda name: f"same:{name}" not in answers):
        is_open = asks_about_all or name in retyped
        chosen = answers.get(f"same:{name}", likely.get(name, None if is_open else ""))
        if chosen and chosen not in free:  # two names cannot both be that person
            chosen = None
        free.discard(chosen or "")
        if chosen != "" or is_open or name in likely or len(added) <= len(shared):
            matches.append(Match(name, gone, chosen))
    return sorted(matches, key=lambda match: added.index(match.name))


def _columns(table: tables.Preview) -> list[tuple[str, list[str]]]:
    return [
        (title, [row[place] for row in table.rows if row[place]])
        for place, title in enumerate(table.header)
    ]
