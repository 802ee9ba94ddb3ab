"""What the folder holds at one moment, read as the command reads it."""

import contextlib
import dataclasses
import os
import statistics
from collections.abc import Collection
from pathlib import Path
from typing import Any, Self

import numpy as np

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.members import sizes_of
from hgt_jax.messages import Message
from hgt_jax.options import Options, read_options
from hgt_jax.page import wording
from hgt_jax.page.store.folder import fingerprint
from hgt_jax.page.store.rounds import SavedRound, rounds_of
from hgt_jax.page.store.shelf import SHELF_FILE, TypedCell, read_shelf
from hgt_jax.page.store.unlisted import Unlisted, find_unlisted, options_for
from hgt_jax.runtime.caching import cached_property
from hgt_jax.tables.people.answers import read_holders

OPTIONS_FILE = "study.toml"
ABSENCES_FILE = "absences.csv"
RESTING_FILE = "keep-together-resting.csv"
UNNAMED_FILES = (ABSENCES_FILE, SHELF_FILE, RESTING_FILE)  # which only the page reads


@dataclasses.dataclass(frozen=True, eq=False)
class Contents:
    """A study. Making one reads only its options; the tables are read on first use."""

    root: Path
    options: Options
    found: dict[str, Any]  # the roster, results and their options, which study.toml lacks so far
    loose: Unlisted  # the folder's other tables
    version: str  # changes whenever one of the study's files does

    @classmethod
    def of(cls, root: Path) -> Self:
        file, unnamed = root / OPTIONS_FILE, [str(root / name) for name in UNNAMED_FILES]
        options = read_options(file) if file.exists() else Options({})
        unlisted = find_unlisted(root, [*options.files, *unnamed], layout_of(options))
        found = {}
        if "results" not in options.values:  # the files were given on the command line
            found = options_for(root, unlisted, layout_of(options))
            found = {key: value for key, value in found.items() if key not in options.values}
        files = {key: names for key, names in found.items() if key in ("results", "roster")}
        paths = {key: [str(root / name) for name in names] for key, names in files.items()}
        options = Options({**options.values, **found, **paths})
        version = fingerprint([file, *map(Path, [*unnamed, *options.files])])
        loose = unlisted.without([name for names in files.values() for name in names])
        return cls(root, options, found, loose, version)

    def emptied(self) -> Self:
        """The folder as it would be without this study."""
        return dataclasses.replace(self, options=Options({}), found={})

    @cached_property
    def inferred(self) -> dict[str, Any]:
        """The size of the latest teams, where study.toml gives none and they are no pairs."""
        if not self.rounds or {"size", "sides", "side_column"} & set(self.options.values):
            return {}
        size = min(statistics.multimode(sizes_of(self.results.members[self.rounds[-1].rows])))
        return {"size": int(size)} if size > 2 else {}

    @property
    def values(self) -> dict[str, Any]:
        """The options that hold."""
        return {**self.options.values, **self.inferred}

    @property
    def layout(self) -> tables.Layout:
        return layout_of(self.options)

    @property
    def roster(self) -> tables.Roster | None:
        return self._tables[0]

    @property
    def results(self) -> tables.Results:
        return self._tables[1]

    @property
    def notices(self) -> list[Message]:
        """What had to be assumed to read the files."""
        return self._tables[2]

    @cached_property
    def _tables(self) -> tuple[tables.Roster | None, tables.Results, list[Message]]:
        values = self.options.values
        with wording.notices() as notices:
            roster = (
                tables.read_roster([*map(Path, values["roster"])], self.layout)
                if values.get("roster")
                else None
            )
            results = self.read_results(values.get("results", []), self.layout, roster)
        return roster, results, notices

    def read_results(
        self, sources: list[Any], layout: tables.Layout, roster: tables.Roster | None
    ) -> tables.Results:
        """Any results, with the study's covariates and roles."""
        values = self.options.values
        return tables.read_results(
            sources,
            layout,
            covariates=values.get("covariates", ()),
            roster=roster,
            ordered=any(values.get(name) for name in ("ordered", "sides", "side_column")),
            has_sides=values.get("sides") is True and not values.get("side_column"),
        )

    @cached_property
    def rounds(self) -> list[SavedRound]:
        return rounds_of(self.results, self.options.values.get("results", []), self.layout)

    def round(self, number: int) -> SavedRound:
        """Rounds count from 1. The one after the last is there too, with no teams."""
        if number == len(self.rounds) + 1:
            return SavedRound(
                self.results.next_batch, self.results, np.zeros(0, int), [], self.layout
            )
        if not 1 <= number <= len(self.rounds):
            raise InputError(f"This study has no round {number}.")
        return self.rounds[number - 1]

    @property
    def today(self) -> int:
        """The round to work on: the last, until it has taken place."""
        return len(self.rounds) + (not self.rounds or self.rounds[-1].is_marked)

    @property
    def people(self) -> tuple[str, ...]:
        return self.results.names if self.roster is None else self.roster.names

    @property
    def columns(self) -> tuple[str, ...]:
        return () if self.roster is None else self.roster.titles

    @cached_property
    def listed_absent(self) -> set[str]:
        """Those whom the roster itself marks as absent."""
        return (
            set() if self.roster is None else set(np.array(self.people, object)[self.roster.absent])
        )

    def here(self, absent: Collection[str] = ()) -> list[str]:
        """Who is to be in a team, if these are absent."""
        away = self.listed_absent.union(absent, self._passed_over)
        return [name for name in self.people if name not in away]

    @cached_property
    def _passed_over(self) -> set[str]:
        """Those whom the option `only` leaves out."""
        wanted: dict[str, np.ndarray] = {}
        with contextlib.suppress(InputError), wording.notices():  # making teams tells of a fault
            for text in self.options.values.get("only", []):
                title, value = self.column_and_value(text)
                if self.roster is not None:
                    are = read_holders(self.roster, title, value)[0]
                    wanted[title.casefold()] = wanted.get(title.casefold(), False) | are
        return {name for are in wanted.values() for name in np.array(self.people, object)[~are]}

    def column_and_value(self, rule: str) -> tuple[str, str]:
        """The two parts of "Skills=Design", of which either may hold a "=" of its own."""
        ends = [at for at, sign in enumerate(f"{rule}=") if sign == "="]
        end = next((at for at in ends if self.roster and self.roster.has(rule[:at])), ends[0])
        return rule[:end].strip(), rule[end + 1 :].strip()

    @cached_property
    def placed(self) -> set[str]:
        """Who has been in a team."""
        agents = np.unique(self.results.members)
        return {self.results.names[agent] for agent in agents[agents >= 0]}

    @cached_property
    def shelf(self) -> list[TypedCell]:
        with wording.notices():
            return read_shelf(self.root)

    @property
    def has_logins(self) -> bool:
        return self.roster is not None and self.roster.logins is not None

    @cached_property
    def without_login(self) -> set[str]:
        logins = dict(zip(self.people, (self.roster and self.roster.logins) or (), strict=False))
        return {name for name in self.results.names if name and not logins.get(name)}

    @property
    def has_outcomes(self) -> bool:
        return bool(np.isfinite(self.results.outcome).any())

    @cached_property
    def absences(self) -> list[tuple[str, str]]:
        """Each round's label, with a person who was ticked as absent from it."""
        path = self.root / ABSENCES_FILE
        if not path.is_file() or path.is_symlink():
            return []
        table = tables.preview(path, rows=None)[0]
        if table.header != ("batch", "agent"):
            raise InputError(
                f'{ABSENCES_FILE} needs the columns "batch" and "agent". If the page did not '
                "write it, give it another name."
            )
        return [(label, name) for label, name in table.rows]

    def absent(self, number: int) -> list[str]:
        label = self.round(number).label
        ticked = {name for batch, name in self.absences if batch == label}
        if number >= len(self.rounds):
            ticked |= self.absent_by_option
        if ticked:  # whoever was put in a team has come after all
            ticked -= {name for team in self.round(number).teams for name in team.members}
        return [name for name in self.people if name in ticked]

    @property
    def absent_by_option(self) -> set[str]:
        names = set()
        for name in self.options.values.get("absent", []):
            with contextlib.suppress(InputError):  # one who has left needs no excuse
                names.add(self.people[tables.find_agents([name], self.people, OPTIONS_FILE)[0]])
        return names

    def relative(self, path: str) -> str:
        """A path as study.toml would give it."""
        is_below = Path(path).is_relative_to(self.root)
        return Path(os.path.relpath(path, self.root)).as_posix() if is_below else path


def layout_of(options: Options) -> tables.Layout:
    given = options.study
    fields = (field.name for field in dataclasses.fields(tables.Layout))
    return tables.Layout(**{name: given[name] for name in fields if name in given})
