"""While fit is in doubt, new team-mates come before teams that may just have been lucky."""

import numpy as np

from hgt_jax.inference.posterior import Posterior
from hgt_jax.inference.spreads import Spreads, worth_chasing
from hgt_jax.matching import Rules, TeamValues
from hgt_jax.matching.keys import contains, distinct, encode, keys_of
from hgt_jax.matching.weights import as_blocks
from hgt_jax.members import mates_of
from hgt_jax.model import History
from hgt_jax.policies.base import Round

# Both in the least fit that is worth chasing, times the chance that there is none.
_PRICE = 0.24  # of a team in which all have met
_TIE = 0.8  # the typical change from a swap between pairs, below which splits count as tied
# Outcomes per agent. Even pairs set the strong with the weak alone, and a fit then shows far later.
_LOAD_FOR_EVEN_PAIRS = 6


def doubting_fit(values: TeamValues, beliefs: Posterior, round: Round) -> TeamValues:
    """The values less a price for team-mates who have met, with the splits that count as tied."""
    rules, agents = round.rules, round.rules.n_agents
    if beliefs.is_plain or not len(beliefs.history):
        return values
    least = worth_chasing(beliefs)
    unit = least * beliefs.noise * float(np.mean(Spreads.of(beliefs).fit < least))
    unit /= beliefs.history.outcomes_per_team  # with several outcomes, a team is seldom just lucky
    tie = unit * _tie(rules, beliefs.teams)
    if rules.goal == "fair" or not unit:  # the weakest team is that of the lowest expected outcome
        return values._replace(tie=tie)
    met, weights = distinct(keys_of(round.history.pairs, agents)), values.pair_weights

    def price(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return _PRICE * unit * contains(met, encode(first, second, agents))

    def of_teams(members: np.ndarray, task: np.ndarray | None) -> np.ndarray:
        mates, team = mates_of(members)
        pairs = np.maximum(np.bincount(team, minlength=len(members)), 1)
        return values.of(members, task) - np.bincount(team, price(*mates.T), len(members)) / pairs

    if weights is None:
        return TeamValues(of_teams, tie=tie)
    blocks = as_blocks(weights, agents, rules.ordered)
    return TeamValues(
        of_teams, lambda rows, columns: blocks(rows, columns) - price(rows[:, None], columns), tie
    )


def _tie(rules: Rules, history: History) -> float:
    size, loads = rules.size[1], history.loads()
    is_early = size <= 2 and np.median(loads[loads > 0]) < _LOAD_FOR_EVEN_PAIRS
    if is_early or not np.array_equal(rules.low, rules.high):
        return 0.0
    return _TIE / max(size - 1, 1) ** 0.5  # a search gains more from the same swaps in larger teams
