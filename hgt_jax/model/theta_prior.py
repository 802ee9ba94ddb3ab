"""A user's prior on theta."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hgt_jax.errors import InputError


class ThetaPrior(NamedTuple):
    """What is known of theta beforehand, in the outcome's units.

    With sides, types stand in the order that a fit reports: all of the first side, then all of
    the next. For two sides the matrix may instead have a row per type of the first side and a
    column per type of the second.

    Attributes:
        mean: Types × types.
        sd: One number, or types × types. An infinite one says nothing.

    >>> ThetaPrior([[55, 60], [60, 80]], sd=5).matrices(2, ordered=False)[1].shape
    (2, 2)
    """

    mean: ArrayLike
    sd: ArrayLike

    def matrices(self, types: int, ordered: bool) -> tuple[np.ndarray, np.ndarray]:
        mean, sd = np.asarray(self.mean, float), np.asarray(self.sd, float)
        if mean.shape != (types, types) or sd.shape not in ((), mean.shape):
            raise InputError(
                f"The prior on theta has shape {mean.shape}, for {types} types. Give one row and "
                "one column per type, and fix the number of types to match."
            )
        sd = np.broadcast_to(sd, mean.shape)
        if not (np.isfinite(mean).all() and (sd > 0).all()):
            raise InputError("The prior on theta needs finite means and an sd above 0.")
        if not ordered and not all(np.allclose(m, m.T, rtol=1e-9, atol=0) for m in (mean, sd)):
            raise InputError("The prior on theta is not symmetric. Mend it, or use ordered roles.")
        return mean, sd

    def across_sides(self, sides: int, types_per_side: int | None) -> "ThetaPrior":
        """The same beliefs in the model's order, where type k belongs to side k mod `sides`."""
        mean, sd = np.asarray(self.mean, float), np.asarray(self.sd, float)
        if mean.ndim != 2 or len(mean) != len(mean.T) or sd.shape not in ((), mean.shape):
            return self  # `matrices` says what is wrong
        sd, size = np.broadcast_to(sd, mean.shape), len(mean)
        # With one type on each side, no pair would ever read the diagonal of a 2 × 2 matrix.
        fills_diagonal = size == 2 and np.isfinite(mean).all() and mean[0, 0] != mean[1, 1]
        one_block = size == types_per_side or (not types_per_side and (size % 2 or fills_diagonal))
        if sides == 2 and one_block:
            mean, sd, size = np.tile(mean, (2, 2)), np.tile(sd, (2, 2)), 2 * size
        if size % sides:
            raise InputError(
                f"The prior on theta has {size} types, which {sides} sides cannot share equally. "
                "Give each side as many rows and columns."
            )
        side, place = np.arange(size) % sides, np.arange(size) // sides
        cells = np.ix_(*[side * (size // sides) + place] * 2)
        meet, mean, sd = side[:, None] < side, mean[cells], sd[cells]
        return ThetaPrior(np.where(meet, mean, mean[meet].mean()), np.where(meet, sd, np.inf))
