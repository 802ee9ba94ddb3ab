"""Pictures of fits, teams and simulations. Each draws on `ax` or a new figure, and returns it."""

from hgt_jax.plots.blocks import outcomes, theta, type_probabilities
from hgt_jax.plots.chords import network
from hgt_jax.plots.curves import benchmark, elbo, learning, regret
from hgt_jax.plots.estimates import explained, levels, tasks
from hgt_jax.plots.groups import team_mates, teams

__all__ = [
    "benchmark",
    "elbo",
    "explained",
    "learning",
    "levels",
    "network",
    "outcomes",
    "regret",
    "tasks",
    "team_mates",
    "teams",
    "theta",
    "type_probabilities",
]
