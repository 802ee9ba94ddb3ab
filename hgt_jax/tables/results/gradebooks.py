"""A gradebook, with a row for each person and a group and a mark column for each project."""

import re
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from hgt_jax.tables.cells.text import quote_some
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.notices import notify
from hgt_jax.tables.people.name_columns import find_names, join_names, usual_name_columns
from hgt_jax.tables.people.summaries import without_non_people
from hgt_jax.tables.results.outcomes import sounds_like_outcome
from hgt_jax.tables.sense.identities import holds_sections, identifies
from hgt_jax.tables.table import Table

_GROUP = re.compile(r"(?i)(?<![a-z])(?:group|team)s?(?: ?(?:name|number|no\.?|id))?(?![a-z])")
_WORD = re.compile(r"[^\W\d_]")


class _Project(NamedTuple):
    stem: str  # the title of its groups, less the word for a group
    group: int
    mark: int | None


def stack_projects(table: Table, layout: Layout) -> Table | None:
    """A gradebook as a row for each member and project, or None if the table is none."""
    # `team` names all the columns of groups at once, so that a section can be joined to them.
    names_one = layout.team and (layout.team[-1] != "team" or table.has("team"))
    if names_one or layout.outcome or table.has(*layout.headers("batch")):
        return None
    if not (projects := _find_projects(table)) or not (names := find_names(table, layout)):
        return None
    stems, groups, marks = zip(*projects, strict=True)
    are_titled = all(stems) and len(set(stems)) == len(stems)
    labels = stems if are_titled else [str(number + 1) for number in range(len(projects))]
    kept = [
        p
        for p, title in enumerate(table.header)
        if p in names
        or (
            (identifies(table, p) or holds_sections(table, p) or title in layout.team)
            and not (p in groups or sounds_like_outcome(title))
        )
    ]
    table = without_non_people(table, join_names(table, names), usual_name_columns(table, names))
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


def _find_projects(table: Table) -> list[_Project]:
    """At least two with marks, or none. Only the last may still lack its marks."""
    marks = [p for p, title in enumerate(table.header) if sounds_like_outcome(title)]
    groups = [p for p, title in enumerate(table.header) if _GROUP.search(title) and p not in marks]
    if len(groups) < 2:
        return []
    stems = [_GROUP.sub("", table.header[position]).strip(" -–:_()") for position in groups]
    titled = [_titled(table, marks, stem) if stems.count(stem) == 1 else [] for stem in stems]
    if not (any(titled) or all(stems)) and any(map(_WORD.search, stems)):
        return []  # such as "Year group" beside "Team"
    projects: list[_Project] = []
    for stem, group, own, span in zip(stems, groups, titled, _spans(table, groups), strict=True):
        beside = [position for position in marks if position in span]
        if not (own or beside or projects):
            continue  # a standing group, such as "Tutor group"
        # Where marks bear their projects' titles, one that bears none may be a total.
        found = own if own or (stem and any(titled)) else beside
        projects.append(_Project(stem, group, found[0] if len(found) == 1 else None))
    taken = [project.mark for project in projects]
    is_sound = None not in taken[:-1] and len(set(taken)) == len(taken)
    return projects if is_sound and len(set(taken) - {None}) > 1 else []


def _titled(table: Table, marks: list[int], stem: str) -> list[int]:
    has_stem = re.compile(rf"(?i)(?<!\w){re.escape(stem)}(?!\w)")
    return [position for position in marks if stem and has_stem.search(table.header[position])]


def _spans(table: Table, groups: list[int]) -> list[range]:
    """Each project's columns: those after its teams, unless every project has its mark before."""
    before = [range(start + 1, end) for start, end in pairwise([-1, *groups])]
    after = [range(start + 1, end) for start, end in pairwise([*groups, len(table.header)])]
    marks = [
        {table.keys[p] for p in span if sounds_like_outcome(table.header[p])}
        for span in (*before, after[-1])
    ]
    return before if set.intersection(*marks[:-1]) and not marks[-1] & marks[0] else after
