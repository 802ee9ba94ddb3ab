"""Choose a batch in stages, so that near copies of one hopeful team do not all earn its bonus.

How much an outcome will teach does not depend on what it turns out to be. So once some teams are
settled, every other team's doubt can be reduced by what those will show (Desautels, Krause and
Burdick, 2014).
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from hgt_jax.matching import Matching, Rules, TeamValues
from hgt_jax.members import fingerprints

_STAGES = 4

Draws = Float[np.ndarray, "draws teams"]


class Outlook(NamedTuple):
    """Teams' hopeful values, given that some teams' outcomes will be seen."""

    draws_of: Callable[[np.ndarray, np.ndarray | None], Draws]  # where more is better
    optimism: float
    noise: float  # the variance of one outcome
    settled: Draws

    def hope(self, draws: Draws) -> np.ndarray:
        """The mean + optimism × the standard deviation that the settled teams will leave."""
        centred, seen = (
            (each - each.mean(0)) / np.sqrt(len(each)) for each in (draws, self.settled)
        )
        shared = seen.T @ centred
        covariance = seen.T @ seen + self.noise * np.eye(seen.shape[1])
        taught = np.sum(shared * np.linalg.solve(covariance, shared), axis=0)
        doubt = np.maximum(np.sum(centred**2, axis=0) - taught, 0)
        return draws.mean(0) + self.optimism * np.sqrt(doubt)

    def values(self) -> TeamValues:
        return TeamValues(lambda members, task: self.hope(self.draws_of(members, task)))


def choose_in_stages(
    solve: Callable[[TeamValues, Rules], Matching], outlook: Outlook, rules: Rules
) -> Matching:
    """Solve for the whole batch, settle its most hopeful teams, and solve again round those."""
    batch = solve(outlook.values(), rules)
    kept = np.zeros(0, int)
    for stage in range(1, _STAGES):
        draws = outlook.draws_of(batch.members, batch.task)
        while len(kept) < len(batch.members) * stage // _STAGES:
            hope = outlook._replace(settled=draws[:, kept]).hope(draws)
            hope[kept] = -np.inf
            kept = np.append(kept, hope.argmax())
        if not len(kept):
            continue
        outlook, task = outlook._replace(settled=draws[:, kept]), batch.task
        fixed: Any = {
            "fixed": batch.members[kept],
            "fixed_task": None if task is None else task[kept],
        }
        keys = _keys(batch)[kept]
        batch = solve(outlook.values(), dataclasses.replace(rules, **fixed))
        kept = np.flatnonzero(np.isin(_keys(batch), keys))
    return batch


def _keys(batch: Matching) -> np.ndarray:
    return fingerprints(batch.members, 0 if batch.task is None else batch.task)
