"""The roster's columns as the rules ask for them, with a cell for every agent."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.matching.wording import a_few
from hgt_jax.messages import Option
from hgt_jax.study.inputs.record import Record, needs_roster
from hgt_jax.tables import Roster
from hgt_jax.tables.cells.text import label_key, quote
from hgt_jax.tables.notices import notify
from hgt_jax.tables.people.answers import example_of_several, read_holders, read_lists, read_people
from hgt_jax.tables.people.availability import read_times
from hgt_jax.tables.people.preferences import read_choices, read_ranks

_DECIMAL = re.compile(r"[^\w;|]*[\d.]*\d,\d[\d,.]*\W*")
_MANY_ANSWERS = 10  # among which a time that only one names looks like a slip


@dataclasses.dataclass(frozen=True)
class Survey:
    """Reads for the agents who are `present`. In a title, * stands for anything."""

    record: Record
    present: np.ndarray
    has_work: bool = False

    def is_column(self, pattern: str) -> bool:
        return self._roster(pattern).has(pattern)

    def columns(self, name: str, patterns: Sequence[str]) -> list[Option]:
        """The option `name`, with each title that fits."""
        return [Option(name, title) for title in self._titles(patterns)]

    def labels(self, option: Option, *, is_needed: bool, splits_in_doubt: bool) -> np.ndarray:
        """As text, or as tuples if cells list several values. One that `is_needed` is there."""
        roster, title = self._roster(option.value), option.value
        if (example := example_of_several(roster, title, splits_in_doubt)) is None:
            cells = self._for_all(roster.labels(title))
        else:
            cells = self._for_all(pd.Series([cell or np.nan for cell in read_lists(roster, title)]))
            notify(option, f" reads a cell such as {quote(example)} as several values.")
        for agent in np.flatnonzero(self.present & pd.isna(cells) & is_needed).tolist():
            name = self.record.names[agent]
            raise InputError(f'The roster has no "{title}" for {name}. Fill it in.')
        return cells

    def values(self, option: Option) -> np.ndarray:
        """As numbers if most are, and otherwise as `labels`. Two values keep their own words."""
        roster, title = self._roster(option.value), option.value
        example = example_of_several(roster, title, splits_in_doubt=False)
        if example is not None and not _DECIMAL.fullmatch(example):
            return self.labels(option, is_needed=False, splits_in_doubt=False)
        cells = roster.values(title, forgiving=True)
        if cells.dtype.kind == "f" and cells.nunique() <= 2:
            cells = roster.labels(title).groupby(cells).transform("first")
        return self._for_all(cells)

    def holders(self, option: Option, *, is_needed: bool) -> tuple[str, np.ndarray]:
        """For COLUMN=VALUE: the value, and who has it, alone or among others."""
        pattern, value = self.column_and_value(option)
        are, remark = read_holders(self._roster(pattern), pattern, value)
        if remark and is_needed:
            raise InputError(option, f": {remark}")
        if remark:
            notify(option, f": {remark}")
        return value, np.pad(are, (0, len(self.present) - len(are)))

    def column_and_value(self, option: Option) -> tuple[str, str]:
        """Either may hold a "=" of its own."""
        pieces = option.value.split("=")
        ways = [("=".join(pieces[:at]), "=".join(pieces[at:])) for at in range(1, len(pieces))]
        if not ways or not ways[0][0].strip():
            raise InputError(option, " needs a column and a value, as in Skills=Design.")
        pattern, value = next((way for way in ways if self.is_column(way[0])), ways[0])
        return pattern.strip(), value.strip()

    def people(self, name: str, patterns: Sequence[str], *, takes_slips: bool) -> np.ndarray:
        """Pairs of an agent and one whom they name. Those who name nobody are mentioned."""
        roster, titles = self._roster(patterns[0]), list(self._titles(patterns))
        pairs = read_people(roster, titles, self.present, takes_slips)
        if not takes_slips and len(pairs):
            self._mention(~np.isin(range(len(self.present)), pairs[:, 0]), name, "have no wishes")
        return pairs

    def times(self, free: Sequence[str], busy: Sequence[str]) -> tuple[list[str], np.ndarray]:
        """Every time that someone names, and who is free at each."""
        roster = self._roster([*free, *busy][0])
        read = {
            name: read_times(roster, self._titles(patterns), are_busy=name == "busy")
            for name, patterns in (("free", free), ("busy", busy))
            if patterns
        }
        labels = {label_key(label): label for each in read.values() for label in each.labels}
        if not labels:
            option = Option("free", free[0]) if free else Option("busy", busy[0])
            raise InputError(option, " holds no times. Name the column that does.")
        is_free, is_silent = np.ones((len(self.present), len(labels)), bool), self.present.copy()
        for name, each in read.items():
            named = np.zeros((len(roster.names), len(labels)), bool)
            named[:, [list(labels).index(label_key(label)) for label in each.labels]] = (
                each.are_named
            )
            is_free[: len(named)] &= (
                ~named if name == "busy" else named | ~each.has_answered[:, None]
            )
            is_silent[: len(named)] &= ~each.has_answered
        self._mention(is_silent, next(iter(read)), "count as always free")
        if not free and read["busy"].has_answered.sum() >= _MANY_ANSWERS:
            counts = read["busy"].are_named.sum(axis=0)
            if rare := [
                quote(label) for label, n in zip(read["busy"].labels, counts, strict=True) if n == 1
            ]:
                notify(
                    f"Only one agent is busy at {a_few(rare)}, so all others count as free then."
                )
        return list(labels.values()), is_free

    def ranks(self, choices: Sequence[str], grids: Sequence[str]) -> np.ndarray:
        """Agents × tasks: each one's rank for each, and NaN for one that they did not choose."""
        roster, tasks = self._roster([*choices, *grids][0]), self.record.tasks
        name = "choice" if choices else "rank"
        if not self.has_work:
            raise InputError(
                Option(name), " needs this batch's tasks. List them with ", Option("tasks"), "."
            )
        ranks = np.full((len(self.present), len(tasks)), np.nan)
        listed = ranks[: len(roster.names)]
        if choices:
            listed[:] = read_choices(roster, list(self._titles(choices)), tasks)
        if grids:
            listed[:] = np.fmin(listed, read_ranks(roster, self._titles(grids), tasks))
        self._mention(np.isnan(ranks).all(axis=1), name, "may get any task")
        return ranks

    def _mention(self, is_silent: np.ndarray, name: str, what: str) -> None:
        if len(agents := np.flatnonzero(is_silent & self.present)):
            who = a_few(self.record.names[agent] for agent in agents)
            notify(f"{who} gave no usable answer for ", Option(name), f", so they {what}.")

    def _titles(self, patterns: Sequence[str]) -> dict[str, str]:
        return {t: s for each in patterns for t, s in self._roster(each).matching(each).items()}

    def _roster(self, title: str) -> Roster:
        if self.record.roster is None:
            raise needs_roster(title)
        return self.record.roster

    def _for_all(self, column: pd.Series) -> np.ndarray:
        return column.reindex(range(len(self.present))).to_numpy()
