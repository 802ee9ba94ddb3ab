"""Who is in each team, from a table with a row per team or a row per member."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.members import MAX_TEAM_SIZE, NOBODY, widen
from hgt_jax.messages import Option
from hgt_jax.tables.cells.column import Column
from hgt_jax.tables.cells.covariates import column_or_gaps
from hgt_jax.tables.cells.numerals import GAPS
from hgt_jax.tables.cells.text import as_text, quote, quote_some
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.notices import Faults, Origin, notify, refusal
from hgt_jax.tables.people.name_columns import find_names, join_names, usual_name_columns
from hgt_jax.tables.people.names import Directory
from hgt_jax.tables.people.summaries import without_non_people, without_non_teams
from hgt_jax.tables.people.titles import LOGINS
from hgt_jax.tables.results.members import (
    find_members,
    find_ratings,
    find_team,
    has_standard_pair,
    no_members,
    teams_of_rows,
)
from hgt_jax.tables.results.ratings import teams_of_ratings
from hgt_jax.tables.sense.identities import (
    check_one_label_one_team,
    check_one_line_one_person,
    check_one_name_one_person,
)
from hgt_jax.tables.sense.lookalikes import flag_notes
from hgt_jax.tables.sense.shapes import check_sizes, without_the_teamless, without_the_ungrouped
from hgt_jax.tables.table import Table

_FILLERS = GAPS - {"", "?"} | {"none"}  # what programs and people put in an empty place
_SINGLES = ("If such a row is one agent alone, use ", Option("singles", True), ".")


@dataclass(frozen=True, eq=False)
class Lineup:
    """A table's teams, before their members are looked up."""

    table: Table  # less the rows that are no teams
    places: Sequence[int | None]  # the member columns, or the columns of a member's name
    team_column: int | None = None
    team_of_row: np.ndarray | None = None  # None if each row is a team
    are_ratings: bool = False  # then `places` are the columns of the rater and the rated

    @property
    def first_rows(self) -> np.ndarray | slice:
        if self.team_of_row is None:
            return slice(None)
        return np.unique(self.team_of_row, return_index=True)[1]

    @property
    def where(self) -> Origin:
        """Where each team starts."""
        return self.table.where.take(self.first_rows)

    @property
    def columns(self) -> dict[str, list[int]]:
        """The columns that are read, by role."""
        places = [position for position in self.places if position is not None]
        if self.team_column is None or self.are_ratings:
            return {"members": places}
        return {"agent": places, "team": [self.team_column]}

    def members(self, directory: Directory, layout: Layout, ordered: bool) -> np.ndarray:
        """Teams × places. Unless each place is a role (`ordered`), the empty ones come last."""
        if self.team_of_row is None:
            members = _from_columns(self.table, self.places, directory, layout)
        elif self.are_ratings:
            members = _from_ratings(self.named(directory), self.team_of_row, self.where)
        else:
            members = _from_rows(self, self.team_of_row, directory)
        if members.min(initial=0) == NOBODY and not ordered:
            order = np.argsort(members == NOBODY, axis=1, kind="stable")
            members = np.take_along_axis(members, order, axis=1)
        _check_sizes(self.where, members[:, MAX_TEAM_SIZE:].max(axis=1, initial=NOBODY) != NOBODY)
        while members.shape[1] > 2 and members[:, -1].max(initial=NOBODY) == NOBODY:
            members = members[:, :-1]
        return widen(members, 2)

    def named(self, directory: Directory) -> np.ndarray:
        """Where a team has several rows: each row's member, and any whom that member rates."""
        if self.are_ratings:
            columns = self.table.columns(self.columns["members"])
            return np.column_stack([directory.enter(column) for column in columns])
        return directory.enter(join_names(self.table, self.columns["agent"]))[:, None]

    def seats(self, directory: Directory, members: np.ndarray) -> np.ndarray:
        """Rows × 3: the team, the member's place in it, and that of the rated or else NOBODY."""
        assert self.team_of_row is not None
        named = widen(self.named(directory), 2)
        places = (members[self.team_of_row][:, None] == named[..., None]).argmax(axis=2)
        return np.column_stack([self.team_of_row, np.where(named == NOBODY, NOBODY, places)])

    def per_team(
        self, cells: pd.Series, title: str, average: bool | None = None, is_outcome: bool = False
    ) -> pd.Series:
        """Each team's value, on which its rows must agree unless empty.

        `average` says whether to take the mean where they do not; None if that makes no sense.
        """
        if self.team_of_row is None:
            return cells.reset_index(drop=True)
        teams = cells.groupby(self.team_of_row, observed=True)
        disputed = np.flatnonzero(teams.nunique() > 1)
        if disputed.size and not average:

            def fault(team: np.integer) -> str:
                rows = np.flatnonzero(self.team_of_row == team)
                values = quote_some([*map(as_text, cells.iloc[rows].dropna().unique())])
                return f"{self.table.where(rows)}: one team's rows disagree on {title}: {values}."

            own = "If each is that member's own, use ", Option("individual", True), ". Or make"
            start = own if is_outcome else ("Make",)
            offer = (", or take their mean with ", Option("average", True)) * (average is not None)
            raise refusal(map(fault, disputed), len(disputed), *start, " them agree", *offer, ".")
        return (teams.mean() if disputed.size else teams.first()).reset_index(drop=True)


def line_up(table: Table, layout: Layout, directory: Directory, outcome: int | None) -> Lineup:
    """Find a table's layout and its teams. `outcome` is the column of outcomes, if it has one."""
    if places := find_members(table, layout):
        columns = table.columns([position for position in places if position is not None])
        if len(set(places)) < 2 or places[0] == places[1]:
            raise InputError(f"{table.name}: {quote(columns[0].title)} is named for two members.")
        known = directory.names[: directory.known]
        return Lineup(without_non_teams(table, columns, outcome, known), places)
    if places := [*find_ratings(table, layout)]:
        table, team, team_of_row = teams_of_ratings(table, layout, outcome)
        return Lineup(table, places, team, team_of_row, are_ratings=True)
    if (team := find_team(table, layout)) is None:
        raise no_members(table, layout)
    logins = table.find(*LOGINS) if directory.has_logins else None
    names = find_names(table, layout) if logins is None else [logins]
    if not table.is_unfolded:  # a gradebook's lines have been judged whole
        others = usual_name_columns(table, names)
        table = without_non_people(table, join_names(table, names), others)
    table = without_the_ungrouped(table, team, outcome)
    table = without_the_teamless(table, team, outcome, layout)
    batches = column_or_gaps(table, *layout.headers("batch"))
    batch = pd.factorize(np.array(batches.texts, object))[0][batches.codes]
    team_of_row, people = teams_of_rows(table, team, batch, layout), join_names(table, names)
    titles = (*layout.team, *layout.headers("batch"), *layout.headers("task"), *layout.outcome)
    used = [team, *names, *map(table.find, titles)]
    check_one_name_one_person(table, people, used, is_one_batch=not batch.any())
    check_one_line_one_person(table, people, batch)
    check_one_label_one_team(table, table.column(team), team_of_row, people, outcome, used, layout)
    check_sizes(table, team_of_row, table.column(team), layout)
    return Lineup(table, names, team, team_of_row)


def _from_columns(
    table: Table, places: Sequence[int | None], directory: Directory, layout: Layout
) -> np.ndarray:
    members = np.full((len(table), len(places)), NOBODY, np.int32)
    for place, position in enumerate(places):
        if position is not None:
            column = table.column(position)
            if place and (len(places) > 2 or layout.singles):
                column = _without_fillers(column, directory)
            flag_notes(column)
            members[:, place] = directory.enter(column)
    faults = Faults()
    with faults.gather():
        members = _without_doubles(table, members, directory.names, layout.singles)
    if members.min(initial=0) == NOBODY:
        with faults.gather():
            _check_small_teams(table, places, members, layout.singles)
    faults.raise_any()
    return members


def _without_fillers(column: Column, directory: Directory) -> Column:
    fillers = {
        value: text
        for value, text in enumerate(column.texts)
        if text.casefold() in _FILLERS and not directory.knows(text)
    }
    if not fillers:
        return column
    notify(
        f"{column.place(min(fillers))}: {column.title} {quote_some(list(fillers.values()))} is "
        "taken for an empty place. If it is an agent, put it on the roster."
    )
    return replace(column, values=["" if i in fillers else v for i, v in enumerate(column.values)])


def _without_doubles(
    table: Table, members: np.ndarray, names: Sequence[str], singles: bool
) -> np.ndarray:
    """Refuse an agent who is twice in a team, unless the row stands for that agent alone."""
    ranked = members if members.shape[1] == 2 else np.sort(members, axis=1)
    twice = (ranked[:, 1:] == ranked[:, :-1]) & (ranked[:, 1:] != NOBODY)
    rows = np.flatnonzero(twice.any(axis=1))
    agents = ranked[rows, twice[rows].argmax(axis=1)]
    alone = ((members[rows] == agents[:, None]) | (members[rows] == NOBODY)).all(axis=1)
    if singles:
        named = members[rows[alone]] != NOBODY
        members[rows[alone]] = np.where(named.cumsum(axis=1) > 1, NOBODY, members[rows[alone]])
        rows, agents, alone = rows[~alone], agents[~alone], alone[~alone]
    if rows.size:
        faults = (
            f"{table.where(row)}: {quote(names[agent])} is "
            f"{'paired with itself' if is_alone else 'twice in one team'}."
            for row, agent, is_alone in zip(rows, agents, alone, strict=True)
        )
        advice = "Mend or remove the row; two agents need names that differ by more than case."
        raise refusal(faults, len(rows), advice, *(" ", *_SINGLES) * bool(alone.any()))
    return members


def _check_small_teams(
    table: Table, places: Sequence[int | None], members: np.ndarray, singles: bool
) -> None:
    """An empty cell makes a smaller team, but in a table of pairs it may be a slip."""
    sizes = np.count_nonzero(members != NOBODY, axis=1)
    faults = Faults()
    if (empty := np.flatnonzero(sizes == 0)).size:
        advice = "Fill in the names, or remove the row."
        faults.add(InputError(f"{table.where(empty)}: the row names no members. {advice}"))
    alone = sizes == 1
    if len(places) == 2 and not singles:
        # The standard layout leaves a smaller team's last cells empty.
        is_standard = has_standard_pair(table, places)
        for place, position in enumerate(places[: 1 if is_standard else 2]):
            rows = np.flatnonzero(alone & (members[:, place] == NOBODY))
            if rows.size and position is not None:
                fault = f"{table.where(rows)}: {table.header[position]} is empty."
                faults.add(InputError(fault, " Fill in the name, or remove the row. ", *_SINGLES))
    faults.raise_any()
    if alone.any() and not singles:
        notify(
            f"{table.where(np.flatnonzero(alone))}: a row with one name counts as a team of one. "
            "If a member is missing, fill in the name."
        )


def _from_rows(lineup: Lineup, team_of_row: np.ndarray, directory: Directory) -> np.ndarray:
    """A member's place is the order of their row among the team's."""
    table, column = lineup.table, join_names(lineup.table, lineup.columns["agent"])
    agents, faults = directory.enter(column), Faults()
    if (empty := np.flatnonzero(agents == NOBODY)).size:
        advice = "Fill in the name, or remove the row."
        faults.add(InputError(f"{table.where(empty)}: {column.title} is empty. {advice}"))
    seats = pd.DataFrame({"team": team_of_row, "agent": agents})
    doubles = seats[seats.duplicated(keep=False) & (agents != NOBODY)].groupby(["team", "agent"])
    if doubles.ngroups:
        twice = (
            f"{table.where(rows.index)}: {quote(directory.names[agent])} is twice in one team."
            for (_, agent), rows in doubles
        )
        advice = "Remove a row. If the rows are of different batches, name that column with "
        faults.add(refusal(twice, doubles.ngroups, advice, Option("batch"), "."))
    sizes = np.bincount(team_of_row)
    with faults.gather():
        _check_sizes(lineup.where, sizes > MAX_TEAM_SIZE)
    faults.raise_any()
    members = np.full((len(sizes), sizes.max(initial=2)), NOBODY, np.int32)
    members[team_of_row, seats.groupby("team").cumcount()] = agents
    return members


def _from_ratings(named: np.ndarray, team_of_row: np.ndarray, where: Origin) -> np.ndarray:
    """A team is all who rate or are rated in its rows."""
    seats = pd.DataFrame({"team": team_of_row.repeat(2), "agent": named.ravel()}).drop_duplicates()
    seats = seats[seats["agent"] != NOBODY]
    sizes = np.bincount(seats["team"])
    _check_sizes(where, sizes > MAX_TEAM_SIZE)
    members = np.full((len(sizes), sizes.max(initial=2)), NOBODY, np.int32)
    members[seats["team"], seats.groupby("team").cumcount()] = seats["agent"]
    return members


def _check_sizes(where: Origin, too_large: np.ndarray) -> None:
    if too_large.any():
        raise InputError(
            f"{where(np.flatnonzero(too_large))}: the team has more members than the limit of "
            f"{MAX_TEAM_SIZE}. Split it, or remove it."
        )
