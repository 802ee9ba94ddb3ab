"""Changes to the list of people."""

from pathlib import Path

import pandas as pd

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.page import wording
from hgt_jax.page.changes.rules import PAIR_FILES, pairs_of, put_pairs
from hgt_jax.page.store.change import ROUNDS, Change
from hgt_jax.page.store.contents import Contents

ROSTER_FILE = "roster.csv"

_USUAL_SIZE = 4  # of a class's teams; a list too short for two of them starts with pairs
_LOGIN = "login_id"


def roster_table(roster: tables.Roster) -> pd.DataFrame:
    """The names under the usual header, and every further column as text."""
    table = pd.DataFrame({"agent": roster.names}, dtype=object)
    for title in roster.titles:
        try:
            table[f"{title} (2)" if title.lower() == "agent" else title] = roster.labels(title)
        except InputError as error:
            wording.notify(f'The column "{title}" is left out. ', error.message)
    logins = {title for reading in roster.readings for title in reading.columns.get("login", ())}
    if roster.logins is not None and logins.isdisjoint(table):  # they are the names
        table[_LOGIN] = roster.logins
    return table.fillna("")


def people_table(study: Contents) -> pd.DataFrame:
    if study.roster is None:
        return pd.DataFrame({"agent": study.people}, dtype=object)
    with wording.notices(study.root):
        return roster_table(study.roster)


def put_people(change: Change, table: pd.DataFrame) -> None:
    """Make this the roster, and drop the rules that speak of what it no longer has."""
    study = change.study
    data = tables.to_bytes(table, ".csv")
    with wording.notices(study.root):
        roster = tables.read_roster(tables.Upload(ROSTER_FILE, data))
    former = [study.relative(path) for path in study.options.values.get("roster", [])]
    for name in {*former, ROSTER_FILE}:
        change.keep_file(study.root / name)
    if others := [name for name in former if name != ROSTER_FILE]:
        change.news.append(
            f"The list is kept in {ROSTER_FILE} from here on. {', '.join(others)} is unchanged."
        )
    change.files[ROSTER_FILE] = data
    change.set("roster", ROSTER_FILE)
    sources = study.options.values.get("results", [])
    if all(Path(source).match(ROUNDS) for source in sources):  # they have the usual headers
        for key in ("agent", "no_header", "sheet"):
            change.set(key, None)
    elif study.layout.agent and not study.layout.team:
        change.set("agent", None)
    if not study.people:
        start_study(change, _USUAL_SIZE if len(table) >= 2 * _USUAL_SIZE else 2)
    _drop_dangling_rules(change, roster)


def start_study(change: Change, size: int) -> None:
    change.set("results", change.get("results") or [ROUNDS])
    if not change.get("size"):
        change.set("size", size)


def add_person(change: Change, name: str) -> None:
    table, name = people_table(change.study), " ".join(name.split())
    if not name:
        raise InputError("Type the person's name.")
    longer = pd.concat([table, pd.DataFrame({"agent": [name]})], ignore_index=True)
    with wording.notices(change.study.root):
        if len(tables.read_roster(longer[["agent"]]).names) == len(table):
            raise InputError(
                f'"{name}" is on the list already. Two people need distinct names: add an initial.'
            )
    put_people(change, longer)
    change.news.append(f"{name} has been added.")


def remove_person(change: Change, name: str) -> None:
    table = people_table(change.study)
    if len(table) == 1:
        raise InputError("The list cannot be empty. Replace it with another instead.")
    put_people(change, table[table["agent"] != name])
    change.news.append(
        f"{name} has been removed from the list. Teams made so far stay as they are."
    )


def _drop_dangling_rules(change: Change, roster: tables.Roster) -> None:
    study, names = change.study, set(roster.names)
    titles = {title.casefold() for title in roster.titles}
    for rule, label in wording.COLUMN_RULES.items():
        if gone := [column for column in change.get(rule) if str(column).casefold() not in titles]:
            change.set(rule, [column for column in change.get(rule) if column not in gone])
            change.news.append(f"The rule “{label}” is dropped for {gone[0]}: the list lacks it.")
    for rule in PAIR_FILES:
        pairs = pairs_of(study, rule)
        if gone := [pair for pair in pairs if not names.issuperset(pair)]:
            put_pairs(change, rule, [pair for pair in pairs if pair not in gone])
            dropped = "; ".join(" and ".join(pair) for pair in gone)
            change.news.append(f"The rule “{wording.PAIR_RULES[rule]}” is dropped for {dropped}.")
    if study.absent_by_option - names:
        change.set("absent", sorted(study.absent_by_option & names))
