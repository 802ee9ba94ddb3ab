"""What every method of inference returns: values of all unknowns."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Bool, Int


class Draw(NamedTuple):
    """One value of every unknown. Stacked along leading axes, it holds many."""

    values: dict[str, Array]  # by the name of the model's site
    types: Int[Array, "... agents"]
    active: Bool[Array, "... types"]  # the types that exist in this draw


def draw_types(rng: np.random.Generator, probabilities: np.ndarray, count: int) -> np.ndarray:
    """Draws × agents, each agent from its own probabilities."""
    uniform = rng.random((count, len(probabilities)), dtype=np.float32)
    types = np.zeros(uniform.shape, np.int8)
    for threshold in np.cumsum(probabilities, axis=1).T[:-1]:
        types += uniform >= threshold
    return types
