"""The batch loop: choose, observe and learn, as one scan."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from hgt_jax.errors import InputError
from hgt_jax.functional.protocol import PurePolicy, Score, World
from hgt_jax.runtime.traces import TRACING


class Trace(NamedTuple):
    """One entry per batch. The last four are None in a world that has no `score`."""

    teams: Int[Array, "batches teams places"]
    outcomes: Float[Array, "batches teams ..."]
    beliefs: Any  # after that batch's outcomes
    types: Int[Array, "batches agents"] | None
    output: Float[Array, " batches"] | None
    oracle_output: Float[Array, " batches"] | None
    regret: Float[Array, " batches"] | None

    @property
    def signals(self) -> Any:
        """For the paper's policies, each batch's own `theta`, `theta_se` and `probabilities`."""
        return getattr(self.beliefs, "signal", None)


def rollout(key: PRNGKeyArray, world: World, params: Any, policy: PurePolicy) -> Trace:
    """Play every batch of a world. Under one key, all policies meet the same agents.

    Args:
        key: For all randomness.
        world: From `world`, or a `World` of your own.
        params: What the world's functions take, such as the true theta.
        policy: From `policy`, or a `PurePolicy` of your own.

    Returns:
        For each batch: the `teams`, their `outcomes`, the `beliefs` after those, the true `types`,
        and the `output`, `oracle_output` and `regret`. The paper's policies also have `signals`.

    >>> from hgt_jax import functional
    >>> world, params = functional.world("weekly")
    >>> rollout(jax.random.key(0), world, params, functional.policy("random", world)).regret.shape
    (40,)
    """
    if not all(hasattr(policy, part) for part in PurePolicy._fields):
        raise InputError(
            f"A rollout takes a PurePolicy, not {policy!r}. For a built-in one, write "
            '`functional.policy("pooled", world)`.'
        )
    world_key, policy_key, batch_key = jax.random.split(key, 3)
    score_of = getattr(world, "score", None)

    def play(carry: tuple[Any, Any], key: PRNGKeyArray) -> tuple[tuple[Any, Any], Trace]:
        (state, beliefs), (to_choose, to_observe, to_learn) = carry, jax.random.split(key, 3)
        teams = jnp.asarray(policy.choose(to_choose, beliefs))
        state, seen = world.step(to_observe, state, teams, params)
        beliefs = policy.update(to_learn, beliefs, seen)
        output, best, types = Score(None, None) if score_of is None else score_of(state)
        # The oracle is a search, which a policy can beat by luck.
        regret = None if score_of is None else jnp.maximum(best - output, 0)
        return (state, beliefs), Trace(teams, seen.outcomes, beliefs, types, output, best, regret)

    with TRACING:
        start = world.init(world_key, params), policy.init(policy_key)
        return jax.lax.scan(play, start, jax.random.split(batch_key, world.batches))[1]
