"""Does each name look like its neighbours, or is it a heading, a greeting or an address?"""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from hgt_jax.messages import Option
from hgt_jax.tables.cells.column import Column
from hgt_jax.tables.cells.text import header_key, name_key, quote
from hgt_jax.tables.formats.header import HEAD_ROWS
from hgt_jax.tables.notices import Doubt, notify, notify_some, refusal
from hgt_jax.tables.people.titles import usual_names
from hgt_jax.tables.table import Table

_NAME, _LABEL, _SENTENCE, _CODE = "a name", "a label", "a sentence", "a program's code"
_ADDRESS, _INITIALS, _SEVERAL = "an address", "initials", "a list of names"
_PARTICLE = r"(?:dell[aeo]|degli|binti?e?|vande[nr]|dela)\b"
_FORMS = {  # the first that fits counts
    _CODE: re.compile(r'\{".*\}'),
    _ADDRESS: re.compile(r".*(?:\S@\S+\.\w|https?://|www\.).*"),
    "a heading": re.compile(r".*:|[-=_*#~]{3,}.*"),
    _SENTENCE: re.compile(rf".*[,!?]|.*: .*|[A-Z].* (?!{_PARTICLE})[a-z]{{4,}}\b.*"),
    _SEVERAL: re.compile(r".+(?:[;、，]| & | \+ | and |,.+,).+"),
    _INITIALS: re.compile(r"[A-Z]{2}"),
    _LABEL: re.compile(r".*\d.*"),
}
_TITLE = re.compile(r"\b(?:names?|class|list|roster|students|pupils)\b", re.IGNORECASE)
_NO_PERSON = ("a heading", _CODE)
_TWO_FULL_NAMES = re.compile(r"[A-Z]\S+ [A-Z]\S+, [A-Z]\S+ [A-Z]\S+")
_NOTE = re.compile(r"\(.*\)|absent|alone|solo|tb[acd]|nobody", re.IGNORECASE)
_USUAL_SHARE = 0.6  # of the names, which then set the pattern
_LONGEST_ASIDE = 4  # lines of a greeting or a signature
_MOST_JUDGED = 2000  # of a longer list, only both ends
_FEWEST_TO_TELL = 5  # full names, above which a single word looks like a heading
_KEEP_ALL = 'Remove what is no person. If all are, put the heading "agent" above the names.'


def without_lookalikes(table: Table, names: Column) -> Table:
    """Leave out what is plainly no name, and ask about what may be none.

    Under the heading `agent`, and in a Python list, every row is meant.
    """
    if table.is_list or table.has("agent") or not len(table):
        return table
    rows = np.flatnonzero(~names.blank)
    if len(rows) > _MOST_JUDGED:
        rows = np.r_[rows[: _MOST_JUDGED // 2], rows[-_MOST_JUDGED // 2 :]]
    forms = {row: _form(names.text(row)) for row in rows.tolist()}
    is_alone = _are_alone(table, rows, names)
    if not table.has_header:
        _check_for_a_late_header(table, names, rows)
    asides = _asides(table, names, forms, is_alone)
    for reason in dict.fromkeys(asides.values()):
        lines = names.where.lines[[row for row in asides if asides[row] == reason]]
        table = table.without(np.isin(table.where.lines, lines), reason)
    _ask_about_the_odd(names, {r: form for r, form in forms.items() if r not in asides}, is_alone)
    return table


def check_one_column_of_names(table: Table, columns: Sequence[Column]) -> None:
    """With no header, names that stand side by side must not be lost."""

    def holds_names(column: Column) -> bool:
        texts = [text for text in column.texts[:_MOST_JUDGED] if text]
        are_distinct = len(texts) == int(np.count_nonzero(~column.blank)) > 1
        return are_distinct and all(_form(text.lstrip("0123456789. ")) == _NAME for text in texts)

    alike = [column for column in columns if holds_names(column)]
    full = [column for column in alike if all(" " in text for text in column.texts if text)]
    if len(full) > 1 or len(alike) > 2:
        raise Doubt(
            f"{table.name} seems to have names in {len(alike)} columns. Give each a line. ",
            *("If only some columns hold a name, choose them with ", Option("agent"), "."),
        )


def flag_notes(column: Column) -> None:
    """A remark in a column of members would count as an agent."""
    for value, text in enumerate(column.texts[:_MOST_JUDGED]):
        if _NOTE.fullmatch(text):
            notify(
                f"{column.place(value)}: {quote(text)} counts as an agent. "
                "If it is a remark, empty the cell."
            )


def _form(text: str) -> str:
    return next((form for form, pattern in _FORMS.items() if pattern.fullmatch(text)), _NAME)


def _are_alone(table: Table, rows: np.ndarray, names: Column) -> dict[int, bool]:
    """Whether a row has nothing but its name, as a stray line has."""
    own = names.title.split(" and ")
    others = [p for p, title in enumerate(table.header) if title not in (names.title, *own)]
    cells = table.cells.iloc[rows, others].astype(object)
    return dict(zip(rows.tolist(), (cells.isna() | (cells == "")).all(axis=1), strict=True))


def _asides(
    table: Table, names: Column, forms: dict[int, str], is_alone: dict[int, bool]
) -> dict[int, str]:
    """The rows that plainly are no people, each with the reason."""
    rows, counts = list(forms), Counter(forms.values())
    asides = {
        row: f"{quote(names.text(row))} is {form}"
        for row, form in forms.items()
        if form in _NO_PERSON
        and (is_alone[row] or names.text(row).endswith("--"))
        and counts[form] < _USUAL_SHARE * len(rows)
    }
    if codes := [row for row in rows[:2] if forms[row] == _CODE]:  # as Qualtrics writes
        asides |= dict.fromkeys(range(codes[-1] + 1), "it belongs to the header")
    blocks = np.split(np.array(rows), np.flatnonzero(np.diff(table.where.lines[rows]) > 1) + 1)
    longest = max(map(len, blocks))
    for block in (blocks[0].tolist(), blocks[-1].tolist()) if len(blocks) > 1 else ():
        is_aside = any(forms[row] == _SENTENCE for row in block) and all(map(is_alone.get, block))
        if is_aside and len(block) <= min(_LONGEST_ASIDE, longest - 1):
            asides |= dict.fromkeys(block, "it is a greeting or a signature")
    if not table.has_header and len(rows) > 1 and is_alone[top := rows[0]] and top not in asides:
        text, is_set_off = names.text(top), len(blocks) == 2 and len(blocks[0]) == 1 < longest
        is_label = forms[top] == _LABEL and counts[_LABEL] == 1 and not _is_namesake(text, names)
        if _TITLE.search(text) or is_label or (is_set_off and forms[top] != forms[rows[1]]):
            asides[top] = f"{quote(text)} is a heading"
    return asides


def _is_namesake(text: str, names: Column) -> bool:
    """As "Sam 2" is beside "Sam"."""
    stem = name_key(re.sub(r"[\d()#]", "", text))
    return any(name_key(other) == stem for other in names.texts[:_MOST_JUDGED] if other != text)


def _ask_about_the_odd(names: Column, forms: dict[int, str], is_alone: dict[int, bool]) -> None:
    if not forms:
        return
    [(usual, count)], top = Counter(forms.values()).most_common(1), next(iter(forms))
    is_settled = usual in (_NAME, _ADDRESS) and count >= _USUAL_SHARE * len(forms) > 1
    # A list of contacts has as many addresses or initials as names.
    suspect = {_SEVERAL, *((_ADDRESS, _INITIALS) if _NAME in forms.values() else ())}
    if sum(" " in names.text(row) for row in forms) < len(forms) / 2:
        suspect.discard(_INITIALS)
    odd = {
        row: f"looks like {form}"
        for row, form in forms.items()
        if form in suspect or (is_settled and form not in (usual, _NAME, _INITIALS))
        if not (form == _LABEL and _is_namesake(names.text(row), names))
    }
    if is_bare := names.title == "1":
        single = [row for row in forms if " " not in names.text(row)]
        if top in single and len(forms) > _FEWEST_TO_TELL and 3 * len(single) <= len(forms):
            odd |= dict.fromkeys(single, "is a single word among full names, and may be a heading")
    if is_bare and len(forms) > 1 and all(_TWO_FULL_NAMES.fullmatch(names.text(r)) for r in forms):
        odd[top] = "may be two people, as may every line"
    found = {row: f"{names.where(row)}: {quote(names.text(row))} {odd[row]}." for row in odd}
    if stray := [found[row] for row in odd if is_alone[row]]:
        raise refusal(stray, len(stray), _KEEP_ALL, kind=Doubt)
    kept = (f"{text} It counts as an agent, as its row is filled in." for text in found.values())
    notify_some(kept, len(found), "names that are unlike the others")


def _check_for_a_late_header(table: Table, names: Column, rows: np.ndarray) -> None:
    for row in rows[table.where.lines[rows] > HEAD_ROWS].tolist():
        keys = set(map(header_key, re.split("[,;\t|]", names.text(row))))
        if "agent" in keys or usual_names(keys):
            raise Doubt(
                f"{table.where(row)}: {quote(names.text(row))} looks like the header, which is "
                f"sought only in the first {HEAD_ROWS} lines. Remove the lines above it."
            )
