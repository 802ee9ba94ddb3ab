"""Run policies against a record, revealing only the pairs that they choose."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hgt_jax import loop
from hgt_jax.errors import InputError
from hgt_jax.matching import Rules, Weights
from hgt_jax.model import History
from hgt_jax.policies import Policy, Round
from hgt_jax.progress import progress_bar

_CHUNK = 8


@dataclasses.dataclass(frozen=True, eq=False)
class Recorded:
    """A world that holds only the recorded pairs, each to be chosen once.

    Choosing a pair reveals all its rows, in the roles they had, and earns their mean.
    """

    record: History
    rules: Rules
    batches: int
    pairs: np.ndarray  # distinct, in the order of their keys
    pair_of_row: np.ndarray
    value: np.ndarray

    @classmethod
    def of(cls, record: History, rules: Rules, batches: int) -> "Recorded":
        record = record.known()
        pairs, pair_of_row = np.unique(np.sort(record.pairs, axis=1), axis=0, return_inverse=True)
        wanted = batches * (rules.most_pairs() if rules.pairs is None else rules.pairs)
        if batches < 1 or not 0 < wanted <= len(pairs):
            raise InputError(
                f"{batches} batches need {wanted} different pairs in all, and the results hold "
                f"{len(pairs)}. Choose --batches and --pairs that need from 1 to that many."
            )
        value = np.bincount(pair_of_row, record.outcome) / np.bincount(pair_of_row, record.trials)
        if rules.allowed is not None:
            rules = dataclasses.replace(rules, allowed=pairs[rules.permits(*pairs.T)])
        else:
            rules = dataclasses.replace(rules, allowed=pairs)
        return cls(record, rules, batches, pairs, pair_of_row, value)

    def blank(self) -> History:
        return self.record.select(slice(0))

    def round(self, history: History, batch: int) -> Round:
        forbidden = {**self.rules.forbidden, "no repeat": history.pairs}
        candidates = dataclasses.replace(self.record, outcome=np.full(len(self.record), np.nan))
        rules = dataclasses.replace(self.rules, forbidden=forbidden)
        return Round(history, rules, self.batches - batch - 1, candidates)

    @staticmethod
    def observe(attempts: Sequence[loop.Attempt]) -> list[History]:
        return [world.reveal(pairs, batch) for world, _, pairs, batch in attempts]

    def reveal(self, pairs: np.ndarray, batch: int) -> History:
        rows = self.record.select(np.isin(self.pair_of_row, self.find(pairs)))
        return dataclasses.replace(rows, batch=np.full(len(rows), batch, np.int32))

    def find(self, pairs: np.ndarray) -> np.ndarray:
        digits = np.array([self.record.n_agents, 1], np.int64)
        return np.searchsorted(self.pairs @ digits, np.sort(pairs, axis=1) @ digits)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class _SeesAll(Policy):
    world: Recorded
    uses_beliefs = False

    def weights(self, rng: np.random.Generator, beliefs: None, round: Round) -> Weights:
        table = np.zeros((round.rules.n_agents,) * 2)
        table[*self.world.pairs.T] = self.sign * self.world.value
        return table + table.T

    def informed(self, history: History) -> bool:
        return True


def replay_record(
    world: Recorded, policies: Mapping[str, Policy], reps: int, seed: int, progress: bool
) -> pd.DataFrame:
    """A row per policy and repetition: the mean outcome earned, and its share.

    A share of 0 is the mean of all pairs, and 1 is the same loop when it sees all outcomes.
    """

    def earned(runs: list[loop.Run]) -> list[float]:
        values: list[list[float]] = [[] for _ in runs]
        for index, run in loop.run_batches(runs, always_learn=False):
            values[index].extend(world.value[world.find(run.pairs)])
            bar.update()
        return [float(np.mean(each)) for each in values]

    rows = []
    with progress_bar((len(policies) * reps + 1) * world.batches, "batch", progress) as bar:
        sees_all = _SeesAll(next(iter(policies.values())).assumptions, world=world)
        best, typical = earned([loop.init(sees_all, world, (seed, 0))])[0], world.value.mean()
        for label, policy in policies.items():
            for start in range(0, reps, _CHUNK):
                numbers = range(start, min(start + _CHUNK, reps))
                means = earned([loop.init(policy, world, (seed, rep)) for rep in numbers])
                rows += [(label, rep, mean) for rep, mean in zip(numbers, means, strict=True)]
    table = pd.DataFrame(rows, columns=["policy", "rep", "mean_outcome"])
    room = (
        np.nan
        if abs(best - typical) <= 1e-9 * np.ptp(world.value) + 1e-12 * abs(typical)
        else best - typical
    )
    return table.assign(share=(table["mean_outcome"] - typical) / room)
