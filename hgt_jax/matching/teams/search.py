"""Improving a batch by moves and swaps, a block of teams at a time, in time linear in its size."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hgt_jax.matching.members import NOBODY, loads_of, sizes_of
from hgt_jax.matching.program import OutOfTimeError
from hgt_jax.matching.teams.aims import Aim
from hgt_jax.matching.teams.anneal import Annealing, Stage
from hgt_jax.matching.teams.deal import bonds
from hgt_jax.matching.teams.guides import Guide
from hgt_jax.matching.teams.layout import Batch, Layout
from hgt_jax.matching.teams.moves import Mover

_MOST_PLACES_AT_ONCE = 400
_PLACES_PER_BLOCK = 120  # beyond that; a step's work grows as the square of this
_MOST_ON_THE_BENCH = 150
_ENTRIES_PER_STEP = 8000  # chains are added until a step outweighs NumPy's cost per call
_MOST_CHAINS = 16
_STEPS_PER_PLACE, _STEPS = 7, (150, 1600)
_SHARE_OF_STEPS_PER_BLOCK = 0.3
_SHARE_OF_DEAR_STEPS = 0.25
_MOST_PASSES = 12
_RARE = 10
_STEPS_TO_STALL = 30  # without gain, after which a block's faults wait for the next pass


class Block(NamedTuple):
    """Teams to work on together, and agents with room whom they may take in."""

    rows: np.ndarray
    bench: np.ndarray
    is_one_of_many: bool
    is_revisit: bool  # these teams have been annealed, and only the bench is new


@dataclass
class Search:
    """One layout's local search. Its work depends on sizes and `effort`, and not on the clock.

    Attributes:
        is_hurried: Whether the deadline has cut some of that work short.
    """

    rng: np.random.Generator
    layout: Layout
    effort: float
    deadline: float
    is_hurried: bool = False

    def improve(self, batch: Batch, held: Sequence[Aim], aim: Aim) -> Batch:
        """A batch that is no worse on `aim` or on any of those that are held."""
        batch, idle = Batch(batch.members.copy(), batch.kind.copy()), 0
        try:
            for _ in range(_MOST_PASSES if aim.is_count else 1):
                before, blocks = self._total(aim, batch, batch), self._blocks(batch, aim)
                self._pass(batch, blocks, [*held, aim])
                idle += self._total(aim, batch, batch) >= before
                is_met = aim.is_met(batch.members, self.layout.task_of(batch.kind))
                if len(blocks) == 1 or is_met or idle > 1:
                    break
        except OutOfTimeError:
            self.is_hurried = True
        return batch

    def _blocks(self, batch: Batch, aim: Aim) -> list[Block]:
        rng, layout, members = self.rng, self.layout, batch.members
        bench = rng.permutation(np.flatnonzero(loads_of(members, len(layout.high)) < layout.high))
        benches = np.array_split(bench, len(bench) // _MOST_ON_THE_BENCH + 1)
        parts = [np.arange(len(members))]
        if members.size > _MOST_PLACES_AT_ONCE:
            # Teams that hold the two ends of a bond come next to each other.
            bond = bonds(layout)
            is_bonded = (np.bincount(bond)[bond] > 1)[members]
            leader = members[parts[0], is_bonded.argmax(axis=1)]
            order = rng.random(len(bond))[bond[leader]]
            if aim.is_count:  # so do the worst teams, which may be able to mend only each other
                costs = aim.cost(members, layout.task_of(batch.kind))
                is_bad = costs >= (np.median(costs) + costs.max()) / 2
                sizes = sizes_of(members)
                is_bad |= np.bincount(sizes)[sizes] < _RARE  # a team of a rare size may be the key
                order[is_bad] *= min(2 * is_bad.mean(), 1)
            rows = np.lexsort([order, layout.rules.groups[members.max(axis=1)]])
            parts = np.array_split(rows, -(-members.size // _PLACES_PER_BLOCK))
        count = max(len(parts), len(benches))
        return [
            Block(
                parts[turn % len(parts)],
                benches[turn % len(benches)],
                count > 1,
                turn >= len(parts),
            )
            for turn in range(count)
        ]

    def _pass(self, batch: Batch, blocks: list[Block], aims: Sequence[Aim]) -> None:
        """Anneal each block in place. They share the time evenly once it is seen to be short."""
        began = time.monotonic()
        for done, block in enumerate(blocks):
            now, to_do = time.monotonic(), len(blocks) - done
            if now > self.deadline:
                raise OutOfTimeError
            share = (self.deadline - now) / to_do
            is_short = self.is_hurried or now - began > share * max(done, 1)
            deadline = now + share * (1 if is_short else min(to_do, 8))
            improved = self._anneal(batch, block, aims, deadline)
            batch.members[block.rows], batch.kind[block.rows] = improved

    def _anneal(self, batch: Batch, block: Block, aims: Sequence[Aim], deadline: float) -> Batch:
        layout, aim = self.layout, aims[-1]
        start = Batch(batch.members[block.rows], batch.kind[block.rows])
        if (cost := self._total(aim, start, batch)) <= aim.enough(start.members) + aim.tolerance:
            return start
        others = Batch(*(np.delete(field, block.rows, axis=0) for field in batch))
        agents = np.union1d(start.members[start.members != NOBODY], block.bench)
        mover = Mover(self.rng, layout, agents, loads_of(others.members, len(layout.high)))
        stages = [Stage(each, each.guides(agents), self._cap(each, start, batch)) for each in aims]

        places = start.members.size
        entries = places * max(places // 2, len(block.bench), 1)
        n_chains = np.clip(_ENTRIES_PER_STEP // entries, 1, _MOST_CHAINS)
        chains = Batch(*(np.repeat(field[None], n_chains, axis=0) for field in start))
        steps = self.effort * np.clip(_STEPS_PER_PLACE * places, *_STEPS)
        steps, heat = steps * (_SHARE_OF_STEPS_PER_BLOCK if block.is_one_of_many else 1), aim.heat
        if block.is_revisit and not aim.is_count:
            steps, heat = steps * _SHARE_OF_STEPS_PER_BLOCK, (heat[1], heat[1] / 2)
        stall = _STEPS_TO_STALL * self.effort if block.is_one_of_many and aim.is_count else np.inf

        if any(each.is_dear for each in aims):
            # Most of the way is found with forecasts in place of the costs that are slow.
            cheap = [self._rehearsed(stage, mover, start, batch) for stage in stages]
            rehearsal = Annealing(mover, cheap, chains, others)
            self.is_hurried |= not rehearsal.run(steps, heat, (time.monotonic() + deadline) / 2)
            chains, steps = rehearsal.best, steps * _SHARE_OF_DEAR_STEPS
            heat = np.clip(stages[-1].guides[0].doubt / 3, heat[1], heat[0]), heat[1]
        annealing = Annealing(mover, stages, chains, others)
        self.is_hurried |= not annealing.run(steps, heat, deadline, stall)
        if annealing.lowest[winner := annealing.lowest.argmin()] >= cost:
            return start
        return Batch(annealing.best.members[winner], annealing.best.kind[winner])

    def _rehearsed(self, stage: Stage, mover: Mover, start: Batch, batch: Batch) -> Stage:
        """The same stage, with its guide taken for the truth if its cost is dear."""
        if not stage.aim.is_dear:
            return stage
        [guide] = stage.guides
        assert isinstance(guide, Guide)
        shape = guide.shape or np.asarray
        aim = replace(
            stage.aim, cost=lambda teams, task: shape(guide.cost(mover.local[teams], task))
        )
        return Stage(aim, [replace(guide, doubt=0.0)], self._cap(aim, start, batch))

    def _cap(self, aim: Aim, block: Batch, batch: Batch) -> float:
        """The most that a block may come to cost under an aim that is held."""
        slack = aim.slack * len(block.kind) / len(batch.kind)
        return (
            max(self._total(aim, block, batch) + slack, aim.enough(block.members)) + aim.tolerance
        )

    def _total(self, aim: Aim, block: Batch, batch: Batch) -> float:
        """A block's own cost, with that of the whole batch."""
        task_of = self.layout.task_of
        total = replace(aim, of_batch=None).total(block.members, task_of(block.kind))
        if aim.of_batch:
            total += aim.of_batch(batch.members[None], task_of(batch.kind)[None])[0]
        return total
