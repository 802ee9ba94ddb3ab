"""Rows that are no people and no teams: totals, averages, maximum points and the like.

Max and Min are also names, so a word alone is not always enough: the row's other cells decide.
"""

import re
from collections.abc import Callable, Collection, Sequence

import numpy as np

from hgt_jax.tables.notices import notify
from hgt_jax.tables.table import Column, Table
from hgt_jax.tables.text import name_key, quote, quote_some, word

_STATISTICS: dict[str, Callable[[np.ndarray], float]] = {
    "max": np.max,
    "min": np.min,
    "mean": np.mean,
    "median": np.median,
    "sum": np.sum,
    "count": len,
    "high": np.max,
    "low": np.min,
}
_MEASURE = (
    r"(?:totals?|averages?|avg|maximum|minimum|highest|lowest|range|mean|median|max|min|sum|count)"
)
_WHOLE = r"(?:grand|class|overall|group|team|section|course|sub|column|running)"
_MARKS = r"(?:points?|pts|marks?|scores?|grades?|possible|available|students|pupils|of|the|class)"
_PHRASE = re.compile(  # nobody's name, wherever it stands
    rf"{_WHOLE}[ -]?{_MEASURE}(?: {_MARKS})*|{_MEASURE}\.?(?: {_MARKS})+"
    rf"|{_MARKS} (?:possible|available)|possible (?:points|marks)|(?:marked )?out of|full marks"
    r"|due date|number of (?:students|pupils)|st(?:andard|d)\.? ?dev(?:iation)?"
    r"|student, test|test student|.*_previewuser|(?:manual|auto\w*) posting"
)
_WORD = re.compile(  # a name only if it stands among names
    r"totals?|averages?|avg|maximum|minimum|highest|lowest|overall|points|weight(?:ing)?|date|range"
    r"|summe|gesamt|durchschnitt|mittelwert|moyenne|promedio|totaal|gemiddelde|totale|合計|平均"
)
_ASIDE = re.compile(r" ?\(.*\)| ?[:=] ?[\d.,% ]*$|\.$")  # as in "Average (all):" and "Total: 24"
_JUDGED_COLUMNS = 60  # enough to judge a row by


def without_non_people(
    table: Table, names: Column, others: Sequence[Column] = (), among: np.ndarray | None = None
) -> Table:
    """Leave out the rows that are no people, of all rows or only `among` those of a mask.

    A label such as "Total" stands in the column of `names`, or in one of the `others`.
    """
    if table.name.startswith(("list", "graph")) and table.unit == "row":
        return table
    labels = _labels([names, *others])
    for row in np.flatnonzero(names.blank):
        labels.setdefault(int(row), _label_in_row(table, int(row)))
    labels = {row: label for row, label in labels.items() if among is None or among[row]}
    if not labels:
        return table
    sure = {row for row, label in labels.items() if _PHRASE.fullmatch(label)}
    people = np.ones(len(table), bool)
    people[list(labels)] = False
    evidence = _Evidence(table, people, skip={column.title for column in [names, *others]})
    outer = _at_edges(labels, len(table))
    for row, label in labels.items():
        if not label and row in outer and not evidence.has_details(row):
            sure.add(row)
        is_nobody = names.blank[row] or not evidence.has_identity(row)
        if _WORD.fullmatch(label) and is_nobody and (row in outer or evidence.lacks_details(row)):
            sure.add(row)
    for row, label in sorted(labels.items()):
        if label in _STATISTICS and not evidence.has_identity(row):
            beside = any(labels.get(near) for near in (row - 1, row + 1) if near in sure)
            stacked = any(labels.get(near) in _STATISTICS for near in (row - 1, row + 1))
            if names.blank[row] or evidence.is_statistic(row, label, row in outer, beside, stacked):
                sure.add(row)
    shown = {row: names.text(row) or labels[row] for row in sure}
    return _leave_out(table, shown, " If it is an agent, move it between two others.")


def without_non_teams(
    table: Table, members: Sequence[Column], outcome: int | None, known: Collection[str]
) -> Table:
    """Leave out the rows of results that have no members, or only a word such as "Total"."""
    filled = np.sum([~column.blank for column in members], axis=0)
    thin = np.flatnonzero(filled < 2)
    if not thin.size:
        return table
    labels = {row: label for row, label in _labels(members).items() if filled[row] < 2}
    in_teams = set(map(name_key, known)) if labels else set()
    for column in members if labels else ():
        in_teams.update(name_key(column.values[v]) for v in np.unique(column.codes[filled > 1]))
    labels = {row: label for row, label in labels.items() if name_key(label) not in in_teams}
    labels |= {int(row): _label_in_row(table, int(row)) for row in np.flatnonzero(filled == 0)}
    if not labels:
        return table
    teams = np.ones(len(table), bool)
    teams[list(labels)] = False
    evidence = _Evidence(table, teams, skip={column.title for column in members})
    outer = _at_edges(labels, len(table))

    def is_summary(row: int, label: str) -> bool:
        if filled[row] and label in _STATISTICS:
            return evidence.is_statistic(row, label, row in outer, beside=True, stacked=True)
        if label or outcome is None or table.glance(outcome).blank[row]:
            return True
        return row in outer and any(evidence.matches(row, name) for name in ("sum", "mean"))

    shown = {row: label for row, label in labels.items() if is_summary(row, label)}
    return _leave_out(table, shown, " If it is an agent, put it on the roster.")


def _leave_out(table: Table, labels: dict[int, str], advice: str) -> Table:
    rows = np.zeros(len(table), bool)
    rows[list(labels)] = True
    words = list(dict.fromkeys(label for _, label in sorted(labels.items()) if label))
    nameless = ["a row with no name is nobody"] * ("" in labels.values())
    verb = (
        "is taken for a summary or note" if len(words) == 1 else "are taken for summaries or notes"
    )
    reason = " and ".join([f"{quote_some(words)} {verb}"] * bool(words) + nameless)
    is_doubtful = any(not _PHRASE.fullmatch(_bare(label)) for label in words)
    return table.without(rows, reason, advice * is_doubtful)


def _bare(text: str) -> str:
    return _ASIDE.sub("", word(text))


def _is_label(bare: str) -> bool:
    return bare in _STATISTICS or bool(_WORD.fullmatch(bare) or _PHRASE.fullmatch(bare))


def _labels(columns: Sequence[Column]) -> dict[int, str]:
    """The rows that have a word such as "Total" in one of these columns."""
    labels: dict[int, str] = {}
    for column in columns:
        for value, bare in enumerate(map(_bare, column.texts)):
            if _is_label(bare):
                labels |= dict.fromkeys(np.flatnonzero(column.codes == value).tolist(), bare)
    return labels


def _label_in_row(table: Table, row: int) -> str:
    return next(filter(_is_label, map(_bare, table.cells.iloc[row, :_JUDGED_COLUMNS])), "")


def _at_edges(rows: Collection[int], count: int) -> set[int]:
    """Those of the rows that have no other row between them and the top, or the bottom."""
    outer = set()
    for row, step in ((0, 1), (count - 1, -1)):
        while row in rows:
            outer.add(row)
            row += step
    return outer


class _Evidence:
    """How a row compares with the ordinary rows, column by column."""

    def __init__(self, table: Table, ordinary: np.ndarray, skip: Collection[str]) -> None:
        self._details: list[Column] = []  # text that every ordinary row has
        self._identities: list[Column] = []  # and that no two of them share
        self._numbers: list[tuple[Column, np.ndarray, np.ndarray]] = []
        for position, title in enumerate(table.header[:_JUDGED_COLUMNS] if ordinary.any() else ()):
            column = table.glance(position)
            if title in skip:
                continue
            numbers = np.array([_number(text) for text in column.texts])[column.codes]
            usual = numbers[ordinary & ~np.isnan(numbers)]
            if 2 * len(usual) > np.count_nonzero(ordinary & ~column.blank):
                self._numbers.append((column, numbers, usual))
            elif not column.blank[ordinary].any():
                self._details.append(column)
                if len(np.unique(column.codes[ordinary])) == ordinary.sum() > 2:
                    self._identities.append(column)

    def has_details(self, row: int) -> bool:
        return any(not column.blank[row] for column in self._details)

    def has_identity(self, row: int) -> bool:
        return any(not column.blank[row] for column in self._identities)

    def lacks_details(self, row: int) -> bool:
        return bool(self._details) and not self.has_details(row)

    def matches(self, row: int, statistic: str) -> int:
        """In how many columns that vary the row holds this statistic; 0 if one contradicts it."""
        count = 0
        for column, numbers, usual in self._numbers:
            if np.isnan(numbers[row]):
                continue
            decimals = len("".join(re.findall(r"[.,](\d+)", column.text(row))))
            if abs(numbers[row] - _STATISTICS[statistic](usual)) > 0.51 * 10.0**-decimals + 1e-9:
                return 0
            count += np.ptp(usual) > 0 or statistic in ("sum", "count")
        return int(count)

    def is_statistic(self, row: int, label: str, outer: bool, beside: bool, stacked: bool) -> bool:
        """Whether a row such as "Max" is no person.

        It may be at the edge (`outer`), `beside` a summary, or `stacked` with another of its like.
        """
        if self.has_details(row):
            return False
        matches = self.matches(row, label)
        given = [(own[row], usual) for _, own, usual in self._numbers if not np.isnan(own[row])]
        is_full_marks = label == "max" and given and all(own >= usual.max() for own, usual in given)
        if self.lacks_details(row):
            return bool(matches or is_full_marks or (given and outer and beside))
        is_name = label in ("max", "min")
        if matches and outer and (beside or stacked or matches > 1 or not is_name):
            return True
        if matches and outer:
            notify(
                f"{self._numbers[0][0].where(row)}: {quote(label.title())} counts as an agent. "
                "If the row is a summary, remove it."
            )
        return False


def _number(text: str) -> float:
    try:
        return float(text.removesuffix("%").replace(",", "."))
    except ValueError:
        return np.nan
