"""Outcomes that a person would look at twice, each with its place."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from hgt_jax.messages import Message, Option
from hgt_jax.model import History
from hgt_jax.study.inputs.record import Record

if TYPE_CHECKING:
    from hgt_jax.inference.posterior import Posterior

_NO_COINCIDENCE = 1e-3  # the chance that a whole batch has one outcome
_FEWEST_ALIKE, _MOST_NAMED = 4, 5


def oddities(record: Record, posterior: Posterior) -> list[str]:
    """A notice for each wild value, batch on another scale, and set of equal outcomes."""
    rows = np.flatnonzero(~np.isnan(record.evidence.outcome))
    if len(rows) < 2:
        return []
    history = record.evidence.known()
    return [
        *_wild(record, posterior, history, rows),
        *_on_another_scale(record, history, rows),
        *_all_equal(record, history, rows),
    ]


def _wild(
    record: Record, posterior: Posterior, history: History, rows: np.ndarray
) -> Iterator[Message]:
    from hgt_jax.inference.choosing.recording import wild_rows  # SciPy is slow to import

    wild = wild_rows(history)
    others = np.delete(history.outcome, wild)
    for row in wild:
        value = history.outcome[row]
        found = (
            f"{record.results.where_own(rows[row])}: the outcome {value:g} lies far from the others"
        )
        found += f" ({_span(others)})"
        if (counted := posterior.history.outcome[row]) == value:
            yield Message(found, ", and weighs heavily. If it is a slip, mend it.")
            continue
        yield Message(
            f"{found}, so it counts as {counted:g}. If it is a slip, mend it. ",
            "If it is right, it counts in full under ",
            Option("family", posterior.model.family.name),
            ".",
        )


def _on_another_scale(record: Record, history: History, rows: np.ndarray) -> Iterator[str]:
    from hgt_jax.inference.choosing.recording import batches_on_another_scale

    odd, outcome = batches_on_another_scale(history), history.outcome / history.trials
    for batch in odd[:_MOST_NAMED]:
        own = history.batch == batch
        yield (
            f"{_place(record, batch, rows[own])} has outcomes of {_span(outcome[own])}, where "
            f"others have {_span(outcome[~np.isin(history.batch, odd)])}. Expected outcomes are "
            "for an average round, so they mix the two. If it is on another scale, convert its "
            "outcomes, or leave them empty."
        )


def _all_equal(record: Record, history: History, rows: np.ndarray) -> Iterator[str]:
    outcome = history.outcome / history.trials
    if np.ptp(outcome) == 0:
        teams = rows if history.team is None else history.team
        files = np.unique(record.results.origins[teams, 0])[:_MOST_NAMED]
        names = ", ".join(dict.fromkeys(record.results.readings[file].name for file in files))
        yield (
            f"{names}: all {len(rows):,} outcomes are {outcome[0]:g}, so there is nothing to learn "
            "yet. Check that the right column is read, or record finer outcomes."
        )
        return
    starts = np.flatnonzero(np.diff(history.batch, prepend=-1))  # rows come by batch
    least, most = np.minimum.reduceat(outcome, starts), np.maximum.reduceat(outcome, starts)
    sizes = np.diff(starts, append=len(outcome))
    for index in np.flatnonzero((least == most) & (sizes >= _FEWEST_ALIKE))[:_MOST_NAMED]:
        size, start = sizes[index], starts[index]
        usual = (np.sum(outcome == least[index]) - size + 1) / (len(outcome) - size + 2)
        if usual ** (size - 1) < _NO_COINCIDENCE / len(starts):
            yield (
                f"{_place(record, history.batch[start], rows[start : start + size])} has the "
                f"outcome {least[index]:g} for all {size:,} {history.kind}s. If that only holds "
                "their place, leave them empty."
            )


def _place(record: Record, batch: int, rows: np.ndarray) -> str:
    return f'{record.results.where_own(rows[0])} and on: round "{record.results.batches[batch]}"'


def _span(values: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(f"{end:g}" for end in (values.min(), values.max())))
