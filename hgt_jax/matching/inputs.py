"""Checks that turn what a caller gives `Rules` into arrays."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hgt_jax.errors import InputError
from hgt_jax.members import MAX_TEAM_SIZE, NOBODY, has_twice
from hgt_jax.messages import Option


def whole(given: ArrayLike, what: str, least: int = 0) -> np.ndarray:
    """An array of whole numbers that fit in 32 bits."""
    values = np.asarray(given)
    if values.dtype.kind in "biuf" and ((values >= least) & (values < np.float64(2**31))).all():
        rounded = values.astype(np.int64)
        if values.dtype.kind != "f" or (rounded == values).all():
            return rounded
    raise InputError(f"{what} must be whole, from 0 to {2**31 - 1:,}.")


def count(given: int, what: str) -> int:
    """One whole number."""
    if type(given) is int and 0 <= given < 2**31:
        return given
    if np.ndim(given):
        raise InputError(f"{what} must be a single number.")
    return int(whole(given, what))


def one_each(values: ArrayLike, number: int, what: str, of: str = "agents") -> np.ndarray:
    """A value for each of so many, from one for all or one for each."""
    values = np.asarray(values)
    if values.shape not in ((), (number,)):
        raise InputError(f"`{what}` has shape {values.shape}, for {number} {of}.")
    return np.full(number, values)


def one_of(given: Any, option: str, choices: Sequence[str]) -> None:
    """Refuse what is not among the choices."""
    if given not in choices:
        listed = " or ".join(f'"{choice}"' for choice in choices)
        raise InputError(Option(option), f" must be {listed}, not {given!r}.")


def size_range(given: int | Sequence[int]) -> tuple[int, int]:
    """The least and the most members of a team."""
    sizes = np.asarray(given)
    if sizes.shape in ((), (2,)) and sizes.dtype.kind in "iuf":
        least, most = np.broadcast_to(sizes, 2).tolist()
        if 1 <= least <= most <= MAX_TEAM_SIZE and least % 1 == most % 1 == 0:
            return int(least), int(most)
    raise InputError(
        Option("size"),
        f" must be a whole number from 1 to {MAX_TEAM_SIZE}, or the least and then the most, "
        f"not {' and '.join(map(str, sizes.ravel()))}.",
    )


def listed_teams(
    given: Iterable, what: str, n_agents: int, name: Callable[[int], str], only_pairs: bool = False
) -> np.ndarray:
    """Rows of agents as one array, in which shorter rows end in `NOBODY`."""
    members = whole(padded(given), f'The agents in "{what}"', 0 if only_pairs else NOBODY)
    if not members.size:
        return members.reshape(0, 2)
    if members.ndim != 2 or (only_pairs and members.shape[1] != 2):
        agents = "two agents" if only_pairs else "a team, such as two agents"
        raise InputError(f'"{what}" has shape {members.shape}. Give {agents} in each row.')
    if members.max() >= n_agents:
        raise InputError(
            f'"{what}" names agent {members.max()}, but the agents are 0 to {n_agents - 1}.'
        )
    for team in members[has_twice(members)]:
        agent = int(np.bincount(team[team != NOBODY]).argmax())
        kind = "pair" if len(team) == 2 else "team"
        raise InputError(f'"{what}" has {name(agent)} twice in one {kind}.')
    return members


def padded(teams: Any) -> np.ndarray:
    """Lists of unequal lengths as one array."""
    if isinstance(teams, list | tuple) and all(np.ndim(team) == 1 for team in teams):
        width = max(map(len, teams), default=0)
        return np.array([[*team, *[NOBODY] * (width - len(team))] for team in teams])
    return np.asarray(teams)


def is_blank(values: np.ndarray) -> np.ndarray:
    """Which cells of a column hold None, NaN or no text."""
    if values.dtype.kind in "biuf":
        return np.isnan(values)
    blanks = (not value.strip() if isinstance(value, str) else _is_gap(value) for value in values)
    return np.fromiter(blanks, bool, len(values))


def _is_gap(value: Any) -> bool:
    return value is None or str(value) in ("nan", "<NA>", "NaT")


def as_codes(labels: np.ndarray) -> np.ndarray:
    """Labels as integers from 0."""
    comparable = labels.astype(str) if labels.dtype == object else labels
    return np.unique(comparable, return_inverse=True)[1]
