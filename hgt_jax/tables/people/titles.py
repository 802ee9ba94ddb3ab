"""The headers that gradebooks and forms use, and what they hold."""

import re
from collections.abc import Collection

from hgt_jax.tables.cells.text import header_key


def _keys(titles: str) -> tuple[str, ...]:
    return tuple(header_key(title) for title in titles.split(","))


# Each list has the likeliest first.
FULL_NAMES = _keys(
    "full name, student name, student, pupil name, pupil, participant name, participant, "
    "employee name, employee, player name, player, member name, member, person, display name, "
    "your name, your full name, what is your name?, first name / last name, first name / surname, "
    "name, names, students, pupils, participants, players, members, people, agents, "
    "schüler, élève, alumno, naam, nom, nombre, nome"
)
FIRST_NAMES = _keys(
    "first name, given name, forename, first, vorname, prénom, voornaam, nombre, "
    "what is your first name?"
)
LAST_NAMES = _keys(
    "last name, surname, family name, last, nachname, nom de famille, achternaam, apellido, "
    "apellidos, what is your last name?, nom, name"
)
LOGINS = _keys("login_id, SIS login ID")  # what Canvas imports teams by
IDENTIFIERS = LOGINS + _keys(
    "username, login, email, email address, student email, student ID, student number, ID number, "
    "SIS user ID, user ID, employee ID"
)
TEAMS = _keys("team, group_name")  # those that are written here
USUAL_TEAMS = TEAMS + _keys("group, team name, team ID, group ID, team number, group number, pair")
RATERS = _keys("rater, reviewer, evaluator, assessor")
RATED = _keys("rated, ratee, reviewee, evaluatee, assessee")
USUAL_OUTCOMES = _keys("outcomes, mark, marks, score, grade, points, result, rating")
TIMES = _keys(
    "timestamp, start time, completion time, last modified time, submitted, date submitted, "
    "submission time, last access, zeitstempel, horodateur, marca temporal"
)
_ROSTER_SHEET = re.compile(r"roster|class|student|pupil|name|people|agent|participant|member")


def usual_names(keys: Collection[str]) -> list[str]:
    """Those of the keys that hold people's names, by what such columns are usually called."""

    def first_of(usual: tuple[str, ...]) -> list[str]:
        return [key for key in usual if key in keys][:1]

    both = [*first_of(FIRST_NAMES), *first_of(LAST_NAMES)]
    is_a_choice = both == ["first", "name"] and "second" in keys
    if len(set(both)) == 2 and not is_a_choice:
        return both
    given = first_of(tuple(key for key in FIRST_NAMES + LAST_NAMES if key not in ("first", "last")))
    return first_of(FULL_NAMES) or given or first_of(IDENTIFIERS)


def names_a_roster(sheet: str) -> bool:
    """Whether a sheet's title says that it lists people."""
    return bool(_ROSTER_SHEET.search(sheet.casefold()))
