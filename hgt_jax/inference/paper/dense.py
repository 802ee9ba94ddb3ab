"""The paper's learning inside compiled code, where a batch is a matrix over all agents."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hgt_jax.inference.pairs.em import PairData, closed_form
from hgt_jax.inference.pairs.estimate import Estimate
from hgt_jax.inference.pairs.starts import DOUBT, SMALL_STUDY, spectral_labels
from hgt_jax.inference.pairs.sums import DenseSums, both_ends, summed_by_pair
from hgt_jax.inference.paper.signals import STARTS, SignalBeliefs, agents_differ, fit_signal
from hgt_jax.model import BlockModel

_LEANING = STARTS - STARTS // 4  # the starts that may lean on the outcomes' spectrum
_POWERS = 5  # from 0 to 4


class _Outcomes(NamedTuple):
    statistics: Float[Array, "statistics agents agents"]  # in the row of each pair's first member
    powers: Float[Array, "powers agents"]  # each agent's sums of the powers of its outcomes


def fit_dense(
    key: PRNGKeyArray,
    model: BlockModel,
    beliefs: SignalBeliefs,
    pairs: Int[Array, "rows 2"],
    outcomes: Any,
    trials: Any,
) -> tuple[Estimate, Bool[Array, " agents"]]:
    """The signal of these pairs, and the agents who have an outcome. NaN is none."""
    agents = len(beliefs.log_types)
    is_known, outcomes = ~jnp.isnan(outcomes), jnp.nan_to_num(outcomes)
    by_row = closed_form(model).statistics(outcomes, trials)
    by_row += [(outcomes / trials) ** power for power in range(_POWERS)]
    totals = summed_by_pair(pairs, jnp.stack(by_row, axis=1) * is_known[:, None], agents)
    seen = _Outcomes(totals[:-_POWERS], totals[-_POWERS:].sum(1) + totals[-_POWERS:].sum(2))
    sums = DenseSums(both_ends(model, seen.statistics))
    problem = PairData(sums, seen.powers[0] > 0, jnp.zeros(()))
    labels = _first_labels(key, model, problem, seen)
    starts = DOUBT / model.types + (1 - DOUBT) * jax.nn.one_hot(labels, model.types, axis=1)
    return fit_signal(model, beliefs, problem, starts), problem.informed


def _first_labels(
    key: PRNGKeyArray, model: BlockModel, problem: PairData, seen: _Outcomes
) -> Int[Array, "agents starts"]:
    """The starts that `make_starts` gives on the host."""
    agents = len(problem.informed)
    noise_key, spectrum_key = jax.random.split(key)
    noise = jax.random.normal(noise_key, (STARTS, agents, model.types))
    if model.types > 1 and agents > SMALL_STUDY:
        leaning = spectral_labels((model, _LEANING), spectrum_key, problem)
        return noise.argmax(axis=2).T.at[:, :_LEANING].set(leaning)
    differ = agents_differ(*_central_sums(seen.powers))
    noise = jax.lax.cond(differ, lambda: noise, lambda: _smooth(model, seen, noise))
    return noise.argmax(axis=2).T


def _central_sums(powers: Float[Array, "powers agents"]) -> tuple[Array, Array, Array]:
    """The sums of the first, second and fourth powers of the outcomes less their mean."""
    count, first, second, third, fourth = powers
    mean = first.sum() / count.sum()
    return (
        first - mean * count,
        second - 2 * mean * first + mean**2 * count,
        fourth - 4 * mean * third + 6 * mean**2 * second - 4 * mean**3 * first + mean**4 * count,
    )


def _smooth(model: BlockModel, seen: _Outcomes, noise: Array) -> Array:
    """Multiply the leaning starts' noise by the 1st, 2nd, ... power of the centred outcomes."""
    outcomes, counts = seen.statistics[0], closed_form(model).exposure(list(seen.statistics))
    centred = outcomes - counts * outcomes.sum() / counts.sum()
    centred /= jnp.maximum(jnp.abs(centred).max(), 1e-30)
    start = np.arange(STARTS)[:, None, None]
    # With roles, every other start follows what differs between a pair's two orders.
    matrices = centred + np.where(model.ordered * start % 2, -1, 1) * centred.T

    def multiply(power: Array, noise: Array) -> Array:
        leans = (power <= start) & (start < _LEANING)
        return jnp.where(leans, matrices @ noise + 1e-9 * noise, noise)

    return jax.lax.fori_loop(0, _LEANING, multiply, noise)
