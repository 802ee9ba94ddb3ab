"""Rows in which one member rates another, and the teams that they imply."""

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.members import MAX_TEAM_SIZE
from hgt_jax.tables.cells.column import name_codes
from hgt_jax.tables.cells.covariates import column_or_gaps
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.people.titles import TEAMS
from hgt_jax.tables.results.members import find_ratings, teams_of_rows
from hgt_jax.tables.table import Table


def teams_of_ratings(
    table: Table, layout: Layout, outcome: int | None
) -> tuple[Table, int | None, np.ndarray]:
    """The table less ratings of oneself, its column of teams if it has one, and each row's team.

    Without that column, a team is those who rate each other in one batch. Where these are too many
    for a team, as when a whole class rates itself, each two count as one.
    """
    places = find_ratings(table, layout)
    first, second = name_codes(*table.columns(places))
    is_own = (first == second) & ~table.column(places[0]).blank
    table = table.without(is_own, "a rating of oneself says nothing of team-mates")
    rater, rated = table.columns(places)
    is_given = np.zeros(len(table), bool) if outcome is None else ~table.glance(outcome).blank
    for column, is_needed in (rater, True), (rated, is_given):
        if (rows := np.flatnonzero(column.blank & is_needed)).size:
            advice = "Fill in the name, or remove the row."
            raise InputError(f"{table.where(rows)}: {column.title} is empty. {advice}")
    first, second = name_codes(rater, rated)
    second = np.where(rated.blank, first, second)
    [batch] = name_codes(column_or_gaps(table, *layout.headers("batch")))
    team = table.find(*layout.team[-1:], *TEAMS)
    if team is not None and not table.column(team).blank.any():
        return table, team, teams_of_rows(table, team, batch, layout)
    return table, None, _circles(*(batch * 2 * len(table) + each for each in (first, second)))


def _circles(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    from scipy.sparse import coo_array, csgraph  # slow to import

    people, ends = np.unique_inverse(np.stack([first, second]))
    links = coo_array((np.ones(len(first)), tuple(ends)), (len(people),) * 2)
    circle = csgraph.connected_components(links, directed=False)[1]
    own, pair = circle[ends[0]], ends.min(axis=0) * len(people) + ends.max(axis=0)
    return pd.factorize(np.where(np.bincount(circle)[own] > MAX_TEAM_SIZE, -1 - pair, own))[0]
