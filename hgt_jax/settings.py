"""Small TOML files: scenarios, and the command's options."""

import codecs
import os
import tomllib
from pathlib import Path
from typing import Any

from hgt_jax.errors import InputError

_MAX_BYTES = 1 << 20
_MAX_DEPTH = 8  # twice that of a prior's table, the deepest setting that there is


def read_toml_text(path: str | os.PathLike[str]) -> str:
    """Read a file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark."""
    try:
        with Path(path).open("rb") as file:
            raw = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if len(raw) > _MAX_BYTES:
        raise InputError(f"{path} is over 1 MiB, which no file of settings is.")
    try:
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The settings in a file."""
    text = read_toml_text(path)
    try:
        settings = tomllib.loads(text)
    except ValueError as error:  # tomllib's own, or Python's for a number of endless digits
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    except RecursionError:
        raise _too_deep(path) from None
    if _is_deeper(settings, _MAX_DEPTH):
        raise _too_deep(path)
    return settings


def _is_deeper(value: Any, depth: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    items = value.values() if isinstance(value, dict) else value
    return depth == 0 or any(_is_deeper(item, depth - 1) for item in items)


def _too_deep(path: str | os.PathLike[str]) -> InputError:
    return InputError(
        f"{path} has lists or tables nested more than {_MAX_DEPTH} deep, which no setting needs. "
        "Remove the extra brackets."
    )
