"""Out of a poor optimum, by merging two types and splitting another.

EM often ends with two true types as one, and another cut in half. No step of its own mends that.
A type that hides two shows it: its members' outcomes with each type vary more than chance allows.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple, Protocol, TypeVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from hgt_jax.devices import run_once
from hgt_jax.inference.pairs.em import PairData, cell_totals, closed_form, own_sums
from hgt_jax.inference.pairs.starts import SMALL_STUDY, from_labels
from hgt_jax.model import BlockModel

_JUDGED_AGENTS = 20_000  # enough to see a type's spread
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


class _Split(NamedTuple):
    """The best cut through a group of agents."""

    gain: float  # in the ELBO, roughly
    mean: np.ndarray  # the group's outcome with each type
    direction: np.ndarray  # an agent's side is the sign of its residuals along this


class _Move(NamedTuple):
    """Merge `freed` into `kept`, and give its number to one side of `cut`."""

    promise: float
    kept: int
    freed: int
    cut: int
    split: _Split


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
        labels = _regroupings(model, pairs, np.asarray(best.type_probabilities), starts.shape[-1])
        if labels is None:
            break
        found = climb(from_labels(labels, model.types))
        gain = found.elbo - best.elbo
        best = found if gain > 0 else best
        if not gain > _LEAST_GAIN * len(pairs.informed):
            break
    return best


def _regroupings(
    model: BlockModel, pairs: PairData, q: np.ndarray, count: int
) -> np.ndarray | None:
    """Agents × `count` labels, after each of the most promising moves; None if there is none."""
    q = q * np.asarray(pairs.informed)[:, None]
    profiles = _Profiles(q, *run_once(_sums_by_type, model, pairs, q))
    splits = [profiles.split([own]) for own in range(model.types)]
    chance, moves = _CHANCE_GAIN * model.types, []
    for kept, freed in combinations(range(model.types), 2):
        union = profiles.split([kept, freed])
        for cut, split in enumerate(splits):
            if cut not in (kept, freed):
                moves.append(_Move(_OPTIMISM * split.gain - union.gain, kept, freed, cut, split))
        if (unexplained := splits[kept].gain + splits[freed].gain) > chance:  # a badly placed cut
            moves.append(_Move(unexplained - union.gain / _RECUT_ODDS, kept, freed, kept, union))
    moves = sorted((m for m in moves if m.promise > -chance), key=lambda m: -m.promise)[:count]
    if not moves:
        return None
    labels = np.repeat(q.argmax(1)[:, None], len(moves), axis=1)
    for column, move in zip(labels.T, moves, strict=True):
        column[column == move.freed] = move.kept
        column[(column == move.cut) & profiles.side(move.split)] = move.freed
    return labels[:, np.arange(count) % len(moves)]


def _sums_by_type(
    model: BlockModel, pairs: PairData, q: Float[Array, "agents types"]
) -> tuple[Array, Array, Array]:
    """Each agent's outcomes and exposure with each type, and each pair of types' variance.

    With roles, there are two columns for each type of partner.
    """
    conjugate, sums = closed_form(model), pairs.sums.by_type(q.T[:, None])[:, :, 0]
    totals = cell_totals(model, jnp.einsum("ia,mbi->mab", q, own_sums(model, sums)))
    variance = conjugate.exposure(totals) / jnp.maximum(conjugate.precision(totals), 1e-30)
    roles = jnp.split(sums, 1 + model.ordered)
    variances = [variance[model.cell_of], variance[model.cell_of.T]][: len(roles)]
    return (
        jnp.concatenate([own[0] for own in roles]).T,
        jnp.concatenate([conjugate.exposure(own) for own in roles]).T,
        jnp.concatenate(variances, axis=1),
    )


class _Profiles:
    """How each agent has fared with each type."""

    def __init__(
        self, q: np.ndarray, outcomes: np.ndarray, exposure: np.ndarray, variance: np.ndarray
    ) -> None:
        self._outcomes, self._exposure, self._variance = outcomes, exposure, variance
        self._stride = -(-len(q) // _JUDGED_AGENTS)
        self._q = q[:: self._stride].astype(float)
        # A partner of uncertain type adds to several sums at once, which correlates them.
        counts = self._q.sum(0) + 1e-9
        overlap = self._q.T @ self._q / np.sqrt(np.outer(counts, counts))
        self._overlap = np.kron(np.eye(outcomes.shape[1] // q.shape[1]), overlap)

    def split(self, types: list[int]) -> _Split:
        """Cut the agents of these types where their residuals spread most beyond chance."""
        weights = self._q[:, types].sum(1)
        outcomes, exposure = self._outcomes[:: self._stride], self._exposure[:: self._stride]
        seen = weights @ exposure + 1e-9
        mean = weights @ outcomes / seen
        residuals = outcomes - mean * exposure
        scale = np.sqrt(np.sum(self._q[:, types].T @ exposure * self._variance[types], 0) + 1e-9)
        chance = self._overlap + 0.01 * np.eye(len(scale))  # types with equal members are no axis
        whiten = np.linalg.inv(np.linalg.cholesky(chance)) / scale
        spreads, axes = np.linalg.eigh(whiten @ (residuals.T * weights) @ residuals @ whiten.T)
        excess = max(spreads[-1], 1.0)
        gain = self._stride * weights.sum() * (excess - 1 - np.log(excess)) / 2
        return _Split(gain, mean, axes[:, -1] @ whiten)

    def side(self, split: _Split) -> np.ndarray:
        return (self._outcomes - split.mean * self._exposure) @ split.direction > 0
