"""How alike two teams are, and a team's likeness to some teams already seen, as features.

The likeness of two teams falls with each member, and the task, that only one of them has. It is
a Matérn kernel on membership. *Slots* are the agents, and after them the tasks.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from hgt_jax.model.data import Data, Resemblance
from hgt_jax.model.history import NOBODY

Slots = Int[Array, "teams places_and_task"]


class Kernel(NamedTuple):
    """What each slot does to a team. `inference.choosing.likeness` learns it."""

    relevance: Float[Array, " slots"]  # the squared distance that it puts between teams
    volatility: Float[Array, " slots"]  # how it widens, in logs, a team's departure from the usual
    usual_volatility: Float[Array, ""]  # of a whole team

    def amplitude(self, teams: Slots) -> Float[Array, " teams"]:
        """What multiplies a team's levels, likeness and noise; 1 for the usual team."""
        return jnp.exp(_total(self.volatility, teams) - self.usual_volatility)

    def likeness(self, teams: Slots, others: Slots) -> Float[Array, "teams others"]:
        """1 for the same team on the same task, and towards 0 for very different ones."""
        slots = jnp.arange(len(self.relevance))

        def holds(teams: Slots) -> Float[Array, "teams slots"]:
            return jnp.any(teams[..., None] == slots, axis=1).astype(self.relevance.dtype)

        shared = jnp.matmul(holds(teams) * self.relevance, holds(others).T, precision="highest")
        own, theirs = _total(self.relevance, teams), _total(self.relevance, others)
        distance = jnp.sqrt(5 * jnp.maximum(own[:, None] + theirs - 2 * shared, 1e-9))
        return (1 + distance + distance**2 / 3) * jnp.exp(-distance)


class Anchors(NamedTuple):
    """Teams already seen, whose span stands for the kernel's (the method of Nyström).

    Likeness could stand in for levels, and would then bring its curves along even where outcomes
    just add up. So the part of each feature that is a sum of levels is taken out.
    """

    kernel: Kernel
    teams: Slots
    whitening: Float[Array, "anchors features"]  # the inverse root of the anchors' likenesses
    slot_levels: Float[Array, "slots features"]
    size_levels: Float[Array, "sizes features"]

    def resemblance(self, data: Data, member_weight: Float[Array, "rows places"]) -> Resemblance:
        teams = slots_of(data)
        amplitude, likeness = self.kernel.amplitude(teams), self.kernel.likeness(teams, self.teams)
        # Their dot products are likenesses, exactly so if one team is an anchor.
        features = jnp.matmul(likeness, self.whitening, precision="highest")
        weight = jnp.column_stack([member_weight, jnp.ones(len(teams))])
        levels = jnp.sum(weight[..., None] * self.slot_levels[teams], axis=1)
        levels += self.size_levels[jnp.sum(data.members != NOBODY, axis=1)]
        unexplored = jnp.sqrt(jnp.maximum(1 - jnp.sum(features**2, axis=1), 0))
        return Resemblance(amplitude[:, None] * features - levels, amplitude * unexplored)


def slots_of(data: Data) -> Slots:
    return jnp.column_stack([data.members, len(data.informed) + data.task])


def _total(by_slot: Float[Array, " slots"], teams: Slots) -> Float[Array, " teams"]:
    return jnp.sum(jnp.where(teams == NOBODY, 0, by_slot[teams]), axis=1)
