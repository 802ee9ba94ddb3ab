"""Improving a batch by moves and swaps, a block of teams at a time, in time linear in its size."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hgt_jax.matching.members import NOBODY, loads_of
from hgt_jax.matching.program import OutOfTimeError
from hgt_jax.matching.teams.aims import Aim
from hgt_jax.matching.teams.anneal import Annealing
from hgt_jax.matching.teams.deal import bonds
from hgt_jax.matching.teams.guides import Guide
from hgt_jax.matching.teams.layout import Batch, Layout
from hgt_jax.matching.teams.moves import Mover

_MOST_PLACES_AT_ONCE = 400
_PLACES_PER_BLOCK = 120  # beyond that; a step's work grows as the square of this
_MOST_ON_THE_BENCH = 150
_ENTRIES_PER_STEP = 12_000  # chains are added until a step outweighs NumPy's cost per call
_STEPS_PER_PLACE, _STEPS = 8, (200, 1600)
_SHARE_OF_DEAR_STEPS = 0.25
_MOST_PASSES = 8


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
        members, kind = batch = Batch(batch.members.copy(), batch.kind.copy())
        is_open_ended = aim.enough(members) == -np.inf
        try:
            for _ in range(1 if is_open_ended else _MOST_PASSES):
                before, blocks = (
                    aim.total(members, self.layout.task_of(kind)),
                    [*self._blocks(batch)],
                )
                for index, (rows, bench) in enumerate(blocks):
                    if (left := self.deadline - time.monotonic()) < 0:
                        raise OutOfTimeError
                    deadline = time.monotonic() + left / (len(blocks) - index)
                    members[rows], kind[rows] = self._anneal(
                        batch, rows, bench, [*held, aim], deadline
                    )
                if (
                    len(blocks) == 1
                    or aim.total(members, self.layout.task_of(kind)) >= 0.9 * before
                ):
                    break
        except OutOfTimeError:
            self.is_hurried = True
        return batch

    def _blocks(self, batch: Batch) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Teams to work on together, and agents with room whom they may take in."""
        rng, layout, members = self.rng, self.layout, batch.members
        bench = rng.permutation(np.flatnonzero(loads_of(members, len(layout.high)) < layout.high))
        benches = np.array_split(bench, len(bench) // _MOST_ON_THE_BENCH + 1)
        blocks = [np.arange(len(members))]
        if members.size > _MOST_PLACES_AT_ONCE:
            # Teams that hold the two ends of a bond come next to each other.
            bond = bonds(layout)
            is_bonded = (np.bincount(bond)[bond] > 1)[members]
            leader = np.take_along_axis(members, is_bonded.argmax(axis=1)[:, None], 1)[:, 0]
            order = rng.random(len(bond))[bond[leader]], layout.rules.groups[members.max(axis=1)]
            blocks = np.array_split(np.lexsort(order), -(-members.size // _PLACES_PER_BLOCK))
        for turn in range(max(len(blocks), len(benches))):
            yield blocks[turn % len(blocks)], benches[turn % len(benches)]

    def _anneal(
        self,
        batch: Batch,
        rows: np.ndarray,
        bench: np.ndarray,
        aims: Sequence[Aim],
        deadline: float,
    ) -> Batch:
        layout, (*held, aim) = self.layout, aims
        start = Batch(batch.members[rows], batch.kind[rows])
        others = Batch(*(np.delete(field, rows, axis=0) for field in batch))
        cost, *caps = (self._total(each, start, batch) for each in (aim, *held))
        if cost <= (enough := aim.enough(start.members)) + aim.tolerance:
            return start
        caps = [
            max(cap + each.slack * len(rows) / len(batch.kind), each.enough(start.members))
            + each.tolerance
            for cap, each in zip(caps, held, strict=True)
        ]
        agents = np.union1d(start.members[start.members != NOBODY], bench)
        mover = Mover(self.rng, layout, agents, loads_of(others.members, len(layout.high)))
        guides = [each.guides(agents) for each in aims]
        places = start.members.size
        n_chains = np.clip(_ENTRIES_PER_STEP // (places * max(places // 2, len(bench))), 1, 16)
        chains = Batch(*(np.repeat(field[None], n_chains, axis=0) for field in start))
        steps = self.effort * np.clip(_STEPS_PER_PLACE * places, *_STEPS)
        steps, heat = steps / (3 if len(others.kind) else 1), aim.heat

        if any(each.is_dear for each in aims):
            # Most of the way is found with forecasts in place of the costs that are slow.
            cheap = [
                _rehearsed(a, g[0], mover) if a.is_dear else a
                for a, g in zip(aims, guides, strict=True)
            ]
            sure = [
                [replace(g[0], doubt=0.0)] if a.is_dear else g
                for a, g in zip(aims, guides, strict=True)
            ]
            loose = [
                max(cap, self._total(twin, start, batch) + twin.tolerance) if each.is_dear else cap
                for cap, each, twin in zip(caps, held, cheap, strict=False)
            ]
            rehearsal = Annealing(mover, cheap, sure, np.array(loose), chains, others)
            halfway = (time.monotonic() + deadline) / 2
            self.is_hurried |= not rehearsal.run(int(steps) + 1, heat, enough, halfway)
            chains, steps = rehearsal.best, steps * _SHARE_OF_DEAR_STEPS
            heat = np.clip(guides[-1][0].doubt / 3, heat[1], heat[0]), heat[1]
        annealing = Annealing(mover, aims, guides, np.array(caps), chains, others)
        self.is_hurried |= not annealing.run(int(steps) + 1, heat, enough, deadline)
        winner = annealing.lowest.argmin()
        if annealing.lowest[winner] >= cost:
            return start
        return Batch(annealing.best.members[winner], annealing.best.kind[winner])

    def _total(self, aim: Aim, block: Batch, batch: Batch) -> float:
        """A block's own cost, with that of the whole batch."""
        task_of = self.layout.task_of
        total = replace(aim, of_batch=None).total(block.members, task_of(block.kind))
        if aim.of_batch:
            total += aim.of_batch(batch.members[None], task_of(batch.kind)[None])[0]
        return total


def _rehearsed(aim: Aim, guide: Guide, mover: Mover) -> Aim:
    shape = guide.shape or np.asarray
    return replace(aim, cost=lambda members, task: shape(guide.cost(mover.local[members], task)))
