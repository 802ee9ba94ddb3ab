"""The batch loop as pure functions, for `jit`, `vmap` and `scan`.

A *world* gives teams their outcomes, a *policy* chooses teams and learns, and `rollout` plays one
against the other. Either may be your own.

>>> import jax
>>> from hgt_jax import functional
>>> world, params = functional.world("k2")
>>> trace = functional.rollout(jax.random.key(0), world, params, functional.policy("hgt", world))
>>> trace.teams.shape, trace.beliefs.theta.shape
((6, 384, 2), (6, 2, 2))
"""

from hgt_jax.functional.catalogue import policy
from hgt_jax.functional.choosing import best_teams
from hgt_jax.functional.labels import align
from hgt_jax.functional.loop import rollout
from hgt_jax.functional.paper import fit_batch
from hgt_jax.functional.protocol import PurePolicy, Score, Seen, World
from hgt_jax.functional.simulator import world

__all__ = [
    "PurePolicy",
    "Score",
    "Seen",
    "World",
    "align",
    "best_teams",
    "fit_batch",
    "policy",
    "rollout",
    "world",
]
