"""Every team that the rules permit, where there are few enough to list."""

from itertools import permutations
from math import factorial

import numpy as np

from hgt_jax.matching.faults import Count, list_lookup
from hgt_jax.matching.members import ANY_TASK, NOBODY, fingerprints, in_order, sizes_of, widened
from hgt_jax.matching.teams.layout import Batch, Layout

_MOST_AGENTS = 2000
_ROOM_TO_PRUNE = 4  # times the limit may be listed before the rules on whole teams are applied


def candidates(layout: Layout, faults: Count, limit: int) -> Batch | None:
    """Each valid team once for each kind that it fits; None if those may be above the limit.

    The teams of `allowed` are given however many they are.
    """
    rules = layout.rules
    if rules.allowed is None:
        teams, task = _all_teams(layout, _ROOM_TO_PRUNE * limit), None
        if teams is None:
            return None
    else:
        teams, task = _allowed_teams(layout)
    if rules.has_roles and (task is None or not rules.keep_roles):
        if task is None and len(teams) * factorial(layout.width) > _ROOM_TO_PRUNE * limit:
            return None
        orders = np.array(list(permutations(range(layout.width))))
        teams = in_order(teams[:, orders].reshape(-1, layout.width), ordered=True)
        task = None if task is None else np.repeat(task, len(orders))

    is_fixed, parts = list_lookup(layout.fixed, layout.fixed_task, ordered=False), []
    for index, kind in enumerate(layout.kinds):
        members = teams if task is None else teams[(task == kind.task) | (task == ANY_TASK)]
        members = members[layout.fits(members, np.full(len(members), index))]
        members = members[np.unique(fingerprints(members, 0, rules.has_roles), True)[1]]
        tasks = np.full(len(members), kind.task)
        parts.append(members[(faults(members, tasks) == 0) & ~is_fixed(members, tasks)])
        if task is None and sum(map(len, parts)) > limit:
            return None
    return Batch(np.vstack(parts), np.repeat(np.arange(len(parts)), list(map(len, parts))))


def _all_teams(layout: Layout, limit: int) -> np.ndarray | None:
    """Sets of agents who may all be mates, grown one member at a time."""
    rules, agents = layout.rules, np.flatnonzero(layout.high)
    if len(agents) > _MOST_AGENTS:
        return None
    if rules.sides is not None:
        agents = agents[np.argsort(rules.sides[agents], kind="stable")]
    follows = np.triu(rules.permits(agents[:, None], agents))
    teams, open_to = np.empty((1, 0), np.int64), np.ones((1, len(agents)), bool)
    least, found = layout.smallest, list[np.ndarray]()
    for size in range(1, layout.width + 1):
        if rules.sides is not None:
            takes = open_to & (rules.sides[agents] == size - 1)
        else:  # whoever leaves too few after them cannot come next
            takes = open_to & (np.cumsum(open_to[:, ::-1], 1, np.int16)[:, ::-1] > least - size)
        if sum(len(part) for part in found) + int(takes.sum()) > limit:
            return None
        row, newcomer = np.nonzero(takes)
        teams = np.column_stack([teams[row], agents[newcomer]])
        if size < layout.width:
            open_to = open_to[row] & follows[newcomer]
        if size >= least:
            found.append(widened(teams, layout.width))
    return np.vstack(found)


def _allowed_teams(layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    rules, (teams, task) = layout.rules, layout.rules.listed("allowed")
    usable = (sizes_of(teams) <= layout.width) & np.append(layout.high > 0, True)[teams].all(axis=1)
    teams, task = widened(teams[usable], layout.width)[:, : layout.width], task[usable]
    if rules.sides is not None:
        order = np.append(rules.sides, NOBODY)[teams].argsort(axis=1)
        teams = np.take_along_axis(teams, order, axis=1)
    return teams, task
