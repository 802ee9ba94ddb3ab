"""The method of differences: one base round, turned step by step, gives all the others."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

_RESTARTS, _NODES_PER_RESTART = 6, 4000


def cyclic_design(
    rng: np.random.Generator, sizes: tuple[int, ...], order: int, bases: int
) -> np.ndarray | None:
    """A schedule of `order * bases` rounds, or None if the search finds none.

    The points lie on circles of `order` each, and those left over stay where they are. Turning
    every circle maps pairs to pairs; the base rounds may use each such orbit of pairs only once.
    """
    points = np.arange(sum(sizes))
    turning = points < len(points) - len(points) % order
    turned = np.where(turning, points - points % order + (points + np.c_[:order]) % order, points)
    first, second = turned[:, :, None], turned[:, None]
    keys = np.minimum(first, second) * len(points) + np.maximum(first, second)
    # A pair that comes back before the turn is complete would meet twice.
    orbit = np.where((keys[1:] == keys[0]).any(axis=0), 0, 1 + keys.min(axis=0))
    per_round = sum(size * (size - 1) // 2 for size in sizes)
    if len(np.unique(orbit)) - 1 < bases * per_round:
        return None
    orbit = np.unique_inverse(orbit).inverse_indices.reshape(orbit.shape)
    for _ in range(_RESTARTS):
        shuffled = np.append(points[~turning], rng.permutation(points[turning]))
        teams = _BaseRounds(orbit[shuffled][:, shuffled], sizes).find(bases)
        if teams is not None:
            rounds = np.zeros((bases, len(points)), int)
            for index, team in enumerate(teams):
                rounds[index // len(sizes), shuffled[team]] = index % len(sizes)
            return rounds[:, turned].reshape(-1, len(points))
    return None


class _BaseRounds:
    """A depth-first search for teams whose pairs all lie in different orbits, none of them 0."""

    def __init__(self, orbit: np.ndarray, sizes: tuple[int, ...]) -> None:
        self._bits = [[1 << number for number in row] for row in orbit.tolist()]
        self._sizes, self._nodes = Counter(sizes), _NODES_PER_RESTART

    def find(self, rounds: int, used: int = 1) -> list[list[int]] | None:
        return self._fill(list(range(len(self._bits))), self._sizes, rounds, used) if rounds else []

    def _fill(
        self, free: list[int], sizes: Counter, rounds: int, used: int
    ) -> list[list[int]] | None:
        if not free:
            return self.find(rounds - 1, used)
        for size in sizes:
            for team, now_used in self._teams(free[:1], free[1:], size, used):
                rest = [point for point in free if point not in team]
                others = self._fill(rest, sizes - Counter([size]), rounds, now_used)
                if others is not None:
                    return [team, *others]
        return None

    def _teams(
        self, team: list[int], free: list[int], size: int, used: int
    ) -> Iterator[tuple[list[int], int]]:
        self._nodes -= 1
        if len(team) == size:
            yield team, used
            return
        for index, point in enumerate(free):
            if self._nodes < 0:
                return
            bits, taken = self._bits[point], used
            for member in team:
                if bits[member] & taken:
                    break
                taken |= bits[member]
            else:
                yield from self._teams([*team, point], free[index + 1 :], size, taken)
