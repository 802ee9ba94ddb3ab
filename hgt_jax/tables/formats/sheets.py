"""Which sheets of a workbook to read."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from hgt_jax.errors import InputError
from hgt_jax.messages import Option
from hgt_jax.tables.cells.text import name_key, quote_some
from hgt_jax.tables.formats.header import LIKELY, TableKind, find_header
from hgt_jax.tables.notices import notify

_NAMED_SHEETS = 20  # in a message


class Sheet(NamedTuple):
    title: str
    is_visible: bool
    head: list[list[Any]]  # its first filled rows


def choose_sheets(
    name: str, sheets: Sequence[Sheet], kind: TableKind, named: Sequence[str]
) -> list[str]:
    """The titles to read: those named, or else those with the expected columns.

    The names hold for every workbook of a study, so some may be meant for another table.
    """
    titles = [sheet.title for sheet in sheets]
    by_key = {name_key(sheet.title): sheet for sheet in sheets}
    wanted = [by_key[key] for key in dict.fromkeys(map(name_key, named)) if key in by_key]
    missing = [title for title in named if name_key(title) not in by_key]
    shown = [sheet for sheet in sheets if sheet.is_visible] or list(sheets)
    fitting = _fitting(shown, kind)
    lack = f"{name} has no filled sheet {quote_some(missing)}, but has {quote_some(titles)}."
    if missing and not wanted and len(sheets) > 1 and (kind.name == "results" or len(fitting) != 1):
        raise InputError(lack, " Name the right one with ", Option("sheet"), ".")
    if missing and kind.name == "results":
        notify(lack)

    picked = _fitting(wanted, kind, strictly=False)
    chosen = picked or fitting or wanted
    chosen = chosen or [max(shown, key=lambda sheet: sum(map(len, sheet.head)))]
    read = [sheet.title for sheet in chosen]
    if len(read) > 1 and not picked and kind.name != "results":
        raise InputError(
            f"{name}: sheets {quote_some(read)} could each hold the {kind.name}. "
            "Choose one, as in ",
            Option("sheet", read[0]),
            ", or name several to read them together.",
        )
    unread = [sheet.title for sheet in (wanted if picked else sheets) if sheet.title not in read]
    if unread or (len(read) > 1 and not picked):
        others = f", and not from {quote_some(unread, _NAMED_SHEETS)}" if unread else ""
        notify(
            f"{name}: reading the {kind.name} from sheet{'s' * (len(read) > 1)} "
            f"{quote_some(read, _NAMED_SHEETS)}{others}. Choose otherwise with ",
            Option("sheet"),
            ".",
        )
    return read


def _fitting(sheets: Sequence[Sheet], kind: TableKind, strictly: bool = True) -> list[Sheet]:
    """Those with the expected columns, and of these the likelier ones."""
    headers = [(sheet, find_header(sheet.head, kind)) for sheet in sheets]
    fitting = [
        (sheet, header)
        for sheet, header in headers
        if header.fit >= LIKELY or (kind.name == "results" and _is_square(sheet.head[header.row :]))
    ]
    preferred = [(sheet, head) for sheet, head in fitting if kind.prefers(sheet.title, head.keys)]
    if kind.name == "roster" and strictly:
        best = max((header.fit for _, header in preferred), default=0)
        preferred = [(sheet, header) for sheet, header in preferred if header.fit == best]
        lists = [(s, h) for s, h in headers if not h.fit and _is_list(s.head)]
        preferred = preferred or lists
    return [sheet for sheet, _ in preferred or (fitting if strictly else [])]


def _is_square(rows: Sequence[Sequence[Any]]) -> bool:
    """Whether the names along the top run down the side too."""
    top = {name_key(cell) for cell in rows[0]} - {""}
    side = [name_key(next(cell for cell in row if cell is not None)) for row in rows[1:]]
    return len(side) > 1 and top.issuperset(side)


def _is_list(rows: Sequence[Sequence[Any]]) -> bool:
    return len(rows) > 2 and all(sum(cell is not None for cell in row) == 1 for row in rows)
