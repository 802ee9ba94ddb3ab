"""Whether chains agree, judged by what ignores the types' labels."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from numpyro import diagnostics

_R_HAT_LIMIT = 1.2  # the worst of many, from short chains, is above the usual 1.05 by chance


class Convergence(NamedTuple):
    """For the sampler, the worst of some teams' expected outcomes."""

    converged: bool
    r_hat: float | None = None
    effective_draws: float | None = None

    @classmethod
    def of(cls, watched: Float[np.ndarray, "chains draws quantities"]) -> "Convergence":
        # Ranks, because a team whose types seldom change has draws with a few far outliers.
        flat = watched.reshape(-1, watched.shape[-1])
        ranks = flat.argsort(0).argsort(0)[:, np.ptp(flat, axis=0) > 0]
        if not ranks.size:
            return cls(True)
        by_chain = ranks.reshape(*watched.shape[:2], -1).astype(float)
        r_hat = float(np.max(diagnostics.split_gelman_rubin(by_chain)))
        effective = float(np.min(np.abs(diagnostics.effective_sample_size(by_chain))))
        return cls(r_hat < _R_HAT_LIMIT, r_hat, effective)
