"""Rows that were given twice. Repeats within one file are real, and are never dropped."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from hgt_jax.tables.cells.text import quote
from hgt_jax.tables.notices import notify_some
from hgt_jax.tables.results.batches import Batch

_SHORTEST_RUN = 3  # fewer rows may well recur in a longer file by chance


@dataclass
class _Part:
    """One file's rows of one batch."""

    file: int
    batch: Batch
    rows: np.ndarray


def find_repeats(
    rows: pd.DataFrame,
    members: np.ndarray,
    batches: Sequence[Batch],
    files: Sequence[str],
    *,
    ordered: bool,
    titled: Collection[int],
) -> np.ndarray:
    """Mark the rows that another file holds too. Agents, batches and files are given as indices.

    The `titled` files are sheets that have their title for a batch.
    """
    repeated = np.zeros(len(rows), bool)
    if len(files) < 2:
        return repeated
    teams, marks = _fingerprints(rows, members, ordered)
    pending = rows["outcome"].isna().to_numpy()
    groups = sorted(rows.groupby(["file", "batch"]).indices.items())
    parts = [_Part(file, batches[batch], own) for (file, batch), own in groups]
    notices = []

    def drop(part: _Part, copies: np.ndarray, original: int) -> None:
        what = "rows" if part.batch.kind == "file" else f"batch {quote(part.batch.label)}"
        notices.append(f"{files[part.file]} repeats {what} of {files[original]}: counted once.")
        repeated[copies] = True
        part.rows = part.rows[~repeated[part.rows]]

    def covers(whole: _Part, part: _Part) -> bool:
        """Whether `part` is a copy of `whole`, perhaps from before all was filled in."""
        known = part.rows[~pending[part.rows]]
        return _within(teams[part.rows], teams[whole.rows]) and _within(
            marks[known], marks[whole.rows]
        )

    by_batch = defaultdict(list)
    for part in parts:
        by_batch[part.batch].append(part)
    for same in by_batch.values():
        for earlier, later in combinations(same, 2):
            if not (len(earlier.rows) and len(later.rows)):
                continue
            if covers(earlier, later):
                drop(later, later.rows, earlier.file)
            elif covers(later, earlier):
                drop(earlier, earlier.rows, later.file)
            elif np.isin(teams[later.rows], teams[earlier.rows]).any():
                notices.append(
                    f"{files[earlier.file]} and {files[later.file]} share teams in batch "
                    f"{quote(later.batch.label)}, but differ, so both count. If one corrects "
                    "the other, give only that one."
                )

    # A file with no batch column may be a copy of any batch or file, or a run of its like.
    unlabelled = [part for part in parts if part.batch.kind == "file"]
    sheets = [part for part in parts if part.file in titled and len(part.rows)]
    if unlabelled or sheets:
        labelled = [part for part in parts if part.batch.kind != "file" and part.file not in titled]
        originals = {np.sort(marks[p.rows]).tobytes(): p.file for p in labelled if len(p.rows)}
        for part in sheets:
            if (copied := originals.get(np.sort(marks[part.rows]).tobytes())) is not None:
                drop(part, part.rows, copied)
        originals |= {np.sort(marks[p.rows]).tobytes(): p.file for p in sheets if len(p.rows)}
        for file, own in rows.groupby("file").indices.items():
            if batches[rows["batch"].iloc[own[0]]].kind != "file":
                originals[np.sort(marks[own]).tobytes()] = file
        for part in unlabelled:
            original = originals.setdefault(np.sort(marks[part.rows]).tobytes(), part.file)
            if original != part.file:
                drop(part, part.rows, original)
        for short, long in combinations(sorted(unlabelled, key=lambda part: len(part.rows)), 2):
            if (start := _find_run(marks[short.rows], marks[long.rows])) is not None:
                drop(long, long.rows[start : start + len(short.rows)], short.file)
    notify_some(notices, len(notices), "batches that are in several files")
    return repeated


def _fingerprints(
    rows: pd.DataFrame, members: np.ndarray, ordered: bool
) -> tuple[np.ndarray, np.ndarray]:
    """A number for each row's team and task, and one for these and its result."""
    agents = pd.DataFrame(np.column_stack([members if ordered else np.sort(members), rows["task"]]))
    teams = pd.util.hash_pandas_object(agents, index=False).to_numpy()
    # Formats keep different numbers of digits. Adding zero makes -0 and 0 alike.
    fraction, exponent = np.frexp(rows["outcome"].to_numpy())
    fraction = np.nan_to_num(fraction.round(10), nan=2) + 0.0
    content = pd.DataFrame({0: teams, 1: fraction, 2: exponent, 3: rows["trials"].to_numpy()})
    return teams, pd.util.hash_pandas_object(content, index=False).to_numpy()


def _within(part: np.ndarray, whole: np.ndarray) -> bool:
    """Whether `whole` holds each value at least as often as `part` does."""
    values, counts = np.unique(part, return_counts=True)
    whole = np.sort(whole)
    return bool((whole.searchsorted(values, "right") - whole.searchsorted(values) >= counts).all())


def _find_run(run: np.ndarray, whole: np.ndarray) -> int | None:
    if len(run) < _SHORTEST_RUN:
        return None
    start, misalignment = divmod(whole.tobytes().find(run.tobytes()), run.itemsize)
    return None if start < 0 or misalignment else start
