"""One person under a new name, or two entries as one: all that speaks of them follows."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.page import wording
from hgt_jax.page.changes.pairs import PAIR_FILES, file_of
from hgt_jax.page.changes.roster import put_people
from hgt_jax.page.changes.round_files import put_rounds
from hgt_jax.page.changes.rules import titles_in
from hgt_jax.page.store.change import Change
from hgt_jax.page.store.contents import Contents
from hgt_jax.page.store.folder import is_inside
from hgt_jax.page.store.rounds import SavedRound
from hgt_jax.page.store.shelf import Finder
from hgt_jax.page.store.teams import Team, names_in, seat_of
from hgt_jax.tables.cells.text import name_key
from hgt_jax.tables.people.answers import named_in, read_people

_LISTS_OF_TEAMS = ("forbid", "require", "allow", "fixed")
_MERGED = "Two entries were merged into one person."


def put_renamed(change: Change, table: pd.DataFrame, renamed: Mapping[str, str]) -> None:
    """Make `table` the roster, in which some people have other names than they had."""
    study = change.study
    renamed = {old: new for old, new in renamed.items() if old != new}
    if not renamed:
        return put_people(change, table)
    put_people(change, _with_answers_following(study, table, renamed), renamed)
    change.absences = [(label, renamed.get(name, name)) for label, name in change.absences]
    changed = {
        number: _round_following(change, round, renamed)
        for number, round in enumerate(study.rounds, start=1)
        if any(name in renamed for team in round.teams for name in team.members)
    }
    change.shelf = [
        entry._replace(
            members=tuple(_names(entry.members, renamed)), seat=_seat(entry.seat, renamed)
        )
        for entry in change.shelf
    ]
    if changed:
        put_rounds(change, changed)
    own = {str(file_of(study, rule)) for rule in PAIR_FILES}
    for path in {path for rule in _LISTS_OF_TEAMS for path in study.values.get(rule, [])} - own:
        _rename_in_file(change, Path(path), renamed)
    for prior in change.get("type_prior"):
        change.set("type_prior", {renamed.get(name, name): row for name, row in prior.items()})


def _round_following(change: Change, round: SavedRound, renamed: Mapping[str, str]) -> list[Team]:
    """Where both of two merged entries have a place, a round that is still to come keeps one."""
    finder, teams = Finder(round.teams, change.kind), []
    staying = {name for team in round.teams for name in team.members if name not in renamed}
    doubles = {old for old, new in renamed.items() if new in staying}
    is_coming = round is change.study.rounds[-1] and not round.is_marked
    for place, team in enumerate(round.teams):
        members = [name for name in team.members if not (is_coming and name in doubles)]
        own: dict[str, dict[str, str]] = {}
        for seat in sorted(team.own, key=lambda seat: seat not in team.marks):
            new = _seat(seat, renamed)
            if new not in own and len(set(names_in(new))) == len(names_in(seat)):
                own[new] = team.own[seat]
            elif seat in team.marks:
                entry = finder.entry(round.label, place, seat, "outcome")
                change.shelf.append(entry._replace(reason=_MERGED))
        if any(members):
            teams.append(team._replace(members=_names(members, renamed), own=own))
    for name in {renamed[old] for old in doubles}:
        if sum(name in team.members for team in teams) > 1:
            change.news.append(
                f"In {round.title}, {name} now stands in two teams. Check that round."
            )
    return teams


def _names(names: Sequence[str], renamed: Mapping[str, str]) -> list[str]:
    now = [renamed.get(name, name) for name in names]
    return [name for place, name in enumerate(now) if not name or name not in now[:place]]


def _seat(seat: str, renamed: Mapping[str, str]) -> str:
    return seat_of([renamed.get(name, name) for name in names_in(seat)])


def _with_answers_following(
    study: Contents, table: pd.DataFrame, renamed: Mapping[str, str]
) -> pd.DataFrame:
    """Wishes and avoidances name the same people as before, however they were spelt."""
    table, roster, names = table.copy(), study.roster, study.people
    rules = ((rule, text) for rule in ("wish", "avoid") for text in study.values.get(rule, []))
    columns = {title: rule for rule, text in rules for title in titles_in(study, text)}
    for title in columns.keys() & set(table):
        assert roster
        with wording.notices():
            everyone, former = np.ones(len(names), bool), roster.labels(title)
            pairs = read_people(roster, [title], everyone, columns[title] == "avoid").tolist()
        for asker in {asker for asker, other in pairs if names[other] in renamed}:
            named = [names[other] for each, other in pairs if each == asker]
            words = {name_key(word) for name in named for word in re.findall(r"\w+", name)}
            pieces = (text for text, _ in named_in(former[asker], lambda text: None))
            rest = [t for t in pieces if words.isdisjoint(map(name_key, re.findall(r"\w+", t)))]
            row = table["agent"] == renamed.get(names[asker], names[asker])
            is_unchanged = table[title].map(name_key) == name_key(former[asker])
            table.loc[row & is_unchanged, title] = "; ".join([*_names(named, renamed), *rest])
    return table


def _rename_in_file(change: Change, path: Path, renamed: Mapping[str, str]) -> None:
    """A list of teams that the user wrote, which is kept among the originals."""
    study, by_key = change.study, {name_key(old): new for old, new in renamed.items()}
    with wording.notices():
        sheet, *others = sheets = tables.preview(path, rows=None)
    cells = (cell for each in sheets for row in (each.header, *each.rows) for cell in row)
    if by_key.keys().isdisjoint(map(name_key, cells)):
        return
    name = study.relative(str(path))
    if others or not is_inside(study.root, path) or path.suffix.lower() in (".xls", ".ods"):
        raise InputError(
            f"{name} names this person too, and the page cannot write it. "
            "Take them out of it first."
        )
    header, *rows = (
        [by_key.get(name_key(c), c) for c in row] for row in (sheet.header, *sheet.rows)
    )
    if sheet.header[:1] == ("1",):  # it has no header
        header = tables.member_titles(len(header))
    change.keep_file(path)
    change.files[name] = tables.to_bytes(pd.DataFrame(rows, columns=header), path.suffix)
