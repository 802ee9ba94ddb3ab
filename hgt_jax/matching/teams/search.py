"""Improving a batch by moves and swaps, a patch of teams at a time, in time linear in its size."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hgt_jax.matching.losses import Loss
from hgt_jax.matching.program import OutOfTimeError
from hgt_jax.matching.proxies import SumProxy, TrueProxy, doubt_of
from hgt_jax.matching.teams.anneal import Annealing, Stage
from hgt_jax.matching.teams.deal import bonds
from hgt_jax.matching.teams.moves import Mover
from hgt_jax.matching.teams.reseating import reseated
from hgt_jax.matching.teams.seating import Draft, Seating
from hgt_jax.matching.teams.sweeps import Sweeper
from hgt_jax.members import NOBODY, loads_of, sizes_of

_MOST_PLACES_AT_ONCE = 400
_PLACES_PER_PATCH = 120  # beyond that; a step's work grows as the square of this
_MOST_ON_THE_BENCH = 150
_ENTRIES_PER_STEP = 8000  # chains are added until a step outweighs NumPy's cost per call
_MOST_CHAINS = 16
_STEPS_PER_PLACE, _STEPS = 7, (150, 1600)
_SHARE_OF_STEPS_PER_PATCH = 0.3
_SHARE_OF_DEAR_STEPS = 0.25
_MOST_PASSES = 12
_RARE = 10
_SWEEPS = 1500
_WARMTH = 10  # a smooth loss is swept from this much above its last heat to this much below
_EVERYBODY = np.empty(0, int)  # a sweep asks its proxies only for their true costs
_STEPS_TO_STALL = 30  # without gain, after which a patch's faults wait for the next pass


class Patch(NamedTuple):
    """Teams to work on together, and agents with room whom they may take in."""

    rows: np.ndarray
    bench: np.ndarray
    is_one_of_many: bool
    is_revisit: bool  # these teams have been annealed, and only the bench is new


@dataclass
class Search:
    """One seating's local search. Its work depends on sizes and `effort`, and not on the clock.

    Attributes:
        later: Losses that follow the one to improve, and break its ties.
        is_hurried: Whether the deadline has cut some of that work short.
    """

    rng: np.random.Generator
    seating: Seating
    effort: float
    deadline: float
    later: Sequence[Loss] = ()
    is_hurried: bool = False

    def improve(self, batch: Draft, held: Sequence[Loss], loss: Loss) -> Draft:
        """A batch that is no worse on `loss` or on any of those that are held."""
        batch, idle, seating = Draft(batch.members.copy(), batch.kind.copy()), 0, self.seating
        if loss.table is not None and (
            dealt := reseated(self.rng, seating, batch, [*held, loss, *self.later])
        ):
            caps = ((each, self._cap(each, batch, batch)) for each in (*held, loss))
            if all(self._total(each, dealt, dealt) <= cap for each, cap in caps):
                batch = dealt
                if (
                    all(kind.least == kind.most for kind in seating.kinds)
                    and not seating.has_free_tasks
                ):
                    return batch
        is_large = batch.members.size > _PLACES_PER_PATCH
        sweeps = loss.is_rugged and is_large and self._can_sweep(held)
        if sweeps and (seating.low == seating.high).all():
            return self.sweep(batch, held, loss)
        try:
            for _ in range(_MOST_PASSES if loss.is_count and not sweeps else 1):
                before, patches = self._total(loss, batch, batch), self._patches(batch, loss)
                self._pass(batch, patches, [*held, loss, *self.later])
                idle += self._total(loss, batch, batch) >= before
                is_met = loss.is_met(batch.members, self.seating.task_of(batch.kind))
                if len(patches) == 1 or is_met or idle > 1:
                    break
        except OutOfTimeError:
            self.is_hurried = True
        return self.sweep(batch, held, loss) if sweeps else batch

    def sweep(self, batch: Draft, held: Sequence[Loss], loss: Loss) -> Draft:
        """The same by swaps between any two teams, for as many steps whatever their number."""
        if not self._can_sweep(held):
            return batch
        stages = [
            Stage(each, [TrueProxy(each.cost, _EVERYBODY)], self._cap(each, batch, batch))
            for each in (*held, loss, *self.later)
        ]
        chains, nothing = (Draft(*(f[at] for f in batch)) for at in (np.newaxis, slice(0)))
        annealing = Annealing(
            Sweeper(self.rng, self.seating, loss), stages, chains, nothing, 1 + len(self.later)
        )
        heat = loss.heat if loss.is_count else (loss.heat[1] * _WARMTH, loss.heat[1] / _WARMTH)
        self.is_hurried |= not annealing.run(self.effort * _SWEEPS, heat, self.deadline)
        return annealing.winner()

    def _can_sweep(self, held: Sequence[Loss]) -> bool:
        return not (self.seating.overlaps or any(loss.is_dear for loss in held))

    def _patches(self, batch: Draft, loss: Loss) -> list[Patch]:
        rng, seating, members = self.rng, self.seating, batch.members
        bench = rng.permutation(np.flatnonzero(loads_of(members, len(seating.high)) < seating.high))
        benches = np.array_split(bench, len(bench) // _MOST_ON_THE_BENCH + 1)
        parts = [np.arange(len(members))]
        if members.size > _MOST_PLACES_AT_ONCE:
            # Teams that hold the two ends of a bond come next to each other.
            bond = bonds(seating)
            is_bonded = (np.bincount(bond)[bond] > 1)[members]
            leader = members[parts[0], is_bonded.argmax(axis=1)]
            order = rng.random(len(bond))[bond[leader]]
            if loss.is_count:  # so do the worst teams, which may be able to mend only each other
                costs = loss.cost(members, seating.task_of(batch.kind))
                is_bad = costs >= (np.median(costs) + costs.max()) / 2
                sizes = sizes_of(members)
                is_bad |= np.bincount(sizes)[sizes] < _RARE  # a team of a rare size may be the key
                order[is_bad] *= min(2 * is_bad.mean(), 1)
            rows = np.lexsort([order, seating.rules.groups[members.max(axis=1)]])
            parts = np.array_split(rows, -(-members.size // _PLACES_PER_PATCH))
        count = max(len(parts), len(benches))
        return [
            Patch(
                parts[turn % len(parts)],
                benches[turn % len(benches)],
                count > 1,
                turn >= len(parts),
            )
            for turn in range(count)
        ]

    def _pass(self, batch: Draft, patches: list[Patch], losses: Sequence[Loss]) -> None:
        """Anneal each patch in place. They share the time evenly once it is seen to be short."""
        began = time.monotonic()
        for done, patch in enumerate(patches):
            now, to_do = time.monotonic(), len(patches) - done
            if now > self.deadline:
                raise OutOfTimeError
            share = (self.deadline - now) / to_do
            is_short = self.is_hurried or now - began > share * max(done, 1)
            deadline = now + share * (1 if is_short else min(to_do, 8))
            improved = self._anneal(batch, patch, losses, deadline)
            batch.members[patch.rows], batch.kind[patch.rows] = improved

    def _anneal(self, batch: Draft, patch: Patch, losses: Sequence[Loss], deadline: float) -> Draft:
        seating, loss = self.seating, losses[-1 - len(self.later)]
        start = Draft(batch.members[patch.rows], batch.kind[patch.rows])
        if (cost := self._total(loss, start, batch)) <= loss.enough(start.members) + loss.tolerance:
            return start
        others = Draft(*(np.delete(field, patch.rows, axis=0) for field in batch))
        agents = np.union1d(start.members[start.members != NOBODY], patch.bench)
        mover = Mover(self.rng, seating, agents, loads_of(others.members, len(seating.high)))
        stages = [
            Stage(each, each.proxies(agents), self._cap(each, start, batch)) for each in losses
        ]

        places = start.members.size
        entries = places * max(places // 2, len(patch.bench), 1)
        n_chains = np.clip(_ENTRIES_PER_STEP // entries, 1, _MOST_CHAINS)
        chains = Draft(*(np.repeat(field[None], n_chains, axis=0) for field in start))
        steps = self.effort * np.clip(_STEPS_PER_PLACE * places, *_STEPS)
        steps, heat = steps * (_SHARE_OF_STEPS_PER_PATCH if patch.is_one_of_many else 1), loss.heat
        if patch.is_revisit and not loss.is_count:
            steps, heat = steps * _SHARE_OF_STEPS_PER_PATCH, (heat[1], heat[1] / 2)
        stall = _STEPS_TO_STALL * self.effort if patch.is_one_of_many and loss.is_count else np.inf

        if any(each.is_dear for each in losses):
            # Most of the way is found with forecasts in place of the costs that are slow.
            cheap = [self._rehearsed(stage, mover, start, batch) for stage in stages]
            rehearsal = Annealing(mover, cheap, chains, others, 1 + len(self.later))
            self.is_hurried |= not rehearsal.run(steps, heat, (time.monotonic() + deadline) / 2)
            chains, steps = rehearsal.best, steps * _SHARE_OF_DEAR_STEPS
            heat = np.clip(doubt_of(stages[-1].proxies) / 3, heat[1], heat[0]), heat[1]
        annealing = Annealing(mover, stages, chains, others, 1 + len(self.later))
        self.is_hurried |= not annealing.run(steps, heat, deadline, stall)
        is_better = annealing.lowest.min() < cost + (loss.tolerance if self.later else 0)
        return annealing.winner() if is_better else start

    def _rehearsed(self, stage: Stage, mover: Mover, start: Draft, batch: Draft) -> Stage:
        """The same stage, with its proxy taken for the truth if its cost is dear."""
        if not stage.loss.is_dear:
            return stage
        [proxy] = stage.proxies
        assert isinstance(proxy, SumProxy)
        shape = proxy.shape or np.asarray
        loss = replace(
            stage.loss, cost=lambda teams, task: shape(proxy.cost(mover.local[teams], task))
        )
        return Stage(loss, [replace(proxy, doubt=0.0)], self._cap(loss, start, batch))

    def _cap(self, loss: Loss, patch: Draft, batch: Draft) -> float:
        """The most that a patch may come to cost under a loss that is held."""
        slack = loss.slack * len(patch.kind) / len(batch.kind)
        return (
            max(self._total(loss, patch, batch) + slack, loss.enough(patch.members))
            + loss.tolerance
        )

    def _total(self, loss: Loss, patch: Draft, batch: Draft) -> float:
        """A patch's own cost, with that of the whole batch."""
        task_of = self.seating.task_of
        total = replace(loss, of_batch=None).total(patch.members, task_of(patch.kind))
        if loss.of_batch:
            total += loss.of_batch(batch.members[None], task_of(batch.kind)[None])[0]
        return total
