"""Unordered pairs as single integers, so that a set of pairs is a sorted array."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from hgt_jax.members import ANY_TASK, fingerprints


def encode(first: ArrayLike, second: ArrayLike, n_agents: int) -> np.ndarray:
    """One key per pair, the same in either order."""
    return np.minimum(first, second, dtype=np.int64) * n_agents + np.maximum(first, second)


def keys_of(pairs: np.ndarray, n_agents: int) -> np.ndarray:
    """The key of each of these (m, 2) pairs."""
    return encode(pairs[:, 0], pairs[:, 1], n_agents)


def decode(keys: np.ndarray, n_agents: int) -> np.ndarray:
    """The (m, 2) pairs of these keys, lower agent first."""
    return np.column_stack(np.divmod(keys, max(n_agents, 1)))


def distinct(keys: np.ndarray) -> np.ndarray:
    """Sorted and without repeats. Sorting beats `np.unique`, which hashes."""
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=-1) > 0]


def contains(sorted_keys: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Which of `keys` are among `sorted_keys`."""
    if not len(sorted_keys):
        return np.zeros(np.shape(keys), bool)
    return sorted_keys.take(sorted_keys.searchsorted(keys), mode="clip") == keys


def list_lookup(
    teams: np.ndarray, tasks: np.ndarray, ordered: bool
) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """A function that says which teams are on this list, with their task or with any."""
    keys = np.sort(fingerprints(teams, tasks, ordered))

    def is_listed(members: np.ndarray, task: np.ndarray) -> np.ndarray:
        listed = contains(keys, fingerprints(members, task, ordered))
        if (tasks == ANY_TASK).any():
            listed |= contains(keys, fingerprints(members, ANY_TASK, ordered))
        return listed

    return is_listed


def pairs_within(groups: np.ndarray) -> np.ndarray:
    """Every (i, j) with i <= j and the same entry of `groups`, which is sorted."""
    index = np.arange(len(groups))
    partners = groups.searchsorted(groups, side="right") - index
    first = np.repeat(index, partners)
    start = np.cumsum(partners) - partners
    return np.column_stack([first, first + np.arange(len(first)) - start[first]])
