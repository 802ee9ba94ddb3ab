"""Tabu search over several rounds at once, after Dotú and Van Hentenryck's for social golfers.

A schedule gives each agent's team in each round, rounds × agents, with `RESTING` for none.
"""

import time

import numpy as np

RESTING = -1
MOST_AGENTS_TO_SEARCH = 100

_STEPS = 1500
_TENURE = 4, 30  # steps for which a swap may not be undone
_LATER_MEETINGS = 0.25  # what each further meeting adds to a repeat's cost, which spreads them


def extended(
    rng: np.random.Generator,
    schedule: np.ndarray,
    met: np.ndarray,
    classes: np.ndarray,
    most: int,
    deadline: float,
) -> np.ndarray:
    """This schedule with no repeat, changed to take as many more rounds as can be found.

    Args:
        rng: Breaks ties.
        schedule: At least one round.
        met: Above 0 for agents who may not meet.
        classes: Who may swap with whom in the first round, and in the later ones.
        most: Rounds beyond these are not wanted.
        deadline: When to settle for what has been found.
    """
    in_order = np.argsort(classes[1], kind="stable")
    while len(schedule) < most:
        added = np.empty_like(schedule[0])
        added[in_order] = schedule[0, np.lexsort([rng.random(len(added)), classes[1]])]
        by_round = classes[np.minimum(np.arange(len(schedule) + 1), 1)]
        longer, cost = untangled(rng, np.vstack([schedule, added]), met, by_round, deadline)
        if cost > 0:
            break
        schedule = longer
    return schedule


def untangled(
    rng: np.random.Generator,
    schedule: np.ndarray,
    met: np.ndarray,
    classes: np.ndarray,
    deadline: float,
) -> tuple[np.ndarray, float]:
    """The schedule with the fewest repeats that swaps within classes lead to, and its cost.

    `met` counts earlier meetings; a great number keeps two agents apart.
    """
    schedule, n_agents = schedule.copy(), schedule.shape[1]
    mates = _mates(schedule)
    meetings = (met + mates.sum(axis=0)).astype(np.float32)
    is_locked = (classes[:, :, None] != classes[:, None]) | np.eye(n_agents, dtype=bool)
    tabu_until = np.where(is_locked, _STEPS, 0)
    cost = float((_price_of_all(meetings) - _price_of_all(met)).sum() / 2)
    best, lowest = schedule.copy(), cost
    noise = rng.random(2 * mates.size, np.float32) * np.float32(_LATER_MEETINGS / 2)
    for step in range(_STEPS):
        if lowest <= 0 or time.monotonic() > deadline:
            break
        # What each pair costs in each round, given its meetings in all the others.
        others = meetings - mates
        price = np.minimum(others, 1) * np.float32(1 - _LATER_MEETINGS)
        price += np.float32(_LATER_MEETINGS) * others
        own = (price * mates).sum(axis=2)
        change = price @ mates - own[:, :, None]
        change += change.transpose(0, 2, 1).copy()
        is_idle = (own[:, :, None] + own[:, None] == 0) | (
            schedule[:, :, None] == schedule[:, None]
        )
        is_barred = is_idle | ((tabu_until > step) & (is_locked | (cost + change >= lowest)))
        start = rng.integers(mates.size)
        choice = np.where(is_barred, np.inf, change).ravel() + noise[start : start + mates.size]
        round, first, second = np.unravel_index(choice.argmin(), mates.shape)
        if is_barred[round, first, second]:
            continue
        schedule[round, [first, second]] = schedule[round, [second, first]]
        tabu_until[round, [first, second], [second, first]] = step + rng.integers(*_TENURE)
        mates[round] = _mates(schedule[round])
        meetings = others[round] + mates[round]
        if (cost := cost + float(change[round, first, second])) < lowest:
            best, lowest = schedule.copy(), cost
    return best, lowest


def _mates(schedule: np.ndarray) -> np.ndarray:
    same = (schedule[..., None] == schedule[..., None, :]) & (schedule != RESTING)[..., None]
    return (same & ~np.eye(schedule.shape[-1], dtype=bool)).astype(np.float32)


def _price_of_all(meetings: np.ndarray) -> np.ndarray:
    repeats = np.maximum(meetings.astype(float) - 1, 0)
    return repeats + _LATER_MEETINGS * repeats * (repeats - 1) / 2
