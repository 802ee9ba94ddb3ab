"""Variational Bayes for any family and terms: optax steps in place of the closed-form M-step."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
import optax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray
from numpyro import handlers

from hgt_jax.inference.draws import Draw
from hgt_jax.inference.prediction import seated
from hgt_jax.inference.sampler.stream import RandomStream
from hgt_jax.model import BlockModel, Data, PairELBO, Prior
from hgt_jax.model.budget import SHARE
from hgt_jax.model.elbo import type_evidence, unwrapped
from hgt_jax.model.parameters import free_value, unconstrained
from hgt_jax.model.prior import IMPOSSIBLE
from hgt_jax.model.teams import Teams, with_resemblance
from hgt_jax.model.terms import BUDGET_SITES

_ROUNDS = 200  # of one E-step and a few gradient steps
_GRADIENT_STEPS = 4
_PARTICLES, _PARTICLE_ROWS = 64, 2_000_000  # of the final ELBO; fewer where they need more rows
_MINIBATCH, _MOST_MINIBATCHES = 8192, 16  # the least rows in one, and how many share the rows
_LEARNING_RATE, _FINAL_RATE = 0.1, 0.01  # the second is a share of the first
# The types move this far toward each E-step, and half as far after so many rounds. So they average
# over ever more draws. Agents with no rows just follow their prior.
_TYPE_RATE, _TYPE_RATE_HALVES, _UNINFORMED_RATE = 0.3, 30, 0.2
_FIRST_SCALE = 0.6  # of the typical one; at 0, a scale and its coefficients would get no gradient
_FIRST_GENEROSITY = 2.5  # of the budget, in logits above its prior mean
# Types move once the parameters mean something.
_TYPES_JOIN, _LATE_TERMS_JOIN = 25, 70

Parameters = dict[str, Array]


class GradientFit(NamedTuple):
    parameters: Parameters  # of `BlockModel.guide`, unconstrained
    elbo: Float[Array, ""]
    trace: Float[Array, " rounds"]  # noisy estimates of the ELBO
    converged: Bool[Array, ""]


def _guide_trace(
    model: BlockModel, key: PRNGKeyArray, parameters: Parameters, data: Data, prior: Prior
) -> dict[str, Any]:
    """All sites share one call of the generator. A call for each would double the compiling."""
    stream = RandomStream(
        key, stock=sum(v.size for n, v in parameters.items() if "_log_scale" not in n)
    )

    def drawn(site: dict[str, Any]) -> Array | None:
        return _draw(stream, site["fn"]) if site["type"] == "sample" else None

    guide = handlers.substitute(unconstrained(model.guide, parameters), substitute_fn=drawn)
    return handlers.trace(guide).get_trace(data, prior)


def _draw(stream: RandomStream, belief: dist.Distribution) -> Array:
    """From a Categorical, a Normal, or a transform of one."""
    core: Any = unwrapped(belief)
    if isinstance(core, dist.TransformedDistribution):
        return dist.transforms.ComposeTransform(core.transforms)(_draw(stream, core.base_dist))
    if isinstance(core, dist.Normal):
        return core.loc + core.scale * stream.normal(*belief.shape())
    return jnp.argmax(core.logits + stream.gumbel(*core.logits.shape), axis=-1)


def _as_draw(trace: dict[str, Any], prior: Prior) -> Draw:
    values = {name: site["value"] for name, site in trace.items() if site["type"] == "sample"}
    types = values.pop("types").astype(jnp.int8)
    shares = values["shares"] * prior.active
    return Draw(values | {"shares": shares / shares.sum()}, types, prior.active)


def gradient_em(
    model: BlockModel,
    key: PRNGKeyArray,
    data: Data,
    order: Int[Array, " rows"],
    prior: Prior,
    type_logits: Array,
    first_values: Parameters,
) -> GradientFit:
    """Alternate Adam on the guide's Normals with natural-gradient steps on its Categoricals.

    On large data, each step sees a minibatch: the next rows in this `order`.
    """
    start_key, run_key, end_key = jax.random.split(key, 3)
    data = with_resemblance(data, prior)
    parts = min(max(len(order) // _MINIBATCH, 1), _MOST_MINIBATCHES)
    schedule = optax.cosine_decay_schedule(_LEARNING_RATE, _ROUNDS * _GRADIENT_STEPS, _FINAL_RATE)
    optimizer = optax.adam(schedule, b2=0.98)
    particles = min(max(_PARTICLE_ROWS // len(order), 2), _PARTICLES)
    elbo = PairELBO(draw_pair_types=True)

    def minibatch(index: Array) -> Data:
        if parts == 1:
            return data
        size = len(order) // parts
        some = data.select(order[(index * size + jnp.arange(size)) % len(order)])
        return some._replace(weight=some.weight * len(order) / size)

    def loss(
        normals: Parameters, key: PRNGKeyArray, logits: Array, step: Array
    ) -> tuple[Array, Draw]:
        held, rows = step < _LATE_TERMS_JOIN * _GRADIENT_STEPS, minibatch(step)
        parameters = _hold_back(model, normals, held) | {"type_logits": logits}
        trace = _guide_trace(model, key, parameters, rows, prior)
        return -elbo.bound(trace, {}, model, rows, prior), _as_draw(trace, prior)

    def round_(carry: Any, index: Array) -> tuple[Any, Array]:
        normals, memory, logits = carry

        def descend(carry: Any, step: Array) -> tuple[Any, Array]:
            normals, memory, _ = carry
            key = jax.random.fold_in(run_key, step)
            (value, draw), slope = jax.value_and_grad(loss, has_aux=True)(
                normals, key, logits, step
            )
            updates, memory = optimizer.update(jax.tree.map(jnp.nan_to_num, slope), memory)
            return (optax.apply_updates(normals, updates), memory, draw), value

        steps = index * _GRADIENT_STEPS + jnp.arange(_GRADIENT_STEPS)
        (normals, memory, draw), losses = jax.lax.scan(descend, (normals, memory, blank), steps)
        proposal = _type_logits(model, draw, minibatch(index), prior)
        rate = _TYPE_RATE / (1 + jnp.abs(index - _TYPES_JOIN) / _TYPE_RATE_HALVES) / parts**0.5
        rate = jnp.where(data.informed[:, None], (index >= _TYPES_JOIN) * rate, _UNINFORMED_RATE)
        return (normals, memory, logits + rate * (proposal - logits)), -losses.mean()

    first = _guide_trace(model, start_key, {"type_logits": type_logits}, data, prior)
    normals, blank = (
        _first_normals(model, first, model.teams(data, prior), first_values),
        jax.tree.map(jnp.zeros_like, _as_draw(first, prior)),
    )
    carry = (normals, optimizer.init(normals), type_logits)
    (normals, _, logits), trace = jax.lax.scan(round_, carry, jnp.arange(_ROUNDS))
    parameters = normals | {"type_logits": jax.nn.log_softmax(logits)}
    bound = jax.lax.map(
        lambda key: elbo.bound(
            _guide_trace(model, key, parameters, data, prior), {}, model, data, prior
        ),
        jax.random.split(end_key, particles),
    ).mean()
    before, last = trace[-_ROUNDS // 5 :].reshape(2, -1)
    still_rising = last.mean() - before.mean() > 2 * last.std() + 1
    return GradientFit(parameters, bound, trace, jnp.isfinite(bound) & ~still_rising)


def _first_normals(
    model: BlockModel, trace: dict[str, Any], teams: Teams, first_values: Parameters
) -> Parameters:
    normals = {
        name: free_value(site)
        for name, site in trace.items()
        if site["type"] == "param" and name != "type_logits"
    }
    for term in model.all_terms(teams.data):
        first_values = first_values | term.first_values(teams)
        if term.typical_scale is not None:
            normals[f"{term.scale_site}_loc"] += _FIRST_SCALE
    if model.budget(teams.data).terms:
        normals[f"{SHARE}_loc"] += _FIRST_GENEROSITY
    return normals | {f"{name}_loc": value for name, value in first_values.items()}


def _hold_back(model: BlockModel, normals: Parameters, held: Array) -> Parameters:
    """While held, the terms that join late have no scale, and keep their starting values.

    So does the budget, which would otherwise leave them nothing.
    """
    muted = {n: jax.lax.stop_gradient(v) for n, v in normals.items() if n.startswith(BUDGET_SITES)}
    for term in model.terms:
        if term.joins_late:
            for site in (term.name, *term.inputs):
                names = f"{site}_loc", f"{site}_log_scale"
                muted |= {name: jax.lax.stop_gradient(normals[name]) for name in names}
            muted |= {
                f"{term.scale_site}_loc": jnp.zeros(()),
                f"{term.scale_site}_log_scale": jnp.full((), -6.0),
            }
    return normals | {name: jnp.where(held, value, normals[name]) for name, value in muted.items()}


def _type_logits(model: BlockModel, draw: Draw, data: Data, prior: Prior) -> Array:
    """Each agent's log odds of each type, given one draw of everything else."""
    values, teams = seated(model, draw, model.teams(data, prior))
    others = model.predictor(values, teams) - model.predictor(values, teams, "types")

    def log_likelihood(seat_types: Array) -> Array:
        tried = teams.seated(types=seat_types)
        predictor = others + model.predictor(values, tried, "types")
        return data.weight * model.outcome(values, tried, predictor).log_prob(data.outcome)

    evidence = type_evidence(log_likelihood, draw.types, teams.rows.members, model.types)
    logits = model.type_logits(values, data, prior) + prior.hints + prior.active * evidence
    logits = jnp.where(prior.active, logits, -jnp.inf)
    return jnp.maximum(logits - logits.max(axis=1, keepdims=True), IMPOSSIBLE)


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
