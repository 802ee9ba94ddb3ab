"""Which side each agent is on, where a team takes one member from each of several pools."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.members import MAX_TEAM_SIZE, NOBODY
from hgt_jax.messages import Option
from hgt_jax.tables import Results


def find_sides(
    results: Results, column: pd.Series | None
) -> tuple[np.ndarray, tuple[str, ...] | None]:
    """Each agent's side, and the sides' names if the roster's column gives them.

    Whoever that column leaves out takes the side that its team lacks, or else that of its place.
    """
    members, labels = results.members, None
    sides, n_sides = np.full(len(results.names), NOBODY), members.shape[1]
    if column is not None:
        sides, found = column.factorize()
        least, most = (n_sides, n_sides) if len(members) else (2, MAX_TEAM_SIZE)
        if not least <= len(found) <= most:
            wanted = f"{least} sides, as teams have" if least == most else f"2 to {most} sides"
            raise InputError(
                f'The roster\'s column "{column.name}" must name {wanted}, not {len(found)}: '
                f"{', '.join(found[:5])}. Mend it, or name another with ",
                Option("side_column"),
                ".",
            )
        n_sides = len(found)
        place = _usual_places(np.append(sides, NOBODY)[members], n_sides)
        sides, labels = np.append(place, NOBODY)[sides], tuple(found[np.argsort(place)])
    sides = complete_sides(sides, members, n_sides)
    if (sides == NOBODY).any():
        unknown = f"The side of {results.names[int(sides.argmin())]} is not known. "
        if column is not None:
            raise InputError(unknown, f'Fill in "{column.name}" on the roster.')
        advice = "Put it in a column of the roster, and name that with "
        raise InputError(unknown, advice, Option("side_column"), ".")
    return sides, labels


def complete_sides(sides: np.ndarray, members: np.ndarray, n_sides: int) -> np.ndarray:
    """Fill in the sides that are -1, as far as these teams tell."""
    sides = sides.copy()
    if members.shape[1] == n_sides and (sides != NOBODY).any():
        of_members = np.append(sides, NOBODY)[members]
        unknown = of_members == NOBODY
        lacking = sum(range(n_sides)) - np.sum(of_members, axis=1, where=~unknown)
        told = (unknown.sum(1) == 1) & (members.min(1) != NOBODY) & np.isin(lacking, range(n_sides))
        sides[members[told][unknown[told]]] = lacking[told]
    for side, agents in enumerate(members.T):
        agents = agents[agents != NOBODY]
        sides[agents[sides[agents] == NOBODY]] = min(side, n_sides - 1)
    return sides


def side_order(members: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same teams with the member of side s in place s, and which teams that is possible for."""
    rows, places = np.nonzero(members != NOBODY)
    agents = members[rows, places]
    ordered = np.full((len(members), max(sides.max(initial=0) + 1, 2)), NOBODY, members.dtype)
    ordered[rows, sides[agents]] = agents
    return ordered, np.sum(ordered != NOBODY, axis=1) == np.sum(members != NOBODY, axis=1)


def in_side_order(
    members: np.ndarray, sides: np.ndarray, names: Sequence[str], where: Callable[[int], str]
) -> np.ndarray:
    """`side_order`, refusing a team that has two members from one side."""
    ordered, is_possible = side_order(members, sides)
    for row in np.flatnonzero(~is_possible)[:1].tolist():
        agent = np.setdiff1d(members[row], [*ordered[row], NOBODY])[0]
        raise InputError(
            f"{where(row)}: {names[agent]} and {names[ordered[row, sides[agent]]]} are on the same "
            "side. Keep each side in its own column. If anyone may take any role, use ",
            Option("ordered", True),
            " in place of sides.",
        )
    return ordered


def _usual_places(labels: np.ndarray, n_sides: int) -> np.ndarray:
    """For each label, the column of the results in which it mostly stands."""
    rows, places = np.nonzero(labels != NOBODY)
    counts = np.zeros((n_sides, n_sides))
    np.add.at(counts, (labels[rows, places], places), 1)
    usual = np.zeros(n_sides, int)
    for _ in range(n_sides):  # the clearest first; with no results, the roster's order stands
        label, place = np.unravel_index(counts.argmax(), counts.shape)
        usual[label], counts[label], counts[:, place] = place, -1, -1
    return usual
