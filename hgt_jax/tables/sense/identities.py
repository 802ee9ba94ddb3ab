"""Does another column show that one name is two people, or that one team is two?"""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from hgt_jax.members import NOBODY
from hgt_jax.messages import Option
from hgt_jax.tables.cells.column import Column, name_codes
from hgt_jax.tables.cells.text import quote, quote_some
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.notices import Doubt, notify
from hgt_jax.tables.people.titles import IDENTIFIERS
from hgt_jax.tables.table import Table

_IDENTIFIES = re.compile(r"(?i)mail|\b(?:id|login|user ?name|registration|matric\w*)\b")
_SECTION = re.compile(r"(?i)section|class|cohort|tutorial")
_PARTS_A_COURSE = re.compile(rf"{_SECTION.pattern}|course|period|week|round|project")
_MOST_ROWS_OF_A_CLASS = 20_000
_SHARE_OF_NAMESAKES = 0.2  # more names than this in several teams are how the study works


def identifies(table: Table, position: int) -> bool:
    """Whether a column holds addresses or ids, by its title."""
    title = table.header[position].replace("_", " ")
    return table.keys[position] in IDENTIFIERS or bool(_IDENTIFIES.search(title))


def holds_sections(table: Table, position: int) -> bool:
    """Whether a column holds classes or sections, by its title."""
    return bool(_SECTION.search(table.header[position]))


def check_one_name_one_person(
    table: Table, names: Column, used: Collection[int | None], is_one_batch: bool
) -> None:
    """In a table where a person may have several rows, a few names must not have two ids.

    Within one batch, two classes or sections tell as much.
    """
    for position in range(len(table.header)):
        is_id = identifies(table, position)
        is_section = is_one_batch and holds_sections(table, position)
        if position in used or not (is_id or is_section):
            continue
        column = table.glance(position)
        rows = pd.DataFrame({"name": name_codes(names)[0], "id": name_codes(column)[0]})
        rows = rows[~column.blank & ~names.blank].drop_duplicates()
        shared = rows[rows["name"].duplicated(keep=False)]
        are_few = 0 < 2 * shared["name"].nunique() <= rows["name"].nunique()
        if are_few and (is_section or rows["id"].is_unique):
            own = shared.index[shared["name"] == shared["name"].iloc[0]]
            raise Doubt(
                f"{table.where(own)}: {quote(names.text(own[0]))} has the {column.title} "
                f"{quote_some([column.text(row) for row in own])}. If these are one person, make "
                "them agree. If they are two, give them distinct names. Or call everyone by ",
                Option(
                    "agent", column.title if is_id else (*names.title.split(" and "), column.title)
                ),
                ".",
            )


def check_one_line_one_person(table: Table, names: Column, batch: np.ndarray) -> None:
    """A gradebook gives each person one line, which is read as a row for each project."""
    if not table.is_unfolded:
        return
    seats = pd.DataFrame({"name": name_codes(names)[0], "batch": batch})[~names.blank]
    twice = seats[seats.duplicated(keep=False)]
    if len(twice):
        own = twice.index[twice["name"] == twice["name"].iloc[0]]
        raise Doubt(
            f"{table.where(own)}: {quote(names.text(own[0]))} has more than one line. If these are "
            "one person, keep one line. If they are two, give them distinct names."
        )


def may_have_namesakes(table: Table) -> bool:
    """Under our own headings, or beside ids, a name that is given twice is meant twice."""
    has_ids = any(identifies(table, position) for position in range(len(table.header)))
    return len(table) <= _MOST_ROWS_OF_A_CLASS and not (has_ids or table.has("agent", "agent_a"))


def flag_namesakes(
    names: Sequence[str], members: np.ndarray, rows: pd.DataFrame, tables: Sequence[Table]
) -> None:
    """Where nearly everyone is in one team of a batch, a name that is in two may be two people.

    Args:
        names: Those of the agents.
        members: Teams × places.
        rows: The `batch`, `file` and `line` of each team.
        tables: Those that `file` counts.
    """
    team, place = np.nonzero(members != NOBODY)
    seats = rows.iloc[team].assign(agent=members[team, place])
    twice = seats[seats.duplicated(["batch", "agent"], keep=False)]
    suspects = twice["agent"].unique()
    if 0 < len(suspects) <= _SHARE_OF_NAMESAKES * seats["agent"].nunique():
        where = tables[twice["file"].iloc[0]].where._replace(lines=twice["line"].to_numpy())
        notify(
            f"{where(0)}: {quote_some([names[agent] for agent in suspects])} "
            f"{'is' if len(suspects) == 1 else 'are each'} in several teams of one batch, unlike "
            "the others. A name counts as one person. If it is two, give them distinct names."
        )


def check_one_label_one_team(
    table: Table,
    teams: Column,
    team: np.ndarray,
    names: Column,
    outcome: int | None,
    used: Collection[int | None],
    layout: Layout,
) -> None:
    """Sections that each number their teams from 1 must not be merged.

    Args:
        table: With a row for each member.
        teams: The column that names the teams.
        team: The team of each row, as it has been read.
        names: The member of each row.
        outcome: The column of outcomes, if there is one.
        used: The columns that are read.
        layout: How the table was read.
    """
    marks = None if outcome is None or layout.individual else table.glance(outcome)
    for position in range(len(table.header)):
        if position in used or position == outcome or not table.header[position]:
            continue
        column = table.glance(position)
        if 2 * len(column.values) > len(table) or len(column.values) < 2 or column.blank.any():
            continue
        part = pd.factorize(team * len(table) + name_codes(column)[0])[0]
        sizes, spans = np.bincount(part), pd.Series(part).groupby(team).nunique()
        is_named, is_split = bool(_PARTS_A_COURSE.search(column.title)), spans.to_numpy() > 1
        if is_split.mean() <= (0 if is_named else 0.5):
            continue
        if np.mean(sizes[np.unique(part[is_split[team]])] == 1) > 0.25:
            continue
        is_sorted = np.count_nonzero(np.diff(column.codes)) < len(column.values)
        is_suspect = is_named or (is_sorted and not layout.team)
        if marks is not None and not marks.blank.all():
            if _agree(marks, team):
                is_suspect &= bool(marks.blank.any()) and _agree(marks, part, with_gaps=True)
            else:
                is_suspect |= _agree(marks, part)
        if is_suspect:
            raise _two_teams(table, column, team == spans.idxmax(), names, teams, layout)


def _two_teams(
    table: Table,
    column: Column,
    rows: np.ndarray,
    names: Column,
    teams: Column,
    layout: Layout,
) -> Doubt:
    own = np.flatnonzero(rows)
    values = quote_some(list(dict.fromkeys(map(column.text, own))))
    people_return = len(names.values) < len(table) and not table.has(*layout.headers("batch"))
    advice: tuple[str | Option, ...] = (
        ("If these are different rounds, use ", Option("batch", column.title))
        if people_return
        else ("If each has its own teams, use ", Option("team", (column.title, teams.title)))
    )
    return Doubt(
        f"{table.where(own)}: {quote(teams.text(own[0]))} has members of {column.title} {values}. ",
        *advice,
        f". If they did work as one team, remove the column {quote(column.title)}.",
    )


def _agree(marks: Column, groups: np.ndarray, with_gaps: bool = False) -> bool:
    kept = ~marks.blank | with_gaps
    return bool(pd.Series(marks.codes[kept]).groupby(groups[kept]).nunique().max() <= 1)
