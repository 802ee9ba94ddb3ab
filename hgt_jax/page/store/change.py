"""A change to a study, gathered in memory and then saved as one."""

import os
from pathlib import Path
from typing import Any

import tomlkit

from hgt_jax.options import catalogue
from hgt_jax.page.store import folder
from hgt_jax.page.store.contents import OPTIONS_FILE, Contents
from hgt_jax.settings import read_toml_text

ROUNDS = "round-*.csv"  # as a pattern, so that the command's own rounds count at once

_FIRST_LINES = "# The options of this study, which the page and the hgt command share.\n"


class Change:
    """New files and options. The options keep their order and comments."""

    def __init__(self, study: Contents) -> None:
        self.study = study
        self.files: dict[str, bytes | None] = {}
        self.news: list[str] = []  # for the user
        path = study.root / OPTIONS_FILE
        self._text = read_toml_text(path) if path.exists() else ""
        self._options = tomlkit.parse(self._text or _FIRST_LINES)
        for key, names in study.found.items():
            self.set(key, names)

    def get(self, key: str) -> list[Any]:
        """An option that may repeat, as study.toml spells its values."""
        for spelling in self._spellings(key):
            value = self._options.unwrap()[spelling]
            return value if isinstance(value, list) else [value]
        return []

    def set(self, key: str, value: Any) -> None:
        """Set an option. None, False and an empty list remove it."""
        first, *others = self._spellings(key) or [key]
        for spelling in others:
            del self._options[spelling]
        if value is None or value is False or value == []:
            self._options.pop(first, None)
        else:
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
        return name not in self.files and not os.path.lexists(self.study.root / name)

    def save(self) -> Contents:
        """Save it, unless the files have changed since they were read. Returns the new study."""
        root, text = self.study.root, tomlkit.dumps(self._options)
        files = dict(self.files)
        if text != self._text and OPTIONS_FILE not in files:
            # Its place in the order keeps it from ever naming a file that is not there.
            removed = {name: None for name, data in files.items() if data is None}
            written = {name: data for name, data in files.items() if data is not None}
            files = {**written, OPTIONS_FILE: text.encode(), **removed}
        if Contents.of(root).version != self.study.version:
            raise folder.ConflictError
        folder.save(root, files)
        return Contents.of(root)

    def _spellings(self, key: str) -> list[str]:
        names = {key, *(setting.name for setting in catalogue.STUDY if setting.key == key)}
        return [spelling for spelling in self._options if spelling.replace("-", "_") in names]
