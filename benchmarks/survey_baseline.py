"""Plain simulated annealing and plain swaps, as one would write them for a single class."""

import math
import random

import numpy as np

STEPS = 600_000
# For a broken rule, no wish, none of the choices, each rank down, and each wish that is met.
WEIGHTS = 12.0, 6.0, 3.0, 1.0, -0.3
HEAT = 3.0, 0.1


def anneal(
    wishes: list[set[int]],
    free: np.ndarray,
    skilled: list[bool],
    choices: list[list[int]],
    task: list[int],
    seed: int,
) -> list[list[int]]:
    """Equal teams, one for each entry of `task`, by swaps of two students at a time."""
    rng, size = random.Random(seed), len(wishes) // len(task)
    broken, lonely, unchosen, rank, granted = WEIGHTS
    # A byte for each time, so that one sum counts how many are free at all of them.
    packed = [int.from_bytes(bytes(row.tolist())) for row in free]
    on_task = [
        [
            own.index(t) * rank if t in own else unchosen + len(own) * rank
            for t in range(max(task) + 1)
        ]
        for own in choices
    ]

    def cost(team: list[int], work: int) -> float:
        best = max(sum(packed[student] for student in team).to_bytes(free.shape[1]))
        total = broken * (size - best + (not any(skilled[student] for student in team)))
        for student in team:
            met = len(wishes[student].intersection(team))
            total += on_task[student][work] + (granted * met if met else lonely)
        return total

    order = rng.sample(range(len(wishes)), len(wishes))
    teams = [order[start : start + size] for start in range(0, len(order), size)]
    costs = list(map(cost, teams, task))
    for step in range(STEPS):
        heat = HEAT[0] * (HEAT[1] / HEAT[0]) ** (step / STEPS)
        (a, b), i, j = rng.sample(range(len(teams)), 2), rng.randrange(size), rng.randrange(size)
        teams[a][i], teams[b][j] = teams[b][j], teams[a][i]
        new = cost(teams[a], task[a]), cost(teams[b], task[b])
        if sum(new) - costs[a] - costs[b] < -heat * math.log(1 - rng.random()):
            costs[a], costs[b] = new
        else:
            teams[a][i], teams[b][j] = teams[b][j], teams[a][i]
    return teams


def even_means(numbers: np.ndarray, labels: np.ndarray, size: int, seed: int) -> np.ndarray:
    """The teams' means, after dealing by label and swapping like with like whenever that helps."""
    rng, n_teams = random.Random(seed), len(numbers) // size
    order = np.argsort(labels, kind="stable")
    team_of = (np.argsort(order) % n_teams).tolist()
    sums, values = np.bincount(team_of, numbers).tolist(), numbers.tolist()
    alike = {label: np.flatnonzero(labels == label).tolist() for label in set(labels)}
    for _ in range(STEPS):
        one = rng.randrange(len(values))
        other = rng.choice(alike[labels[one]])
        a, b, moved = team_of[one], team_of[other], values[one] - values[other]
        if a != b and moved * (sums[a] - sums[b] - moved) > 0:
            sums[a], sums[b] = sums[a] - moved, sums[b] + moved
            team_of[one], team_of[other] = b, a
    return np.array(sums) / size
