"""Every team that the rules permit, where there are few enough to list."""

from itertools import permutations
from math import factorial

import numpy as np

from hgt_jax.matching.keys import list_lookup
from hgt_jax.matching.losses import Count
from hgt_jax.matching.teams.seating import Draft, Seating
from hgt_jax.members import ANY_TASK, NOBODY, fingerprints, in_order, sizes_of, widen

_MOST_AGENTS = 2000
_ROOM_TO_PRUNE = 4  # times the limit may be listed before the rules on whole teams are applied


def candidates(seating: Seating, cost_of_rules: Count, limit: int) -> Draft | None:
    """Each valid team once for each kind that it fits; None if those may be above the limit.

    The teams of `allowed` are given however many they are.
    """
    rules = seating.rules
    if rules.allowed is None:
        teams, task = _all_teams(seating, _ROOM_TO_PRUNE * limit), None
        if teams is None:
            return None
    else:
        teams, task = _allowed_teams(seating)
    if rules.has_roles and (task is None or not rules.keep_roles):
        if task is None and len(teams) * factorial(seating.width) > _ROOM_TO_PRUNE * limit:
            return None
        orders = np.array(list(permutations(range(seating.width))))
        teams = in_order(teams[:, orders].reshape(-1, seating.width), ordered=True)
        task = None if task is None else np.repeat(task, len(orders))

    is_fixed, parts = list_lookup(seating.fixed, seating.fixed_task, ordered=False), []
    for index, kind in enumerate(seating.kinds):
        members = teams if task is None else teams[(task == kind.task) | (task == ANY_TASK)]
        members = members[seating.fits(members, np.full(len(members), index))]
        members = members[np.unique(fingerprints(members, 0, rules.has_roles), True)[1]]
        tasks = np.full(len(members), kind.task)
        parts.append(members[(cost_of_rules(members, tasks) == 0) & ~is_fixed(members, tasks)])
        if task is None and sum(map(len, parts)) > limit:
            return None
    return Draft(np.vstack(parts), np.repeat(np.arange(len(parts)), list(map(len, parts))))


def _all_teams(seating: Seating, limit: int) -> np.ndarray | None:
    """Sets of agents who may all be mates, grown one member at a time."""
    rules, agents = seating.rules, np.flatnonzero(seating.high)
    if len(agents) > _MOST_AGENTS:
        return None
    if rules.sides is not None:
        agents = agents[np.argsort(rules.sides[agents], kind="stable")]
    follows = np.triu(rules.permits(agents[:, None], agents))
    teams, open_to = np.empty((1, 0), np.int64), np.ones((1, len(agents)), bool)
    least, found = seating.smallest, list[np.ndarray]()
    for size in range(1, seating.width + 1):
        if rules.sides is not None:
            takes = open_to & (rules.sides[agents] == size - 1)
        else:  # whoever leaves too few after them cannot come next
            takes = open_to & (np.cumsum(open_to[:, ::-1], 1, np.int16)[:, ::-1] > least - size)
        if sum(len(part) for part in found) + int(takes.sum()) > limit:
            return None
        row, newcomer = np.nonzero(takes)
        teams = np.column_stack([teams[row], agents[newcomer]])
        if size < seating.width:
            open_to = open_to[row] & follows[newcomer]
        if size >= least:
            found.append(widen(teams, seating.width))
    return np.vstack(found)


def _allowed_teams(seating: Seating) -> tuple[np.ndarray, np.ndarray]:
    rules, (teams, task) = seating.rules, seating.rules.listed("allowed")
    usable = (sizes_of(teams) <= seating.width) & np.append(seating.high > 0, True)[teams].all(
        axis=1
    )
    teams, task = widen(teams[usable], seating.width)[:, : seating.width], task[usable]
    if rules.sides is not None:
        order = np.append(rules.sides, NOBODY)[teams].argsort(axis=1)
        teams = np.take_along_axis(teams, order, axis=1)
    return teams, task
