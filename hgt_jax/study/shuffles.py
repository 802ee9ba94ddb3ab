"""Random teams to compare the real ones with. They heed no rule but sides."""

import dataclasses

import numpy as np

from hgt_jax.model import History
from hgt_jax.places import NOBODY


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
