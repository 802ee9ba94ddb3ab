"""What the folder holds at one moment, read as the command reads it."""

import contextlib
import dataclasses
import os
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.options import Options, read_options
from hgt_jax.page import wording
from hgt_jax.page.store.folder import fingerprint
from hgt_jax.page.store.rounds import SavedRound, rounds_of
from hgt_jax.page.store.unlisted import Unlisted, find_unlisted
from hgt_jax.runtime.caching import cached_property

OPTIONS_FILE = "study.toml"
ABSENCES_FILE = "absences.csv"


@dataclasses.dataclass(frozen=True, eq=False)
class Contents:
    """A study. Making one reads only its options; the tables are read on first use."""

    root: Path
    options: Options
    found: dict[str, list[str]]  # the roster and results that study.toml does not name yet
    loose: Unlisted  # the folder's other tables
    version: str  # changes whenever one of the study's files does

    @classmethod
    def of(cls, root: Path) -> Self:
        file = root / OPTIONS_FILE
        options = read_options(file) if file.exists() else Options({})
        named = [*options.files, str(root / ABSENCES_FILE)]
        unlisted = find_unlisted(root, named, layout_of(options))
        found = {}
        if "results" not in options.values:  # the files were given on the command line
            if unlisted.results:
                found["results"], unlisted = unlisted.results, unlisted._replace(results=[])
            if "roster" not in options.values and len(unlisted.rosters) == 1:
                found["roster"], unlisted = unlisted.rosters, unlisted._replace(rosters=[])
        paths = {key: [str(root / name) for name in names] for key, names in found.items()}
        options = Options({**options.values, **paths})
        version = fingerprint([file, root / ABSENCES_FILE, *map(Path, options.files)])
        return cls(root, options, found, unlisted, version)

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
    def notices(self) -> list[str]:
        """What had to be assumed to read the files."""
        return self._tables[2]

    @cached_property
    def _tables(self) -> tuple[tables.Roster | None, tables.Results, list[str]]:
        values = self.options.values
        with wording.notices(self.root) as notices:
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
        results = tables.read_results(
            sources,
            layout,
            covariates=values.get("covariates", ()),
            roster=roster,
            ordered=any(values.get(name) for name in ("ordered", "sides", "side_column")),
            has_sides=values.get("sides") is True and not values.get("side_column"),
        )
        if results.own is not None:
            raise InputError(
                "The page takes one outcome for each team. For members' own outcomes or for "
                "ratings, use the command hgt suggest."
            )
        return results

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

    @property
    def has_logins(self) -> bool:
        return self.roster is not None and self.roster.logins is not None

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


def as_csv(rows: Any, columns: Any) -> bytes:
    return tables.to_bytes(pd.DataFrame(rows, columns=columns, dtype=object), ".csv")
