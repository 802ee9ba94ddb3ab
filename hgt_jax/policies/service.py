"""How well a team serves each member: their expected outcome, less what it is with anybody."""

from collections.abc import Callable

import numpy as np

from hgt_jax.inference.posterior import Posterior
from hgt_jax.members import MEMBER, member_rows, widen
from hgt_jax.policies.base import Round
from hgt_jax.policies.expectations import TEAM_DRAWS, covariates_of

_MOST_ROWS, _LEAST_EACH = 50_000, 2  # in all, and for each agent and task


def worst_served(
    rng: np.random.Generator, posterior: Posterior, round: Round, sign: float
) -> Callable[[np.ndarray, np.ndarray | None], np.ndarray]:
    """A function that gives each team's least. A member's own level cancels out of it."""
    few, rules = posterior.thinned(TEAM_DRAWS), round.rules
    present = rng.permutation(np.flatnonzero(rules.high))

    def expected(rows: np.ndarray, task: np.ndarray | None) -> np.ndarray:
        covariates = covariates_of(rows, round.candidates, task)
        return few.expected_rows(rows, task=task, covariates=covariates).mean(axis=0)

    usual = np.zeros((max(task.number for task in rules.work) + 2, rules.n_agents))
    most = max(_MOST_ROWS // (len(present) * len(rules.work)), _LEAST_EACH)
    for work in rules.work:
        rows = _with_everybody(present, min(rules.size_of(work)[1], len(present)), most)
        values = expected(rows, np.full(len(rows), work.number) if rules.tasks else None)
        usual[work.number, present] = values.reshape(len(present), -1).mean(axis=1)

    def least(members: np.ndarray, task: np.ndarray | None) -> np.ndarray:
        rows, are_there = member_rows(members, MEMBER)
        team, rows = np.nonzero(are_there)[0], rows[are_there]
        task = None if task is None else task[team]
        served = sign * (expected(rows, task) - usual[-1 if task is None else task, rows[:, 0]])
        return np.minimum.reduceat(served, np.flatnonzero(np.diff(team, prepend=-1)))

    return least


def _with_everybody(agents: np.ndarray, size: int, most: int) -> np.ndarray:
    """Up to `most` rows for each agent, in which the others take turns as its team-mates.

    With random teams, a search would favour whoever's baseline came out low by chance.
    """
    others = max(len(agents) - 1, 1)
    count = min(others, most)
    ahead = 1 + np.arange(count * (size - 1)).reshape(count, size - 1) % others
    places = np.arange(len(agents))[:, None, None] + np.pad(ahead, ((0, 0), (1, 0)))
    return widen(agents[places % len(agents)].reshape(-1, size), 2)
