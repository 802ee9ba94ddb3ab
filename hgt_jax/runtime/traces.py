"""Tracing: one thread at a time, and kept on disk, since JAX's own cache saves only compiling.

Tracing the sampler takes longer than running it on a class. A trace is filed under all that
could change it: the package's source, the libraries' versions, the function and its arguments'
shapes. Nothing is kept unless JAX has been given a folder for its cache.
"""

import contextlib
import dataclasses
import functools
import hashlib
import pickle
import sys
import tempfile
import threading
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax import export

from hgt_jax.runtime import disk, source

# NumPyro's handlers are on one global stack, which two threads would mix up.
TRACING = threading.RLock()

_LIBRARIES = ("jax", "jaxlib", "numpyro", "optax")
_SETTINGS = ("jax_enable_x64", "jax_default_matmul_precision", "jax_threefry_partitionable")
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def call_traced(function: Callable[..., Any], name: str, static: Hashable, *arrays: Any) -> Any:
    """`function(static, *arrays)` within a trace, from the stored trace if there is one."""
    leaves, tree = jax.tree.flatten(arrays)
    path = _path(name, static, tree, leaves)
    if path is None:
        return function(static, *arrays)
    found = _load(path)
    if found is None:
        skeletons = []

        def on_leaves(*leaves: Any) -> list[Any]:
            results, shape = jax.tree.flatten(function(static, *jax.tree.unflatten(tree, leaves)))
            skeletons.append(jax.tree.unflatten(shape, [0] * len(results)))
            return results

        found = export.export(jax.jit(on_leaves))(*leaves).serialize(), skeletons[0]
        if source.digest():  # tracing may have imported further modules
            _save(path, pickle.dumps(found))
    stored, skeleton = found
    results = export.deserialize(stored).call(*leaves)  # so every process compiles the same text
    return jax.tree.unflatten(jax.tree.structure(skeleton), results)


def cache_folder() -> Path | None:
    """That of JAX's cache, if it is on this machine. It is tidied when first asked for."""
    folder = jax.config.values["jax_compilation_cache_dir"]
    return _tidied(folder) if folder and "://" not in folder else None


@functools.cache
def _tidied(folder: str) -> Path:
    disk.tidy(Path(folder))
    return Path(folder)


def _path(name: str, static: Hashable, tree: Any, leaves: list[Any]) -> Path | None:
    folder = cache_folder()
    if folder is None or not _is_ours(static) or not (code := source.digest()):
        return None
    parts = (
        f"{name} {static!r}",
        tree,
        [jax.typeof(leaf) for leaf in leaves],
        [getattr(sys.modules.get(library), "__version__", "") for library in _LIBRARIES],
        [jax.config.values[setting] for setting in _SETTINGS],
        jax.default_backend(),
        code,
    )
    return folder / disk.TRACES / hashlib.sha256(repr(parts).encode()).hexdigest()


def _is_ours(value: Any) -> bool:
    """Whether its `repr` tells all that it does. A user's own code may change under one name."""
    if isinstance(value, bool | int | float | str | np.generic | None):
        return True
    if type(value) is not tuple and not type(value).__module__.startswith("hgt_jax."):
        return False
    if isinstance(value, tuple):
        return all(map(_is_ours, value))
    if not dataclasses.is_dataclass(value):
        return False
    is_named = not value.__dataclass_params__.repr  # type: ignore[union-attr]  # a built-in family
    return is_named or all(_is_ours(getattr(value, f.name)) for f in dataclasses.fields(value))


def _load(path: Path) -> Any:
    """None for a file that is missing or damaged, which is then made anew."""
    with contextlib.suppress(OSError):
        content = path.read_bytes()
        checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum == hashlib.sha256(pickled).digest():
            return pickle.loads(pickled)
    return None


def _save(path: Path, content: bytes) -> None:
    """Whole or not at all. A full or locked disk only costs the next run its head start."""
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
            draft.write(hashlib.sha256(content).digest() + content)
        Path(draft.name).replace(path)
