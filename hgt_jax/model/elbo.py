"""The evidence lower bound, with the expectation over a pair's types in closed form."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jaxtyping import Array, Float, Int, PRNGKeyArray
from numpyro import handlers
from numpyro.infer import ELBO

from hgt_jax.model.data import Data
from hgt_jax.model.prior import IMPOSSIBLE, Prior
from hgt_jax.model.teams import Rows


class PairELBO(ELBO):
    """The ELBO of a `BlockModel`, for NumPyro's `SVI`.

        Σᵢ Σₐ qᵢ(a) log(π(a) / qᵢ(a))  +  Σ_pairs Σₐ Σ_b qᵢ(a) qⱼ(b) log p(y | a, b)  -  KL(rest)

    NumPyro's `TraceEnum_ELBO` is wrong for this model, where one plate is indexed twice.
    Point estimates carry no prior, so with `point_guide` this is exactly the paper's bound.

    For larger teams the sum would have types to the power of the size as many parts. There one
    draw of the types gives the value, and each member's type in turn is summed over for the
    gradient. Both are unbiased.

    Args:
        num_particles: Draws of the unknowns to average over.
        draw_pair_types: Treat pairs as larger teams are treated, which is cheaper for many types.

    >>> PairELBO(num_particles=4).num_particles
    4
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
        log_q = jax.nn.log_softmax(getattr(belief, "base_dist", belief).logits)
        values = {name: site["value"] for name, site in guessed.items()} | {"types": drawn}

        def sites_given(**others: Array) -> dict[str, Any]:
            given = handlers.substitute(model, values | others)
            return handlers.trace(given).get_trace(data, prior)

        def log_likelihood(seat_types: Array) -> Array:
            site = sites_given(seat_types=seat_types)["outcome"]
            return site["scale"] * site["fn"].log_prob(site["value"])

        sites, q, members = sites_given(), jnp.exp(log_q), Rows.of(data, prior).members
        log_prior = sites["types"]["fn"].log_prob(jnp.arange(q.shape[1])[:, None]).T + prior.hints
        agents = jnp.sum(data.informed[:, None] * q * (log_prior - log_q))
        if members.shape[1] == 2 and not self.draw_pair_types:
            rows = _sum_over_both_types(log_likelihood, q, members)
        else:
            evidence = type_evidence(log_likelihood, drawn, members, q.shape[1])
            rows = log_likelihood(drawn[members]).sum() + _pull(q, jax.lax.stop_gradient(evidence))
        divergence = sum(_divergence(site, sites[name]["fn"]) for name, site in guessed.items())
        return agents + rows - divergence


def type_evidence(
    log_likelihood: Callable[[Array], Array],
    types: Int[Array, " agents"],
    members: Int[Array, "rows places"],
    n_types: int,
) -> Float[Array, "agents types"]:
    """The log likelihood of each agent's rows if it had each type, and all others theirs.

    `log_likelihood` takes the types by seat, and gives a number per row.
    """
    seated, places = types[members], jnp.arange(members.shape[1])

    def add_place(total: Array, place: Array) -> tuple[Array, None]:
        agent = members[:, place]
        own = members == agent[:, None]  # it also stands in for its team's empty places
        tried = jax.vmap(lambda type_: log_likelihood(jnp.where(own, type_, seated)), out_axes=1)
        evidence = jnp.maximum(tried(jnp.arange(n_types, dtype=seated.dtype)), IMPOSSIBLE)
        is_first = ~jnp.any(own & (places < place), axis=1, keepdims=True)
        return total.at[agent].add(is_first * (evidence - evidence.max(1, keepdims=True))), None

    return jax.lax.scan(add_place, jnp.zeros((len(types), n_types)), places)[0]


@jax.custom_jvp
def _pull(q: Array, evidence: Array) -> Array:
    """Nothing, with the evidence as its gradient. Where that is not asked for, it costs nothing."""
    return jnp.zeros(())


@_pull.defjvp
def _pull_slope(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    return jnp.zeros(()), jnp.sum(tangents[0] * primals[1])


def _sum_over_both_types(
    log_likelihood: Callable[[Array], Array], q: Array, members: Int[Array, "rows 2"]
) -> Array:
    both = jnp.indices((q.shape[1],) * 2).reshape(2, -1).T
    by_types = jax.vmap(lambda pair: log_likelihood(jnp.broadcast_to(pair, members.shape)))(both)
    first, second = (q[members[:, end]].T[both[:, end]] for end in range(2))
    alone = members[:, 0] == members[:, 1]
    second = jnp.where(alone, both[:, :1] == both[:, 1:], second)
    return jnp.sum(first * second * by_types)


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
