"""The folder of compiled code. The command and the page choose one; the Python API sets nothing."""

import contextlib
import importlib
import os
import zlib
from pathlib import Path

import platformdirs

TRACES = "programs"  # the folder of stored traces, inside that of JAX's cache
MOST_BYTES = 1 << 30

_JAX_ENTRIES = "*-cache"
_CHECKED = ".checked"  # lists the entries that were found whole
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


def keep_compiled_code() -> None:
    """Compiling takes longer than a small study does, so keep the result for next time.

    Call this before JAX is imported. It goes through the environment, so that a run that learns
    nothing need not import JAX, and so that child processes inherit it.
    """
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    folder = platformdirs.user_cache_path("hgt_jax")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return
    if os.access(folder, os.W_OK):
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)


def tidy(folder: Path) -> None:
    """Remove JAX's damaged entries, which it never replaces, and the oldest beyond the limit.

    In a folder that the user chose, other programs may keep entries too. Only ours count there.
    """
    with contextlib.suppress(OSError):  # another process may be at the same work
        entries = _remove_damaged(folder)
        is_own = folder == platformdirs.user_cache_path("hgt_jax")
        _trim([*folder.glob(f"{TRACES}/*"), *(entries if is_own else ())])


def _remove_damaged(folder: Path) -> list[Path]:
    """Gives the whole entries. One is read again only if its size or its time has changed."""
    record, whole = folder / _CHECKED, dict[str, Path]()
    checked = set(record.read_text("ascii", "replace").split("\n") if record.exists() else ())
    for path in folder.glob(_JAX_ENTRIES):
        status = path.stat()
        mark = f"{path.name} {status.st_size} {status.st_mtime_ns}"
        if mark in checked or _is_whole(path.read_bytes()):
            whole[mark] = path
        else:
            path.unlink()
    if whole.keys() - checked:
        record.write_text("\n".join(whole), "ascii", "replace")
    return list(whole.values())


def _is_whole(entry: bytes) -> bool:
    """JAX compresses with the first of these that is installed."""
    libraries = ("compression.zstd", "zstandard") if entry.startswith(_ZSTD_MAGIC) else ()
    try:
        for library in libraries:
            with contextlib.suppress(ImportError):
                return bool(importlib.import_module(library).decompress(entry))
        return bool(libraries or zlib.decompress(entry))
    except Exception:  # each library has an error of its own
        return False


def _trim(paths: list[Path]) -> None:
    statuses = {path: path.stat() for path in paths}
    excess = sum(status.st_size for status in statuses.values()) - MOST_BYTES
    for path in sorted(paths, key=lambda path: statuses[path].st_atime):
        if excess <= 0:
            return
        path.unlink()
        excess -= statuses[path].st_size
