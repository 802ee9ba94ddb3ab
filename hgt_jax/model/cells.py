"""The pairs of types, each of which has parameters of its own."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int


class Cells(NamedTuple):
    """A *cell* is an unordered pair of types, or an ordered one if roles differ."""

    types: int
    ordered: bool

    @property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The two types of each cell."""
        types = np.arange(self.types)
        first, second = np.nonzero((types[:, None] <= types) | self.ordered)
        return first, second

    @property
    def size(self) -> int:
        return len(self.ends[0])

    @property
    def of_types(self) -> Int[np.ndarray, "types types"]:
        first, second = self.ends
        cells = np.zeros((self.types, self.types), np.int32)
        cells[second, first] = np.arange(len(first))
        cells[first, second] = np.arange(len(first))
        return cells
