"""The default: one posterior over all history, and each team's expected outcome as its value."""

import dataclasses
import functools
from contextlib import suppress
from typing import Any

import numpy as np

from hgt_jax.errors import InfeasibleError
from hgt_jax.inference.posterior import Posterior
from hgt_jax.matching import Matching, Rules, TeamValues, Values
from hgt_jax.policies.base import Policy, Round
from hgt_jax.policies.expectations import (
    TEAM_DRAWS,
    covariates_of,
    expected_values,
    expected_weights,
)
from hgt_jax.policies.novelty import doubting_fit
from hgt_jax.policies.service import worst_served
from hgt_jax.policies.stages import Outlook, choose_in_stages

# Teams and tasks have far more candidates than can be tried. With an end in sight, two standard
# deviations, given the teams already chosen, earned most in replays (see docs/experiments.md).
_BOLDNESS_WITH_TEAMS = 8


@dataclasses.dataclass(frozen=True)
class Pooled(Policy):
    """A team's value is its expected outcome + optimism × the standard deviation of that.

    Optimism tries teams for what they teach. It fades over the last batches, if those are known.
    Where every load is fixed there is none: much of the doubt is then about agents' levels, which
    cannot change the best split, and the mean alone earned as much or more.
    """

    optimism: float = 0.25

    _pure_name = "pooled"

    def weights(self, rng: np.random.Generator, beliefs: Posterior, round: Round) -> Values:
        rules, optimism = round.rules, self._optimism(round)
        values = TeamValues(
            expected_values(beliefs, round, self.sign, optimism),
            expected_weights(rng, beliefs, round, self.sign, optimism)
            if rules.only_pairs
            else None,
        )
        if rules.goal == "fair" and beliefs.history.team is not None:
            values = values._replace(weakest=worst_served(rng, beliefs, round, self.sign))
        is_screen = round.batches_left is not None and not _loads_are_fixed(rules)
        return values if is_screen else doubting_fit(values, beliefs, round)

    def choose(self, rng: np.random.Generator, beliefs: Posterior, round: Round) -> Matching:
        if (trying := _try_newcomers(rng, round)) is not None:
            with suppress(InfeasibleError):  # the user's own rules come first
                return self._choose(rng, beliefs, round._replace(rules=trying))
        return self._choose(rng, beliefs, round)

    def _choose(self, rng: np.random.Generator, beliefs: Posterior, round: Round) -> Matching:
        rules, optimism = self._with_roles(round.rules), self._optimism(round)
        is_bold = optimism > 0 and round.batches_left is not None and not rules.only_pairs
        if not (is_bold and rules.fixed is None and len(round.history.known())):
            return super().choose(rng, beliefs, round)
        few, noise = beliefs.thinned(TEAM_DRAWS), beliefs.noise**2 or 1.0

        def draws_of(members: np.ndarray, task: np.ndarray | None) -> np.ndarray:
            covariates = covariates_of(members, round.candidates, task)
            return self.sign * few.expected_teams(members, task=task, covariates=covariates)

        outlook = Outlook(draws_of, optimism, noise, np.zeros((len(few.draws.types), 0)))
        return choose_in_stages(functools.partial(self._solve, rng, round), outlook, rules)

    def _optimism(self, round: Round) -> float:
        if _loads_are_fixed(round.rules):
            return 0.0
        if round.batches_left is None:
            return self.optimism
        return fading(self.optimism, round.batches_left, round.rules.only_pairs)


def fading(optimism: Any, batches_left: Any, only_pairs: bool) -> Any:
    """The optimism for a batch that so many will follow."""
    boldness = 1 if only_pairs else _BOLDNESS_WITH_TEAMS
    return boldness * optimism * batches_left / (batches_left + 2)


def _loads_are_fixed(rules: Rules) -> bool:
    return np.array_equal(rules.low, rules.high)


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
