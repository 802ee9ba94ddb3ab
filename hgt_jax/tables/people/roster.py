"""Rosters: who is available for the next batch, for how many teams, and what is known of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.runtime.caching import cached_property
from hgt_jax.tables.cells.column import Column, name_codes
from hgt_jax.tables.cells.covariates import column_or_gaps, read_covariate
from hgt_jax.tables.cells.labels import read_labels
from hgt_jax.tables.cells.text import header_key, quote, quote_some
from hgt_jax.tables.formats.sources import as_sources, load_all
from hgt_jax.tables.layout import DEFAULT_LAYOUT, Layout, Source
from hgt_jax.tables.limits import MAX_AGENTS, check_size
from hgt_jax.tables.notices import Faults, notify, refusal
from hgt_jax.tables.people.attendance import ABSENCE_TITLES, LOAD_TITLES, read_absences, read_loads
from hgt_jax.tables.people.name_columns import (
    join_names,
    roster_kind,
    roster_names,
    usual_name_columns,
)
from hgt_jax.tables.people.names import Directory
from hgt_jax.tables.people.namesakes import one_row_each
from hgt_jax.tables.people.summaries import without_non_people
from hgt_jax.tables.people.titles import IDENTIFIERS, LOGINS
from hgt_jax.tables.sense.doubts import with_tried_advice
from hgt_jax.tables.table import Reading, Table


@dataclass(frozen=True, eq=False)
class _Rows:
    """The rows of all the rosters. An agent may have one in each."""

    tables: Sequence[Table]
    agents: np.ndarray
    names: Sequence[str]

    def by_table(self) -> Iterator[tuple[Table, np.ndarray]]:
        ends = np.cumsum([len(table) for table in self.tables])
        return zip(self.tables, np.split(self.agents, ends[:-1]), strict=True)

    def per_agent(self, cells: pd.Series, title: str) -> pd.Series:
        """Each agent's value, on which the rosters must agree unless they leave it empty."""
        if len(cells) == len(self.names):
            return cells
        agents = cells.groupby(self.agents)
        if (disputed := np.flatnonzero(agents.nunique() > 1)).size:
            places = [table.where(row) for table in self.tables for row in range(len(table))]
            faults = (
                f"{' and '.join(places[row] for row in np.flatnonzero(self.agents == agent))}: "
                f"the rosters disagree on the {title} of {quote(self.names[agent])}."
                for agent in disputed.tolist()
            )
            advice = "Make them agree. If they are two people, give them distinct names."
            raise refusal(faults, len(disputed), advice)
        firsts = agents.first().reset_index(drop=True)
        return firsts.where(firsts.notna(), np.nan)


@dataclass(frozen=True, eq=False)
class Roster:
    """One entry for each agent, in the order given."""

    names: tuple[str, ...]
    absent: np.ndarray
    low: np.ndarray  # the fewest teams; NaN where the roster does not say
    high: np.ndarray  # the most teams; likewise
    columns: pd.DataFrame  # those that were asked for on reading
    titles: tuple[str, ...]  # of all its columns but the names
    readings: tuple[Reading, ...]
    _rows: _Rows = field(repr=False)
    _layout: Layout = field(repr=False)
    _read: dict[tuple[str, str], pd.Series] = field(default_factory=dict, repr=False)

    def labels(self, title: str) -> pd.Series:
        """A column as text, with one spelling for each value and NaN for an empty cell."""
        columns = (column_or_gaps(table, title) for table in self._rows.tables)
        return self._once(title, "text", lambda: pd.Series(read_labels([*columns]), dtype=object))

    def values(self, title: str, *, forgiving: bool = False) -> pd.Series:
        """A column as numbers if all its filled cells are, or if `forgiving` most; else as text."""
        tables, form = self._rows.tables, "most" if forgiving else "all"
        return self._once(
            title, form, lambda: read_covariate(tables, title, self._layout, forgiving)
        )

    def cells(self, title: str) -> Iterator[tuple[Column, np.ndarray]]:
        """A column of each table as it was found, with the agent of each row."""
        for table, agents in self._rows.by_table():
            yield column_or_gaps(table, title), agents

    def has(self, pattern: str) -> bool:
        return any(table.matching(pattern) for table in self._rows.tables)

    def matching(self, pattern: str) -> dict[str, str]:
        """The titles that fit, where * stands for anything, each with a short form."""
        found = {
            header_key(t): (t, s) for each in self._rows.tables for t, s in each.matching(pattern)
        }
        if not found:
            raise self._rows.tables[0].lacks(pattern)
        return dict(found.values())

    def aliases(self) -> Iterator[tuple[int, str]]:
        """What else the agents are called: their addresses, logins and usual names."""
        for table, agents in self._rows.by_table():
            columns = usual_name_columns(table, [])
            for position, key in enumerate(table.keys):
                if key in IDENTIFIERS or "mail" in key:
                    columns.append(table.glance(position))
            for column in columns:
                yield from ((int(agents[r]), column.text(r)) for r in np.flatnonzero(~column.blank))

    @cached_property
    def logins(self) -> tuple[str, ...] | None:
        """What Canvas calls each agent, if the roster says. It is "" where the cell is empty."""
        if not any(table.has(*LOGINS) for table in self._rows.tables):
            return None
        columns = [column_or_gaps(table, *LOGINS) for table in self._rows.tables]
        texts = [column.text(row) or None for column in columns for row in range(len(column.codes))]
        return tuple(self._rows.per_agent(pd.Series(texts, dtype=object), "login").fillna(""))

    def directory(self) -> Directory:
        return Directory(self.names, self.logins or ())

    def _once(self, title: str, form: str, read: Callable[[], pd.Series]) -> pd.Series:
        """Read a column only once, so that its notices come once."""
        if not any(table.has(title) for table in self._rows.tables):
            raise self._rows.tables[0].lacks(title)
        if (key := (header_key(title), form)) not in self._read:
            self._read[key] = self._rows.per_agent(read(), title)
        return self._read[key].copy()


def read_roster(
    source: Source | Sequence[Source],
    layout: Layout = DEFAULT_LAYOUT,
    *,
    covariates: Sequence[str] = (),
    labels: Sequence[str] = (),
) -> Roster:
    """Read a roster, or several as one.

    Args:
        source: A file, DataFrame, graph or list of names; or a list of these.
        layout: How to read it.
        covariates: Columns to put in `columns`, as numbers or text.
        labels: Columns to put there as text.
    """
    return with_tried_advice(lambda tried: _read_roster(source, tried, covariates, labels), layout)


def _read_roster(
    source: Source | Sequence[Source],
    layout: Layout,
    covariates: Sequence[str],
    labels: Sequence[str],
) -> Roster:
    kind, directory = roster_kind(layout), Directory()
    faults, tables, parts, readings = Faults(), [], [], []
    titles: dict[str, str] = {}
    for table in load_all(as_sources(source, kind), kind, layout):
        with faults.gather():
            table, positions = _people(table, layout)
            parts.append(directory.enter(join_names(table, positions), are_distinct=True))
            tables.append(table)
            readings.append(_reading(table, positions, [*covariates, *labels]))
            for position, title in enumerate(table.header):
                if title and position not in positions:
                    titles.setdefault(table.keys[position], title)
    faults.raise_any()
    directory.report_near_misses()
    rows = _Rows(tables, np.concatenate(parts), directory.names)
    if (shared := np.flatnonzero(np.bincount(rows.agents) > 1)).size:
        names = quote_some([directory.names[agent] for agent in shared])
        notify(f"On several rosters, and counted once: {names}. Two people need distinct names.")

    with faults.gather():
        absences = np.concatenate([read_absences(table) for table in tables])
    with faults.gather():
        loads = np.concatenate([read_loads(table) for table in tables], axis=1)
        low, high = (rows.per_agent(pd.Series(bound), "load").to_numpy() for bound in loads)
    faults.raise_any()
    roster = Roster(
        names=tuple(directory.names),
        absent=np.bincount(rows.agents, absences) > 0,
        low=low,
        high=high,
        columns=pd.DataFrame(index=pd.RangeIndex(len(directory.names))),
        titles=tuple(titles.values()),
        readings=tuple(readings),
        _rows=rows,
        _layout=layout,
    )
    for title in (*covariates, *labels):
        roster.columns[title] = roster.labels(title) if title in labels else roster.values(title)
    return roster


def _people(table: Table, layout: Layout) -> tuple[Table, list[int]]:
    """A table with one row for each person, and its columns of names."""
    check_size(table.name, len(table), MAX_AGENTS, "agents")
    table, positions = roster_names(table, layout)
    others = usual_name_columns(table, positions)
    table = without_non_people(table, join_names(table, positions), others)
    names = join_names(table, positions)
    if not len(table):
        raise InputError(f"{table.name} names no agents. Put one name on each row.")
    if names.blank.any():
        raise InputError(
            f"{table.where(np.flatnonzero(names.blank))}: {names.title or 'the name'} is empty. "
            "Fill in the name, or remove the row."
        )
    further = [position for position in range(len(table.header)) if position not in positions]
    return one_row_each(table, names, name_codes(names)[0], further), positions


def _reading(table: Table, names: Sequence[int], asked: Sequence[str]) -> Reading:
    def present(titles: Sequence[str]) -> list[str]:
        keys = set(map(header_key, titles))
        return [title for title, key in zip(table.header, table.keys, strict=True) if key in keys]

    return table.reading(
        agent=[table.header[position] for position in names],
        absent=present(ABSENCE_TITLES),
        load=present(LOAD_TITLES),
        login=present(LOGINS),
        covariates=present(asked),
    )
