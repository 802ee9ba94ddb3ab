"""Whether chains agree, judged by what ignores the types' labels."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from numpyro import diagnostics

GOOD_R_HAT, GOOD_DRAWS = 1.05, 200


class Convergence(NamedTuple):
    """For the sampler, the worst of some teams' expected outcomes."""

    converged: bool
    r_hat: float | None = None
    effective_draws: float | None = None

    @classmethod
    def of(cls, watched: Float[np.ndarray, "chains draws quantities"]) -> "Convergence":
        flat = watched.reshape(-1, watched.shape[-1])
        if not np.isfinite(flat).all():
            return cls(False, np.inf, 0.0)
        if not (flat := flat[:, np.ptp(flat, axis=0) > 0]).size:
            return cls(True)
        # Ranks, because a team whose types seldom change has draws with a few far outliers.
        ranks = np.column_stack([np.sort(each).searchsorted(each) for each in flat.T])
        by_chain = ranks.reshape(*watched.shape[:2], -1).astype(float)
        with np.errstate(divide="ignore", invalid="ignore"):  # where every chain stands still
            r_hats = np.nan_to_num(diagnostics.split_gelman_rubin(by_chain), nan=np.inf)
            effective = np.nan_to_num(np.abs(diagnostics.effective_sample_size(by_chain)))
        r_hat, draws = float(r_hats.max()), float(effective.min())
        return cls(r_hat < GOOD_R_HAT and draws >= GOOD_DRAWS, r_hat, draws)
