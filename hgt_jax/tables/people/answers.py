"""A form's answers: cells that list several values, names of classmates, or tasks."""

import difflib
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import TypeVar

import numpy as np

from hgt_jax.tables.cells.column import Column
from hgt_jax.tables.cells.labels import read_labels
from hgt_jax.tables.cells.numerals import GAPS, WORDS
from hgt_jax.tables.cells.spelling import near_misses
from hgt_jax.tables.cells.text import as_text, label_key, quote, quote_some, tidy
from hgt_jax.tables.notices import notify_some
from hgt_jax.tables.people.roster import Roster

Found = TypeVar("Found")

NOTHING = GAPS | {"none", "nobody", "no one", "noone", "nothing", "never", "no preference"}
NOTHING |= {"not available", "unavailable", "none of the above", "none of these", "none of them"}
_NO_NAME = NOTHING | {"no", "any", "anyone", "anybody"}
_SEMICOLONS = re.compile(r"[;|\n\r]")
_DAY_AND_HOUR = (
    r"(?:(?<=day)|(?<=\b(?:mon|tue|wed|thu|fri|sat|sun))),\s*(?:\d|morning|afternoon|evening)"
)
_COMMAS = re.compile(rf"(?!{_DAY_AND_HOUR})[,、，](?![^(]*\))", re.IGNORECASE)
_BETWEEN_NAMES = re.compile(r"([,、，;|/&+\n\r]| and | or )")
_WORDS = re.compile(r"[^\s()<>!?]+")
_WITH_AN_ASIDE = re.compile(r"(?!.*\b(?:not|no|but|except)\b).*(?:[(<]|\bplease\b)", re.IGNORECASE)
_MOST_PIECES_IN_A_NAME = 4
_MOST_WORDS_IN_A_REMARK = 12
_MOST_COMPARED = 5000  # names, with each of which a stranger is compared


def values_in(cell: object) -> list[str]:
    """The values that a cell lists. Where semicolons part them, they may hold commas."""
    text = as_text(cell)
    pieces = (_SEMICOLONS if _SEMICOLONS.search(text) else _COMMAS).split(text)
    return [piece for piece in map(tidy, pieces) if piece.casefold() not in GAPS]


def _values_by_cell(column: Column) -> list[list[str]]:
    """As `values_in`, but a cell stays whole if semicolons set off such values in other cells."""
    pieces = [values_in(cell) for cell in column.values]
    if not any(_COMMAS.search(value) for cell in pieces for value in cell):
        return pieces
    return [values_in(f"{as_text(cell)};") for cell in column.values]


def read_lists(roster: Roster, title: str, flag_slips: bool = True) -> list[tuple[str, ...]]:
    """Each agent's values, with one spelling for each."""
    columns, owners = [], []
    for column, agents in roster.cells(title):
        pieces = _values_by_cell(column)
        rows = np.repeat(np.arange(len(agents)), [len(pieces[code]) for code in column.codes])
        listed = [piece for code in column.codes.tolist() for piece in pieces[code]]
        codes = {piece: code for code, piece in enumerate(dict.fromkeys(listed))}
        numbers = np.array([codes[piece] for piece in listed], int)
        columns.append(Column(column.title, list(codes), numbers, column.where.take(rows)))
        owners += agents[rows].tolist()
    lists: list[dict[str, None]] = [{} for _ in roster.names]
    for agent, value in zip(owners, read_labels(columns, flag_slips=flag_slips), strict=True):
        lists[agent][value] = None
    return list(map(tuple, lists))


def example_of_several(roster: Roster, title: str, splits_in_doubt: bool) -> str | None:
    """A cell that lists several values, if that matters because another cell shares one of them.

    Cells such as "Austin, TX", whose parts all keep their number and their place, leave a doubt.
    """
    texts = {as_text(value) for column, _ in roster.cells(title) for value in column.values}
    cells = {tuple(map(label_key, values_in(text))): text for text in sorted(texts)}
    cells.pop((), None)
    counts = Counter(value for cell in cells for value in set(cell))
    shared = (
        text for cell, text in cells.items() if len(cell) > 1 and any(counts[v] > 1 for v in cell)
    )
    if (example := next(shared, None)) is None:
        return None
    placed = {(place, value) for cell in cells for place, value in enumerate(cell)}
    is_doubtful = len(set(map(len, cells))) == 1 and len(placed) == len(counts) and "," in example
    return example if splits_in_doubt or not is_doubtful else None


def read_holders(roster: Roster, pattern: str, value: str) -> tuple[np.ndarray, str]:
    """Who has this value, or one that it lists; and a sentence on any that nobody has."""
    cells = [set[str]() for _ in roster.names]
    for column, agents in (part for t in roster.matching(pattern) for part in roster.cells(t)):
        parted = zip(column.values, _values_by_cell(column), strict=True)
        listed = [{tidy(cell), *values} - {""} for cell, values in parted]
        for agent, code in zip(agents.tolist(), column.codes.tolist(), strict=True):
            cells[agent] |= listed[code]
    keys = {text: _answer_key(text) for text in set().union(*cells)}
    wanted = [value] if _answer_key(value) in keys.values() else values_in(value) or [value]
    remark, seen = "", sorted(text for text in keys if len(values_in(text)) == 1)
    for text in (text for text in wanted if _answer_key(text) not in keys.values()):
        remark = f"nobody has {quote(text)} in {quote(pattern)}."
        remark += nearest(text, seen) or f" Its values are {quote_some(seen) or 'none'}."
    sought = set(map(_answer_key, wanted))
    return np.array([any(keys[text] in sought for text in cell) for cell in cells]), remark


def _answer_key(text: str) -> str:
    """Yes, true and 1 are one answer."""
    return f"{WORDS[key]:g}" if (key := label_key(text)) in WORDS else key


def named_in(
    cell: object, find: Callable[[str], Found | None]
) -> Iterator[tuple[str, Found | None]]:
    """Each name in a cell, with what it stands for. A name may itself hold a comma or an "and"."""
    pieces, start = _BETWEEN_NAMES.split(as_text(cell)), 0
    if tidy(cell).casefold() in _NO_NAME and find(tidy(cell)) is None:
        return
    while start < len(pieces):
        ends = range(min(start + 2 * _MOST_PIECES_IN_A_NAME - 1, len(pieces)), start, -2)
        for end in ends:
            text = tidy("".join(pieces[start:end]))
            is_whole = pieces[start].strip() and pieces[end - 1].strip()
            if (found := find(text) if is_whole else None) is not None:
                break
        if found is not None or text.casefold().rstrip(".") not in _NO_NAME:
            yield text, found
        start = end + 1


def nearest(text: str, names: Sequence[str]) -> str:
    """A sentence that offers the likeliest name, if any is like this text."""
    folded = {name.casefold(): name for name in names[:_MOST_COMPARED]}
    close = list(near_misses([text], names).values())
    close += [name for key, name in folded.items() if text.casefold() in key.split()]
    close += [folded[key] for key in difflib.get_close_matches(text.casefold(), folded, n=1)]
    return f" The nearest is {quote(close[0])}." if close else ""


def read_people(
    roster: Roster, titles: Sequence[str], asking: np.ndarray, takes_slips: bool
) -> np.ndarray:
    """Pairs of an agent who is `asking`, and one whom they name in these columns.

    A name that is not certain gets a notice. With `takes_slips`, everyone whom it fits counts.
    """
    exact, partial = _ways_to_name(roster)
    pairs, notices = [], []

    def find(text: str) -> int | None:
        return exact.get(label_key(text), exact.get(_any_order(text)))

    def fitting(text: str) -> list[int]:
        words = _WORDS.findall(text)[:_MOST_WORDS_IN_A_REMARK]
        runs = (" ".join(words[a:b]) for a, b in combinations(range(len(words) + 1), 2))
        whole = sorted({agent for run in runs if (agent := find(run)) is not None})
        if len(whole) == 1 and _WITH_AN_ASIDE.match(text):  # "not Ada Voss" must not become a wish
            return whole
        if label_key(text) in partial or not takes_slips:
            return sorted(partial.get(label_key(text), ()))
        slips = [roster.names.index(name) for name in near_misses([text], roster.names).values()]
        return slips or whole

    for column, agents in (part for title in titles for part in roster.cells(title)):
        for row in np.flatnonzero(asking[agents] & ~column.blank).tolist():
            for text, found in named_in(column.values[column.codes[row]], find):
                start = f"{column.where(row)}: {quote(text)} under {quote(column.title)}"
                fits = fitting(text) if found is None else [found]
                others = [other for other in fits if other != agents[row]]
                who = quote_some([roster.names[other] for other in others])
                if not fits:
                    notices.append((f"{start} is not on the roster, and is left out.", text))
                elif not others:
                    notices.append((f"{start} is that agent, and is left out.", ""))
                elif len(others) > 1 and not takes_slips:
                    notices.append((f"{start} fits each of {who}, and is left out.", ""))
                else:
                    pairs += [(agents[row], other) for other in others]
                    if found is None:
                        each = "each of " * (len(others) > 1)
                        notices.append((f"{start} is taken to be {each}{who}.", ""))
    notices.sort(key=lambda notice: "is taken to be" in notice[0])  # what is lost matters most
    worded = (start + (text and nearest(text, roster.names)) for start, text in notices)
    notify_some(worded, len(notices), "names that are not as on the roster", most=50)
    return np.array(pairs, np.int64).reshape(-1, 2)


def _ways_to_name(roster: Roster) -> tuple[dict[str, int], dict[str, set[int]]]:
    """By key, whom a whole name or an address stands for; and whom a single word of one fits."""
    whole, words = defaultdict(set), defaultdict(set)
    for agent, name in (*enumerate(roster.names), *roster.aliases()):
        whole[label_key(name)].add(agent)
        whole[_any_order(name)].add(agent)
        for word in name.replace(",", " ").split():
            words[label_key(word)].add(agent)
    exact = {key: min(agents) for key, agents in whole.items() if len(agents) == 1}
    return exact | {label_key(name): agent for agent, name in enumerate(roster.names)}, dict(words)


def _any_order(name: str) -> str:
    """What "Voss, Ada" and "Ada Voss" share."""
    last, comma, first = name.partition(",")
    return label_key(f"{first} {last}" if comma else name)
