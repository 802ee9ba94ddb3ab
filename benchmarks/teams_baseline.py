"""What people would write to form teams: plain integer programs, and simulated annealing."""

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

Value = Callable[[np.ndarray], np.ndarray]

_HOT, _COLD = 0.15, 0.03  # of the deviation of a swap's effect; the best of three schedules tried


def set_partitioning(teams: np.ndarray, values: np.ndarray, n_agents: int) -> float | None:
    """The exact optimum over listed teams, by HiGHS; None if they hold no partition."""
    columns = np.repeat(np.arange(len(teams)), teams.shape[1])
    cover = sparse.csr_array(
        (np.ones(teams.size), (teams.ravel(), columns)), (n_agents, len(teams))
    )
    once = LinearConstraint(cover, 1, 1)
    result = milp(
        -values, constraints=once, integrality=1, options={"mip_rel_gap": 0, "presolve": False}
    )
    return -result.fun if result.success else None


def assignment_program(weights: np.ndarray, size: int, seconds: float) -> np.ndarray | None:
    """HiGHS's best teams in so long, with a variable per agent and team and one per two agents."""
    n_agents, n_teams = len(weights), len(weights) // size
    first, second = np.array(list(combinations(range(n_agents), 2))).T
    ones, eye, pairs = np.ones, sparse.eye_array, np.arange(len(first))
    ends = [
        sparse.csr_array((ones(len(pairs)), (pairs, end)), (len(pairs), n_agents))
        for end in (first, second)
    ]
    # Mates are in the same team, and each agent has size - 1 of them.
    rows = sparse.block_array(
        [
            [sparse.kron(eye(n_agents), ones((1, n_teams))), None],
            [sparse.kron(ones((1, n_agents)), eye(n_teams)), None],
            [None, (ends[0] + ends[1]).T],
            [
                sparse.kron(ends[0] - ends[1], eye(n_teams)),
                sparse.kron(eye(len(pairs)), ones((n_teams, 1))),
            ],
        ]
    )
    counts = n_agents, n_teams, n_agents, len(pairs) * n_teams
    limits = (
        np.repeat([1, size, size - 1, -np.inf], counts),
        np.repeat([1, size, size - 1, 1], counts),
    )
    costs = np.append(np.zeros(n_agents * n_teams), -weights[first, second])
    options = {"time_limit": seconds}
    result = milp(
        costs,
        constraints=LinearConstraint(rows, *limits),
        integrality=1,
        bounds=(0, 1),
        options=options,
    )
    if result.x is None:
        return None
    team_of = result.x[: n_agents * n_teams].reshape(n_agents, n_teams).argmax(axis=1)
    return np.argsort(team_of).reshape(n_teams, size)


def annealing(
    rng: np.random.Generator, value: Value, n_agents: int, size: int, steps: int
) -> np.ndarray:
    """One swap at a time, which values only the two teams that it changes."""
    teams = rng.permutation(n_agents).reshape(-1, size)
    values = value(teams)
    first = rng.integers(len(teams), size=steps)
    rows = np.column_stack([first, (first + rng.integers(1, len(teams), steps)) % len(teams)])
    places = rng.integers(size, size=(steps, 2)).tolist()

    def swapped(step: int) -> np.ndarray:
        two, (here, there) = teams[rows[step]], places[step]
        two[0, here], two[1, there] = two[1, there], two[0, here]
        return two

    unit = np.std([value(swapped(step)).sum() - values[rows[step]].sum() for step in range(100)])
    limits = -unit * np.geomspace(_HOT, _COLD, steps) * rng.exponential(size=steps)
    for step, ((one, other), limit) in enumerate(zip(rows.tolist(), limits.tolist(), strict=True)):
        new = value(two := swapped(step))
        if math.fsum(new) - values[one] - values[other] > limit:
            teams[one], teams[other], values[one], values[other] = *two, *new
    return teams
