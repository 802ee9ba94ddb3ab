"""Pictures of fits and simulations. Each draws on `ax` or a new figure, and returns the axes."""

from hgt_jax.plots.blocks import outcomes, theta, type_probabilities
from hgt_jax.plots.curves import elbo, learning, regret
from hgt_jax.plots.pairing import network

__all__ = ["elbo", "learning", "network", "outcomes", "regret", "theta", "type_probabilities"]
