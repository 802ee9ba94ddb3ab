"""Tables in the folder that study.toml does not name, as when the command has written them."""

import contextlib
import dataclasses
import functools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.page import wording
from hgt_jax.page.guards import MAX_UPLOAD_MIB
from hgt_jax.page.store.folder import ORIGINALS, as_spelt
from hgt_jax.tables.cells.text import name_key

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".parquet")
_MOST_FILES = 200  # a folder with more is no study's own, and is not searched to its end
_MOST_LISTS = 20  # that are tried as the roster
_LEAST_SHARE = 0.5  # of a roster's people, who must be in the results


class Unlisted(NamedTuple):
    """Names of files, by what their headers say that they hold."""

    results: list[str]
    rosters: list[str]
    others: list[str]

    @property
    def names(self) -> list[str]:
        return [*self.rosters, *self.results, *self.others]

    def without(self, taken: Sequence[str]) -> "Unlisted":
        return Unlisted(*([name for name in names if name not in taken] for names in self))


def find_unlisted(root: Path, named: Sequence[str], layout: tables.Layout) -> Unlisted:
    paths = (Path(path).resolve() for path in named)
    taken = {
        path.with_name(as_spelt(root, path.name)) if path.parent == root else path for path in paths
    }
    unlisted = Unlisted([], [], [])
    files = [
        path
        for path in root.iterdir()
        if path.suffix.lower() in SUFFIXES
        and not path.name.startswith((".", "~$"))
        and path not in taken
        and path.is_file()
        and not path.is_symlink()  # it may lead out of the folder
    ]
    files.sort(key=lambda path: re.sub(r"\d+", lambda number: number[0].zfill(20), path.name))
    for path in files[:_MOST_FILES]:
        if path.stat().st_size > MAX_UPLOAD_MIB * 2**20:
            continue
        header = _header(path, *_stamp(path))
        members = {"agent_a", "team", "rater", layout.agent_a, *layout.team, *layout.members}
        if _is_taken_in(path):
            unlisted.others.append(path.name)
        elif header & members and header & {"outcome", *layout.outcome}:
            unlisted.results.append(path.name)
        elif header & {"agent", *layout.agent}:
            unlisted.rosters.append(path.name)
        else:
            unlisted.others.append(path.name)
    return unlisted


def options_for(root: Path, unlisted: Unlisted, layout: tables.Layout) -> dict[str, Any]:
    """The files and options that must have been given on the command line."""
    found: dict[str, Any] = {"results": unlisted.results} if unlisted.results else {}
    paths = [root / name for name in unlisted.results]
    if any("task" in _header(path, *_stamp(path)) for path in paths):
        found["task"] = "task"
    if any(_needs_individual(path, *_stamp(path)) for path in paths):
        found["individual"] = True
    if len(unlisted.rosters) == 1:
        return found | {"roster": unlisted.rosters}
    met = {key for path in paths for key in _cells(path, *_stamp(path))}
    reading = dataclasses.replace(layout, grades=None)  # which may be a mapping, and so no key

    def fit(name: str) -> tuple[float, int]:
        """The share of a list's people who are in the results, and of two such the newer."""
        names = _names(root / name, reading, *_stamp(root / name))
        share = len(names & met) / max(len(names), 1)
        return len(names & met) * (share >= _LEAST_SHARE), _stamp(root / name)[0]

    lists = [*unlisted.rosters, *unlisted.others][:_MOST_LISTS] if met else []
    best = max(lists, key=fit, default=None)
    return found | {"roster": [best]} if best and fit(best)[0] else found


def _stamp(path: Path) -> tuple[int, int]:
    """As an argument, this makes a changed file be read again."""
    status = path.stat()
    return status.st_mtime_ns, status.st_size


@functools.lru_cache(_MOST_FILES)
def _names(path: Path, layout: tables.Layout, *stamp: int) -> set[str]:
    with contextlib.suppress(InputError), wording.notices():
        if not _header(path, *stamp) & {"agent_a", "group_name"}:  # teams, or a rule about pairs
            return set(map(name_key, tables.read_roster(path, layout).names))
    return set()


@functools.lru_cache(_MOST_FILES)
def _cells(path: Path, *stamp: int) -> set[str]:
    with wording.notices():
        sheets = tables.preview(path, rows=None)
    return {name_key(cell) for sheet in sheets for row in sheet.rows for cell in row}


@functools.lru_cache(_MOST_FILES)
def _needs_individual(path: Path, *stamp: int) -> bool:
    try:
        with wording.notices():
            tables.read_results([path])
    except InputError as error:
        return any(option.name == "individual" for option in error.message.options)
    return False


def _is_taken_in(path: Path) -> bool:
    """Whether the page has kept this very file as an original, and so has its contents."""
    copies = path.parent / ORIGINALS
    if copies.is_symlink() or not copies.is_dir():
        return False
    alike = (copy for copy in copies.iterdir() if copy.lstat().st_size == path.stat().st_size)
    return any(
        not copy.is_symlink() and copy.is_file() and copy.read_bytes() == path.read_bytes()
        for copy in alike
    )


@functools.lru_cache(_MOST_FILES)
def _header(path: Path, *stamp: int) -> set[str]:
    """The titles of all its sheets."""
    try:
        with wording.notices():
            titles = {title for sheet in tables.preview(path, rows=0) for title in sheet.header}
    except InputError:
        return set()
    return titles | {title.lower().replace(" ", "_") for title in titles}
