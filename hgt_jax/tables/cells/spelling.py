"""Names that are probably slips of other names, found in time linear in their number."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from itertools import takewhile
from operator import eq

_LONGEST = 60  # longer names are compared only as a whole


def near_misses(strangers: Iterable[str], names: Iterable[str]) -> dict[str, str]:
    """For each stranger that has one, a name that it is one slip away from.

    A slip is a letter wrong, missing, added or swapped; or accents, punctuation, the order of
    words or leading zeros. Another number or initial is another agent: p001 is no slip of p002.
    """
    index = defaultdict(list)
    for stranger in strangers:
        words = _words(stranger)
        for key in _neighbourhood(words):
            index[key].append((stranger, words))
    found: dict[str, str] = {}
    for name in names if index else ():
        words = _words(name)
        for key in _neighbourhood(words):
            for stranger, other in index.get(key, ()):
                if stranger not in found and _is_slip(words, other):
                    found[stranger] = name
    return found


def _words(name: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", name.casefold())
    bare = re.sub("[\u0300-\u036f]", "", letters)
    words = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)\.0$", "", bare))
    return [word.lstrip("0") or "0" for word in words] or [name]


def _joined(words: list[str]) -> str:
    return "".join(f"<{word}>" if word.isdigit() else word for word in words)


def _neighbourhood(words: list[str]) -> set[str]:
    """Keys of which two names share one if they are a slip apart."""
    text = _joined(words)
    keys = {text, " ".join(_reordered(words))}
    if 3 <= sum(map(str.isalpha, text)) <= _LONGEST:
        keys.update(text[:i] + text[i + 1 :] for i, letter in enumerate(text) if letter.isalpha())
    return keys


def _reordered(words: list[str]) -> list[str]:
    return words if any(map(str.isdigit, words)) else sorted(words)


def _is_slip(first: list[str], second: list[str]) -> bool:
    one, other = _joined(first), _joined(second)
    if one == other or _reordered(first) == _reordered(second):
        return True
    if all(len(word) == 1 for word in set(first) ^ set(second)):
        return False
    letters = max(sum(map(str.isalpha, text)) for text in (one, other))
    for _ in range(2):  # strip what they share at the start, and then at the end
        shared = sum(takewhile(bool, map(eq, one, other)))
        one, other = one[shared:][::-1], other[shared:][::-1]
    swapped = len(one) == 2 and one == other[::-1]
    # Tim and Tom are two people more often than one.
    return swapped or (max(len(one), len(other)) == 1 and letters > 3)
