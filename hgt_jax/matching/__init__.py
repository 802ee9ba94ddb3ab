"""Rules and weights in, the best set of pairs and its bound out. Knows no statistics."""

from hgt_jax.matching.counts import policy_program
from hgt_jax.matching.graphs import match
from hgt_jax.matching.result import Matching
from hgt_jax.matching.routes import best_value, random_pairs, solve
from hgt_jax.matching.rules import Rules
from hgt_jax.matching.weights import TypeWeights, Weights

__all__ = [
    "Matching",
    "Rules",
    "TypeWeights",
    "Weights",
    "best_value",
    "match",
    "policy_program",
    "random_pairs",
    "solve",
]
