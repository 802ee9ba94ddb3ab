"""Random teams to compare the real ones with. They heed no rule but sides."""

import dataclasses

import numpy as np

from hgt_jax.members import NOBODY
from hgt_jax.model import History

_SWAPS_PER_SEAT = 6
_EAGERNESS = 0.8  # below 1, or two teams could only ever be an even number of swaps from the start


def reshuffled(
    rng: np.random.Generator,
    teams: History,
    count: int,
    present: np.ndarray,
    sides: np.ndarray | None,
) -> History:
    """About `count` copies of these rows, each with other members drawn from those present."""
    copies = teams.select(np.tile(np.arange(len(teams)), -(-count // len(teams))))
    members, taken = copies.members.copy(), copies.members != NOBODY
    if sides is not None:
        for side, rows in enumerate(taken.T):
            members[rows, side] = deal(rng, present[sides[present] == side], rows.sum(), 1)[:, 0]
    else:
        for size in np.unique(copies.sizes):
            rows = copies.sizes == size
            members[taken & rows[:, None]] = deal(rng, present, rows.sum(), size).ravel()
    return dataclasses.replace(copies, members=members)


def deal(rng: np.random.Generator, agents: np.ndarray, count: int, size: int) -> np.ndarray:
    """Random teams, dealt from shuffled packs so that each agent is in about as many."""
    if count * size <= len(agents):
        return rng.choice(agents, (count, size), replace=False)
    per_pack = len(agents) // size
    packs = rng.permuted(np.tile(agents, (-(-count // per_pack), 1)), axis=1)
    return packs[:, : per_pack * size].reshape(-1, size)[:count]


def reseated(rng: np.random.Generator, teams: History, copies: int, has_sides: bool) -> History:
    """Copies of these rows, in each of which the same agents take as many seats, at random."""
    rows, places = teams.members.shape
    members = np.tile(teams.members, (copies, 1))
    for _ in range(_SWAPS_PER_SEAT * places if rows > 1 else 0):
        order = rng.permuted(np.arange(len(members)).reshape(copies, rows), axis=1)
        first, second = (each.ravel() for each in np.split(order[:, rows % 2 :], 2, axis=1))
        here, there = rng.integers(places, size=(2, len(first)))
        there = here if has_sides else there
        one, other = members[first, here], members[second, there]
        swaps = (one != NOBODY) & (other != NOBODY) & (rng.random(len(first)) < _EAGERNESS)
        swaps &= (members[first] != other[:, None]).all(1) & (members[second] != one[:, None]).all(
            1
        )
        members[first[swaps], here[swaps]] = other[swaps]
        members[second[swaps], there[swaps]] = one[swaps]
    return dataclasses.replace(teams.select(np.tile(np.arange(rows), copies)), members=members)
