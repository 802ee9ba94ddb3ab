"""Values that name groups or tasks, which get the care that names get."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from hgt_jax.tables.cells.column import Column
from hgt_jax.tables.cells.spelling import near_misses
from hgt_jax.tables.cells.text import label_key, quote
from hgt_jax.tables.notices import notify_some

_MOST_COMPARED = 1000  # a column with more values than this holds no groups


def read_labels(
    columns: Sequence[Column],
    gaps: Collection[str] = ("",),
    known: Sequence[str] = (),
    flag_slips: bool = True,
) -> pd.Categorical:
    """Columns end to end, with one spelling for each category, the `known` ones first."""
    labels = list(known)
    by_key = dict.fromkeys(gaps, -1) | {label_key(label): code for code, label in enumerate(known)}
    firsts: dict[str, tuple[Column, int]] = {}
    variants: dict[str, tuple[Column, int, int]] = {}
    parts = [np.zeros(0, int)]
    for column in columns:
        codes = []
        for value, text in enumerate(column.texts):
            key = "" if text.casefold() in gaps else label_key(text)
            codes.append(code := by_key.setdefault(key, len(labels)))
            if code == len(labels):
                labels.append(text)
                firsts[text] = column, value
            elif code >= 0 and text != labels[code]:
                variants.setdefault(text, (column, value, code))
        parts.append(np.array(codes, int)[column.codes])
    notices = (
        f"{column.place(value)}: {column.title} {quote(text)} is taken to be "
        f"{quote(labels[code])}, as they differ only in case, spacing, width or a final stop."
        for text, (column, value, code) in variants.items()
    )
    notify_some(notices, len(variants), "such spellings")
    categories = pd.Categorical.from_codes(np.concatenate(parts), pd.Index(labels, dtype=object))
    if flag_slips and len(labels) <= _MOST_COMPARED:
        _flag_slips(categories, firsts)
    return categories


def _flag_slips(categories: pd.Categorical, firsts: dict[str, tuple[Column, int]]) -> None:
    """Flag a value that is one slip from a known value, or that is alone beside a commoner one."""
    counts = categories.value_counts()
    known = [label for label in counts.index if label not in firsts]
    rare = {label for label in firsts if counts[label] == 1}
    common = [label for label in firsts if label not in rare]
    misses = near_misses(sorted(rare), common) | near_misses(firsts, known)
    notices = (
        f"{column.place(value)}: {column.title} {quote(label)} counts as a value of its own. "
        f"Did you mean {quote(misses[label])}? If so, mend it."
        for label, (column, value) in firsts.items()
        if label in misses
    )
    notify_some(notices, len(misses), "values that look like slips")
