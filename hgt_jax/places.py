"""Teams as an array of agents: a row for each team, and a column for each place in it."""

import numpy as np

MAX_TEAM_SIZE = 20
NOBODY = -1  # fills the places that a smaller team leaves empty


def widen(members: np.ndarray, places: int) -> np.ndarray:
    """Add empty places, up to this many."""
    missing = places - members.shape[1]
    return (
        np.pad(members, ((0, 0), (0, missing)), constant_values=NOBODY) if missing > 0 else members
    )
