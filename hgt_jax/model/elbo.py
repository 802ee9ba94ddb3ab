"""The evidence lower bound, with the expectation over types in closed form."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jaxtyping import Array, PRNGKeyArray
from numpyro import handlers
from numpyro.infer import ELBO

from hgt_jax.model.data import Data
from hgt_jax.model.prior import Prior


class PairELBO(ELBO):
    """The ELBO of a `BlockModel`, for NumPyro's `SVI`.

        Σᵢ Σₐ qᵢ(a) log(π(a) / qᵢ(a))  +  Σ_pairs Σₐ Σ_b qᵢ(a) qⱼ(b) log p(y | a, b)  -  KL(rest)

    NumPyro's `TraceEnum_ELBO` is wrong for this model, where one plate is indexed twice.
    Point estimates carry no prior, so with `point_guide` this is exactly the paper's bound.

    Args:
        num_particles: Draws of the continuous unknowns to average over.
        draw_pair_types: Use one draw of the types in the sum over pairs. That is K² times
            cheaper and unbiased for all gradients but those of the type probabilities.
    """

    can_infer_discrete = True

    def __init__(self, num_particles: int = 1, *, draw_pair_types: bool = False) -> None:
        super().__init__(num_particles, vectorize_particles=False)
        self.draw_pair_types = draw_pair_types

    def loss_with_mutable_state(
        self,
        rng_key: PRNGKeyArray,
        param_map: dict[str, Array],
        model: Callable[..., Any],
        guide: Callable[..., Any],
        *args: Any,
        **kwargs: Any,
    ) -> Any:
        def particle(key: PRNGKeyArray) -> Array:
            drawn = handlers.seed(handlers.substitute(guide, param_map), key)
            return self.bound(
                handlers.trace(drawn).get_trace(*args, **kwargs), model, *args, **kwargs
            )

        bounds = jax.lax.map(particle, jax.random.split(rng_key, self.num_particles))
        return {"loss": -bounds.mean(), "mutable_state": None}

    def bound(
        self, guide_trace: dict[str, Any], model: Callable[..., Any], data: Data, prior: Prior
    ) -> Array:
        """The ELBO at one trace of the guide."""
        guessed = {name: site for name, site in guide_trace.items() if site["type"] == "sample"}
        drawn, belief = guessed["types"]["value"], guessed.pop("types")["fn"]
        log_q = jax.nn.log_softmax(getattr(belief, "base_dist", belief).logits).T
        q, every = jnp.exp(log_q), jnp.arange(len(log_q))[:, None]
        values = {name: site["value"] for name, site in guessed.items()} | {
            "types": jnp.broadcast_to(every, q.shape),
            "first_type": drawn[data.first] if self.draw_pair_types else every[:, None],
            "second_type": drawn[data.second] if self.draw_pair_types else every,
        }
        sites = handlers.trace(handlers.substitute(model, values)).get_trace(data, prior)

        def log_prob(name: str) -> Array:
            return sites[name]["fn"].log_prob(sites[name]["value"])

        agents = q * (log_prob("types") + log_prob("hints") - data.informed * log_q)
        pairs = sites["outcome"]["scale"] * log_prob("outcome")
        if not self.draw_pair_types:
            pairs = pairs * q[:, None, data.first] * q[:, data.second]
        divergence = sum(_divergence(site, sites[name]["fn"]) for name, site in guessed.items())
        return agents.sum() + pairs.sum() - divergence


def _divergence(guessed: dict[str, Any], prior: dist.Distribution) -> Array | float:
    if isinstance(guessed["fn"], dist.Delta):
        return 0.0
    if all(isinstance(_core(d), dist.Normal) for d in (guessed["fn"], prior)):
        return dist.kl_divergence(_core(guessed["fn"]), _core(prior)).sum()
    log_q = guessed["fn"].log_prob(guessed["value"], *filter(None, [guessed["intermediates"]]))
    return log_q.sum() - prior.log_prob(guessed["value"]).sum()


def _core(belief: dist.Distribution) -> dist.Distribution:
    while isinstance(belief, dist.Independent | dist.ExpandedDistribution):
        belief = belief.base_dist
    return belief
