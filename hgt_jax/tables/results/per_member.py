"""Teams written with one row per member, as gradebooks and Canvas take them."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.tables.cells.text import quote, quote_some
from hgt_jax.tables.people.roster import Roster
from hgt_jax.tables.results.members import member_titles, members_of

_ROUNDED = re.compile(r"\d[.,]\d+e\+?\d+", re.IGNORECASE)


def by_member(teams: pd.DataFrame, roster: Roster | None = None) -> pd.DataFrame:
    """Give each member a row with the name of the team. The result reads back as it is.

    Args:
        teams: A table with a row per team, as `Study.ask` gives it.
        roster: If it has logins, the result is what Canvas imports.

    Returns:
        `batch`, `team`, `agent` and the other columns of `teams`. For Canvas, `login_id` and
        `group_name`, with any `task` and `arm`.
    """
    if "agent_a" not in teams and "team" in teams:
        return _as_read(_for_the_class(teams), roster)
    members = members_of(teams)
    rest = teams.drop(columns=member_titles(teams.shape[1]), errors="ignore")
    batches = rest["batch"].to_numpy() if "batch" in rest else np.ones(len(rest), int)
    numbers = pd.Series(batches).groupby(batches).cumcount() + 1
    team_of_row = np.repeat(np.arange(len(teams)), [len(team) for team in members]).astype(int)
    rows = rest.iloc[team_of_row].reset_index(drop=True)
    names = [name for team in members for name in team]
    titles = [f"Team {number}" for number in numbers.iloc[team_of_row]]
    rows.insert(int("batch" in rows), "team", titles)
    rows.insert(int("batch" in rows) + 1, "agent", names)
    return _as_read(rows, roster)


def _for_the_class(sheet: pd.DataFrame) -> pd.DataFrame:
    """A sheet for members' own outcomes, with each member once and nothing about them."""
    private = ["expected", "lower", "upper", "rated", *["outcome"] * ("rated" in sheet)]
    rows = sheet.drop(columns=private, errors="ignore").rename(columns={"rater": "agent"})
    rows = rows.drop_duplicates([title for title in ("batch", "team", "agent") if title in rows])
    return rows.reset_index(drop=True).assign(**{"outcome": np.nan} if "outcome" in rows else {})


def _as_read(rows: pd.DataFrame, roster: Roster | None) -> pd.DataFrame:
    """In Canvas's form, if the roster has logins."""
    if roster is None or roster.logins is None:
        return rows
    names, titles = rows["agent"], rows["team"]
    logins = dict(zip(roster.names, roster.logins, strict=True))
    if unknown := list(dict.fromkeys(name for name in names if not logins.get(name))):
        raise InputError(
            f"The roster has no login for {quote_some(unknown)}, and Canvas needs one for each "
            "member. Fill it in, or remove the column of logins to get a list of names."
        )
    own = [logins[name] for name in dict.fromkeys(names)]
    if spoilt := [login for login, n in Counter(own).items() if n > 1 or _ROUNDED.fullmatch(login)]:
        raise InputError(
            f"Canvas cannot tell who has the login {quote_some(spoilt)}. If Excel has rounded the "
            "numbers, export the roster again and do not save it from Excel."
        )
    if len(twice := names[names.duplicated()]):
        raise InputError(
            f"{quote(twice.iloc[0])} is in several teams, and Canvas would keep only the first. "
            "Ask for one round with one team each, or remove the column of logins."
        )
    kept = [title for title in ("task", "arm") if title in rows]
    # Canvas adds to any group of the same name, so a later batch's teams need names of their own.
    if "batch" in rows and not (batch := rows["batch"].astype(str)).isin(["0", "1"]).all():
        titles = titles + " (" + batch.str.replace(r"^(?=\d+$)", "round ", regex=True) + ")"
    canvas = pd.DataFrame({"login_id": [logins[name] for name in names], "group_name": titles})
    return pd.concat([canvas, rows[kept]], axis=1)
