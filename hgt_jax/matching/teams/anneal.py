"""Simulated annealing on one aim while the earlier ones are held, in several chains at once."""

import time
from collections.abc import Sequence

import numpy as np

from hgt_jax.matching.members import has_twice
from hgt_jax.matching.program import OutOfTimeError
from hgt_jax.matching.teams.aims import Aim
from hgt_jax.matching.teams.guides import Guide, LoneGuide, merged
from hgt_jax.matching.teams.layout import Batch
from hgt_jax.matching.teams.moves import Mover, Moves

_STEPS_BETWEEN_WEIGHINGS = 8
_STRICTER, _LAXER = 1.5, 0.85  # how a held aim's weight follows whether chains keep to it
_STRICTNESS = 0.2, 1e4
_UNHURRIED = 0.2  # the share of the time in which the clock has no say
_QUENCH = 0.1  # the share of the steps at the end in which only gains are taken


class Annealing:
    """Chains that wander, and the best batch that each has seen with every held aim kept.

    A held aim is a penalty and no wall, so a chain can break a rule on its way somewhere better.

    Attributes:
        best: Each chain's best batch.
        lowest: Its cost under the last aim; infinite while the chain has not kept the others.
    """

    def __init__(
        self,
        mover: Mover,
        aims: Sequence[Aim],
        guides: Sequence[Sequence[Guide | LoneGuide]],
        caps: np.ndarray,
        chains: Batch,
        others: Batch,
    ) -> None:
        self.mover, self.aims, self.guides, self.caps = mover, aims, guides, caps
        self.others = others  # the teams of other blocks, which costs of whole batches must see
        self.chains = Batch(chains.members.copy(), chains.kind.copy())
        self.best = Batch(chains.members.copy(), chains.kind.copy())
        self.lowest = np.full(len(chains.kind), np.inf)
        self.costs = self._costs(*chains)  # aims × chains × teams
        self.batch_costs = self._batch_costs(self.chains)  # aims × chains
        self.is_coupled = any(aim.of_batch for aim in aims)
        # Where most moves change a cost of the whole batch, they have to be judged one by one.
        is_covering = self.is_coupled and len(mover.layout.required) > 0
        self.one_by_one = is_covering or any(aim.of_batch for aim in aims[1:])
        self._record()

    def run(self, steps: int, heat: tuple[float, float], enough: float, deadline: float) -> bool:
        """Cool from the first temperature to the second, or until a chain has done enough.

        If the deadline is too near for so many steps, it cools faster, and gives False.
        """
        aim, rota = self.aims[-1], self.mover.rota(self.chains.kind.shape[1])
        grains = np.array([held.grain for held in self.aims[:-1]])
        strictness, began, is_hurried = np.ones(len(grains)), time.monotonic(), False
        for step in range(0, steps, _STEPS_BETWEEN_WEIGHINGS):
            used = (time.monotonic() - began) / max(deadline - began, 1e-9)
            progress = max(step / steps, (used - _UNHURRIED) / (1 - _UNHURRIED))
            is_hurried |= progress > step / steps
            cooling = (heat[0] / heat[1]) ** min(progress, 1) * (5 if progress > 1 - _QUENCH else 1)
            weights = np.append(strictness / grains * aim.heat[0], 1) * cooling / heat[0]
            self._weigh(weights)
            kept = np.zeros(len(grains))
            for turn in range(step, step + _STEPS_BETWEEN_WEIGHINGS):
                if self.lowest.min() <= enough + aim.tolerance:
                    return True
                if time.monotonic() > deadline:
                    return False
                try:
                    self._try(rota[turn % len(rota)](self.chains), weights)
                except OutOfTimeError:
                    return False
                kept += self._record() / _STEPS_BETWEEN_WEIGHINGS
            strictness = np.clip(strictness * np.where(kept < 0.5, _STRICTER, _LAXER), *_STRICTNESS)
        return not is_hurried

    def _weigh(self, weights: np.ndarray) -> None:
        weighted = zip(weights, self.guides, strict=True)
        self.mover.guides = merged([(weight, g) for weight, guides in weighted for g in guides])
        self.mover.doubt = weights[-1] * sum(guide.doubt for guide in self.guides[-1]) / 2
        self.mover.crowding = weights[-1] * self.aims[-1].crowding

    def _try(self, moves: Moves, weights: np.ndarray) -> None:
        """Judge moves by their true costs, and make those that pass."""
        fits = self.mover.layout.fits(moves.members, moves.kind).all(axis=1)
        if self.mover.layout.overlaps and len(self.aims) > 1:  # such a team has no value
            fits &= ~has_twice(moves.members).any(axis=1)
        moves = moves if fits.all() else moves.select(fits)
        if self.one_by_one:
            order = self.mover.rng.permutation(len(moves.chain))
            moves = moves.select(order[np.unique(moves.chain[order], return_index=True)[1]])
        if not len(moves.chain):
            return
        costs = self._costs(moves.members, moves.kind)
        change = (costs - self.costs[:, moves.chain[:, None], moves.rows]).sum(axis=2)
        margin = moves.luck - (weights[:, None] * change).sum(axis=0)
        taken = (margin > 0) | self.one_by_one
        if self.is_coupled:
            trial = Batch(self.chains.members.copy(), self.chains.kind.copy())
            _apply(moves.select(taken), trial)
            batch_costs = self._batch_costs(trial)
            rise = (weights[:, None] * (batch_costs - self.batch_costs)).sum(axis=0)
            stands = rise <= np.bincount(moves.chain, margin * taken, len(rise))
            taken &= stands[moves.chain]
            self.batch_costs[:, stands] = batch_costs[:, stands]
        moves = moves.select(taken)
        _apply(moves, self.chains)
        self.costs[:, moves.chain[:, None], moves.rows] = costs[:, taken]

    def _record(self) -> np.ndarray:
        """Keep new bests. Gives the share of the chains that keep each held aim."""
        totals = self.costs.sum(axis=2) + self.batch_costs
        cost = self.costs[-1].max(axis=1) if self.aims[-1].is_worst else totals[-1]
        keeps = totals[:-1] <= self.caps[:, None]
        if (better := keeps.all(axis=0) & (cost < self.lowest)).any():
            self.lowest[better] = cost[better]
            for kept, current in zip(self.best, self.chains, strict=True):
                kept[better] = current[better]
        return keeps.sum(axis=1) / len(cost)

    def _costs(self, members: np.ndarray, kind: np.ndarray) -> np.ndarray:
        teams, task = members.reshape(kind.size, -1), self.mover.layout.task_of(kind.ravel())
        return np.array([aim.cost(teams, task) for aim in self.aims]).reshape(-1, *kind.shape)

    def _batch_costs(self, chains: Batch) -> np.ndarray:
        costs = np.zeros((len(self.aims), len(chains.kind)))
        for index, aim in enumerate(self.aims):
            if aim.of_batch:
                members, kind = (
                    np.hstack([ours, np.broadcast_to(theirs, (len(ours), *theirs.shape))])
                    for ours, theirs in zip(chains, self.others, strict=True)
                )
                costs[index] = aim.of_batch(members, self.mover.layout.task_of(kind))
        return costs


def _apply(moves: Moves, chains: Batch) -> None:
    chains.members[moves.chain[:, None], moves.rows] = moves.members
    chains.kind[moves.chain[:, None], moves.rows] = moves.kind
