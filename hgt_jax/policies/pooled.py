"""The default: one posterior over all history, and each team's expected outcome as its value."""

import dataclasses
from contextlib import suppress

import numpy as np

from hgt_jax.errors import InfeasibleError
from hgt_jax.inference.posterior import Posterior
from hgt_jax.matching import Matching, Rules, TeamValues, Values
from hgt_jax.policies.base import Policy, Round
from hgt_jax.policies.expectations import expected_values, expected_weights

# Splits count as tied if a swap moves the total by less than this share of the outcomes' sd.
_TIE = 0.02


@dataclasses.dataclass(frozen=True)
class Pooled(Policy):
    """A team's value is its expected outcome + optimism × the standard deviation of that.

    Optimism tries teams for what they teach. It fades over the last batches, if those are known.
    Where every load is fixed there is none: much of the doubt is then about agents' levels, which
    cannot change the best split, and the mean alone earned as much or more.
    """

    optimism: float = 0.25

    def weights(self, rng: np.random.Generator, beliefs: Posterior, round: Round) -> Values:
        rules, optimism = round.rules, self._optimism(round)
        only_pairs = rules.size == (2, 2) and rules.largest == 2 and not rules.tasks
        return TeamValues(
            expected_values(beliefs, round, self.sign, optimism),
            expected_weights(rng, beliefs, round, self.sign, optimism) if only_pairs else None,
            tie=0.0 if beliefs.is_plain else _TIE * _spread(beliefs),
        )

    def choose(self, rng: np.random.Generator, beliefs: Posterior, round: Round) -> Matching:
        if (trying := _try_newcomers(rng, round)) is not None:
            with suppress(InfeasibleError):  # the user's own rules come first
                return super().choose(rng, beliefs, round._replace(rules=trying))
        return super().choose(rng, beliefs, round)

    def _optimism(self, round: Round) -> float:
        if np.array_equal(round.rules.low, round.rules.high):
            return 0.0
        left = round.batches_left
        return self.optimism * (1.0 if left is None else left / (left + 2))


def _spread(beliefs: Posterior) -> float:
    """The standard deviation of the outcomes so far, per trial."""
    rates = beliefs.history.outcome / beliefs.history.trials
    return float(rates.std()) if len(rates) else 0.0


def _try_newcomers(rng: np.random.Generator, round: Round) -> Rules | None:
    """Rules that give a team to those who never had one, as far as there are places to spare."""
    rules = round.rules
    untried = np.flatnonzero((round.history.loads() == 0) & (rules.low == 0) & (rules.high > 0))
    if not len(round.history) or not len(untried):
        return None
    size = min(rules.size_of(task)[0] for task in rules.work)
    most = rules.most_pairs() if rules.plain_pairs else rules.high.sum() // size
    spare = size * (most if rules.n_teams is None else rules.n_teams) - rules.low.sum()
    low = rules.low.copy()
    low[rng.permutation(untried)[: max(spare, 0)]] = 1
    return dataclasses.replace(rules, low=low)
