"""The options file: TOML whose keys are the options."""

import difflib
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hgt_jax.errors import InputError
from hgt_jax.options import catalogue
from hgt_jax.options.given import Options
from hgt_jax.options.setting import Setting
from hgt_jax.settings import read_toml


def read_options(path: str | os.PathLike[str], preferred: Sequence[Setting] = ()) -> Options:
    """Read and check an options file.

    Args:
        path: The file. The paths in it are relative to its folder, and those of `results` may be
            patterns such as "round-*.csv".
        preferred: Where a key has two meanings, as `policy` has, the settings that win.

    Returns:
        The options, for `Study(**options.study).ask(**options.rules)`.
    """
    settings = {
        spelling: setting
        for setting in (*reversed(catalogue.EVERY), *preferred)
        for spelling in (setting.name, setting.key)
    }
    settings |= {setting.key: setting for setting in catalogue.RULES}
    values: dict[str, Any] = {}
    keys: dict[str, str] = {}
    for key, value in read_toml(path).items():
        name = key.replace("-", "_")
        if name in settings:
            value = _value(path, key, value, settings[name])
            name = settings[name].name
        elif name not in catalogue.PRIORS:
            close = difflib.get_close_matches(name.lower(), [*settings, *catalogue.PRIORS], n=1)
            advice = f'Did you mean "{close[0]}"?' if close else "Remove it."
            raise InputError(f'{path}: "{key}" is no option. {advice}')
        if name in values:
            raise InputError(f'{path}: "{keys[name]}" and "{key}" are one option. Keep one.')
        values[name], keys[name] = value, key
    return Options(values)


def _value(path: str | os.PathLike[str], key: str, value: Any, setting: Setting) -> Any:
    if setting.is_switch:
        if not isinstance(value, bool):
            raise InputError(f"{path}: {key} must be true or false, not {value!r}.")
        return value
    if setting.key == "grades" and isinstance(value, dict):
        return value
    items = value if isinstance(value, list) else [value]
    try:
        if any(isinstance(item, list | dict | bool) for item in items):
            raise ValueError(value)
        texts = list(map(str, items))
        if setting.is_path:
            texts = [found for text in texts for found in _locate(Path(path).parent, text, setting)]
        if setting.repeats:
            return texts
        if len(texts) != 1 and not setting.takes_range:
            raise ValueError(value)
        return setting.read(":".join(texts))
    except ValueError:
        raise InputError(f"{path}: {key} = {value!r} is not of the form {setting.form}.") from None


def _locate(folder: Path, name: str, setting: Setting) -> list[str]:
    """The file of this name, or the results files that match it, with week2 before week10."""
    path = folder / Path(name).expanduser() if name.startswith("~/") else folder / name
    if setting.form != "RESULTS" or "*" not in path.name or path.exists():
        return [str(path)]
    # Editors keep hidden lock files and drafts beside a file that is open.
    matches = [str(f) for f in path.parent.glob(path.name) if not f.name.startswith((".", "~$"))]
    return sorted(matches, key=lambda match: re.sub(r"\d+", lambda n: n[0].zfill(20), match))
