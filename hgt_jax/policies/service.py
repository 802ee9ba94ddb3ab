"""How well a team serves each member: their expected outcome, less what it is with anybody."""

from collections.abc import Callable

import numpy as np

from hgt_jax.inference.posterior import Posterior
from hgt_jax.inference.shuffles import deal
from hgt_jax.members import MEMBER, member_rows
from hgt_jax.policies.base import Round
from hgt_jax.policies.expectations import TEAM_DRAWS, covariates_of

_RANDOM_TEAMS, _MOST_ROWS = 96, 50_000  # for each agent and task, and in all


def worst_served(
    rng: np.random.Generator, posterior: Posterior, round: Round, sign: float
) -> Callable[[np.ndarray, np.ndarray | None], np.ndarray]:
    """A function that gives each team's least. A member's own level cancels out of it."""
    few, rules = posterior.thinned(TEAM_DRAWS), round.rules
    present = np.flatnonzero(rules.high)

    def expected(members: np.ndarray, task: np.ndarray | None) -> tuple[np.ndarray, ...]:
        """For each seat that is taken: its team, its agent, and the agent's expected outcome."""
        rows, are_there = member_rows(members, MEMBER)
        team, rows = np.nonzero(are_there)[0], rows[are_there]
        task = None if task is None else task[team]
        covariates = covariates_of(rows, round.candidates, task)
        return team, rows[:, 0], few.expected_rows(rows, task=task, covariates=covariates).mean(0)

    usual = np.zeros((max(task.number for task in rules.work) + 2, rules.n_agents))
    each = np.clip(_MOST_ROWS // (len(present) * len(rules.work)), 2, _RANDOM_TEAMS)
    for work in rules.work:
        size = min(rules.size_of(work)[1], len(present))
        teams = deal(rng, present, each * -(-len(present) // size), size)
        _, agent, values = expected(
            teams, np.full(len(teams), work.number) if rules.tasks else None
        )
        counts = np.bincount(agent, minlength=rules.n_agents)
        totals = np.bincount(agent, values, rules.n_agents)
        usual[work.number] = np.where(counts > 0, totals / np.maximum(counts, 1), values.mean())

    def least(members: np.ndarray, task: np.ndarray | None) -> np.ndarray:
        team, agent, values = expected(members, task)
        served = sign * (values - usual[-1 if task is None else task[team], agent])
        return np.minimum.reduceat(served, np.flatnonzero(np.diff(team, prepend=-1)))

    return least
