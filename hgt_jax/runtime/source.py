"""Which code this process runs. An upgrade can change the files under a process that lives on."""

import functools
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def _files(folder: str | Path) -> Iterator[tuple[str, int, int]]:
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.endswith(".py"):
                yield entry.path, entry.stat().st_mtime_ns, entry.stat().st_size
            elif entry.is_dir() and entry.name != "__pycache__":
                yield from _files(entry.path)


def _listing() -> list[tuple[str, int, int]] | None:
    try:
        return sorted(_files(_PACKAGE))
    except OSError:  # an upgrade is under way, or the package is in an archive
        return None


_AT_IMPORT = _listing()


def digest() -> str | None:
    """Of the package's code, or None if the files may not be the ones that were imported."""
    try:
        found = _hash()
    except OSError:
        return None
    return found if _AT_IMPORT and _listing() == _AT_IMPORT else None


@functools.cache
def _hash() -> str:
    contents = (Path(path).read_bytes() for path, *_ in _AT_IMPORT or ())
    return hashlib.sha256(b"".join(contents)).hexdigest()
