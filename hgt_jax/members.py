"""Teams as arrays of agents: a row is a team, and `NOBODY` fills its empty places."""

from functools import cache
from typing import Any

import numpy as np

MAX_TEAM_SIZE = 20
NOBODY = -1
ANY_TASK = -1
# Whose an outcome is: a whole team's, one member's own, or what one member says of another.
KINDS_OF_OUTCOME = TEAM, MEMBER, RATING = "team", "member", "rating"


def sizes_of(members: np.ndarray) -> np.ndarray:
    """How many members each team has."""
    return (members != NOBODY).sum(axis=-1)


def loads_of(members: np.ndarray, n_agents: int) -> np.ndarray:
    """How many of these teams each agent is in."""
    return np.bincount(members.ravel() + 1, minlength=n_agents + 1)[1:]


@cache
def two_places(width: int) -> tuple[np.ndarray, np.ndarray]:
    """Every two places of a team, the earlier one first."""
    earlier, later = np.triu_indices(width, 1)
    return earlier, later


def both_mates(members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The agents in every two places, each as teams × pairs of places. Either may be `NOBODY`."""
    earlier, later = two_places(members.shape[-1])
    return members[..., earlier], members[..., later]


def mates_of(members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every two members of a team, (mates, 2), and the row that they come from."""
    first, second = both_mates(members)
    filled = (first != NOBODY) & (second != NOBODY)
    return np.column_stack([first[filled], second[filled]]), np.nonzero(filled)[0]


def outcome_places(kind: str, places: int) -> np.ndarray:
    """The places that each outcome of one team is about. Its owner, or the rater, comes first."""
    first, second = np.nonzero(~np.eye(places, dtype=bool))
    if kind == RATING:
        return np.column_stack([first, second])
    return np.column_stack([np.arange(places), second.reshape(places, -1)])


def member_rows(members: Any, kind: str, xp: Any = np) -> tuple[Any, Any]:
    """Teams × outcomes × places, and which of these outcomes there are. `xp` may be JAX's NumPy.

    A row that is not there holds one member alone. For a team of one, its first row counts.
    """
    table = outcome_places(kind, members.shape[1])
    rows = members[:, table]
    are_there = (rows[..., : 1 + (kind == RATING)] != NOBODY).all(axis=-1)
    alone = xp.where(np.arange(table.shape[1]) == 0, members.max(axis=1)[:, None, None], NOBODY)
    stands_in = ~are_there.any(axis=1, keepdims=True) & (np.arange(len(table)) == 0)
    return xp.where(are_there[..., None], rows, alone), are_there | stands_in


def has_twice(members: np.ndarray) -> np.ndarray:
    """Which teams hold some agent twice."""
    first, second = both_mates(members)
    return ((first == second) & (first != NOBODY)).any(axis=-1)


def in_order(members: np.ndarray, ordered: bool = False) -> np.ndarray:
    """Empty places last, and the members in rising order unless a place is a role."""
    if ordered:
        return np.take_along_axis(members, np.argsort(members == NOBODY, -1, kind="stable"), -1)
    # Read without a sign, NOBODY is the greatest number.
    return np.sort(members.astype(np.int64).view(np.uint64), axis=-1).view(np.int64)


def widen(members: np.ndarray, width: int) -> np.ndarray:
    """The same teams with at least so many places."""
    more = width - members.shape[1]
    return np.pad(members, ((0, 0), (0, more)), constant_values=NOBODY) if more > 0 else members


def stacked(*parts: np.ndarray) -> np.ndarray:
    """Several arrays of teams as one."""
    width = max(part.shape[1] for part in parts)
    return np.vstack([widen(part, width) for part in parts])


def fingerprints(
    members: np.ndarray, task: np.ndarray | int = ANY_TASK, ordered: bool = False
) -> np.ndarray:
    """One 64-bit number per team and task. Two that differ agree once in 10¹⁹ times."""
    tags = members.astype(np.int64) + 1
    if ordered:
        tags = tags + (np.cumsum(tags > 0, axis=-1) * (tags > 0) << 32)
    task_tags = np.broadcast_to(-1 - np.asarray(task, np.int64), members.shape[:-1])
    return _scrambled(tags).sum(axis=-1) + _scrambled(task_tags)


def _scrambled(numbers: np.ndarray) -> np.ndarray:
    """The finaliser of SplitMix64, which keeps 0 at 0."""
    bits = numbers.astype(np.uint64)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))
