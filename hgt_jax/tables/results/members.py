"""The agent columns: agent_a, agent_b, agent_c and so on, or those that options name."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from string import ascii_lowercase

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.members import NOBODY
from hgt_jax.messages import Option
from hgt_jax.tables.cells.labels import read_labels
from hgt_jax.tables.cells.text import header_key, quote, quote_some
from hgt_jax.tables.formats.header import LIKELY, PARTLY, SURELY, TableKind
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.notices import notify
from hgt_jax.tables.people.name_columns import find_names
from hgt_jax.tables.people.titles import (
    RATED,
    RATERS,
    TEAMS,
    USUAL_OUTCOMES,
    USUAL_TEAMS,
    names_a_roster,
    usual_names,
)
from hgt_jax.tables.table import Table

_STANDARD = tuple(f"agent_{letter}" for letter in ascii_lowercase)
_NUMBERED = re.compile(r"(.+?)[\s_#-]*(?:\d+|(?<=[\s_-])[a-z])")  # "drug2", "Partner B"


def member_titles(places: int) -> list[str]:
    """The standard headers for teams of up to this size. There are never fewer than two."""
    extra = [f"agent_{place + 1}" for place in range(len(_STANDARD), places)]
    return [*_STANDARD[: max(places, 2)], *extra]


def team_frame(members: np.ndarray, names: Sequence[str]) -> pd.DataFrame:
    """Teams as columns of names, as many as the largest team needs, with NaN in empty places."""
    places = int(np.flatnonzero((members != NOBODY).any(axis=0)).max(initial=1)) + 1
    spelled = pd.array(list(names), dtype=object)
    columns = {}
    for place, title in enumerate(member_titles(places)):
        agents = members[:, place] if place < members.shape[1] else np.full(len(members), NOBODY)
        texts = pd.Series(spelled.take(agents, allow_fill=True), dtype=object)
        columns[title] = texts.astype(str).where(agents != NOBODY)
    return pd.DataFrame(columns)


def members_of(frame: pd.DataFrame) -> list[list[str]]:
    """The names in each row of a table with the standard agent columns."""
    cells = frame[[title for title in _STANDARD if title in frame]].to_numpy(object)
    return [[name for name in row if not pd.isna(name) and name != ""] for row in cells]


def results_kind(layout: Layout, name: str = "results") -> TableKind:
    """What results look like, and under another `name` a list of teams, in either layout."""
    given = [layout.agent_a, layout.agent_b, *layout.members]
    members = set(map(header_key, [*_STANDARD[:2], *([] if layout.no_header else given)])) - {""}
    names = set(map(header_key, ["agent", *layout.agent]))
    outcomes = {"outcome", *USUAL_OUTCOMES, *map(header_key, layout.outcome)}
    team = header_key(layout.team[-1]) if layout.team and not layout.no_header else None

    def fit(keys: Collection[str]) -> int:
        found = len(members.intersection(keys))
        if found >= 2 or not (set(RATERS).isdisjoint(keys) or set(RATED).isdisjoint(keys)):
            return SURELY
        if not names.isdisjoint(keys) or usual_names(keys):
            if team in keys or any(key in keys for key in TEAMS):
                return LIKELY
            found += any(key in keys for key in USUAL_TEAMS)
        return PARTLY if found or team in keys else 0

    def prefers(sheet: str, keys: Collection[str]) -> bool:
        return fit(keys) != LIKELY or not (names_a_roster(sheet) or outcomes.isdisjoint(keys))

    return TableKind(name, "agent_a and agent_b", member_titles, fit, prefers)


def find_members(table: Table, layout: Layout) -> list[int | None]:
    """The column of each place in a team, None where a named one is missing; or no columns."""
    pair = [table.find(*layout.headers(role)) for role in _STANDARD[:2]]
    named = [table.find(title) for title in layout.members]
    further = [table.find(title) for title in _STANDARD[2:] if _has_standard(table, title)]
    if not (layout.agent_a or layout.agent_b) and sum(p is not None for p in named) >= 2:
        return [*named, *(p for p in pair + further if p is not None and p not in named)]
    if None in pair:
        return []
    places = [*pair, *(p for p in further if p not in pair)]
    if any(position is not None for position in named):
        places += [position for position in named if position not in places]
    return places


def find_ratings(table: Table, layout: Layout) -> list[int]:
    """The columns of the rater and the rated, if each row is what one member says of another."""
    found = [table.find(*titles) for titles in (RATERS, RATED) if table.has(*titles)]
    is_one = len(found) == 2 and not find_members(table, layout)
    return [position for position in found if position is not None and is_one]


def find_team(table: Table, layout: Layout) -> int | None:
    """The column that names the team, if the table has one row per member."""
    if find_members(table, layout) or find_ratings(table, layout) or not find_names(table, layout):
        return None
    return table.find(*layout.team[-1:], *TEAMS)


def teams_of_rows(table: Table, team: int, batch: np.ndarray, layout: Layout) -> np.ndarray:
    """A number for the rows that agree in their batch and in all that names their team."""
    for column in filter(None, [*map(table.get, layout.team[:-1]), table.column(team)]):
        label = read_labels([column], flag_slips=False).codes
        batch = pd.factorize(batch.astype(np.int64) * (len(table) + 1) + label + 1)[0]
    return batch


def has_standard_pair(table: Table, places: Sequence[int | None]) -> bool:
    return list(places[:2]) == [table.find(title) for title in _STANDARD[:2]]


def flag_unread_members(
    table: Table, places: Sequence[int | None], used: Collection[int | None]
) -> bool:
    """Point out any column such as "drug3" beside "drug1" and "drug2". Says whether it did."""
    read = {position for position in places if position is not None}
    for family in _families(table).values():
        unread = [p for p in family if p not in used and not table.glance(p).blank.all()]
        if unread and read.intersection(family):
            titles = tuple(table.header[position] for position in unread)
            notify(
                f"{table.name}: {quote_some(titles)} is not read. If it holds members, add ",
                Option("members", titles),
                ".",
            )
            return True
    return False


def title_columns(table: Table, layout: Layout, with_outcome: bool) -> Table:
    """Give the standard headers to a table that has none, unless options name its columns."""
    if table.has_header or find_members(table, layout) or find_team(table, layout) is not None:
        return table
    named = {*layout.outcome, layout.batch, layout.task, layout.trials}
    free = [p for p, title in enumerate(table.header) if title not in named]
    free = [position for position in free if not table.glance(position).blank.all()]
    worded = [p for p in free if any(map(str.isalpha, "".join(table.glance(p).texts)))]
    titles = dict(enumerate(table.header))
    if with_outcome and not layout.outcome and len(free) > 2:
        digits = [text for text in table.glance(free[-1]).texts if text[:1].isdigit()]
        if free[-1] not in worded or digits:
            titles[free.pop()] = "outcome"
    if with_outcome and not layout.batch and len(free) > 2 and worded and free[0] not in worded:
        titles[free.pop(0)] = "batch"
    titles.update(zip(free, member_titles(len(free)), strict=False))
    notify(f"{table.name} has no header, so its columns are read as {', '.join(titles.values())}.")
    return replace(table, header=tuple(titles.values()))


def no_members(table: Table, layout: Layout) -> InputError:
    """The error for a table in neither layout, with the options that would read it."""
    if table.has(*layout.team[-1:]):
        return table.lacks("agent", "Name the column of members with ", Option("agent"), ".")
    if find_names(table, layout):
        if layout.team:
            return table.lacks(layout.team[-1])
        for key in filter(table.keys.__contains__, USUAL_TEAMS):
            team = Option("team", table.header[table.keys.index(key)])
            return table.lacks("agent_a", "If it has one row per member, use ", team, ".")
    for title in (layout.agent_a, layout.agent_b, *layout.members):
        if title and not table.has(title):
            return table.lacks(title)
    role = next((r for r in _STANDARD[:2] if not table.has(*layout.headers(r))), "agent_b")
    families = [family for family in _families(table).values() if len(family) > 1]
    if families:
        titles = tuple(table.header[position] for position in families[0])
        return table.lacks(
            role, "Name the members' columns, as in ", Option("members", titles), "."
        )
    return table.lacks(
        role,
        *("Name the members' columns with ", Option("agent_a"), " and ", Option("agent_b")),
        *(", and any further one with ", Option("members"), ". With one row per member, use "),
        *(Option("team"), f". If {quote(table.header[0] if table.header else '')} is no header, "),
        *("use ", Option("no_header", True), "."),
    )


def _has_standard(table: Table, title: str) -> bool:
    return table.has(title) and (title != "agent_s" or table.has("agent_r"))  # not just "agents"


def _families(table: Table) -> dict[str, list[int]]:
    """The columns whose headers differ only in a final number or letter."""
    families = defaultdict(list)
    for position, title in enumerate(table.header):
        if match := _NUMBERED.fullmatch(title.casefold()):
            families[match[1]].append(position)
    return families
