"""Text that was pasted and not exported: an address line, a numbered register, a list of edges."""

import csv
import io
import re
from collections.abc import Sequence
from itertools import pairwise

from hgt_jax.tables.cells.text import quote, quote_some
from hgt_jax.tables.notices import notify

_ADDRESSED = re.compile(r"([^<>]*)<([^<>@\s]+@[^<>\s]+)>")
_BARE_ADDRESS = re.compile(r"""[^\s<>,;"']+@[^\s<>,;"']+""")
_FIELD = re.compile(r"(?im)^(?:to|cc|bcc):")
_TO = re.compile(r"(?im)^to:")
_OTHER_FIELDS = re.compile(r"(?im)^(?:from|sent|date|subject):.*\n?")
_COPIED = re.compile(r"(?ims)^b?cc:(.*?)(?=^to:|\Z)")
_MARKER = re.compile(r"\s*(?:(\d{1,4})(?:[.)]\s*|\s+)|[-*•·–]\s+)(?=[^\d\s,;|])")
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?", re.IGNORECASE)
_MOST_OTHER_LINES = 0.4  # of a numbered list
_EDGES_TO_JUDGE = 2000


def addresses_as_csv(name: str, text: str) -> str | None:
    """The people of an email's address line, as a table of names and addresses."""
    copied = ""
    if _TO.search(text):
        text = _OTHER_FIELDS.sub("", text)
        copied = " ".join(_COPIED.findall(text))
    text, people = _FIELD.sub("", text), []
    matches = list(_ADDRESSED.finditer(text))
    if len(matches) < 2 or "\t" in text:
        return None
    for before, address in [
        *(match.groups() for match in matches),
        (text[matches[-1].end() :], ""),
    ]:
        *others, person = _BARE_ADDRESS.split(before)
        if not address and _bare_name(person):
            others.append(person)
        if any(map(_bare_name, others)) or re.search(r"\S\s*[;\n]\s*\S", _bare_name(person)):
            return None  # there is more to it than addresses
        people += [(bare, bare) for bare in _BARE_ADDRESS.findall(before) if bare != address]
        people += [(_bare_name(person) or address, address)] if address else []
    notify(f"{name} is read as {len(people)} names with addresses, from {quote(people[0][0])} on.")
    addresses = set(_BARE_ADDRESS.findall(copied))
    if onlookers := [person for person, address in people if address in addresses]:
        notify(
            f"{name}: those in copy count too: {quote_some(onlookers)}. "
            "Remove anyone who is not to be in a team."
        )
    return _as_csv([("agent", "email"), *people])


def _bare_name(text: str) -> str:
    return text.strip(" ,;\n").strip("\"' ")


def without_numbers(name: str, text: str) -> str | None:
    """A list without its numbers or bullets. Lines that stand outside it become empty."""
    lines = text.split("\n")
    marked = {number: match for number, line in enumerate(lines) if (match := _MARKER.match(line))}
    others = [number for number, line in enumerate(lines) if line.strip() and number not in marked]
    counts = [int(match[1]) for match in marked.values() if match[1]]
    is_counted = all(b in (a + 1, a + 2, 1) for a, b in pairwise(counts))
    if len(marked) < 2 or len(others) > _MOST_OTHER_LINES * (len(marked) + len(others)):
        return None
    if not is_counted or any(
        "\t" in lines[number][m.end() :].strip() for number, m in marked.items()
    ):
        return None
    items = [line[marked[n].end() :] if n in marked else line for n, line in enumerate(lines)]
    # A line right below an item may be someone who was added without a number.
    for number in (n for n in others if n < min(marked) or not items[n - 1].strip()):
        notify(f"{name}, line {number + 1}: {quote(lines[number])} is no item, and is left out.")
        items[number] = ""
    return "\n".join(items)


def edges_as_csv(text: str) -> tuple[str, bool] | None:
    """Lines of two names and perhaps a number, parted by spaces; and whether they have a header."""
    rows = [
        [] if line[:1] in "#%" else line.removesuffix(" {}").split() for line in text.split("\n")
    ]
    first, *later = [row for row in rows[:_EDGES_TO_JUDGE] if row] or [[]]
    if len(later) < 2 or len(first) not in (2, 3) or any(len(row) != len(first) for row in later):
        return None
    if len(first) == 3:
        if not all(_NUMBER.fullmatch(row[2]) for row in later):
            return None
        return _as_csv(rows), not _NUMBER.fullmatch(first[2])
    # In a list of full names, no first name is also a surname.
    starts, ends = map(set, zip(*later, strict=True))
    if 4 * len(starts & ends) < len(starts):
        return None
    return _as_csv(rows), [cell.casefold() for cell in first] in (
        ["source", "target"],
        ["from", "to"],
        ["agent_a", "agent_b"],
    )


def _as_csv(rows: Sequence[Sequence[str]]) -> str:
    file = io.StringIO()
    csv.writer(file, lineterminator="\n").writerows(rows)
    return file.getvalue()
