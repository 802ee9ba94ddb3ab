"""A round of some results, with each cell as it was typed where its file allows that."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hgt_jax import tables
from hgt_jax.members import NOBODY, TEAM
from hgt_jax.page.store.folder import is_inside
from hgt_jax.page.store.teams import (
    ESTIMATES,
    NAME_COLUMNS,
    Team,
    as_cell,
    seat_of,
    without_trailing_gaps,
)
from hgt_jax.runtime.caching import cached_property
from hgt_jax.tables.cells.text import name_key

_REWRITABLE = (".csv", ".tsv", ".xlsx", ".parquet")
_OF_THE_TEAM = ("arm", "times")  # columns that every member's row repeats


@dataclasses.dataclass(frozen=True, eq=False)
class SavedRound:
    """One batch of some results. Its teams are gathered only when they are asked for."""

    label: str
    results: tables.Results
    rows: np.ndarray  # of the results
    sources: Sequence[Any]  # those that the results were read from
    layout: tables.Layout

    @property
    def title(self) -> str:
        return f"Round {self.label}" if self.label.isdecimal() else self.label

    @property
    def readings(self) -> list[tables.Reading]:
        origins = np.unique(self.results.origins[self.rows, 0])
        return [self.results.readings[origin] for origin in origins]

    @property
    def files(self) -> list[str]:
        return list(dict.fromkeys(self.sources[reading.source] for reading in self.readings))

    @property
    def is_labelled(self) -> bool:
        """Whether a column gives the label, rather than the file's place among the others."""
        return all(reading.columns.get("batch") for reading in self.readings)

    @property
    def lacks_outcomes(self) -> bool:
        return bool(np.isnan(self.results.outcome[self.rows]).any())

    @property
    def is_marked(self) -> bool:
        """Whether any of its outcomes is known."""
        return bool(np.isfinite(self.results.outcome[self.rows]).any())

    @cached_property
    def teams(self) -> list[Team]:
        return self._as_read() if self._as_typed is None else self._as_typed

    def own_file(self, root: Path) -> str | None:
        """The file's name, if it holds this round alone and can be rewritten with nothing lost."""
        if not len(self.rows) or self._as_typed is None:
            return None
        path = Path(self.files[0])
        if path.suffix.lower() not in _REWRITABLE or not is_inside(root, path):
            return None
        return path.resolve().relative_to(root).as_posix()

    @cached_property
    def _lineup(self) -> list[Team]:
        results = self.results
        names = np.array([*results.names, ""], object)  # an empty place is numbered -1
        tasks = ["" if task == tables.NO_TASK else task for task in results.tasks] or [""]
        members = (without_trailing_gaps(names[results.members[row]].tolist()) for row in self.rows)
        pairs = zip(members, results.task[self.rows], strict=True)
        return [Team(names, tasks[task], {}) for names, task in pairs]

    @cached_property
    def _as_typed(self) -> list[Team] | None:
        """The teams with all their cells, if the round is all of one table with usual headers."""
        if len(self.readings) != 1:
            return None
        [reading] = self.readings
        members = reading.columns.get("members", ())
        is_wide = bool(members) and list(members) == tables.member_titles(len(members))
        names = members if is_wide else ("team", *NAME_COLUMNS.get(self.results.kind, ()))
        is_usual = reading.rows == len(self.rows) if is_wide else len(names) > 1
        if not is_usual or (lines := self._lines(reading, names)) is None:
            return None
        firsts = self.results.origins[self.rows, 1].tolist()
        if not is_wide:
            return self._by_seat(lines, firsts)
        return [
            team._replace(cells={k: v for k, v in lines[line].items() if k not in names})
            for team, line in zip(self._lineup, firsts, strict=True)
        ]

    def _lines(
        self, reading: tables.Reading, names: Sequence[str]
    ) -> dict[int, dict[str, str]] | None:
        """Each line's cells but the round and the task, if the file has nothing else."""
        header, roles = reading.header, ("batch", "outcome", "task")
        if (
            reading.skipped
            or not set(names) <= set(header)
            or any(set(reading.columns.get(role, ())) - {role} for role in roles)
            or len(set(filter(None, header))) != len(header)
            or len(set(self.results.batch[self._are_of(reading)])) > 1
        ):
            return None
        sheets = tables.preview(
            self.sources[reading.source], dataclasses.replace(self.layout, sheet=()), rows=None
        )
        if len(sheets) != 1 or sheets[0].sheet or sheets[0].header != header:
            return None
        used = {"batch", *reading.columns.get("task", ())}
        return {
            line: {k: cell for k, cell in zip(header, row, strict=True) if k not in used}
            for line, row in zip(sheets[0].lines, sheets[0].rows, strict=True)
        }

    def _are_of(self, reading: tables.Reading) -> np.ndarray:
        return self.results.origins[:, 0] == self.results.readings.index(reading)

    def _by_seat(self, lines: dict[int, dict[str, str]], firsts: list[int]) -> list[Team] | None:
        titles, rows_of = NAME_COLUMNS[self.results.kind], defaultdict(list)
        shared = {*_OF_THE_TEAM, *self.results.covariates}
        no_cells = {"team", *titles, *shared, *ESTIMATES}
        for row in lines.values():
            rows_of[row["team"]].append(row)
        teams = []
        for team, line in zip(self._lineup, firsts, strict=True):
            spelt, own = {name_key(name): name for name in ["", *team.members]}, {}
            for row in rows_of[lines[line]["team"]]:
                keys = [name_key(row[title]) for title in titles]
                if not set(keys) <= set(spelt):
                    return None
                seat = seat_of([spelt[key] for key in keys])
                own[seat] = {k: cell for k, cell in row.items() if k not in no_cells}
            cells = {k: cell for k, cell in lines[line].items() if k in shared}
            teams.append(team._replace(cells=cells, own=own))
        return teams if sum(len(team.own) for team in teams) == len(lines) else None

    def _as_read(self) -> list[Team]:
        results, teams = self.results, {}
        for team, row in zip(self._lineup, self.rows.tolist(), strict=True):
            is_whole = results.kind == TEAM
            cells = self._cells(results.outcome[row], results.trials[row]) if is_whole else {}
            cells |= {k: as_cell(column.iloc[row]) for k, column in results.covariates.items()}
            if results.arm is not None:
                cells["arm"] = as_cell(results.arm[row])
            teams[row] = team._replace(cells=cells)
        if results.own is not None:
            for each in results.own[results.own["team"].isin(teams)].itertuples():
                team = teams[each.team]
                seat = seat_of([team.members[p] for p in (each.place, each.rated) if p != NOBODY])
                own = {**team.own, seat: self._cells(each.outcome, each.trials)}
                teams[each.team] = team._replace(own=own)
        return list(teams.values())

    def _cells(self, outcome: float, trials: float) -> dict[str, str]:
        further = {self.layout.trials: as_cell(trials)} if self.layout.trials else {}
        return {"outcome": as_cell(outcome)} | further


def rounds_of(
    results: tables.Results, sources: Sequence[Any], layout: tables.Layout
) -> list[SavedRound]:
    return [
        SavedRound(label, results, np.flatnonzero(results.batch == batch), sources, layout)
        for batch, label in enumerate(results.batches)
    ]
