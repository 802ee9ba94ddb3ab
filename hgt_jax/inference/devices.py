"""Many small problems at once, vectorised and sharded over this process's devices."""

import functools
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec

# Problems per vectorised pass. It is fixed, so that rounding does not depend on how many
# problems come together, nor on how many devices share them.
LANES = {"cpu": 4, "other": 64}


def key_from(rng: np.random.Generator) -> Any:
    """A JAX key from a host generator, with no call to the device."""
    return rng.integers(1 << 32, size=2, dtype=np.uint32)


def together(function: Callable[..., Any], calls: Sequence[tuple[Hashable, Any]]) -> list[Any]:
    """`[function(static, *arrays) for static, arrays in calls]`, as NumPy arrays."""
    groups = defaultdict(list)
    for index, (static, arrays) in enumerate(calls):
        leaves, tree = jax.tree.flatten(arrays)
        groups[static, tree, tuple(map(np.shape, leaves))].append((index, leaves))

    devices = tuple(jax.local_devices())
    size = len(devices) * LANES.get(devices[0].platform, LANES["other"])
    pending = []
    for (static, tree, _), members in groups.items():
        for start in range(0, len(members), size):
            indices, leaves = zip(*members[start : start + size], strict=True)
            filled = leaves + leaves[:1] * (size - len(leaves))
            stacked = tree.unflatten(np.stack(column) for column in zip(*filled, strict=True))
            pending.append((indices, _sharded(function, static, devices, stacked)))

    results: list[Any] = [None] * len(calls)
    for indices, output in pending:  # all are dispatched before the first is awaited
        arrays, tree = jax.tree.flatten(jax.device_get(output))
        for lane, index in enumerate(indices):
            results[index] = tree.unflatten(array[lane] for array in arrays)
    return results


def in_turn(function: Callable[..., Any], calls: Sequence[tuple[Hashable, Any]]) -> list[Any]:
    """The same results one at a time, which suits a single study."""
    return [jax.device_get(function(static, *arrays)) for static, arrays in calls]


Runner = Callable[[Callable[..., Any], Sequence[tuple[Hashable, Any]]], list[Any]]


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _sharded(
    function: Callable[..., Any], static: Hashable, devices: tuple[Any, ...], arrays: Any
) -> Any:
    lanes = PartitionSpec("problems")
    return jax.shard_map(
        jax.vmap(functools.partial(function, static)),
        mesh=Mesh(np.array(devices), ("problems",)),
        in_specs=lanes,
        out_specs=lanes,
        check_vma=False,
    )(*arrays)
