"""Compile and run `function(static, *arrays)`: one problem alone, or many over all devices."""

import contextlib
import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from operator import itemgetter
from typing import Any, Literal

import jax
import numpy as np
import threadpoolctl

from hgt_jax.runtime.overlap import fetch
from hgt_jax.runtime.traces import TRACING, cache_folder, call_traced

Calls = Iterable[tuple[Hashable, Any]]
Runner = Callable[[Callable[..., Any], Calls], list[Any]]
Work = Literal["small", "large", "rollouts"]  # what a function is compiled for

# Problems per vectorised pass on one device. It is fixed, so that rounding does not depend on
# how many problems come together, nor on how many devices share them. On a CPU the chains or starts
# of one problem already fill the vector registers, and more lanes measured slower.
_CPU_LANES, _ACCELERATOR_LANES = 1, 64


@jax.tree_util.register_pytree_node_class
class _HostKey:
    """The words of a key, cheap to make and stack on the host; `_with_keys` makes it a key."""

    def __init__(self, words: Any) -> None:
        self.words = words

    def tree_flatten(self) -> tuple[tuple[Any], None]:
        return (self.words,), None

    @classmethod
    def tree_unflatten(cls, _: None, leaves: tuple[Any]) -> "_HostKey":
        return cls(*leaves)


def key_from(rng: np.random.Generator) -> Any:
    """An argument that arrives in the compiled function as a JAX key."""
    return _HostKey(rng.integers(1 << 32, size=2, dtype=np.uint32))


def run_once(
    function: Callable[..., Any], static: Hashable, *arrays: Any, long_running: bool = False
) -> Any:
    """One call, with its results on the host. A long-running one is worth compiling harder."""
    return fetch(compiled(function, "large" if long_running else "small")(static, *arrays))


def in_turn(function: Callable[..., Any], calls: Calls, work: Work = "small") -> list[Any]:
    """Each call alone. One runs on the device while the host prepares the next."""
    pending = [compiled(function, work)(static, *arrays) for static, arrays in calls]
    return fetch(pending)


def lanes() -> int:
    """How many calls `side_by_side` makes in one pass."""
    return jax.local_device_count() * _lanes_per_device()


def side_by_side(function: Callable[..., Any], calls: Calls, work: Work = "small") -> list[Any]:
    """Calls of the same shapes vectorised, and sharded over the devices.

    The shards share nothing, so each device gets a call of its own. One partitioned program would
    gain nothing, and XLA cannot partition the Philox generator on a CPU.
    """
    size = _lanes_per_device()
    if lanes() == 1:
        return in_turn(function, calls, work)

    groups: dict[Any, list[tuple[int, Any]]] = defaultdict(list)
    for index, (static, arrays) in enumerate(calls):
        leaves, tree = jax.tree.flatten(arrays)
        groups[static, tree, tuple(map(np.shape, leaves))].append((index, leaves))

    pending, devices = [], itertools.cycle(jax.local_devices())
    for (static, tree, _), members in groups.items():
        for start in range(0, len(members), size):
            indices, problems = zip(*members[start : start + size], strict=True)
            filled = problems + problems[:1] * (size - len(problems))
            stacked = jax.tree.unflatten(tree, map(np.stack, zip(*filled, strict=True)))
            shard = jax.device_put(stacked, next(devices))
            pending.append((indices, compiled(_mapped, work)((function, static), shard)))

    results: list[Any] = [None] * sum(map(len, groups.values()))
    for indices, output in pending:  # all are dispatched before the first is awaited
        found = fetch(output)
        for lane, index in enumerate(indices):
            results[index] = jax.tree.map(itemgetter(lane), found)
    return results


def wait_for_processes() -> None:
    """Under `jax.distributed`, wait however long it takes. A collective would soon give up."""
    if jax.process_count() > 1:
        from jax.experimental import multihost_utils

        with multihost_utils.live_devices(jax.devices()):
            pass


def _lanes_per_device() -> int:
    return _CPU_LANES if jax.default_backend() == "cpu" else _ACCELERATOR_LANES


@functools.cache
def compiled(function: Callable[..., Any], work: Work = "small") -> Any:
    """`function` under `jit`, with its first argument static."""

    def call(static: Hashable, *arrays: Any) -> Any:
        with TRACING:
            if function is _mapped:
                return function(static, *arrays)
            name = f"{function.__module__}.{function.__qualname__}"
            return call_traced(functools.partial(_with_keys, function), name, static, *arrays)

    cache_folder()  # which mends it, before JAX reads from it
    call.__name__ = function.__name__  # for profiles and logs
    return jax.jit(call, static_argnums=0, compiler_options=_compiler_options(work))


@contextlib.contextmanager
def lapack_on_one_thread() -> Iterator[None]:
    """For calls that factorise matrices at the same time, whose thread pools would fight."""
    import scipy.linalg  # noqa: F401  JAX borrows its LAPACK, which must be loaded to be limited

    with threadpoolctl.threadpool_limits(1, user_api="blas"):
        yield


@functools.cache
def _compiler_options(work: Work) -> dict[str, Any] | None:
    """Those of our options for a CPU that this XLA knows.

    Level 1 compiles faster than the default, and gathers short rows faster too. Level 3 repays
    itself in many rollouts. The fusion emitters double the time to compile, which only large
    arrays repay. Small matrices are multiplied sooner than they are handed to other threads.
    """
    if jax.default_backend() != "cpu":
        return None
    wanted: dict[str, Any] = {
        "xla_backend_optimization_level": 3 if work == "rollouts" else 1,
        "xla_cpu_use_fusion_emitters": work == "large",
    }
    if work != "large":
        wanted |= {"xla_cpu_multi_thread_eigen": False, "xla_cpu_experimental_ynn_fusion_type": ""}
    if _are_known(wanted):
        return wanted
    return {name: value for name, value in wanted.items() if _are_known({name: value})}


def _are_known(options: dict[str, Any]) -> bool:
    try:
        jax.jit(lambda x: x, compiler_options=options)(0.0)
    except jax.errors.JaxRuntimeError:
        return False
    return True


def _with_keys(function: Callable[..., Any], static: Hashable, *arrays: Any) -> Any:
    arguments = (
        jax.random.wrap_key_data(a.words, impl="threefry2x32") if isinstance(a, _HostKey) else a
        for a in arrays
    )
    return function(static, *arguments)


def _mapped(static: tuple[Callable[..., Any], Hashable], arrays: Any) -> Any:
    call = functools.partial(_with_keys, *static)
    if len(jax.tree.leaves(arrays)[0]) > 1:
        return jax.vmap(call)(*arrays)
    # The same program as `in_turn` runs, so that it rounds the same.
    return jax.tree.map(itemgetter(None), call(*jax.tree.map(itemgetter(0), arrays)))
