"""Schedules in which no two points meet twice: resolvable designs, by algebra or by search.

A schedule gives each point's team in each round, rounds × points.
"""

from collections.abc import Iterator
from functools import lru_cache, reduce
from itertools import product
from math import comb

import numpy as np

from hgt_jax.matching.rounds.cyclic import cyclic_design
from hgt_jax.matching.rounds.tabu import MOST_AGENTS_TO_SEARCH, extended

_MOST_CYCLIC_TRIES = 8
_MOST_POINTS_TO_DEVELOP = 40
_MOST_ROUNDS_TO_SEARCH = 12


@lru_cache(maxsize=16)
def longest_design(sizes: tuple[int, ...]) -> np.ndarray:
    """The longest schedule found for teams of these sizes. It is the same on every call."""
    n_points, rng = sum(sizes), np.random.default_rng(0)
    first = np.repeat(np.arange(len(sizes)), sizes)[None]
    best = max([first, *_constructions(sizes)], key=len)
    pairs_per_round = sum(comb(size, 2) for size in sizes)
    most = min(
        (n_points - 1) // max(min(sizes) - 1, 1), comb(n_points, 2) // max(pairs_per_round, 1)
    )
    # A second round needs a team for each member of a team.
    if len(best) >= min(most, _MOST_ROUNDS_TO_SEARCH) or max(sizes) > len(sizes):
        return best
    if n_points <= _MOST_POINTS_TO_DEVELOP:
        for order, bases in list(_symmetries(n_points, len(best), most))[:_MOST_CYCLIC_TRIES]:
            if (design := cyclic_design(rng, sizes, order, bases)) is not None:
                best = design
                break
    if len(best) < most - 1 and n_points <= MOST_AGENTS_TO_SEARCH:
        nothing = np.zeros((n_points, n_points))
        alike = np.zeros((2, n_points), int)
        best = extended(rng, best, nothing, alike, min(most, _MOST_ROUNDS_TO_SEARCH), np.inf)
    return best


def _constructions(sizes: tuple[int, ...]) -> Iterator[np.ndarray]:
    n_teams, width = len(sizes), max(sizes)
    if width == 2 and sizes.count(1) <= 1:
        yield _round_robin(2 * n_teams)[:, : sum(sizes)]
    if min(sizes) >= width - 1 and min(_prime_powers(n_teams), default=0) >= width:
        rounds = _transversal(n_teams, width)[:, : sum(sizes)]
        if min(sizes) == width and n_teams % width == 0:
            # The points of one column have not met, so each column has rounds of its own.
            own = longest_design((width,) * (n_teams // width))
            shifted = [own + column * (n_teams // width) for column in range(width)]
            rounds = np.vstack([rounds, np.hstack(shifted)])
        yield rounds


def _round_robin(n_points: int) -> np.ndarray:
    """The circle method: x meets y in round r if x + y = 2r, and r itself meets the hub."""
    circle = n_points - 1
    distance = (np.arange(circle) - np.arange(circle)[:, None]) % circle
    return np.column_stack([np.minimum(distance, circle - distance), np.zeros(circle, int)])


def _transversal(n_teams: int, width: int) -> np.ndarray:
    """Point x of column c is in team x + c r in round r, in a product of finite fields."""

    def combined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        teams = first[:, None, :, :, None] * len(second) + second[None, :, :, None, :]
        return teams.reshape(len(first) * len(second), width, -1)

    fields = map(_field, _prime_powers(n_teams))
    parts = (plus[times[:, :width]] for plus, times in fields)
    return reduce(combined, parts).reshape(n_teams, -1)


def _field(order: int) -> tuple[np.ndarray, np.ndarray]:
    """The tables of sums and products in the finite field with so many elements."""
    prime = next(factor for factor in range(2, order + 1) if order % factor == 0)
    digits = np.array(list(product(range(prime), repeat=round(np.log(order) / np.log(prime)))))
    weights = prime ** np.arange(digits.shape[1])[::-1]
    plus = (digits[:, None] + digits) % prime @ weights
    # Elements are polynomials. Some rule for the highest power makes x generate them all.
    for reduction in digits[1:]:
        powers = [digits[1]]
        for _ in range(order - 2):
            powers.append((np.append(powers[-1][1:], 0) + powers[-1][0] * reduction) % prime)
        elements = np.array(powers) @ weights
        if len(set(elements) - {0}) == order - 1:
            break
    exponents, times = np.arange(order - 1), np.zeros((order, order), int)
    times[elements[:, None], elements] = elements[(exponents[:, None] + exponents) % (order - 1)]
    return plus, times


def _prime_powers(number: int) -> list[int]:
    """The coprime prime powers whose product is this number."""
    powers = []
    for prime in range(2, number + 1):
        power = 1
        while number % prime == 0:
            number, power = number // prime, power * prime
        powers += [power] * (power > 1)
    return powers


def _symmetries(n_points: int, known: int, most: int) -> Iterator[tuple[int, int]]:
    """Orders of a rotation and numbers of base rounds that would beat what is known, best first."""
    for rounds in range(most, max(known, 3), -1):
        for bases in 1, 2:
            order, rest = divmod(rounds, bases)
            if not rest and order > 2 and n_points % order <= order // 2:
                yield order, bases
