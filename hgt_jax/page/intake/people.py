"""An upload as people: a new list, or further columns for the present one."""

import pandas as pd

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.page.changes.identity import put_renamed
from hgt_jax.page.changes.people import known_to
from hgt_jax.page.changes.roster import LEFT, TICK, people_table, put_people, roster_table
from hgt_jax.page.intake import guesses
from hgt_jax.page.intake.state import Intake, Query
from hgt_jax.page.store.change import Change
from hgt_jax.page.store.contents import Contents
from hgt_jax.page.wording import joined
from hgt_jax.tables.cells.text import name_key, quote

ADD, REPLACE, GUESS = "add", "replace", "guess"  # the choice "mode"

_MOST_OFFERED = 3  # other columns for the names


def read_people(
    study: Contents, reading: Intake, source: tables.Upload, layout: tables.Layout
) -> None:
    roster, choices = tables.read_roster(source, layout), reading.choices
    [account, *_], table = roster.readings, roster_table(roster)
    reading.titles = list(filter(None, account.header))
    reading.skipped = [line for line, _ in account.skipped]
    reading.header, reading.rows = ["Name", *table.columns[1:]], table.to_numpy().tolist()
    table = table[~table["agent"].isin(choices.get("omit", []))]
    reading.people = table.drop(columns=table.columns[1:].intersection(choices.get("drop", [])))
    reading.names = tuple(table["agent"])
    if not reading.names:
        raise InputError("Everybody is left out. Keep at least one person.")
    if len(reading.titles) > 1:
        reading.queries.insert(0, _about_the_names(reading, account.columns["agent"]))

    if choices.get("mode") == GUESS:
        choices["mode"] = ADD if _looks_like_answers(study, reading.people) else REPLACE
    reading.matches = guesses.match_names(
        study.people,
        reading.names,
        choices,
        sure=_by_alias(study, roster),
        asks_about_all=choices.get("mode") == ADD,
    )
    there = {*map(name_key, reading.names), *map(name_key, reading.same.values())}
    missing = [name for name in study.here() if name_key(name) not in there]
    if study.rounds and there.isdisjoint(map(name_key, study.results.names)):
        text = "None of these names is in the rounds so far. Another class goes under “Classes”."
        reading.queries.append(Query(text))
    elif missing:
        fate = "keep their entries" if choices.get("mode") == ADD else "will have left"
        reading.queries.append(Query(f"These are not in it, and {fate}: {joined(missing)}."))


def take_people(change: Change, reading: Intake) -> None:
    assert reading.people is not None
    study, table = change.study, reading.people
    known = {name_key(name): name for name in study.results.names}
    old_names = table["agent"].map(
        lambda name: reading.same.get(name, known.get(name_key(name), name))
    )
    if reading.choices.get("mode") == ADD and study.people:
        former, added = (
            people_table(study).set_index("agent"),
            table.assign(agent=old_names).set_index("agent"),
        )
        spelt = {title.casefold(): title for title in former}
        added = added.rename(columns=lambda title: spelt.get(title.casefold(), title))
        both = added.mask(added == "").combine_first(former)
        rows, columns = (
            dict.fromkeys([*a, *b]) for a, b in zip(former.axes, added.axes, strict=True)
        )
        put_people(change, both.loc[list(rows), list(columns)].reset_index())
        change.label = "adding columns"
        change.news.append("The columns have been added. Say below what each is to be used for.")
        return
    gone = set(study.people) - set(old_names)
    if staying := gone & known_to(study):  # their past and their rules need them on the list
        former = people_table(study)
        rows_left = former[former["agent"].isin(staying)].filter(items=table.columns)
        table = pd.concat([table, rows_left.assign(**{LEFT: TICK})], ignore_index=True).fillna("")
    renamed = dict(zip(old_names, reading.names, strict=True))
    put_renamed(change, table, renamed)
    change.label = "replacing the list" if study.people else "adding the list"
    if placed := [name for name in gone - study.listed_absent if _is_in_todays_teams(study, name)]:
        title = study.round(study.today).title
        change.news.append(
            f"These have left, but still stand in the teams of {title}: {joined(sorted(placed))}."
        )


def _is_in_todays_teams(study: Contents, name: str) -> bool:
    return any(name in team.members for team in study.round(study.today).teams)


def _about_the_names(reading: Intake, used: tuple[str, ...]) -> Query:
    others = guesses.name_columns(reading.raw) if reading.raw else []
    return Query(
        f"The names are from {' and '.join(map(quote, used))}.",
        {
            f"Use {quote(title)} instead": {"agent": title, "surname": ""}
            for title in [title for title in others if title not in used][:_MOST_OFFERED]
        },
    )


def _looks_like_answers(study: Contents, table: pd.DataFrame) -> bool:
    """It has new columns for people who are known, but lacks some of them or of their columns."""
    old, new = (
        {title.casefold() for title in titles} for titles in (study.columns, table.columns[1:])
    )
    known, names = set(map(name_key, study.here())), set(table["agent"].map(name_key))
    is_of_them = 2 * len(names & known) > len(names)
    return bool(is_of_them and new - old and (old - new - {LEFT} or known - names))


def _by_alias(study: Contents, roster: tables.Roster) -> dict[str, str]:
    """For each name, the person on the list who has the same address or login."""
    if study.roster is None:
        return {}
    owners: dict[str, set[str]] = {}
    for agent, alias in (*enumerate(study.people), *study.roster.aliases()):
        owners.setdefault(name_key(alias), set()).add(study.people[agent])
    aliases = (*enumerate(roster.names), *roster.aliases())
    found = ((agent, owners.get(name_key(alias), set())) for agent, alias in aliases)
    return {roster.names[agent]: min(names) for agent, names in found if len(names) == 1}
