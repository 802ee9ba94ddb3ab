"""Where teams differ in size: do the members add up, or do they average?"""

import numpy as np

from hgt_jax.inference.choosing.linear import without_levels
from hgt_jax.model import History

_CANDIDATES = (1.0, 0.5, 0.0)
_LEAN = 2.0  # in nats, toward an average, which is what most marks and rates are


def learn_dilution(history: History, values: np.ndarray) -> float:
    """The dilution at which agents' levels leave the least of these values unexplained."""
    if history.team is not None or np.ptp(history.sizes) == 0 or np.ptp(values) == 0:
        return 1.0
    centred = values - values.mean()

    def cost(dilution: float) -> float:
        # This product is the ridge's own objective: the squared errors and the penalty.
        misfit = centred @ without_levels(history, values, dilution)
        return len(values) / 2 * np.log(misfit) + _LEAN * (1 - dilution)

    return min(_CANDIDATES, key=cost)
