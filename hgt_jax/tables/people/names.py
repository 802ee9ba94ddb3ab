"""Who is who: one agent for all the spellings of a name."""

import datetime
import difflib
import re
from collections.abc import Iterator, Sequence

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.members import NOBODY
from hgt_jax.messages import Option
from hgt_jax.tables.cells.column import Column
from hgt_jax.tables.cells.spelling import near_misses
from hgt_jax.tables.cells.text import as_text, name_key, name_keys, quote
from hgt_jax.tables.limits import MAX_AGENTS, check_size
from hgt_jax.tables.notices import Origin, notify, notify_some, refusal

_JOINER = re.compile(r" ?[&+;/,] ?| and ")
_CLEAR_JOINER = re.compile(r" (?:[&+]|and) ")
_DIGIT = re.compile(r"\d")
_STOPS = ".,;:!?*'\" "
_STRAY = re.compile(rf"\n(?:[0{_STOPS}]|(?<=[{_STOPS}]\n))")  # at either end of a line
_COMPARED_NAMES = 50_000  # difflib takes a second for about this many


class Directory:
    """Numbers agents as they are met. The known names come first, and keep their spelling.

    Args:
        known: The names so far.
        logins: For each of the first known names, another by which a file may call that agent.
    """

    def __init__(self, known: Sequence[str] = (), logins: Sequence[str] = ()) -> None:
        self.names = list(known)
        self.known = len(self.names)
        self._by_key = {key: agent for agent, key in enumerate(name_keys(self.names))}
        self._by_login = {name_key(login): agent for agent, login in enumerate(logins) if login}
        self._has_commas = "," in "".join(self.names)
        self._met: list[tuple[Column, np.ndarray]] = []  # with the agent of each value

    @property
    def strangers(self) -> list[str]:
        return self.names[self.known :]

    @property
    def has_logins(self) -> bool:
        return bool(self._by_login)

    def knows(self, name: str) -> bool:
        """Whether this is one of the known names."""
        return self._by_key.get(name_key(name), self.known) < self.known

    def place(self, agent: int) -> str:
        """Where an agent was first met."""
        column, agents = next(met for met in self._met if agent in met[1])
        return column.place(int(np.argmax(agents == agent)))

    def enter(self, column: Column, are_distinct: bool = False) -> np.ndarray:
        """The agent of each row, and NOBODY for an empty cell. A roster's rows `are_distinct`."""
        check_size(column.where.name, len(column.values), MAX_AGENTS, "agents")
        by_key, others = self._by_key, self._by_login | {"": NOBODY}
        keys = self._turned_round(column, name_keys(column.texts), are_distinct)
        agents = np.array(
            [
                by_key.get(key, others[key])
                if key in others
                else by_key.setdefault(key, len(by_key))
                for key in keys
            ],
            np.int32,
        )
        found, firsts = np.unique(agents, return_index=True)
        self.names += [column.texts[value] for value in firsts[found >= len(self.names)].tolist()]
        check_size("The study", len(self.names), MAX_AGENTS, "agents")
        self._met.append((column, agents))
        if column.texts is not column.values:
            _flag_dates(column)
        return agents[column.codes]

    def _turned_round(self, column: Column, keys: list[str], are_distinct: bool) -> list[str]:
        """The keys, with one for both "Voss, Ada" and "Ada Voss"."""
        self._has_commas |= "," in "".join(keys)
        if not self._has_commas:
            return keys
        first = {_given_name_first(key): key for key in reversed(self._by_key)}
        turned, found = [], []
        for value, key in enumerate(keys):
            other = first.setdefault(_given_name_first(key), key)
            is_same = key not in self._by_key and (other in self._by_key or not are_distinct)
            turned.append(other if is_same else key)
            found += [(value, is_same)] * (other != key and key not in self._by_key)
        for is_same, value in {same: value for value, same in reversed(found)}.items():
            start = f"{column.place(value)}: {quote(column.texts[value])}"
            notify(
                f"{start} is taken to be the same name the other way round, as is any other such."
                if is_same
                else f"{start} is also listed the other way round. They count as two agents."
            )
        return turned

    def report_variants(self) -> None:
        names = np.array([*self.names, ""], object)
        variants: dict[str, tuple[Column, int, int]] = {}
        for column, agents in self._met:
            typed = column.values if column.texts is column.values else map(as_text, column.values)
            spellings = np.fromiter(typed, object, len(agents))
            for value in np.flatnonzero((spellings != names[agents]) & (agents != NOBODY)).tolist():
                agent, spelling = agents[value], spellings[value]
                is_own = agent >= self.known and column.texts[value] == names[agent]
                if not is_own and name_key(spelling) == name_key(names[agent]):  # so no login
                    variants.setdefault(spelling, (column, value, agent))
        notices = (
            f"{column.place(value)}: {quote(spelling)} is taken to be {quote(names[agent])}, "
            "as they differ only in case, spacing or Unicode form."
            for spelling, (column, value, agent) in variants.items()
        )
        notify_some(notices, len(variants), "such spellings")

    def report_near_misses(self) -> None:
        """Flag strangers who look like a known agent, or like another but for zeros or stops."""
        if not self.known and not _STRAY.search("\n".join(["", *self.strangers, ""])):
            return
        strangers = {name: agent for agent, name in enumerate(self.strangers, self.known)}
        misses = near_misses(strangers, self.names[: self.known]) if self.known else {}
        for name in strangers:
            if name[0] == "0" and name.isdigit() and name.lstrip("0") in strangers:
                misses.setdefault(name.lstrip("0"), name)
            if (bare := name.strip(_STOPS)) != name and bare in strangers:
                misses.setdefault(name, bare)
        notices = (
            f"{self.place(strangers[name])}: {quote(name)} counts as an agent of its own. "
            f"Did you mean {quote(misses[name])}? If so, mend the name."
            for name in sorted(misses, key=strangers.__getitem__)
        )
        notify_some(notices, len(misses), "names that look like slips")

    def check_crowded_cells(self) -> None:
        """Refuse a stranger such as "Fen & Gus" if these are known agents, and else flag it."""
        advice = "Give each member a cell of their own: agent_a, agent_b, agent_c and so on."
        crowded, doubtful = [], []
        for agent, parts in self._joined_strangers():
            is_clear, known = _CLEAR_JOINER.search(self.names[agent]), list(map(self.knows, parts))
            if all(known) or (is_clear and any(known)):
                crowded.append(agent)
            elif is_clear or all(name_key(part) in self._by_key for part in parts):
                doubtful.append(agent)
        if crowded:
            faults = (
                f"{self.place(agent)}: the cell {quote(self.names[agent])} holds several names."
                for agent in crowded
            )
            raise refusal(
                faults, len(crowded), advice, " If it is one agent, put it on the roster."
            )
        notices = (
            f"{self.place(agent)}: the cell {quote(self.names[agent])} counts as one agent. "
            f"Does it hold several? {advice}"
            for agent in doubtful
        )
        notify_some(notices, len(doubtful), "cells that may hold several names")

    def refuse_strangers(self) -> None:
        """Raise an error that lists every name that was not known."""
        known = self.names[: self.known]

        def fault(agent: int, name: str) -> str:
            close = list(near_misses([name], known).values())
            close = close or difflib.get_close_matches(name, known[:_COMPARED_NAMES], n=1)
            guess = f" Did you mean {quote(close[0])}?" if close else ""
            return f"{self.place(agent)}: {quote(name)} is not among the agents.{guess}"

        if strangers := self.strangers:
            faults = (fault(agent, name) for agent, name in enumerate(strangers, self.known))
            raise refusal(faults, len(strangers), "Check the name, or add the agent.")

    def _joined_strangers(self) -> Iterator[tuple[int, list[str]]]:
        everyone = "\n".join(self.strangers)
        if any(joiner in everyone for joiner in (*"&+;/,", " and ")):
            for agent, name in enumerate(self.strangers, self.known):
                if len(parts := list(filter(None, _JOINER.split(name)))) > 1:
                    yield agent, parts


def _given_name_first(key: str) -> str:
    surname, _, given = key.partition(",")
    is_turned = surname and given and "," not in given and not _DIGIT.search(key)
    return given + surname if is_turned else key


def _flag_dates(column: Column) -> None:
    for value, cell in enumerate(column.values):
        if isinstance(cell, datetime.date):
            notify(
                f"{column.place(value)}: the name {quote(cell)} is a date. If a spreadsheet "
                "changed it, format the column as text and type the name again."
            )
            break


def find_agents(wanted: Sequence[str], names: Sequence[str], what: str | Option) -> np.ndarray:
    """The index in `names` of each wanted name. `what` says who asks, such as Option("absent")."""
    wanted = [wanted] if isinstance(wanted, str) else list(wanted)
    if not wanted:
        return np.zeros(0, int)
    directory, rows = Directory(names), np.arange(len(wanted))
    agents = directory.enter(Column("a name", wanted, rows, Origin("In the names given", "", rows)))
    try:
        if NOBODY in agents:
            raise InputError("In the names given: one is empty. Remove it.")
        directory.refuse_strangers()
    except InputError as error:
        raise InputError(what, ":", str(error).replace("In the names given:", "")) from None
    directory.report_variants()
    return agents
