"""Draw what the predictor does not hold: the family's other parameters, and the agents' priors."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jaxtyping import Array, Bool, Float, Int

from hgt_jax.inference.sampler.chains import draw_shares
from hgt_jax.inference.sampler.likelihood import Likelihood, is_gaussian, log_likelihood
from hgt_jax.inference.sampler.stream import RandomStream
from hgt_jax.model import BlockModel, Data, Prior
from hgt_jax.model.blocks import typical_width
from hgt_jax.model.teams import PerRow, Teams
from hgt_jax.model.terms.base import Values

_LEAST_STEPS = 4  # of a random walk in one sweep
_WIDEST_STEP = 2.0  # in widths of the prior; the narrowest is what all rows together could tell


def redraw_family(
    stream: RandomStream, model: BlockModel, values: Values, teams: Teams, predictor: PerRow
) -> Values:
    """Every parameter of the family but theta, and a precision that `augment` draws exactly."""
    drawn_elsewhere = {model.family.theta, *(["precision"] if is_gaussian(model) else [])}
    for name, belief in teams.prior.cells.items():
        if name in drawn_elsewhere:
            continue
        constrain = dist.biject_to(belief.support)

        def log_density(free: Array, name: str = name, belief: dist.Distribution = belief) -> Array:
            constrain = dist.biject_to(belief.support)
            value = constrain(free)
            prior = belief.log_prob(value) + constrain.log_abs_det_jacobian(free, value)
            rows = log_likelihood(model, {**values, name: value}, teams, predictor)  # noqa: B023
            return prior.sum() + rows.sum()

        free = walk(
            stream,
            log_density,
            constrain.inv(values[name]),
            teams.rows.weight.sum() / values[name].size,
            typical_width(belief),
        )
        values = {**values, name: constrain(free)}
    return values


def restart_types(
    stream: RandomStream,
    likelihood: Likelihood,
    types: Int[Array, " agents"],
    prior: Prior,
    count_prior: Float[Array, " types"],
    predictor: PerRow,
) -> tuple[Values, Int[Array, " agents"], Bool[Array, " types"], PerRow]:
    """Propose the number of types, their shares and everybody's type afresh from the prior.

    That succeeds while types explain little. Agent by agent, a chain would then take thousands of
    sweeps to empty all types but one, and so would hardly ever find that there are none.
    """
    model, values, before, _ = likelihood
    data = before.data
    shares, active, _ = draw_shares(stream, jnp.zeros(model.types), count_prior, prior.named)
    fresh = {**values, "shares": shares}

    def hinted(values: Values, active: Array) -> Array:
        logits = model.type_logits(values, data, prior._replace(active=active))
        return jnp.where(active, jax.nn.log_softmax(logits) + prior.hints, -jnp.inf)

    def weight(values: Values, active: Array, teams: Teams, predictor: PerRow) -> Array:
        """The posterior over the proposal: the likelihood, and how well the hints can be met."""
        hints_met = jax.nn.logsumexp(hinted(values, active), axis=1)
        fit = likelihood._replace(teams=teams).log_density(predictor).sum()
        return fit + jnp.sum(hints_met, where=data.informed)

    odds = hinted(fresh, active) + stream.gumbel(len(types), model.types)
    fresh_types = jnp.argmax(odds, axis=1).astype(types.dtype)
    after = model.seat(values, fresh_types, before)
    moved = predictor + model.predictor(values, after, "types")
    moved -= model.predictor(values, before, "types")
    gain = weight(fresh, active, after, moved) - weight(values, prior.active, before, predictor)
    return jax.tree.map(
        functools.partial(jnp.where, jnp.log(stream.uniform()) < gain),
        (fresh, fresh_types, active, moved),
        (dict(values), types, prior.active, predictor),
    )


def redraw_type_prior(
    stream: RandomStream,
    values: Values,
    types: Int[Array, " agents"],
    data: Data,
    prior: Prior,
    count_prior: Float[Array, " types"],
) -> tuple[Values, Bool[Array, " types"], Float[Array, " types"]]:
    """New shares and tilts, the types that then exist, and the chance of each number of them."""
    members = data.informed[:, None] * jax.nn.one_hot(types, len(prior.active))
    shares, active, sizes = draw_shares(stream, members.sum(0), count_prior, prior.named)
    if "type_slopes" not in values:
        return {**values, "shares": shares}, active, sizes

    def log_tilt(slopes: Array, shares: Array) -> Array:
        """What covariates add to the log probability of the types, beyond the shares."""
        tilt = data.agent_covariates @ slopes
        total = jax.nn.logsumexp(tilt, axis=1, b=shares)
        return jnp.sum(members * tilt) - jnp.sum(data.informed * total)

    # The draw that is exact without covariates serves as a proposal.
    slopes = values["type_slopes"]
    gain = log_tilt(slopes, shares) - log_tilt(slopes, values["shares"])
    accept = jnp.log(stream.uniform()) < gain
    shares = jnp.where(accept, shares, values["shares"])
    slopes = walk(
        stream, lambda at: log_tilt(at, shares) - jnp.sum(at**2) / 2, slopes, members.sum()
    )
    values = {**values, "shares": shares, "type_slopes": slopes}
    return values, jnp.where(accept, active, prior.active), sizes


def walk(
    stream: RandomStream,
    log_density: Callable[[Array], Array],
    start: Array,
    observations: Array,
    width: Array | float = 1.0,
    steps: int = _LEAST_STEPS,
) -> Array:
    """Random-walk Metropolis on each number in turn, with steps of many sizes and no tuning."""
    steps = max(start.size, steps)
    size, coin = stream.uniform(2, steps)
    narrowest = jax.lax.rsqrt(1 + observations)
    jumps = width * narrowest * (_WIDEST_STEP / narrowest) ** size
    jumps *= stream.normal(steps)

    def step(index: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        here, density = state
        there = here + jumps[index] * (jnp.arange(here.size) == index % here.size).reshape(
            here.shape
        )
        tried = log_density(there)
        accept = jnp.log(coin[index]) < tried - density
        return jnp.where(accept, there, here), jnp.where(accept, tried, density)

    return jax.lax.fori_loop(0, steps, step, (start, log_density(start)))[0]
