"""Out of a poor optimum, by merging two types and splitting another.

EM often ends with two true types as one, and another cut in half. No step of its own mends that.
"""

from collections.abc import Callable, Iterator
from itertools import combinations, cycle, islice
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from jaxtyping import Array, Int

from hgt_jax.inference.pairs.cuts import Profiles
from hgt_jax.inference.pairs.em import PairData
from hgt_jax.inference.pairs.starts import SMALL_STUDY, from_labels
from hgt_jax.model import BlockModel

_CHANCE_GAIN = 2.0  # nats per type: more than splitting a pure type seems to gain
_RECUT_ODDS = 20  # two types are cut anew if they miss more than this part of their difference
_OPTIMISM = 2.0  # gains and losses are rough, so a move is tried unless it looks this much worse
_LEAST_GAIN = 1e-4  # per agent, in nats: less is the same optimum again


class Optimum(Protocol):
    @property
    def elbo(self) -> float | Array: ...

    @property
    def type_probabilities(self) -> np.ndarray | Array: ...


Found = TypeVar("Found", bound=Optimum)


class _Move(NamedTuple):
    """Merge type `freed` into `kept`, and give its number to one side of type `cut`."""

    promise: float
    kept: int
    freed: int
    cut: int
    side: np.ndarray

    def applied_to(self, labels: np.ndarray) -> np.ndarray:
        merged = np.where(labels == self.freed, self.kept, labels)
        return np.where((merged == self.cut) & self.side, self.freed, merged)


def climb_and_regroup(
    model: BlockModel, pairs: PairData, starts: np.ndarray, climb: Callable[[np.ndarray], Found]
) -> Found:
    """`climb` from the starts, and then from regroupings of the best for as long as that helps."""
    best = climb(starts)
    # Small studies have starts enough, and hints give the types meanings that a move would mix.
    has_hints = pairs.hints is not None and np.ptp(np.asarray(pairs.hints), axis=1).any()
    if model.types < 3 or len(pairs.informed) <= SMALL_STUDY or has_hints:
        return best
    for _ in range(model.types):
        q, enough = np.asarray(best.type_probabilities), best.elbo + _LEAST_GAIN * len(starts)
        for labels in _regroupings(Profiles(model, pairs, q), q.argmax(1), *starts.shape[1:]):
            best = max(
                best, climb(from_labels(labels, model.types)), key=lambda fit: float(fit.elbo)
            )
            if best.elbo > enough:
                break
        else:
            break
    return best


def _regroupings(
    profiles: Profiles, labels: np.ndarray, types: int, count: int
) -> Iterator[Int[np.ndarray, "agents starts"]]:
    """Sets of starts to try in turn: the `count` most promising moves, then a bolder one.

    That one runs alone, as it begins lower and would be given up in a race.
    """
    chance = _CHANCE_GAIN * types
    cuts = [profiles.cut([own]) for own in range(types)]
    unions = {two: profiles.cut(list(two)) for two in combinations(range(types), 2)}
    moves = []
    for (kept, freed), union in unions.items():  # merging loses what cutting the union would gain
        for own, cut in enumerate(cuts):
            if own not in (kept, freed):
                moves.append(_Move(_OPTIMISM * cut.gain - union.gain, kept, freed, own, cut.side))
        if (missed := cuts[kept].gain + cuts[freed].gain) > chance:  # the two are badly parted
            moves.append(_Move(missed - union.gain / _RECUT_ODDS, kept, freed, kept, union.side))
    moves = sorted((m for m in moves if m.promise > -chance), key=lambda move: -move.promise)
    if moves:
        yield np.column_stack([move.applied_to(labels) for move in islice(cycle(moves), count)])
    losses = {two: union.gain for two, union in unions.items() if union.gain < 2 * chance}
    if twins := sorted(losses, key=losses.__getitem__):
        yield _along_axis(profiles.hidden_axis(), labels, twins)[:, None]


def _along_axis(axis: np.ndarray, labels: np.ndarray, twins: list[tuple[int, int]]) -> np.ndarray:
    """Merge all types that are alike, and cut as many of those in which the axis is strongest."""
    spare: list[int] = []
    for kept, freed in twins:
        if kept not in spare and freed not in spare:
            labels = np.where(labels == freed, kept, labels)
            spare.append(freed)
    regrouped, strongest = labels.copy(), np.argsort(-np.bincount(labels, axis**2))
    for own, freed in zip(strongest, spare, strict=False):
        regrouped[(labels == own) & (axis > 0)] = freed
    return regrouped
