"""The paper's policy as a user would write it, from public names alone."""

import jax
import jax.numpy as jnp
from jax import Array

from hgt_jax import TypeWeights, functional

Beliefs = dict[str, Array]

FLOOR = 0.005  # added to each signal of a type, so that no one batch rules a type out


def own_hgt(world: functional.World) -> functional.PurePolicy:
    types = world.model.types

    def init(key: Array) -> Beliefs:
        cells = jnp.zeros((types, types))
        return {"sum": cells, "precision": cells, "logits": jnp.zeros((world.agents, types))}

    def choose(key: Array, beliefs: Beliefs) -> Array:
        type_key, match_key = jax.random.split(key)
        theta = (beliefs["sum"] + 0.5) / (beliefs["precision"] + 1)
        drawn = jax.random.categorical(type_key, beliefs["logits"]) * beliefs["precision"].any()
        return functional.best_teams(match_key, TypeWeights(drawn, theta), world)

    def update(key: Array, beliefs: Beliefs, seen: functional.Seen) -> Beliefs:
        signal = functional.fit_batch(key, seen, world, jax.nn.softmax(beliefs["logits"]))
        return {
            "sum": beliefs["sum"] + signal.theta / signal.theta_se**2,
            "precision": beliefs["precision"] + 1 / signal.theta_se**2,
            "logits": beliefs["logits"] + jnp.log(signal.probabilities + FLOOR),
        }

    return functional.PurePolicy(init, choose, update)
