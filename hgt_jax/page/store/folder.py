"""The study's folder: saves that are whole or nothing, and that overwrite nobody's change."""

import contextlib
import errno
import hashlib
import itertools
import json
import os
import re
import secrets
import stat
from collections.abc import Iterable, Mapping
from pathlib import Path

from hgt_jax.errors import InputError

ORIGINALS = "originals"  # the subfolder for uploads, and for the user's files before a change
HIDDEN = ".hgt"  # the subfolder for what only the page needs: the steps to undo

Files = Mapping[str, bytes | None]  # new contents by name within the folder; None removes a file

_UNFINISHED = ".hgt-saving.json"  # what a save of several files still has to rename
_LONGEST_STEM = 60  # characters; even at four bytes each, a name that every system takes


class ConflictError(InputError):
    """The files are no longer those that the user was looking at."""

    def __init__(self) -> None:
        super().__init__(
            "The study was changed in another tab or program since this page was opened, so "
            "your change was not saved and nothing was overwritten. Reload to see how it stands."
        )


def fingerprint(paths: Iterable[Path]) -> str:
    """A short text that changes when any of these files is changed, added or removed."""
    digest = hashlib.sha256()
    for path in paths:
        with contextlib.suppress(OSError), path.open("rb") as file:  # reading reports such faults
            digest.update(hashlib.file_digest(file, "sha256").digest() + os.fsencode(path.name))
    return digest.hexdigest()[:32]


def is_inside(root: Path, path: Path) -> bool:
    """Whether a path stays in the folder, wherever links lead."""
    return path.resolve().is_relative_to(root)


def as_spelt(root: Path, name: str) -> str:
    """The name of the file that macOS and Windows, which ignore case, would take this one for."""
    path = root / name
    with contextlib.suppress(OSError):
        alike = [
            other.name
            for other in path.parent.iterdir()
            if other.name.casefold() == path.name.casefold()
        ]
        if alike and path.name not in alike:
            return Path(name).with_name(min(alike)).as_posix()
    return name


def contents(root: Path, names: Iterable[str]) -> dict[str, bytes | None]:
    """What to save in order to have these files as they are now."""
    return {name: (root / name).read_bytes() if (root / name).exists() else None for name in names}


def as_original(root: Path, name: str, data: bytes) -> dict[str, bytes]:
    """A copy to keep, under a harmless name that no other has. Nothing if it is kept already."""
    given = Path(re.sub(r"[^\w.()-]+", " ", re.split(r"[/\\]", name)[-1]).strip(". ") or "upload")
    for number in itertools.count(1):
        stem = given.stem[:_LONGEST_STEM] + ("" if number == 1 else f" ({number})")
        kept = as_spelt(root, f"{ORIGINALS}/{stem}{given.suffix[:10]}")
        if not os.path.lexists(root / kept):
            break
        if is_inside(root, root / kept) and (root / kept).read_bytes() == data:
            return {}
    return {kept: data}


def save(root: Path, files: Files) -> None:
    """Write all of these files, in their order, or none.

    Each is first written in full beside its place, and only then are they renamed, so a full
    disk changes nothing. If the process is killed between two renames, `finish` does the rest.
    """
    drafts: dict[str, Path] = {}
    replaced: dict[str, bytes | None] = {}
    name = ""
    try:
        for name, data in files.items():
            _check_writable(root, name)
            if data is not None:
                drafts[name] = _draft(root / name, data)
        if len(files) > 1:
            plan = {name: drafts[name].name if name in drafts else None for name in files}
            drafts[_UNFINISHED] = _draft(root / _UNFINISHED, json.dumps(plan).encode())
            _put(drafts[_UNFINISHED], root / _UNFINISHED)
        for name in files:
            before = contents(root, [name])
            _put(drafts.get(name), root / name)
            replaced |= before
    except OSError as error:
        for earlier, former in replaced.items():
            with contextlib.suppress(OSError):
                _put(None if former is None else _draft(root / earlier, former), root / earlier)
        advice = (
            "Free some space on the disk"
            if error.errno in (errno.ENOSPC, errno.EDQUOT)
            else "If it is open in another program, close it there"
        )
        raise InputError(
            f"{name} could not be saved: {error.strerror}. {advice}, and try again."
        ) from None
    finally:
        if _UNFINISHED in drafts:
            (root / _UNFINISHED).unlink(missing_ok=True)
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def finish(root: Path) -> None:
    """Complete a save that was cut off. What it replaces is kept, as it may have been edited."""
    if not (record := root / _UNFINISHED).exists():
        return
    for name, draft in json.loads(record.read_bytes()).items():
        path = root / name
        source = draft and path.with_name(draft)
        if is_inside(root, path) and (not source or source.exists()):
            if path.exists():
                for kept, data in as_original(root, name, path.read_bytes()).items():
                    _check_writable(root, kept)
                    _put(_draft(root / kept, data), root / kept)
            _put(source, path)
    record.unlink()


def _check_writable(root: Path, name: str) -> None:
    path = root / name
    if not is_inside(root, path):
        raise InputError(f"{name} leads out of the study's folder, so the page will not write it.")
    if not path.exists():
        return
    # A rename would succeed in spite of both of these.
    if not path.stat().st_mode & stat.S_IWUSR:
        raise InputError(f"{name} is read-only. Allow changes to it, and try again.")
    for lock in (f"~${path.name}", f".~lock.{path.name}#"):  # Excel's and LibreOffice's
        if path.with_name(lock).exists():
            raise InputError(
                f"{name} is open in a spreadsheet program. Close it there, and try again. "
                f"If it is closed already, delete the leftover file {lock}."
            )


def _draft(path: Path, data: bytes) -> Path:
    path.parent.mkdir(exist_ok=True)
    draft = path.with_name(f".hgt-{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as file:
            if path.exists():
                draft.chmod(path.stat().st_mode)  # a private file stays private
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
    except OSError:
        draft.unlink(missing_ok=True)
        raise
    return draft


def _put(draft: Path | None, path: Path) -> None:
    if draft is None:
        path.unlink(missing_ok=True)
    else:
        draft.replace(path)
