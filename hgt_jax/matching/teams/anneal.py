"""Simulated annealing on one loss while the earlier ones are held, in several chains at once."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hgt_jax.matching.keys import contains
from hgt_jax.matching.losses import Loss
from hgt_jax.matching.program import OutOfTimeError
from hgt_jax.matching.proxies import Proxy, doubt_of, merged
from hgt_jax.matching.teams.moves import Mover, Moves
from hgt_jax.matching.teams.seating import Draft
from hgt_jax.matching.teams.sweeps import Sweeper
from hgt_jax.members import fingerprints, has_twice

_STEPS_BETWEEN_WEIGHINGS = 8
_STRICTER, _LAXER = 1.5, 0.85  # how a held loss's weight follows whether chains keep to it
_STRICTNESS = 0.2, 1e4
_FEW_STEPS = 100  # a run that may end this soon has to cool at every step
_ROUNDING = 1e-9
_UNHURRIED = 0.1  # the share of the time in which the clock has no say
_SPREAD = 5.0  # each further loss that is sought is this much hotter than the one before
_STEPS_ASTRAY = 64  # after which a chain that has left a rugged loss goes back to its best
_QUENCH = 0.1  # the share of the steps at the end in which only gains are taken


class Stage(NamedTuple):
    """A loss within one patch."""

    loss: Loss
    proxies: Sequence[Proxy]
    cap: float  # that its total is held to, unless it is sought


class Annealing:
    """Chains that wander, and the best batch that each has seen with every held loss kept.

    A held loss is a penalty and no wall, so a chain can break a rule on its way somewhere better.

    Attributes:
        best: Each chain's best batch.
        lowest: Its cost under the first loss that is sought; infinite until the held are kept.
    """

    def __init__(
        self,
        mover: Mover | Sweeper,
        stages: Sequence[Stage],
        chains: Draft,
        others: Draft,
        n_sought: int = 1,
    ) -> None:
        self.mover, self.proxies = mover, [stage.proxies for stage in stages]
        self.losses = losses = [stage.loss for stage in stages]
        self.caps = np.array([stage.cap for stage in stages[:-n_sought]])
        self.n_held = len(stages) - n_sought
        self.others = others  # the teams of other patches, which costs of whole batches must see
        self.chains = Draft(chains.members.copy(), chains.kind.copy())
        self.best = Draft(chains.members.copy(), chains.kind.copy())
        self._lowest = np.full((n_sought, len(chains.kind)), np.inf)
        self.lowest = self._lowest[0]
        self.costs = self._costs(*chains)  # losses × chains × teams
        self.batch_costs = self._batch_costs(self.chains)  # losses × chains
        self.is_coupled = any(loss.of_batch for loss in losses)
        # Where most moves change a cost of the whole batch, they have to be judged one by one.
        is_covering = self.is_coupled and len(mover.seating.required) > 0
        self.one_by_one = is_covering or any(loss.of_batch for loss in losses[1:])
        self._astray = np.zeros(len(chains.kind), int)
        self._record()

    def run(
        self, steps: float, heat: tuple[float, float], deadline: float, stall: float = np.inf
    ) -> bool:
        """Cool from the first temperature to the second, or until a chain has done enough.

        It also ends after `stall` steps without a gain. If the deadline is too near for so many
        steps, it cools faster, and gives False.
        """
        held, (loss, *later) = self.losses[: self.n_held], self.losses[self.n_held :]
        rota = self.mover.rota(self.chains.kind.shape[1], not loss.is_count)
        grains, goes_back = np.array([each.grain for each in held]), any(h.is_rugged for h in held)
        sought = [
            _SPREAD**-n * loss.heat[0] / each.heat[0] for n, each in enumerate([loss, *later])
        ]
        strictness, kept = np.ones(len(grains)), np.zeros(len(grains))
        began, is_hurried = time.monotonic(), False
        enough = np.c_[
            [each.enough(self.chains.members[0]) + each.tolerance for each in (loss, *later)]
        ]
        last_gain = 0
        for step in range(int(steps) + 1):
            used = (time.monotonic() - began) / max(deadline - began, 1e-9)
            lowest, is_done = self.lowest.min(), (self._lowest <= enough).all(axis=0).any()
            if is_done or step - last_gain > stall or used > 1:
                return used <= 1
            by_clock = (max(used - _UNHURRIED, 0) / (1 - _UNHURRIED)) ** 0.7
            progress, is_hurried = (
                max(step / steps, by_clock),
                is_hurried or by_clock > step / steps,
            )
            if (is_due := step % _STEPS_BETWEEN_WEIGHINGS == 0) and step:
                factor = np.where(kept < _STEPS_BETWEEN_WEIGHINGS / 2, _STRICTER, _LAXER)
                strictness, kept = np.clip(strictness * factor, *_STRICTNESS), 0 * kept
            if is_due or (is_hurried and step < _FEW_STEPS):
                cooling = (heat[0] / heat[1]) ** progress * (5 if progress > 1 - _QUENCH else 1)
                weights = np.append(strictness / grains * loss.heat[0], sought) * cooling / heat[0]
                self._weigh(weights)
            try:
                self._try(rota[step % len(rota)](self.chains), weights)
            except OutOfTimeError:
                return False
            kept += self._record()
            if goes_back:
                self._go_back()
            last_gain = step if self.lowest.min() < lowest else last_gain
        return not is_hurried

    def _weigh(self, weights: np.ndarray) -> None:
        weighted = zip(weights, self.proxies, strict=True)
        self.mover.proxies = merged([(weight, g) for weight, proxies in weighted for g in proxies])
        self.mover.doubt = weights[-1] * doubt_of(self.proxies[-1]) / 2

    def _try(self, moves: Moves, weights: np.ndarray) -> None:
        """Judge moves by their true costs, and make those that pass."""
        seating = self.mover.seating
        is_bad = ~seating.fits(moves.members, moves.kind)
        if seating.overlaps and len(self.losses) > 1:
            is_bad |= has_twice(moves.members) | self._are_copies(moves)
        moves = moves.select(moves.by_move(is_bad) == 0) if is_bad.any() else moves
        if self.one_by_one:
            order = self.mover.rng.permutation(len(moves.chain))
            drawn = order[np.unique(moves.chain[order], return_index=True)[1]]
            moves = moves.select(np.isin(moves.move, moves.move[drawn]))
        if not len(moves.chain):
            return
        costs = self._costs(moves.members, moves.kind)
        change = costs - self.costs[:, moves.chain, moves.row]
        margin = moves.luck - (weights[:, None] * change).sum(axis=0)
        taken = (moves.by_move(margin) > 0) | self.one_by_one
        if self.is_coupled:
            trial = Draft(self.chains.members.copy(), self.chains.kind.copy())
            _apply(moves.select(taken), trial)
            batch_costs = self._batch_costs(trial)
            rise = (weights[:, None] * (batch_costs - self.batch_costs)).sum(axis=0)
            stands = rise <= np.bincount(moves.chain, margin * taken, len(rise))
            taken &= stands[moves.chain]
            self.batch_costs[:, stands] = batch_costs[:, stands]
        if not taken.all():
            moves, costs = moves.select(taken), costs[:, taken]
        _apply(moves, self.chains)
        self.costs[:, moves.chain, moves.row] = costs

    def _are_copies(self, moves: Moves) -> np.ndarray:
        """Which new teams their chain has already, or gets twice. The best team tempts to that."""
        task_of, chain = self.mover.seating.task_of, np.arange(len(self.lowest), dtype=np.uint64)
        held = fingerprints(self.chains.members, task_of(self.chains.kind)) + chain[:, None]
        new = fingerprints(moves.members, task_of(moves.kind)) + chain[moves.chain]
        is_again = np.ones(len(new), bool)
        is_again[np.unique(new, return_index=True)[1]] = False
        return is_again | (
            contains(np.sort(held, axis=None), new) & (new != held[moves.chain, moves.row])
        )

    def _record(self) -> np.ndarray:
        """Keep new bests. Gives the share of the chains that keep each held loss."""
        totals = self.costs.sum(axis=2) + self.batch_costs
        is_worst = self.losses[-1].is_worst
        costs = self.costs[-1:].max(axis=2) if is_worst else totals[self.n_held :]
        keeps, better = totals[: self.n_held] <= self.caps[:, None], costs[-1] < self._lowest[-1]
        for cost, lowest in zip(costs[-2::-1], self._lowest[-2::-1], strict=True):
            better = np.where(np.abs(cost - lowest) < _ROUNDING, better, cost < lowest)
        self._astray = (self._astray + 1) * ~keeps.all(axis=0)
        if (better := better & (self._astray == 0)).any():
            self._lowest[:, better] = costs[:, better]
            for kept, current in zip(self.best, self.chains, strict=True):
                kept[better] = current[better]
        return keeps.sum(axis=1) / len(better)

    def _go_back(self) -> None:
        if (lost := self._astray >= _STEPS_ASTRAY).any():
            for current, kept in zip(self.chains, self.best, strict=True):
                current[lost] = kept[lost]
            self.costs, self.batch_costs = self._costs(*self.chains), self._batch_costs(self.chains)
            self._astray[lost] = 0

    def winner(self) -> Draft:
        """The best of all the chains' best."""
        chain = np.lexsort(self._lowest[::-1])[0]
        return Draft(self.best.members[chain], self.best.kind[chain])

    def _costs(self, members: np.ndarray, kind: np.ndarray) -> np.ndarray:
        teams, task = members.reshape(kind.size, -1), self.mover.seating.task_of(kind.ravel())
        return np.array([loss.cost(teams, task) for loss in self.losses]).reshape(-1, *kind.shape)

    def _batch_costs(self, chains: Draft) -> np.ndarray:
        costs = np.zeros((len(self.losses), len(chains.kind)))
        for index, loss in enumerate(self.losses):
            if loss.of_batch:
                members, kind = (
                    np.hstack([ours, np.broadcast_to(theirs, (len(ours), *theirs.shape))])
                    for ours, theirs in zip(chains, self.others, strict=True)
                )
                costs[index] = loss.of_batch(members, self.mover.seating.task_of(kind))
        return costs


def _apply(moves: Moves, chains: Draft) -> None:
    chains.members[moves.chain, moves.row] = moves.members
    chains.kind[moves.chain, moves.row] = moves.kind
