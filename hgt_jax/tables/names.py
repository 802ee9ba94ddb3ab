"""Who is who: one agent for all the spellings of a name."""

import datetime
import difflib
from collections.abc import Sequence

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.tables.limits import MAX_AGENTS, check_size
from hgt_jax.tables.spelling import near_misses
from hgt_jax.tables.table import Column
from hgt_jax.tables.text import as_text, name_key, notify, notify_some, quote, tidy

_NOTICES = 10


class Directory:
    """Numbers agents as they are met. The known names come first, and keep their spelling."""

    def __init__(self, known: Sequence[str] = ()) -> None:
        self.names = list(known)
        self._known = len(self.names)
        self._by_spelling = {name: agent for agent, name in enumerate(self.names)}
        self._by_key: dict[str, int] = {}  # filled on the first miss, which clean input never has
        self._origins: list[tuple[Column, int]] = []
        self._variants: list[tuple[Column, int, int]] = []

    @property
    def strangers(self) -> list[str]:
        return self.names[self._known :]

    def place(self, stranger: int) -> str:
        """Where one of the `strangers` was met."""
        column, value = self._origins[stranger]
        return column.place(value)

    def enter(self, column: Column) -> np.ndarray:
        """The agent of each row."""
        check_size(
            column.where(0) if column.values else "", len(column.values), MAX_AGENTS, "agents"
        )
        agents = [self._identify(column, value) for value in range(len(column.values))]
        check_size("The study", len(self.names), MAX_AGENTS, "agents")
        for value, cell in enumerate(column.values):
            if isinstance(cell, datetime.date):
                notify(
                    f"{column.place(value)}: the name {quote(cell)} is a date. If a spreadsheet "
                    "changed it, format the column as text and type the name again."
                )
                break
        return np.array(agents, dtype=np.int64)[column.codes]

    def enter_pairs(self, first: Column, second: Column) -> tuple[np.ndarray, np.ndarray]:
        one, other = self.enter(first), self.enter(second)
        if (one == other).any():
            row = int(np.argmax(one == other))
            raise InputError(
                f"{first.where(row)}: {quote(self.names[one[row]])} is paired with itself. "
                "Mend or remove the row; two agents need names that differ by more than case."
            )
        return one, other

    def _identify(self, column: Column, value: int) -> int:
        spelling = as_text(column.values[value])
        if spelling in self._by_spelling:
            return self._by_spelling[spelling]
        key = name_key(spelling)
        if not key:
            raise InputError(
                f"{column.place(value)}: {column.title or 'the name'} is empty. "
                "Fill in the name, or remove the row."
            )
        if not self._by_key:
            self._by_key = {name_key(name): agent for agent, name in enumerate(self.names)}
        agent = self._by_key.setdefault(key, len(self.names))
        if agent == len(self.names):
            self.names.append(tidy(spelling))
            self._origins.append((column, value))
        else:
            self._variants.append((column, value, agent))
        self._by_spelling[spelling] = agent
        return agent

    def report_variants(self) -> None:
        # Finding a line takes a pass over the column, so only those that are shown get one.
        notices = [
            f"{column.place(value) if rank < _NOTICES else ''}: {quote(column.values[value])} is "
            f"taken to be {quote(self.names[agent])}, as they differ only in case, spacing or "
            "Unicode form."
            for rank, (column, value, agent) in enumerate(self._variants)
        ]
        notify_some(notices, "such spellings", _NOTICES)

    def report_near_misses(self) -> None:
        """Flag strangers who look like a known agent, or like another but for zeros or stops."""
        strangers = {name: index for index, name in enumerate(self.strangers)}
        misses = near_misses(strangers, self.names[: self._known]) if self._known else {}
        for name in strangers:
            if name.isdigit() and name.startswith("0") and name.lstrip("0") in strangers:
                misses.setdefault(name.lstrip("0"), name)
            if (bare := name.strip(".,;:!?*'\" ")) != name and bare in strangers:
                misses.setdefault(name, bare)
        notices = [
            f"{self.place(strangers[name]) if rank < _NOTICES else ''}: {quote(name)} counts as "
            f"an agent of its own. Did you mean {quote(misses[name])}? If so, mend the name."
            for rank, name in enumerate(sorted(misses, key=strangers.__getitem__))
        ]
        notify_some(notices, "names that look like slips", _NOTICES)


def unknown_agent(place: str, name: str, names: Sequence[str]) -> InputError:
    close = list(near_misses([name], names).values())
    close = close or difflib.get_close_matches(name, names[:50_000], n=1)
    advice = f"Did you mean {quote(close[0])}?" if close else "Check the name, or add the agent."
    return InputError(f"{place}: {quote(name)} is not among the agents. {advice}")


def find_agents(wanted: Sequence[str], names: Sequence[str], what: str) -> np.ndarray:
    """The index in `names` of each wanted name. `what` says who asks, such as "--absent"."""
    wanted = [wanted] if isinstance(wanted, str) else list(wanted)
    directory = Directory(names)
    agents = directory.enter(Column("a name", wanted, np.arange(len(wanted)), lambda _: what))
    if directory.strangers:
        raise unknown_agent(what, directory.strangers[0], names)
    directory.report_variants()
    return agents
