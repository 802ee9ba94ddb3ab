"""The default: one posterior over all history, and each pair's expected outcome as its weight."""

import dataclasses

import numpy as np

from hgt_jax.errors import InfeasibleError
from hgt_jax.inference.posterior import Posterior
from hgt_jax.matching import Matching, Rules, Weights
from hgt_jax.policies.base import Policy, Round
from hgt_jax.policies.expectations import pair_weights


@dataclasses.dataclass(frozen=True)
class Pooled(Policy):
    """Weight = expected outcome + optimism × its standard deviation.

    Optimism tries pairs for what they teach. It fades over the last batches, if those are known.
    """

    optimism: float = 0.25

    def weights(self, rng: np.random.Generator, beliefs: Posterior, round: Round) -> Weights:
        left = round.batches_left
        optimism = self.optimism * (1.0 if left is None else left / (left + 2))
        return pair_weights(rng, beliefs, round, self.sign, optimism)

    def choose(self, rng: np.random.Generator, beliefs: Posterior, round: Round) -> Matching:
        trying = _try_newcomers(rng, round)
        if trying is not None:
            try:
                return super().choose(rng, beliefs, round._replace(rules=trying))
            except InfeasibleError:
                pass  # the user's own rules come first
        return super().choose(rng, beliefs, round)


def _try_newcomers(rng: np.random.Generator, round: Round) -> Rules | None:
    """Rules that give those never paired a partner, as far as there are places to spare."""
    rules = round.rules
    untried = np.flatnonzero((round.history.loads() == 0) & (rules.low == 0) & (rules.high > 0))
    if not len(round.history) or not len(untried):
        return None
    pairs = rules.most_pairs() if rules.pairs is None else rules.pairs
    low = rules.low.copy()
    low[rng.permutation(untried)[: max(2 * pairs - low.sum(), 0)]] = 1
    return dataclasses.replace(rules, low=low)
