"""Traced programs on disk, beside JAX's own cache, which saves compiling but not tracing.

Tracing the sampler takes longer than running it on a class. A program is filed under all that
could change it: the package's source, the libraries' versions, the function and its arguments'
shapes. Nothing is kept unless JAX has been given a folder for its cache.
"""

import contextlib
import functools
import hashlib
import pickle
import sys
import tempfile
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import jax
from jax import export

_LIBRARIES = ("jax", "jaxlib", "numpyro", "optax")
_SETTINGS = ("jax_enable_x64", "jax_default_matmul_precision", "jax_threefry_partitionable")


def call_traced(function: Callable[..., Any], name: str, static: Hashable, *arrays: Any) -> Any:
    """`function(static, *arrays)` within a trace, from the stored program if there is one."""
    leaves, tree = jax.tree.flatten(arrays)
    path = _path(name, static, tree, leaves)
    if path is None:
        return function(static, *arrays)
    try:
        stored, skeleton = pickle.loads(path.read_bytes())
        program = export.deserialize(stored)
    except Exception:  # a file that is missing, or damaged in any way, is made anew
        skeletons = []

        def on_leaves(*leaves: Any) -> list[Any]:
            results, shape = jax.tree.flatten(function(static, *jax.tree.unflatten(tree, leaves)))
            skeletons.append(jax.tree.unflatten(shape, [0] * len(results)))
            return results

        stored, skeleton = export.export(jax.jit(on_leaves))(*leaves).serialize(), skeletons[0]
        _save(path, pickle.dumps((stored, skeleton)))
        program = export.deserialize(stored)  # so that every process compiles the very same text
    return jax.tree.unflatten(jax.tree.structure(skeleton), program.call(*leaves))


def _path(name: str, static: Hashable, tree: Any, leaves: list[Any]) -> Path | None:
    """None if there is no cache, or if the program holds a user's own code, which may change."""
    folder, description = jax.config.values["jax_compilation_cache_dir"], f"{name} {static!r}"
    if not folder or "://" in folder or "<" in description or "Family(" in description:
        return None
    parts = (
        description,
        tree,
        [jax.typeof(leaf) for leaf in leaves],
        [getattr(sys.modules.get(library), "__version__", "") for library in _LIBRARIES],
        [jax.config.values[setting] for setting in _SETTINGS],
        jax.default_backend(),
        _source(),
    )
    return Path(folder, "programs", hashlib.sha256(repr(parts).encode()).hexdigest())


@functools.cache
def _source() -> str:
    """A digest of the package's code."""
    files = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _save(path: Path, content: bytes) -> None:
    """Whole or not at all. A full or locked disk only costs the next run its head start."""
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
            draft.write(content)
        Path(draft.name).replace(path)
