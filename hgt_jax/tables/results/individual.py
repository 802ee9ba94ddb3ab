"""Outcomes that are single members': their own marks, or their ratings of team-mates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.members import MEMBER, RATING, TEAM
from hgt_jax.messages import Option
from hgt_jax.tables.layout import Layout
from hgt_jax.tables.notices import notify, refusal
from hgt_jax.tables.results.lineup import Lineup

_CALLED = {TEAM: "teams' outcomes", MEMBER: "members' own outcomes", RATING: "ratings"}
_NO_COINCIDENCE = 1e-4  # the chance that the members of every team have the same outcome


def kind_of(lineup: Lineup, layout: Layout) -> str:
    if lineup.are_ratings:
        return RATING
    return MEMBER if layout.individual and lineup.team_of_row is not None else TEAM


def own_rows(
    lineup: Lineup, seats: np.ndarray, outcome: np.ndarray, trials: np.ndarray, layout: Layout
) -> pd.DataFrame:
    """`team, place, rated, outcome, trials, line` for each outcome that is known."""
    rows = pd.DataFrame(seats, columns=["team", "place", "rated"])
    rows = rows.assign(outcome=outcome, trials=trials, line=lineup.table.where.lines).dropna()
    same = rows.groupby(["team", "place", "rated"], sort=False, as_index=False)
    if same.ngroups == len(rows):
        return rows
    if layout.average:
        return same.agg({"outcome": "mean", "trials": "mean", "line": "first"})
    twice = [rows.index[each] for each in same.indices.values() if len(each) > 1]
    raise refusal(
        (
            f"{lineup.table.where(each)}: one rater rates the same team-mate again."
            for each in twice
        ),
        len(twice),
        *("If the rows are of different batches, name that column with ", Option("batch")),
        *(". Or take their mean with ", Option("average", True), "."),
    )


def one_kind(files: Sequence[tuple[str, str, bool]], layout: Layout) -> str:
    """The study's kind, from each file's name and kind, and whether it has outcomes."""
    filled = {kind: name for name, kind, has_outcomes in reversed(files) if has_outcomes}
    if len(filled) > 1:
        (one, first), (other, second) = list(filled.items())[:2]
        advice: tuple[str | Option, ...] = ("Keep one kind, or empty the other's outcomes.",)
        if RATING not in filled:
            advice = "To take each team's mean, use ", Option("average", True), " in place of "
            advice += Option("individual"), ". Or empty the teams' outcomes."
        text = f"{second} has {_CALLED[other]}, and {first} has {_CALLED[one]}. "
        raise InputError(text, "A study has one kind of outcome. ", *advice)
    if layout.individual and TEAM in filled:
        text = f"{filled[TEAM]} has one outcome for each team, and "
        raise InputError(text, Option("individual"), " needs a row for each member. Leave it out.")
    usual = RATING if any(kind == RATING for _, kind, _ in files) else TEAM
    return next(iter(filled), MEMBER if layout.individual else usual)


def check_not_copied(own: pd.DataFrame, batch: np.ndarray, labels: Sequence[str]) -> None:
    """Find batches in which each member was only given the team's outcome."""
    copied, batches = [], own.groupby(batch[own["team"]])
    for number, rows in batches:
        teams = rows.groupby("team")["outcome"]
        alike = np.square(rows["outcome"].value_counts(normalize=True)).sum()
        if teams.nunique().max() == 1 and alike ** (len(rows) - teams.ngroups) < _NO_COINCIDENCE:
            copied.append(labels[number])
    found = (
        "all the members of each team have the same outcome, so these look like teams' outcomes."
    )
    if 0 < len(copied) < batches.ngroups:
        raise InputError(
            f'In batch "{copied[0]}" {found} A study has one kind. Empty them, or use ',
            *(Option("average", True), " in place of ", Option("individual"), "."),
        )
    if copied:
        notify(f"In every batch {found} If they are, leave out ", Option("individual"), ".")
