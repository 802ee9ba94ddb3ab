"""The list of people as a table, and saving it with all that depends on it."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.page import wording
from hgt_jax.page.changes.pairs import PAIR_FILES, pairs_of, put_pairs
from hgt_jax.page.changes.rules import tidy_rules
from hgt_jax.page.store.change import ROUNDS, Change
from hgt_jax.page.store.contents import Contents
from hgt_jax.page.store.folder import as_spelt
from hgt_jax.tables.people.attendance import ABSENCE_TITLES

ROSTER_FILE = "roster.csv"
LEFT, TICK = "absent", "x"  # the column, and its cell, by which the command leaves someone out
LOGIN = "login_id"

_USUAL_SIZE = 4  # of a class's teams; a list too short for two of them starts with pairs
_PARTING = frozenset(",;|")
_MOST_ANSWERS = 0.25  # the share of names and lists in a column that is still one of groups


def roster_table(roster: tables.Roster) -> pd.DataFrame:
    """The names under the usual header, and every further column as text."""
    table = pd.DataFrame({"agent": roster.names}, dtype=object)
    for title in roster.titles:
        try:
            if title.casefold() not in ABSENCE_TITLES:
                table[f"{title} (2)" if title.lower() == "agent" else title] = _texts(roster, title)
        except InputError as error:
            wording.notify(f'The column "{title}" is left out. ', error.message)
    logins = {title for reading in roster.readings for title in reading.columns.get("login", ())}
    if roster.logins is not None and logins.isdisjoint(table):  # they are the names
        table[LOGIN] = roster.logins
    if roster.absent.any():
        table[LEFT] = [TICK * bool(is_absent) for is_absent in roster.absent]
    return table.fillna("")


def people_table(study: Contents) -> pd.DataFrame:
    if study.roster is None:
        return pd.DataFrame({"agent": study.people}, dtype=object)
    with wording.notices():
        return roster_table(study.roster)


def put_people(
    change: Change, table: pd.DataFrame, renamed: Mapping[str, str] | None = None
) -> None:
    """Make this the roster. Rules follow the `renamed`, and go if they speak of what it lacks."""
    study, table = change.study, table.fillna("")
    if LEFT in table and not (table[LEFT] != "").any():
        table = table.drop(columns=LEFT)
    own, (data, roster) = as_spelt(study.root, ROSTER_FILE), _as_file(table)
    former = [study.relative(path) for path in study.values.get("roster", [])]
    for name in {*former, own}:
        change.keep_file(study.root / name)
    if others := [name for name in former if name != own]:
        change.news.append(
            f"The list is kept in {own} from here on. {', '.join(others)} is unchanged."
        )
    change.files[own] = data
    change.set("roster", own)
    sources = study.values.get("results", [])
    if all(Path(source).match(ROUNDS) for source in sources):  # they have the usual headers
        for key in ("agent", "no_header", "sheet"):
            change.set(key, None)
    elif study.layout.agent and not study.layout.team:
        change.set("agent", None)
    if not study.people:
        start_study(change, _USUAL_SIZE if len(table) >= 2 * _USUAL_SIZE else 2)
    _drop_rules_on_lost_columns(change, roster)
    _carry_rules_on_people(change, roster, renamed or {})


def start_study(change: Change, size: int) -> None:
    change.set("results", change.get("results") or [ROUNDS])
    if not change.get("size"):
        change.set("size", size)


def could_be_a_person(name: str) -> bool:
    """Whether a list can hold this name, and not take it for a total or a note."""
    try:
        return bool(_as_file(pd.DataFrame({"agent": ["A 1", name, "A 2"]})))
    except InputError:
        return False


def _as_file(table: pd.DataFrame) -> tuple[bytes, tables.Roster]:
    """At either end of a list "Max" may look like a summary, so such a row moves inwards."""
    for _ in range(2):
        data = tables.to_bytes(table, ".csv")
        with wording.notices():
            roster = tables.read_roster(tables.Upload("The list", data))
        if (is_read := table["agent"].isin(roster.names)).all():
            return data, roster
        table = pd.concat([table[is_read][:1], lost := table[~is_read], table[is_read][1:]])
    raise InputError(f'"{lost["agent"].iloc[0]}" would be read as a note. Choose another name.')


def _texts(roster: tables.Roster, title: str) -> pd.Series:
    """A form's answers may hold line breaks between their values, which a label would lose."""
    with wording.notices() as doubts:
        labels = roster.labels(title)
    if _holds_groups(labels.dropna(), roster):
        for doubt in doubts:
            wording.notify(doubt)
    for column, agents in roster.cells(title):
        for row, code in enumerate(column.codes.tolist()):
            if isinstance(cell := column.values[code], str) and "\n" in cell.strip():
                labels[agents[row]] = "; ".join(filter(None, map(str.strip, cell.splitlines())))
    return labels


def _holds_groups(cells: pd.Series, roster: tables.Roster) -> bool:
    """Cells that name people or list several values often differ by a letter, and rightly."""
    are_answers = cells.isin(roster.names) | cells.map(lambda cell: bool(_PARTING & set(cell)))
    return bool(are_answers.sum() <= _MOST_ANSWERS * len(cells))


def _drop_rules_on_lost_columns(change: Change, roster: tables.Roster) -> None:
    for rule, label in wording.COLUMN_RULES.items():
        texts = {text: change.study.column_and_value(str(text))[0] for text in change.get(rule)}
        if gone := [text for text, title in texts.items() if not roster.has(title)]:
            change.set(rule, [text for text in texts if text not in gone])
            change.news.append(f"The rule “{label}” is dropped for {gone[0]}: the list lacks it.")
    tidy_rules(change)


def _carry_rules_on_people(
    change: Change, roster: tables.Roster, renamed: Mapping[str, str]
) -> None:
    study, names = change.study, set(roster.names)
    left = {name for name, is_absent in zip(roster.names, roster.absent, strict=True) if is_absent}
    for rule in PAIR_FILES:
        kept: dict[frozenset[str], list[str]] = {}
        for former in (pairs := pairs_of(study, rule)):
            pair = list(dict.fromkeys(renamed.get(name, name) for name in former))
            if len(pair) > 1 and names.issuperset(pair):
                kept.setdefault(frozenset(pair), pair)
            else:
                label = wording.PAIR_RULES[rule]
                change.news.append(f"The rule “{label}” is dropped for {' and '.join(former)}.")
        if pairs:
            put_pairs(change, rule, list(kept.values()), left)
    absent = {renamed.get(name, name) for name in study.absent_by_option} & names
    if absent != study.absent_by_option:
        change.set("absent", sorted(absent))
