"""Swaps all over a large batch, judged by their true costs, with no table of all its agents."""

from collections.abc import Callable, Sequence

import numpy as np

from hgt_jax.matching.losses import Loss
from hgt_jax.matching.proxies import Proxy, TrueProxy
from hgt_jax.matching.teams.moves import Moves, first_claims
from hgt_jax.matching.teams.seating import Draft, Seating
from hgt_jax.members import NOBODY

_STEPS_PER_LINKING = 10


class Sweeper:
    """Proposes moves as `Mover` does, for one chain. The teams pair off, along links or at random.

    Attributes:
        proxies: The true costs, with their weights.
    """

    def __init__(self, rng: np.random.Generator, seating: Seating, loss: Loss) -> None:
        self.rng, self.seating, self._loss = rng, seating, loss
        self.proxies: Sequence[tuple[float, Proxy]] = ()
        self.doubt, self._step, self._links = 0.0, 0, np.empty((0, 2), int)

    def rota(self, n_teams: int, may_rotate: bool) -> list[Callable[[Draft], Moves]]:
        return [self.swaps]

    def swaps(self, chains: Draft) -> Moves:
        """In each two teams, the best swap of one chosen member of either with any of the other."""
        members, kind = chains.members[0], chains.kind[0]
        width, (rows, places) = members.shape[1], self._pair_off(members)
        every = np.broadcast_to(np.arange(width), (len(rows), width))
        ours = np.hstack([np.broadcast_to(places[:, :1], every.shape), every])
        theirs = np.hstack([every, np.broadcast_to(places[:, 1:], every.shape)])
        if self.seating.rules.sides is not None:
            ours = theirs = every
        # Axes: two teams, the swap, which of the two, place.
        after = np.repeat(members[rows][:, None], ours.shape[1], axis=1)
        pair, swap = np.indices(ours.shape)
        after[pair, swap, 0, ours] = members[rows[:, 1:], theirs]
        after[pair, swap, 1, theirs] = members[rows[:, :1], ours]
        teams = after.reshape(-1, width)
        kinds = np.broadcast_to(kind[rows][:, None], after.shape[:-1]).ravel()
        energy = np.where(self.seating.fits(teams, kinds), 0.0, np.inf)
        for weight, proxy in self.proxies:
            assert isinstance(proxy, TrueProxy)
            energy += weight * proxy.cost(teams, self.seating.task_of(kinds))
        luck = self.rng.standard_exponential(ours.shape)
        best = (energy.reshape(*ours.shape, 2).sum(axis=-1) - luck).argmin(axis=1)
        chosen = np.arange(len(rows)), best
        return Moves.of(0 * best, rows, Draft(after[chosen], kind[rows]), luck[chosen])

    def _pair_off(self, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows of teams two by two, and a place in each."""
        rng, (n_teams, width), rules = self.rng, members.shape, self.seating.rules
        if self._loss.links and self._step % _STEPS_PER_LINKING == 0:
            self._links = self._loss.links(members)
        self._step += 1
        seat = np.full(rules.n_agents + 1, NOBODY)
        seat[members] = np.arange(members.size).reshape(members.shape)
        seats = seat[self._links[rng.permutation(len(self._links))[:n_teams]]]
        seats = seats[(seats != NOBODY).all(axis=1)]
        is_first = np.zeros(seats.shape, bool)
        is_first.flat[first_claims(seats.ravel() // width)] = True
        rows, places = np.divmod(seats[is_first.all(axis=1)], width)

        rest = np.delete(np.arange(n_teams), rows.ravel())
        rest = rest[np.lexsort([rng.random(len(rest)), rules.groups[members[rest].max(axis=1)]])]
        twos = rest[rng.integers(len(rest) % 2 + 1) :][: len(rest) // 2 * 2].reshape(-1, 2)
        return np.vstack([rows, twos]), np.vstack([places, rng.integers(width, size=twos.shape)])
