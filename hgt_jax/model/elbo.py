"""The evidence lower bound, with the expectation over a pair's types in closed form."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jaxtyping import Array, Float, Int, PRNGKeyArray
from numpyro import handlers
from numpyro.infer import ELBO
from numpyro.ops.provenance import eval_provenance

from hgt_jax.errors import InputError
from hgt_jax.model.prior import IMPOSSIBLE

Sites = dict[str, dict[str, Any]]


class PairELBO(ELBO):
    """The ELBO of a `BlockModel`, for NumPyro's `SVI`.

        Σᵢ Σₐ qᵢ(a) log(π(a) / qᵢ(a))  +  Σ_pairs Σₐ Σ_b qᵢ(a) qⱼ(b) log p(y | a, b)  -  KL(rest)

    NumPyro's `TraceEnum_ELBO` is wrong for this model, where one plate is indexed twice.
    The points of `point_guide` carry no prior, so with it this is exactly the paper's bound.
    The model may be part of a larger one, whose further sites and factors all count.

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
            trace = handlers.trace(drawn).get_trace(*args, **kwargs)
            return self.bound(trace, param_map, model, *args, **kwargs)

        bounds = jax.lax.map(particle, jax.random.split(rng_key, self.num_particles))
        return {"loss": -bounds.mean(), "mutable_state": None}

    def bound(
        self,
        guide_trace: Sites,
        parameters: dict[str, Array],
        model: Callable[..., Any],
        *args: Any,
        **kwargs: Any,
    ) -> Array:
        """The ELBO at one trace of the guide."""
        guessed = _samples(guide_trace)
        _check_guide(guessed)
        values = {name: site["value"] for name, site in guessed.items()}
        drawn, belief = values["types"], guessed.pop("types")["fn"]
        log_q = jax.nn.log_softmax(unwrapped(belief).logits)

        def sites_given(**others: Array) -> Sites:
            given = handlers.substitute(model, parameters | values | others)
            given = handlers.replay(given, _subsamples(guide_trace))
            guarded = handlers.substitute(given, substitute_fn=_refuse_unguided)
            return _samples(handlers.trace(guarded).get_trace(*args, **kwargs))

        def log_likelihood(seat_types: Array) -> Array:
            return _log_density(sites_given(seat_types=seat_types)["outcome"])

        sites, q = sites_given(), jnp.exp(log_q)
        members, informed, hints = sites["types"]["infer"]["block_model"]
        log_prior = sites["types"]["fn"].log_prob(jnp.arange(q.shape[1])[:, None]).T + hints
        agents = _scaled(sites["types"], jnp.sum(informed[:, None] * q * (log_prior - log_q)))
        if members.shape[1] == 2 and not self.draw_pair_types:
            rows = _sum_over_both_types(log_likelihood, q, members)
        else:
            evidence = type_evidence(log_likelihood, drawn, members, q.shape[1])
            rows = log_likelihood(drawn[members]).sum() + _pull(q, jax.lax.stop_gradient(evidence))

        def others(types: Array) -> Array:
            return _other_sites(sites_given(types=types), guessed)

        return agents + rows + _with_slope(others, drawn, q)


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


def _with_slope(others: Callable[[Array], Array], drawn: Array, q: Array) -> Array:
    """The other sites' part. If it reads the types, each agent's is summed over for the slope."""
    if not eval_provenance(lambda types: others(types), types=drawn):
        return others(drawn)

    def changed(agent: Array) -> Array:
        tried = jax.vmap(lambda type_: others(drawn.at[agent].set(type_)))
        return tried(jnp.arange(q.shape[1], dtype=drawn.dtype))

    evidence = jax.lax.stop_gradient(jax.lax.map(changed, jnp.arange(len(q))))
    return others(drawn) + _pull(q, evidence - evidence.max(axis=1, keepdims=True))


def _other_sites(sites: Sites, guessed: Sites) -> Array:
    """log p - log q of all sites but the types and the outcomes."""
    total = jnp.zeros(())
    for name in sorted((guessed | sites).keys() - {"types", "hints", "outcome"}):
        site, guess = sites.get(name), guessed.get(name)
        if guess is not None and guess["infer"].get("is_estimate"):
            continue
        if site is not None and guess is not None and _are_normal(site, guess):
            divergence = dist.kl_divergence(unwrapped(guess["fn"]), unwrapped(site["fn"]))
            total -= jnp.broadcast_to(divergence, jnp.shape(site["value"])).sum()
            continue
        for each, sign in (site, 1), (guess, -1):
            total += 0 if each is None else sign * _log_density(each).sum()
    return total


def _samples(trace: Sites) -> Sites:
    return {name: site for name, site in trace.items() if site["type"] == "sample"}


def _subsamples(trace: Sites) -> Sites:
    return {name: site for name, site in trace.items() if site["type"] == "plate"}


def _log_density(site: dict[str, Any]) -> Array:
    return _scaled(site, site["fn"].log_prob(site["value"], *filter(None, [site["intermediates"]])))


def _scaled(site: dict[str, Any], value: Array) -> Array:
    return value if site["scale"] is None else site["scale"] * value


def _are_normal(*sites: dict[str, Any]) -> bool:
    """And neither masked nor scaled, so that their divergence has a closed form."""
    return all(site["scale"] is None and _is_normal(site["fn"]) for site in sites)


def _is_normal(belief: dist.Distribution) -> bool:
    if isinstance(belief, dist.Independent | dist.ExpandedDistribution):
        return _is_normal(belief.base_dist)
    return isinstance(belief, dist.Normal)


def unwrapped(belief: dist.Distribution) -> dist.Distribution:
    while isinstance(
        belief, dist.Independent | dist.ExpandedDistribution | dist.MaskedDistribution
    ):
        belief = belief.base_dist
    return belief


def _check_guide(guessed: Sites) -> None:
    if "types" not in guessed:
        raise InputError(
            'PairELBO needs the site "types". Call `model.guide` or `model.point_guide` in your '
            "guide, once and in no scope."
        )
    for name, site in guessed.items():
        if name != "types" and not site["is_observed"] and not site["fn"].has_rsample:
            raise InputError(
                f'PairELBO has no gradient for the site "{name}", whose guide cannot be '
                "reparameterised. If it is discrete, sum it out in the model, as a mixture does."
            )


def _refuse_unguided(site: dict[str, Any]) -> None:
    if site["type"] == "sample" and site["value"] is None:
        raise InputError(
            "These arguments have no outcomes to fit. They are for `Predictive`."
            if site["name"] == "outcome"
            else f'The model samples "{site["name"]}", and the guide does not. Add it to the guide.'
        )
