"""Variational Bayes for any family and terms: optax steps in place of the closed-form M-step."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Bool, Float, PRNGKeyArray
from numpyro import handlers

from hgt_jax.inference.sampler.chains import Draw
from hgt_jax.model import BlockModel, Data, PairELBO, Prior

_ROUNDS = 200  # of one E-step and a few gradient steps
_GRADIENT_STEPS = 4
_PARTICLES = 64
# Types move once the parameters mean something. Traits come last, or they would explain away
# the very errors that move an agent to its right type.
_TYPES_JOIN, _TRAITS_JOIN = 25, 70

Parameters = dict[str, Array]


class GradientFit(NamedTuple):
    parameters: Parameters  # of `BlockModel.guide`
    elbo: Float[Array, ""]
    trace: Float[Array, " rounds"]  # noisy estimates of the ELBO
    converged: Bool[Array, ""]


def _guide_trace(
    model: BlockModel, key: PRNGKeyArray, parameters: Parameters, data: Data, prior: Prior
) -> dict[str, Any]:
    guide = handlers.seed(handlers.substitute(model.guide, parameters), key)
    return handlers.trace(guide).get_trace(data, prior)


def _as_draw(trace: dict[str, Any], prior: Prior) -> Draw:
    values = {name: site["value"] for name, site in trace.items() if site["type"] == "sample"}
    types = values.pop("types").astype(jnp.int8)
    shares = values["shares"] * prior.active
    return Draw(values | {"shares": shares / shares.sum()}, types, prior.active)


def gradient_em(
    model: BlockModel, key: PRNGKeyArray, data: Data, prior: Prior, type_logits: Array
) -> GradientFit:
    """Alternate Adam on the guide's Normals with natural-gradient steps on its Categoricals."""
    start_key, run_key, end_key = jax.random.split(key, 3)
    blank = _guide_trace(model, start_key, {"type_logits": type_logits}, data, prior)
    normals = {
        name: site["value"]
        for name, site in blank.items()
        if site["type"] == "param" and name != "type_logits"
    }
    # At zero, traits and their weights give each other no gradient.
    for index, name in enumerate(sorted({"traits_loc", "trait_weights_loc"} & set(normals))):
        normals[name] = 0.3 * jax.random.normal(jax.random.fold_in(key, index), normals[name].shape)
    schedule = optax.cosine_decay_schedule(0.1, _ROUNDS * _GRADIENT_STEPS, alpha=0.01)
    optimizer = optax.adam(schedule, b2=0.98)

    elbo = PairELBO(_PARTICLES, draw_pair_types=True)

    def loss(
        normals: Parameters, key: PRNGKeyArray, logits: Array, index: Array
    ) -> tuple[Array, Draw]:
        parameters = _hold_back_traits(normals, index < _TRAITS_JOIN) | {"type_logits": logits}
        trace = _guide_trace(model, key, parameters, data, prior)
        return -elbo.bound(trace, model, data, prior), _as_draw(trace, prior)

    def round_(carry: Any, index: Array) -> tuple[Any, Array]:
        normals, memory, logits = carry

        def descend(carry: Any, key: PRNGKeyArray) -> tuple[Any, Any]:
            normals, memory = carry
            seen, gradient = jax.value_and_grad(loss, has_aux=True)(normals, key, logits, index)
            updates, memory = optimizer.update(jax.tree.map(jnp.nan_to_num, gradient), memory)
            return (optax.apply_updates(normals, updates), memory), seen

        keys = jax.random.split(jax.random.fold_in(run_key, index), _GRADIENT_STEPS)
        (normals, memory), (losses, draws) = jax.lax.scan(descend, (normals, memory), keys)
        proposal = _type_logits(model, jax.tree.map(lambda array: array[-1], draws), data, prior)
        # The types average over ever more draws. Agents with no pairs just follow their prior.
        rate = jnp.where(index < _TYPES_JOIN, 0, 0.3 / (1 + jnp.abs(index - _TYPES_JOIN) / 30))
        logits += jnp.where(data.informed[:, None], rate, 0.2) * (proposal - logits)
        return (normals, memory, logits), -losses.mean()

    carry = (normals, optimizer.init(normals), type_logits)
    (normals, _, logits), trace = jax.lax.scan(round_, carry, jnp.arange(_ROUNDS))
    parameters = normals | {"type_logits": jax.nn.log_softmax(logits)}
    bound = -elbo.loss(end_key, parameters, model, model.guide, data, prior)
    before, last = trace[-_ROUNDS // 5 :].reshape(2, -1)
    still_rising = last.mean() - before.mean() > 2 * last.std() + 1
    return GradientFit(parameters, bound, trace, jnp.isfinite(bound) & ~still_rising)


def _hold_back_traits(normals: Parameters, held: Array) -> Parameters:
    """While held, traits have no weight, and keep their starting values."""
    muted = {"trait_weights_loc": 0.0, "trait_weights_log_scale": -6.0}
    return normals | {
        name: jnp.where(held, muted.get(name, jax.lax.stop_gradient(value)), value)
        for name, value in normals.items()
        if name.startswith("trait")
    }


def _type_logits(model: BlockModel, draw: Draw, data: Data, prior: Prior) -> Array:
    """Each agent's log odds of each type, given one draw of everything else."""
    with handlers.substitute(data=draw.values):
        logits = model.type_logits(draw.values["shares"], data, prior) + prior.hints
        offset = model.offset(data, prior)
    every = jnp.arange(model.types)[:, None]
    for agents, first, second in (
        (data.first, every, draw.types[data.second]),
        (data.second, draw.types[data.first], every),
    ):
        outcome = model.outcome(draw.values, prior, first, second, offset, data.trials)
        evidence = data.weight * jnp.maximum(outcome.log_prob(data.outcome), -1e3)
        logits = logits.at[agents].add(prior.active * evidence.T)
    return logits - logits.max(axis=1, keepdims=True)


def draw_from_guide(
    static: tuple[BlockModel, int],
    key: PRNGKeyArray,
    parameters: Parameters,
    data: Data,
    prior: Prior,
) -> Draw:
    """This many draws from the fitted guide."""
    model, count = static

    def one(key: PRNGKeyArray) -> Draw:
        return _as_draw(_guide_trace(model, key, parameters, data, prior), prior)

    return jax.lax.map(one, jax.random.split(key, count))
