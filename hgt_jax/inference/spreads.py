"""How much levels and fit matter, whichever terms carry them.

Types can stand in for levels, so the terms' own shares do not tell. A swap between two random
teams does: levels move the teams by opposite amounts, and what is left over is fit.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from hgt_jax.inference.posterior import Posterior
from hgt_jax.inference.shuffles import reshuffled
from hgt_jax.model import NOBODY

_OF_NOISE, _OF_MEAN = 0.25, 0.15  # the spread that is worth chasing
DRAWS = 128
_SWAPS = 192
# The outcomes per agent in pairs, at which a fit shows: this many, and this over its square.
_LEAST_LOAD, _LOAD_BY_SIZE = 5.0, 4.5


class Spreads(NamedTuple):
    """Standard deviations among random teams, in multiples of the noise's.

    They are taken before the family's link, so that a ceiling or a logit makes no fit of levels.
    Fit is whom an agent suits, and also which task or role.
    """

    levels: Float[np.ndarray, " draws"]
    fit: Float[np.ndarray, " draws"]

    @classmethod
    def of(cls, posterior: Posterior) -> "Spreads":
        """For each draw of `posterior.thinned(DRAWS)`."""
        few = posterior.thinned(DRAWS)
        members, task = _swaps(np.random.default_rng(0), posterior)
        if not len(members):
            return cls(*np.zeros((2, len(few.draws.types))))
        linked = few.linked_teams(members, task=task) * few.slope / (posterior.noise or np.inf)
        first, second, first_after, second_after = np.split(linked, 4, axis=1)
        lost, won = first - first_after, second_after - second
        sizes = np.count_nonzero(members[: lost.shape[1]] != NOBODY, axis=1)
        levels = np.maximum(np.mean(sizes * lost * won, axis=1) / 2, 0)
        return cls(np.sqrt(levels), np.sqrt(np.mean(sizes * (lost - won) ** 2, axis=1) / 8))


def worth_chasing(posterior: Posterior) -> float:
    """The least spread that matters, in multiples of the noise's standard deviation.

    A single sale or success is mostly luck, so there a share of the mean matters too.
    """
    history, facts = posterior.history, posterior.model.family.facts
    if not (facts.is_chance or facts.counts_events or facts.adds_amounts):
        return _OF_NOISE
    mean = (history.outcome.sum() + 0.5) / (history.trials.sum() + 1)
    mean = min(mean, 1 - mean) if facts.is_chance else mean
    return float(min(_OF_NOISE, _OF_MEAN * mean / (posterior.noise or 1.0)))


def load_to_show(fit: np.ndarray | float, size: float) -> np.ndarray:
    """About how many outcomes per agent it takes to show a fit of this spread, or to rule it out.

    The square is the limit of detection in block models, and the constants are rough. A larger
    team hides each two members' fit among the others'.
    """
    return max(size, 2) / 2 * (_LEAST_LOAD + _LOAD_BY_SIZE / np.square(fit))


def _swaps(rng: np.random.Generator, posterior: Posterior) -> tuple[np.ndarray, np.ndarray]:
    """Random teams, others of the same shapes, and both after a swap; and the tasks of all."""
    history, wanted = posterior.teams, posterior.assumptions
    shapes = history.select(rng.integers(len(history), size=_SWAPS))
    known = np.flatnonzero(history.loads())
    first, second = (reshuffled(rng, shapes, _SWAPS, known, wanted.sides) for _ in range(2))
    second = dataclasses.replace(second, task=rng.permutation(second.task))
    here, there = np.argmax(rng.random((2, *shapes.members.shape)) * (shapes.members != NOBODY), 2)
    rows, there = np.arange(_SWAPS), there if wanted.sides is None else here
    one, other = first.members[rows, here], second.members[rows, there]
    first_after, second_after = first.members.copy(), second.members.copy()
    first_after[rows, here], second_after[rows, there] = other, one
    valid = (first.members != other[:, None]).all(1) & (second.members != one[:, None]).all(1)
    members = np.vstack(
        [m[valid] for m in (first.members, second.members, first_after, second_after)]
    )
    return members, np.tile(np.r_[first.task[valid], second.task[valid]], 2)
