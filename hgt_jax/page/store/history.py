"""The steps that can be undone or redone. They are kept in the folder, so they outlive a tab."""

import base64
import contextlib
import json
from pathlib import Path
from typing import NamedTuple

from hgt_jax.errors import InputError
from hgt_jax.page.store import folder

UNDO, REDO = "undo", "redo"

_MOST_STEPS = 100


class Step(NamedTuple):
    """How to get back from one version of the study to another."""

    label: str  # what the user did
    screen: str  # and where
    version: str  # from which it leads back; after an edit by another program, none does
    files: folder.Files
    subject: str = ""  # changes in a row to one subject, such as a cell, make one step


def latest(root: Path, pile: str, version: str) -> Step | None:
    """The step that Undo or Redo would take, if the study is still as that one left it."""
    with contextlib.suppress(OSError, ValueError, TypeError, AttributeError, IndexError):
        step = Step(*json.loads(_paths(root, pile)[-1].read_bytes()))
        if step.version == version:
            files = {
                name: None if text is None else base64.b64decode(text)
                for name, text in step.files.items()
            }
            return step._replace(files=files)
    return None


def record(root: Path, step: Step, before: str) -> None:
    """Note a change that was made to the version `before`."""
    last = latest(root, UNDO, before)
    if last and step.subject and last.subject == step.subject:
        step = step._replace(files={**step.files, **last.files})
        drop_latest(root, UNDO)
    forget(root, REDO)
    push(root, UNDO, step)


def push(root: Path, pile: str, step: Step) -> None:
    paths = _paths(root, pile)
    number = int(paths[-1].stem.rpartition("-")[2]) + 1 if paths else 1
    files = {
        name: None if data is None else base64.b64encode(data).decode()
        for name, data in step.files.items()
    }
    data = json.dumps(step._replace(files=files)).encode()  # type: ignore[arg-type]
    with contextlib.suppress(InputError, OSError):  # the change itself has been saved
        (root / folder.HIDDEN).mkdir(mode=0o700, exist_ok=True)  # it may copy private files
        folder.save(root, {f"{folder.HIDDEN}/{pile}-{number:08}.json": data})
        for path in paths[: 1 - _MOST_STEPS]:
            path.unlink()


def drop_latest(root: Path, pile: str) -> None:
    _paths(root, pile)[-1].unlink()


def forget(root: Path, pile: str) -> None:
    for path in _paths(root, pile):
        path.unlink(missing_ok=True)


def _paths(root: Path, pile: str) -> list[Path]:
    paths = (root / folder.HIDDEN).glob(f"{pile}-{'[0-9]' * 8}.json")
    return sorted(path for path in paths if folder.is_inside(root, path))
