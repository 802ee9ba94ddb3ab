"""Rows that are no people and no teams: totals, averages, maximum points and the like.

Max and Min are also names, so a word alone is not always enough: the row's other cells decide.
"""

import re
from collections.abc import Collection, Sequence

import numpy as np

from hgt_jax.tables.cells.column import Column
from hgt_jax.tables.cells.text import name_key, quote, quote_some, tidy, word
from hgt_jax.tables.notices import notify
from hgt_jax.tables.people.evidence import JUDGED_COLUMNS, STATISTICS, Evidence
from hgt_jax.tables.table import Table

_MEASURE = (
    r"(?:totals?|averages?|avg|maximum|minimum|highest|lowest|range|mean|median|max|min|sum|count)"
)
_WHOLE = r"(?:grand|class|overall|group|team|section|course|sub|column|running)"
_MARKS = r"(?:points?|pts|marks?|scores?|grades?|possible|available|students|pupils|of|the|class)"
_PHRASE = re.compile(  # nobody's name, wherever it stands
    rf"{_WHOLE}[ -]?{_MEASURE}(?: {_MARKS})*|{_MEASURE}\.?(?: {_MARKS})+"
    rf"|{_MARKS} (?:possible|available)|possible (?:points|marks)|(?:marked )?out of|full marks"
    r"|due date|number of (?:students|pupils)|st(?:andard|d)\.? ?dev(?:iation)?"
    r"|(?:notes?|source|key|legend): .*|(?:generated|exported|printed|downloaded|last updated)\b.+"
    r"|\d+ (?:students|pupils|participants|people|rows)"
    r"|student, test|test student|.*_previewuser|(?:manual|auto\w*) posting"
)
_WORD = re.compile(  # a name only if it stands among names
    r"totals?|averages?|avg|maximum|minimum|highest|lowest|overall|points|weight(?:ing)?|date|range"
    r"|summe|gesamt|durchschnitt|mittelwert|moyenne|promedio|totaal|gemiddelde|totale|合計|平均"
)
_ASIDE = re.compile(r" ?\(.*\)| ?[:=] ?[\d.,% ]*$|\.$")  # as in "Average (all):" and "Total: 24"
_NAMES = ("max", "min")  # which take more evidence than "Mean" or "Sum"


def without_non_people(table: Table, names: Column, others: Sequence[Column] = ()) -> Table:
    """Leave out the rows that are no people. Their labels stand in `names` or in the `others`."""
    labels = _labels([names, *others])
    for row in np.flatnonzero(names.blank).tolist():
        labels.setdefault(row, _label_in_row(table, row))
    if not labels or table.is_list:
        return table
    words = {row: _bare(label) for row, label in labels.items()}
    evidence = Evidence(table, labels, skip={names.title, *names.title.split(" and ")})
    outer = _at_edges(labels, len(table))

    def is_plainly_nobody(row: int) -> bool:
        if not words[row]:
            return row in outer and not evidence.has_details(row)
        if _PHRASE.fullmatch(words[row]) or (names.blank[row] and words[row] not in _NAMES):
            return True
        is_apart = evidence.lacks_details(row) or (row in outer and not evidence.has_identity(row))
        return is_apart and words[row] not in STATISTICS

    nobodies = set(filter(is_plainly_nobody, labels))
    for row in sorted(labels.keys() - nobodies):
        if words[row] in STATISTICS and not evidence.has_details(row):
            near = [other for other in (row - 1, row + 1) if words.get(other)]
            is_in_block = row in outer and any(
                other in nobodies or _is_statistic(evidence, other, words[other]) for other in near
            )
            if _is_summary(evidence, row, words[row], row in outer, is_in_block):
                nobodies.add(row)
            elif row in outer and evidence.matches(row, words[row]):
                notify(
                    f"{table.where(row)}: {quote(labels[row])} counts as an agent. "
                    "If the row is a summary, remove it."
                )
    advice = " If it is an agent, move it between two others and fill in its row."
    return _leave_out(table, {row: labels[row] for row in nobodies}, advice)


def without_non_teams(
    table: Table, members: Sequence[Column], outcome: int | None, known: Collection[str]
) -> Table:
    """Leave out the rows of results that have no members, or only a word such as "Total"."""
    if not any(column.blank.any() for column in members) or table.is_list:
        return table
    filled = np.sum([~column.blank for column in members], axis=0)
    labels = {row: label for row, label in _labels(members).items() if filled[row] < 2}
    if labels:
        teamed = (c.texts[value] for c in members for value in np.unique(c.codes[filled > 1]))
        agents = set(map(name_key, [*known, *teamed]))
        labels = {row: label for row, label in labels.items() if name_key(label) not in agents}
    labels |= {row: _label_in_row(table, row) for row in np.flatnonzero(filled == 0).tolist()}
    if not labels:
        return table
    evidence = Evidence(table, labels, skip={column.title for column in members})
    outer = _at_edges(labels, len(table))

    def is_no_team(row: int, bare: str) -> bool:
        if filled[row] and bare in STATISTICS:
            return row in outer and bool(evidence.matches(row, bare) or bare not in _NAMES)
        if bare or outcome is None or table.glance(outcome).blank[row]:
            return True
        return row in outer and any(evidence.matches(row, name) for name in ("sum", "mean"))

    left = {row: label for row, label in labels.items() if is_no_team(row, _bare(label))}
    return _leave_out(table, left, " If it is an agent, put it on the roster.")


def _is_statistic(evidence: Evidence, row: int, bare: str) -> bool:
    return bare in STATISTICS and evidence.matches(row, bare) > 0


def _is_summary(evidence: Evidence, row: int, bare: str, is_outer: bool, is_in_block: bool) -> bool:
    """Whether a row such as "Max", which has none of the details that people have, is no person."""
    matches = evidence.matches(row, bare)
    if evidence.lacks_details(row):
        is_full_marks = bare == "max" and evidence.tops_all(row)
        return bool(matches) or is_full_marks or (is_in_block and evidence.has_numbers(row))
    return is_outer and matches >= (2 if bare in _NAMES and not is_in_block else 1)


def _leave_out(table: Table, labels: dict[int, str], advice: str) -> Table:
    rows = np.zeros(len(table), bool)
    rows[list(labels)] = True
    words = list(dict.fromkeys(label for _, label in sorted(labels.items()) if label))
    verb = (
        "is taken for a summary or note" if len(words) < 2 else "are taken for summaries or notes"
    )
    reasons = [f"{quote_some(words)} {verb}"] if words else []
    reasons += ["a row with no name is nobody"] if "" in labels.values() else []
    is_doubtful = any(not _PHRASE.fullmatch(_bare(label)) for label in words)
    return table.without(rows, " and ".join(reasons), advice if is_doubtful else "")


def _bare(text: str) -> str:
    return _ASIDE.sub("", word(text))


def _is_label(text: str) -> bool:
    if (
        text[-1:].isdigit() and " " not in text and ":" not in text
    ):  # an ID, of which there may be millions
        return False
    bare = _bare(text)
    return bare in STATISTICS or bool(_WORD.fullmatch(bare) or _PHRASE.fullmatch(bare))


def _labels(columns: Sequence[Column]) -> dict[int, str]:
    """The rows that have a word such as "Total" in one of these columns."""
    labels: dict[int, str] = {}
    for column in columns:
        for value, text in enumerate(column.texts):
            if _is_label(text):
                labels |= dict.fromkeys(np.flatnonzero(column.codes == value).tolist(), text)
    return labels


def _label_in_row(table: Table, row: int) -> str:
    return next(filter(_is_label, map(tidy, table.cells.iloc[row, :JUDGED_COLUMNS])), "")


def _at_edges(rows: Collection[int], count: int) -> set[int]:
    """Those of the rows that have no other row between them and the top, or the bottom."""
    outer = set()
    for row, step in ((0, 1), (count - 1, -1)):
        while row in rows:
            outer.add(row)
            row += step
    return outer
