"""Tables in the folder that study.toml does not name, as when the command has written them."""

import functools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.page import wording
from hgt_jax.page.guards import MAX_UPLOAD_MIB
from hgt_jax.page.store.folder import ORIGINALS

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet")
_MOST_FILES = 200  # a folder with more is no study's own, and is not searched to its end


class Unlisted(NamedTuple):
    """Names of files, by what their headers say that they hold."""

    results: list[str]
    rosters: list[str]
    others: list[str]

    @property
    def names(self) -> list[str]:
        return [*self.rosters, *self.results, *self.others]


def find_unlisted(root: Path, named: Sequence[str], layout: tables.Layout) -> Unlisted:
    taken, unlisted = {Path(path).resolve() for path in named}, Unlisted([], [], [])
    files = [
        path
        for path in root.iterdir()
        if path.suffix.lower() in _SUFFIXES
        and not path.name.startswith((".", "~$"))
        and path not in taken
        and path.is_file()
        and not path.is_symlink()  # it may lead out of the folder
    ]
    files.sort(key=lambda path: re.sub(r"\d+", lambda number: number[0].zfill(20), path.name))
    for path in files[:_MOST_FILES]:
        status = path.stat()
        if status.st_size > MAX_UPLOAD_MIB * 2**20:
            continue
        header = _header(path, status.st_mtime_ns, status.st_size)
        members = {"agent_a", "team", layout.agent_a, *layout.team, *layout.members}
        if _is_taken_in(path):
            unlisted.others.append(path.name)
        elif header & members and header & {"outcome", *layout.outcome}:
            unlisted.results.append(path.name)
        elif header & {"agent", *layout.agent}:
            unlisted.rosters.append(path.name)
        else:
            unlisted.others.append(path.name)
    return unlisted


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
    """The titles of all its sheets. The stamp makes a changed file be read again."""
    try:
        with wording.notices(path.parent):
            titles = {title for sheet in tables.preview(path, rows=0) for title in sheet.header}
    except InputError:
        return set()
    return titles | {title.lower().replace(" ", "_") for title in titles}
