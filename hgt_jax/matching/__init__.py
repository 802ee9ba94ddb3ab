"""Rules and values in, the best teams and a bound out. Knows no statistics."""

from hgt_jax.matching.check import broken_rules, missed_aims
from hgt_jax.matching.demands import Breach
from hgt_jax.matching.graphs import match
from hgt_jax.matching.pairs.counts import policy_program
from hgt_jax.matching.plans import plan_rounds
from hgt_jax.matching.result import Matching
from hgt_jax.matching.routes import best_value, check_arithmetic, form_teams, solve
from hgt_jax.matching.rulebook import Rules
from hgt_jax.matching.shape import Task
from hgt_jax.matching.values import TeamValues, Values
from hgt_jax.matching.weights import TypeWeights, Weights

__all__ = [
    "Breach",
    "Matching",
    "Rules",
    "Task",
    "TeamValues",
    "TypeWeights",
    "Values",
    "Weights",
    "best_value",
    "broken_rules",
    "check_arithmetic",
    "form_teams",
    "match",
    "missed_aims",
    "plan_rounds",
    "policy_program",
    "solve",
]
