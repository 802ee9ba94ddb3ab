"""What happens to people over a term: they join, leave, are renamed, or turn out to be one."""

from collections.abc import Mapping

import pandas as pd

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.page import wording
from hgt_jax.page.changes.identity import put_renamed
from hgt_jax.page.changes.pairs import PAIR_FILES, pairs_of
from hgt_jax.page.changes.roster import LEFT, LOGIN, TICK, people_table, put_people
from hgt_jax.page.changes.rounds import put_teams
from hgt_jax.page.store.change import Change
from hgt_jax.page.store.contents import Contents
from hgt_jax.tables.cells.text import tidy


def known_to(study: Contents) -> set[str]:
    """Those of whom a round or a rule speaks, who therefore stay on the list when they leave."""
    pairs = (pair for rule in PAIR_FILES for pair in pairs_of(study, rule))
    is_named = any(study.values.get(rule) for rule in ("wish", "avoid", "allow", "fixed"))
    return set(study.people) | study.placed if is_named else study.placed.union(*pairs)


def join(change: Change, name: str, cells: Mapping[str, str]) -> None:
    """Add a person, or bring back one who has left."""
    study, table, name = change.study, people_table(change.study), _typed(name)
    name = _same_as(study, name) or name
    if name in study.listed_absent:
        table.loc[table["agent"] == name, LEFT] = ""
    elif name in study.people:
        raise _taken(name)
    else:
        table = _with_cells(_with_row(table, name), name, cells)
    put_people(change, table)
    change.label = f"adding {name}"
    change.news.append(f"{name} has been added.")


def leave(change: Change, name: str, *, was_in_latest: bool) -> None:
    """Their past and their rules stay. So does their place in a round that has been held."""
    study, table = change.study, people_table(change.study)
    if name not in study.people:
        raise _unknown(name)
    if set(study.people) - study.listed_absent == {name}:
        raise InputError("The list cannot be empty. Replace it with another instead.")
    if name in known_to(study):
        put_people(change, _with_cells(table, name, {LEFT: TICK}))
        change.news.append(f"{name} has left. Their past rounds and their rules are kept.")
    else:
        put_people(change, table[table["agent"] != name])
        change.news.append(f"{name} has been removed from the list.")
    latest = study.round(study.today)
    if not was_in_latest and any(name in team.members for team in latest.teams):
        teams = (t._replace(members=[m for m in t.members if m != name]) for t in latest.teams)
        put_teams(change, study.today, [team for team in teams if any(team.members)])
    change.label = f"removing {name}"


def edit(change: Change, person: str, name: str, cells: Mapping[str, str]) -> None:
    """Give a person another name, or other entries in the list."""
    study, name = change.study, _typed(name)
    if _same_as(study, name) not in (None, person):
        raise _taken(name)
    table = _with_cells(_listing(study, person), person, cells)
    table.loc[table["agent"] == person, "agent"] = name
    put_renamed(change, table, {person: name})
    change.label = f"editing {person}"
    if name != person:
        change.news.append(f"{person} is now {name}, in every round and rule.")


def merge(change: Change, person: str, other: str) -> None:
    """Two entries are one person, who goes by the `other` name and keeps what either row says."""
    study = change.study
    if person == other or other not in study.people:
        raise InputError("Choose another person of the list.")
    table = _listing(study, person)
    [row] = table[table["agent"] == person].to_dict("records")
    [kept] = table[table["agent"] == other].to_dict("records")
    cells = {title: kept[title] or row[title] for title in kept}
    if LEFT in cells:  # whoever is here under either name has not left
        cells[LEFT] = kept[LEFT] and row[LEFT]
    table = _with_cells(table[table["agent"] != person].copy(), other, cells)
    put_renamed(change, table, {person: other})
    change.label = f"merging {person} into {other}"
    change.news.append(f"{person} and {other} are now one person, {other}.")


def drop_column(change: Change, title: str) -> None:
    table = people_table(change.study)
    if title == "agent" or title not in table:
        raise InputError(f'The list of people has no column "{title}".')
    put_people(change, table.drop(columns=title))
    change.label = f"removing the column {title}"


def _listing(study: Contents, person: str) -> pd.DataFrame:
    """The list, with a row for one who is only in past rounds."""
    table = people_table(study)
    if person in study.people:
        return table
    if person not in study.placed:
        raise _unknown(person)
    return _with_cells(_with_row(table, person), person, {LEFT: TICK})


def _with_row(table: pd.DataFrame, name: str) -> pd.DataFrame:
    return pd.concat([table, pd.DataFrame({"agent": [name]})], ignore_index=True).fillna("")


def _with_cells(table: pd.DataFrame, name: str, cells: Mapping[str, str]) -> pd.DataFrame:
    for title, text in cells.items():
        if title not in table and title in (LEFT, LOGIN) and text.strip():
            table[title] = ""
        if title in table and title != "agent":
            table.loc[table["agent"] == name, title] = tidy(text)
    return table


def _same_as(study: Contents, name: str) -> str | None:
    """The person whom the files would take this name for."""
    names = study.results.names
    try:
        with wording.notices():
            return names[tables.find_agents([name], names, "Name")[0]]
    except InputError:
        return None


def _typed(name: str) -> str:
    if not (name := tidy(name)):
        raise InputError("Type the person's name.")
    return name


def _taken(name: str) -> InputError:
    return InputError(
        f'"{name}" is there already. Two people need distinct names: add an initial. '
        "If two entries are one person, press Edit beside one, and merge them."
    )


def _unknown(name: str) -> InputError:
    return InputError(f'"{name}" is not on the list of people. Reload the page.')
