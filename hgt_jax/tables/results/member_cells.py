"""A table in which one cell lists all of a team's members."""

import re
from dataclasses import replace

import pandas as pd

from hgt_jax.tables.cells.column import Column
from hgt_jax.tables.cells.numerals import GAPS
from hgt_jax.tables.cells.text import as_text, quote, tidy
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.notices import notify
from hgt_jax.tables.people.name_columns import find_names
from hgt_jax.tables.people.names import Directory
from hgt_jax.tables.people.titles import USUAL_TEAMS
from hgt_jax.tables.results.members import member_titles
from hgt_jax.tables.results.outcomes import find_outcomes, sounds_like_outcome
from hgt_jax.tables.table import Table

_JOINERS = r"[;&+|\n、，]|(?<!\b\w)/|/(?!\w\b)|\b(?:and|und)\b"  # but not in "N/A" or "s/o"
_PLAIN_JOINER = re.compile(_JOINERS)
_ANY_JOINER = re.compile(rf",(?!\s*(?:[JS]r|II+)\b)|{_JOINERS}")
_BETWEEN_FULL_NAMES = re.compile(r"(\w [A-Z][^\s,]+),(?= ?[^\s,]+ \w)")
_FRAME = re.compile(r"^[^,;&\n:]{1,40}:\s|^[\[{]|[\]}]$")  # a team's title, or a list's brackets
# A number or bullet before a name, and a role or an address after it.
_TRIMMINGS = re.compile(r"^(?:\d+[.)]|[-*•])\s+|\s*(?:\(\D*\)|(?<=\s)<\S+@\S+>)$")
_QUOTED = re.compile(r"""^(['"])(.+)\1$""")
_NOBODY = GAPS | {"none", "tba", "tbd"}
_OF_SEVERAL = re.compile(r"(?i)(?:s|people|team|group|pair)\W*$")
_ROWS_TO_GLANCE_AT = 200


def split_members(table: Table, layout: Layout, directory: Directory) -> Table | None:
    """The table with a column for each member, or None if no cell lists them."""
    teams = [
        p
        for p, key in enumerate(table.keys)
        if key in USUAL_TEAMS or table.header[p] in layout.team
    ]
    named = [p for p, title in enumerate(table.header) if title in layout.members]
    plural = [p for p, title in enumerate(table.header) if re.search(r"(?i)members", title)]
    people = named or find_names(table, layout) or plural
    if len(people or teams) != 1 or not len(table):
        return None
    [position], labels = people or teams, [table.glance(p) for p in teams if people]
    column = table.column(position)
    is_one_row_each = any(len(each.values) == len(table) > 2 for each in labels)
    if not _lists_members(column, directory, is_one_row_each, bool(labels)):
        return None
    parted = [_members_in(cell, directory) for cell in column.values]
    width = max([2, *(len(parted[code]) for code in column.codes)])
    rows = [[*parted[code], *[""] * (width - len(parted[code]))] for code in column.codes]
    members = pd.DataFrame(rows, table.cells.index, dtype=object)
    header = [*table.header, *member_titles(members.shape[1])]
    said = f"{table.name}: each cell under {quote(column.title)} is read as a team's members"
    marks = [p for p, title in enumerate(table.header) if sounds_like_outcome(title)]
    if len(marks) == 1 and not (layout.outcome or find_outcomes(table, layout)):
        said, header[marks[0]] = f"{said}, and {quote(header[marks[0]])} as its outcome", "outcome"
    notify(f"{said}.")
    cells = pd.concat([table.cells, members], axis=1, ignore_index=True)
    return replace(table, header=tuple(header), cells=cells)


def _lists_members(
    column: Column, directory: Directory, is_one_row_each: bool, has_teams: bool
) -> bool:
    """Cells such as "Voss, Ada" are single people, unless something else says otherwise."""
    cells = [
        _members_in(cell, directory) for cell in column.values[:_ROWS_TO_GLANCE_AT] if tidy(cell)
    ]
    if 2 * sum(len(cell) > 1 for cell in cells) <= len(cells) or (
        has_teams
        and not is_one_row_each
        and len(column.codes) > 2
        and not _OF_SEVERAL.search(column.title)
    ):
        return False
    are_full = [
        len(cell) > 2 or all(" " in name or directory.knows(name) for name in cell)
        for cell in cells
    ]
    is_plain = any(_PLAIN_JOINER.search(text) for text in column.texts[:_ROWS_TO_GLANCE_AT])
    return (
        is_one_row_each
        or 2 * sum(are_full) > len(cells)
        or is_plain
        or (not has_teams and bool(_OF_SEVERAL.search(column.title)))
    )


def _members_in(cell: object, directory: Directory) -> list[str]:
    """A name may hold a comma where semicolons part the names, or where every name has one."""
    if directory.knows(text := as_text(cell).strip()):
        return [tidy(cell)]
    text = _FRAME.sub("", text)
    names = _PLAIN_JOINER.split(text)
    has_commas = len(names) > 1 and all(name.count(",") == 1 for name in names)
    if not (has_commas or re.search("[;|\n]", text)):
        names = _ANY_JOINER.split(text)
    elif not has_commas:
        names = [
            part for name in names for part in _BETWEEN_FULL_NAMES.sub(r"\1;", name).split(";")
        ]
    names = [name if directory.knows(name) else _bare(name) for name in map(tidy, names)]
    return [name for name in names if name.casefold() not in _NOBODY or directory.knows(name)]


def _bare(name: str) -> str:
    return _TRIMMINGS.sub("", _QUOTED.sub(r"\2", name))
