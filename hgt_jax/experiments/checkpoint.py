"""Finished runs on disk, so that an interrupted experiment goes on where it stopped.

A checkpoint is a folder of JSON Lines files, one per process. Each line is one run:
`{"format": 1, "run": fingerprint, "metrics": batches × metrics}`. A missing metric is null.
"""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from hgt_jax.errors import InputError

FORMAT = 1


def load(folder: str | os.PathLike[str]) -> dict[str, np.ndarray]:
    """The metrics of every run in the folder, which is made if need be."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use {folder} as a checkpoint folder: {error.strerror}.") from None
    finished = {}
    for path in sorted(Path(folder).glob("runs-*.jsonl")):
        for line in path.read_bytes().splitlines():
            try:
                record = json.loads(line)
            except ValueError:
                continue  # cut short by the interruption: that run is done again
            if not isinstance(record, dict) or record.get("format") != FORMAT:
                raise InputError(
                    f"This version cannot read {path}. Upgrade, or use another folder."
                )
            with suppress(KeyError, TypeError, ValueError):  # damaged: likewise
                finished[record["run"]] = np.array(record["metrics"], float)
    return finished


def save(folder: str | os.PathLike[str], process: int, finished: Mapping[str, np.ndarray]) -> None:
    """Append these runs to this process's file."""
    records = (
        {"format": FORMAT, "run": run, "metrics": np.ma.masked_invalid(rows).tolist()}
        for run, rows in finished.items()
    )
    with (Path(folder) / f"runs-{process}.jsonl").open("a", encoding="utf-8") as file:
        # Each record starts a new line, in case the last one was cut short.
        file.write("".join("\n" + json.dumps(record) for record in records))
        file.flush()
        os.fsync(file.fileno())
