"""A change to a study, gathered in memory and then saved as one."""

import os
from pathlib import Path
from typing import Any

import tomlkit

from hgt_jax.errors import InputError
from hgt_jax.options import catalogue
from hgt_jax.page.store import folder, history, shelf
from hgt_jax.page.store.contents import ABSENCES_FILE, OPTIONS_FILE, Contents
from hgt_jax.page.store.teams import as_csv
from hgt_jax.settings import read_toml_text

ROUNDS = "round-*.csv"  # as a pattern, so that the command's own rounds count at once
FIRST_LINES = "# The options of this study, which the page and the hgt command share.\n"


class UnreadableError(InputError):
    """A change was taken back, because the study could not be read with it."""


class Change:
    """New files and options. The options keep their order and comments."""

    def __init__(self, study: Contents) -> None:
        self.study = study
        self.files: dict[str, bytes | None] = {}
        self.kind = study.results.kind  # of the outcomes in the rounds that are written
        self.shelf, self.absences = list(study.shelf), list(study.absences)
        self.news: list[str] = []  # for the user
        self.label: str | None = "the last change"  # what Undo calls it; None ends all undoing
        self.subject = ""  # see `history.Step`
        path = study.root / OPTIONS_FILE
        self._text = read_toml_text(path) if path.exists() else ""
        self._options = tomlkit.parse(self._text or FIRST_LINES)
        for key, value in (study.found | study.inferred).items():
            self.set(key, value)
        self._unchanged = tomlkit.dumps(self._options)

    def get(self, key: str) -> list[Any]:
        """An option that may repeat, as study.toml spells its values."""
        for spelling in self._spellings(key):
            value = self._options.unwrap()[spelling]
            return value if isinstance(value, list) else [value] * (value is not False)
        return []

    def set(self, key: str, value: Any) -> None:
        """Set an option. None, False and an empty list remove it."""
        first, *others = self._spellings(key) or [key]
        for spelling in others:
            del self._options[spelling]
        if value is None or value is False or value == []:
            self._options.pop(first, None)
        elif self._options.unwrap().get(first) != value:
            self._options[first] = value

    def comment(self, text: str) -> None:
        self._options.add(tomlkit.comment(text))

    def keep(self, name: str, data: bytes) -> None:
        """Put a copy among the originals."""
        self.files = {**folder.as_original(self.study.root, name, data), **self.files}

    def keep_file(self, path: Path) -> None:
        """The same for a file that is there, unless it lies outside the folder."""
        if path.is_file() and folder.is_inside(self.study.root, path):
            self.keep(path.name, path.read_bytes())

    def is_free(self, name: str) -> bool:
        root = self.study.root
        return name not in self.files and not os.path.lexists(root / folder.as_spelt(root, name))

    def save(self, screen: str) -> Contents:
        """Save it as a step that was taken on this screen. Returns the new study."""
        before, root = self.study, self.study.root
        if not (files := self._to_write()):
            return before
        if Contents.of(root).version != before.version:
            raise folder.ConflictError
        former = folder.contents(root, files)
        folder.save(root, files)
        try:
            after = Contents.of(root)
            _ = after.rounds, after.shelf, after.absences
        except InputError as error:
            folder.save(root, former)
            raise UnreadableError(error.message) from None
        if self.label is None:
            history.forget(root, history.UNDO)
            history.forget(root, history.REDO)
        elif after.version != before.version:
            own = {k: v for k, v in former.items() if not k.startswith(f"{folder.ORIGINALS}/")}
            step = history.Step(self.label, screen, after.version, own, self.subject)
            history.record(root, step, before.version)
        return after

    def _to_write(self) -> dict[str, bytes | None]:
        study, files, text = self.study, dict(self.files), tomlkit.dumps(self._options)
        if self.shelf != study.shelf:
            files[shelf.SHELF_FILE] = shelf.as_file(self.shelf)
        if self.absences != study.absences:
            rows = list(dict.fromkeys(self.absences))
            files[ABSENCES_FILE] = as_csv(rows, ["batch", "agent"]) if rows else None
        if text != (self._text if files else self._unchanged) and OPTIONS_FILE not in files:
            # Its place in the order keeps it from ever naming a file that is not there.
            removed = {name: None for name, data in files.items() if data is None}
            written = {name: data for name, data in files.items() if data is not None}
            files = {**written, OPTIONS_FILE: text.encode(), **removed}
        return files

    def _spellings(self, key: str) -> list[str]:
        names = {key, *(setting.name for setting in catalogue.STUDY if setting.key == key)}
        return [spelling for spelling in self._options if spelling.replace("-", "_") in names]


def take_back(root: Path, pile: str, version: str) -> history.Step:
    """Undo the latest step, or redo one, so that this can be taken back in turn."""
    if Contents.of(root).version != version:
        raise folder.ConflictError
    if (step := history.latest(root, pile, version)) is None:
        raise InputError(f"There is nothing to {pile}.")
    former = folder.contents(root, step.files)
    folder.save(root, step.files)
    history.drop_latest(root, pile)
    other = history.REDO if pile == history.UNDO else history.UNDO
    history.push(root, other, history.Step(*step[:2], Contents.of(root).version, former))
    return step
