"""The best deal of agents to a batch's seats, for losses that depend on agent and task alone."""

from collections.abc import Sequence

import numpy as np

from hgt_jax.matching.losses import Loss
from hgt_jax.matching.teams.seating import Draft, Seating
from hgt_jax.members import NOBODY

_MOST_SEATS = 3000  # an assignment of so many takes a few seconds


def reseated(
    rng: np.random.Generator, seating: Seating, batch: Draft, losses: Sequence[Loss]
) -> Draft | None:
    """The exact best by those of the losses that have a table, in their order."""
    from scipy.optimize import linear_sum_assignment

    rows, places = np.nonzero(batch.members != NOBODY)
    is_split = (seating.low == seating.high).all() and not seating.overlaps
    if not is_split or len(rows) > _MOST_SEATS or seating.rules.sides is not None:
        return None
    agents, task = rng.permutation(batch.members[rows, places]), seating.task_of(batch.kind)[rows]
    costs = np.zeros((len(rows), len(rows)))
    for table in (loss.table for loss in losses if loss.table is not None):
        costs = costs * (np.ptp(table[agents], axis=1).sum() + 1.0) + table[agents][:, task]
    members, seat = batch.members.copy(), linear_sum_assignment(costs)[1]
    members[rows[seat], places[seat]] = agents
    return Draft(members, batch.kind) if seating.fits(members, batch.kind).all() else None
