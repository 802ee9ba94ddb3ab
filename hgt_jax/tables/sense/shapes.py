"""Is the shape plausible? Teams of one, a team of the ungrouped, mirrored rows, a grid of doses."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.messages import Option
from hgt_jax.tables.cells.column import Column
from hgt_jax.tables.cells.covariates import column_or_gaps
from hgt_jax.tables.cells.numerals import GAPS
from hgt_jax.tables.cells.text import name_key, quote, quote_some, tidy, word
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.notices import Doubt, notify
from hgt_jax.tables.table import Table

_FEWEST_FOR_A_PATTERN = 3
_NO_TEAM = re.compile(
    r"none|un(?:grouped|assigned|allocated)\b.*|(?:no|not|without)\b.*\b(?:group|team|assigned)\w*"
)
_COUNTED = re.compile(r"\d|(?<!\S)[A-Z]$")  # such as "Table 3" or "Team B"
_OVERSIZE = 3  # times the usual team
_ROWS_TO_GLANCE_AT = 200
_NUMBER = re.compile(r"\d*[.,]?\d+(?:e-?\d+)?")


def without_the_ungrouped(table: Table, position: int, outcome: int | None) -> Table:
    """A group that only collects those who are in none is no team."""
    teams = table.column(position)
    is_idle = _lacks_outcome(table, outcome)
    denies = np.array([word(t) in GAPS or bool(_NO_TEAM.fullmatch(word(t))) for t in teams.texts])
    rows = denies[teams.codes] & ~teams.blank if len(table) else is_idle
    rows = rows | _is_the_odd_one_out(teams, None if outcome is None else table.glance(outcome))
    if (marked := np.flatnonzero(rows & ~is_idle)).size:
        raise Doubt(
            f"{table.where(marked)}: {teams.title} {quote(teams.text(marked[0]))} "
            "seems to collect those who are in no team, but has an outcome. Remove these rows, or "
            "give the team another name."
        )
    labels = [teams.texts[code] for code in np.unique(teams.codes[rows])]
    return table.without(rows, f"no team is meant by {quote_some(labels)}")


def without_the_teamless(table: Table, team: int, outcome: int | None, layout: Layout) -> Table:
    """Leave out the rows that have neither a team nor an outcome, and refuse an outcome alone."""

    def reason(rows: np.ndarray) -> str:
        if not table.is_unfolded:
            return f"{table.header[team]} is empty"
        # A gradebook's line holds several batches, so it does not say which cell is meant.
        batches = column_or_gaps(table, *layout.headers("batch"))
        labels = dict.fromkeys(map(batches.text, np.flatnonzero(rows)))
        return f"no team is given for {quote_some(list(labels))}"

    teamless = table.column(team).blank
    if (marked := teamless & ~_lacks_outcome(table, outcome)).any():
        where = table.where(np.flatnonzero(marked))
        raise InputError(f"{where}: {reason(marked)}. Fill it in on every row.")
    return table.without(teamless, reason(teamless)) if teamless.any() else table


def _lacks_outcome(table: Table, outcome: int | None) -> np.ndarray:
    return np.ones(len(table), bool) if outcome is None else table.glance(outcome).blank


def _is_the_odd_one_out(teams: Column, marks: Column | None) -> np.ndarray:
    """The rows of the one team with no number or letter that earned nothing, such as "Absent"."""
    plain = [value for value, text in enumerate(teams.texts) if text and not _COUNTED.search(text)]
    rows = np.isin(teams.codes, plain)
    if len(plain) != 1 or marks is None:
        return np.zeros_like(rows)
    has_earned = np.array([bool(text.strip("0.,")) for text in marks.texts])[marks.codes]
    return rows & (has_earned.any() and not has_earned[rows].any())


def check_sizes(table: Table, team: np.ndarray, teams: Column, layout: Layout) -> None:
    """For a table with a row for each member."""
    if len(sizes := np.bincount(team)) < 2:
        return
    if sizes.max() == 1 and not layout.singles:
        raise Doubt(
            f"{table.name}: each value of {quote(teams.title)} has one row, so every team would be "
            "one person. Fill it in on every row, or name the right column with ",
            *(Option("team"), ". If all did work alone, use ", Option("singles", True), "."),
        )
    if sizes.max() >= _OVERSIZE * np.median(sizes) > _OVERSIZE:
        rows = np.flatnonzero(team == sizes.argmax())
        notify(
            f"{table.where(rows[0])}: {quote(teams.text(rows[0]))} has {len(rows)} members, where "
            f"{np.median(sizes):g} are usual. If it only collects the others, remove its rows."
        )


def mirrored_rows(
    name: str, pairs: np.ndarray, batch: np.ndarray, outcome: np.ndarray, layout: Layout
) -> tuple[np.ndarray, np.ndarray] | None:
    """Rows, and their later mirrors, if a table lists every pair once in each direction."""
    if pairs.shape[1] != 2 or len(pairs) < 2 * _FEWEST_FOR_A_PATTERN or np.ptp(pairs.sum(axis=0)):
        return None
    rows, mirrors = (
        pd.MultiIndex.from_arrays([batch, *each.T]) for each in (pairs, pairs[:, ::-1])
    )
    if not rows.is_unique or (mirror := rows.get_indexer(mirrors)).min() < 0:
        return None
    first = np.flatnonzero(mirror > np.arange(len(pairs)))
    found = f"{name} lists every pair in both directions"
    if (np.abs(outcome[first] - outcome[mirror[first]]) > 0).any() and not layout.average:
        raise Doubt(
            f"{found}, with other outcomes. If the order in a pair matters, use ",
            *(Option("ordered", True), ". To take the mean of the two, use "),
            *(Option("average", True), ". If they worked together twice, give each a batch."),
        )
    notify(f"{found}, so each two rows count as one.")
    return first, mirror[first]


def flag_links_alone(pairs: np.ndarray, outcome: np.ndarray) -> None:
    """A network's list of edges leaves out the zeros, from which alone anything can be learned."""
    if pairs.shape[1] == 2 and len(pairs) > 2 * _FEWEST_FOR_A_PATTERN and np.all(outcome == 1):
        notify(
            "Every listed pair has the outcome 1. If these are a network's edges, say what the "
            "other pairs have with ",
            *(Option("unlisted", 0), "."),
        )


def check_no_doses(table: Table, names: Sequence[object], diagonal: Sequence[object]) -> None:
    """A matrix with amounts along its sides, and with outcomes on its diagonal, is of two drugs."""
    texts = list(map(word, names))
    if not all(map(_NUMBER.fullmatch, texts)) or len({*map(tidy, diagonal)} - {""}) < 2:
        return
    if set(np.diff([float(text.replace(",", ".")) for text in texts])) != {1}:
        raise Doubt(
            f"{table.name} looks like a grid of doses ({quote_some(texts)}), and not of agents. "
            "Give each mixture a row, with the drugs under agent_a and agent_b. If these numbers "
            "are agents, put a letter before each."
        )


def flag_unread_agents(table: Table, members: Sequence[int], used: set[int]) -> None:
    """Point out a column, such as the opponents', that is full of the members' names."""
    if not (unused := [position for position in range(len(table.header)) if position not in used]):
        return
    top = table.cells.head(_ROWS_TO_GLANCE_AT).astype(object)
    names = {name_key(cell) for cell in top.iloc[:, list(members)].stack()} - {""}

    def holds_agents(position: int) -> bool:
        keys = [key for cell in top.iloc[:, position].dropna() if (key := name_key(cell))]
        worded = [key for key in keys if key in names and not _NUMBER.fullmatch(key)]
        return 2 * len(worded) > len(keys)

    if titles := [table.header[position] for position in unused if holds_agents(position)]:
        notify(
            f"{table.name}: {quote_some(titles)} holds agents and is not read. Opponents are not "
            "modelled. If they are team-mates, add them with ",
            *(Option("members"), "."),
        )
