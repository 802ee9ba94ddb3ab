"""Layouts that become a usual one: a gradebook of several projects, or members in one cell."""

import re
from dataclasses import replace
from itertools import pairwise

import pandas as pd

from hgt_jax.tables.cells.column import Column
from hgt_jax.tables.cells.numerals import GAPS
from hgt_jax.tables.cells.text import as_text, quote, quote_some, tidy
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.notices import notify
from hgt_jax.tables.people.name_columns import find_names
from hgt_jax.tables.people.names import Directory
from hgt_jax.tables.people.titles import USUAL_TEAMS
from hgt_jax.tables.results.members import member_titles
from hgt_jax.tables.results.outcomes import find_outcomes, sounds_like_outcome
from hgt_jax.tables.sense.identities import holds_sections, identifies
from hgt_jax.tables.table import Table

_GROUP = re.compile(r"(?i)(?<![a-z])(?:group|team)s?(?: ?(?:name|number|no\.?|id))?(?![a-z])")
_JOINERS = r"[;&+|\n、，]|(?<!\b\w)/|/(?!\w\b)|\b(?:and|und)\b"  # but not in "N/A" or "s/o"
_PLAIN_JOINER = re.compile(_JOINERS)
_ANY_JOINER = re.compile(rf",(?!\s*(?:[JS]r|II+)\b)|{_JOINERS}")
_BETWEEN_FULL_NAMES = re.compile(r"(\w [A-Z][^\s,]+),(?= ?[^\s,]+ \w)")
_ROLE = re.compile(r"\s*\(\D*\)$")
_NOBODY = GAPS | {"none", "tba", "tbd"}
_OF_SEVERAL = re.compile(r"(?i)(?:s|people|team|group|pair)\W*$")
_ROWS_TO_GLANCE_AT = 200


def stack_projects(table: Table, layout: Layout) -> Table | None:
    """A group and a mark column for each project, as a row for each member and project."""
    groups = [
        position
        for position, title in enumerate(table.header)
        if _GROUP.search(title) and not sounds_like_outcome(title)
    ]
    # `team` names all the columns of groups at once, so that a section can be joined to them.
    names_one = layout.team and (layout.team[-1] != "team" or table.has("team"))
    is_settled = names_one or layout.outcome or table.has(*layout.headers("batch"))
    if len(groups) < 2 or is_settled or not (names := find_names(table, layout)):
        return None
    stems = [_GROUP.sub("", table.header[position]).strip(" -–:_()") for position in groups]
    spans = _spans(table, groups)
    marks = [_mark_of(table, *each, stems) for each in zip(stems, spans, strict=True)]
    if None in marks[:-1] or len(set(marks)) < len(marks) or marks.count(None) > len(marks) - 2:
        return None  # only the last project may still lack its marks
    are_titled = all(stems) and len(set(stems)) == len(stems)
    labels = stems if are_titled else [str(number + 1) for number in range(len(groups))]
    kept = [
        p
        for p, title in enumerate(table.header)
        if p in names
        or (
            (identifies(table, p) or holds_sections(table, p) or title in layout.team)
            and not (p in groups or sounds_like_outcome(title))
        )
    ]
    cells = table.cells.astype(object).set_axis(range(len(table.header)), axis=1)
    parts = [
        cells[kept].assign(
            batch=label, team=cells[group], outcome="" if mark is None else cells[mark]
        )
        for label, group, mark in zip(labels, groups, marks, strict=True)
    ]
    notify(
        f"{table.name} is read as {len(parts)} batches of teams and outcomes: {quote_some(labels)}."
    )
    header = (*(table.header[position] for position in kept), "batch", "team", "outcome")
    return replace(table, header=header, cells=pd.concat(parts))


def _spans(table: Table, groups: list[int]) -> list[range]:
    """Each project's columns: those after its teams, unless every project has its mark before."""
    before = [range(start + 1, end) for start, end in pairwise([-1, *groups])]
    after = [range(start + 1, end) for start, end in pairwise([*groups, len(table.header)])]
    marks = [
        {table.keys[p] for p in span if sounds_like_outcome(table.header[p])}
        for span in (*before, after[-1])
    ]
    return before if set.intersection(*marks[:-1]) and not marks[-1] & marks[0] else after


def _mark_of(table: Table, stem: str, span: range, stems: list[str]) -> int | None:
    """The one column of marks that has the project's title, or else that is among its columns."""
    marks = [p for p, title in enumerate(table.header) if sounds_like_outcome(title)]
    has_stem = re.compile(rf"(?i)(?<!\w){re.escape(stem)}(?!\w)")
    titled = [
        p for p in marks if stem and stems.count(stem) == 1 and has_stem.search(table.header[p])
    ]
    found = titled or [position for position in marks if position in span]
    return found[0] if len(found) == 1 else None


def split_members(table: Table, layout: Layout, directory: Directory) -> Table | None:
    """A table in which one cell lists a team's members, with a column for each instead."""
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
    names = _PLAIN_JOINER.split(text)
    has_commas = len(names) > 1 and all(name.count(",") == 1 for name in names)
    if not (has_commas or re.search("[;|\n]", text)):
        names = _ANY_JOINER.split(text)
    elif not has_commas:
        names = [
            part for name in names for part in _BETWEEN_FULL_NAMES.sub(r"\1;", name).split(";")
        ]
    names = [name if directory.knows(name) else _ROLE.sub("", name) for name in map(tidy, names)]
    return [name for name in names if name.casefold() not in _NOBODY or directory.knows(name)]
