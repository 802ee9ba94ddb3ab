"""The paper's learning inside compiled code, where a batch is a matrix over all agents."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hgt_jax.inference.pairs.em import PairData, closed_form
from hgt_jax.inference.pairs.starts import DOUBT, SMALL_STUDY, spectral_labels
from hgt_jax.inference.pairs.sums import DenseSums
from hgt_jax.inference.paper.signals import STARTS, SignalBeliefs, agents_differ, fit_and_update
from hgt_jax.model import BlockModel
from hgt_jax.model.conjugate import Conjugate

_LEANING = STARTS - STARTS // 4  # the starts that may lean on the outcomes' spectrum
_POWERS = 5  # from 0 to 4


class Outcomes(NamedTuple):
    """What learning needs of some outcomes. Those of several batches add up."""

    statistics: Float[Array, "statistics agents agents"]  # in the row of each pair's first member
    powers: Float[Array, "powers agents"]  # each agent's sums of the powers of its outcomes

    @classmethod
    def of(
        cls, conjugate: Conjugate, pairs: Bool[Array, "agents agents"], outcome: Any, trials: Any
    ) -> "Outcomes":
        statistics = jnp.stack([pairs * each for each in conjugate.statistics(outcome, trials)])
        powers = jnp.stack([pairs * (outcome / trials) ** power for power in range(_POWERS)])
        return cls(statistics, powers.sum(axis=1) + powers.sum(axis=2))

    @classmethod
    def none(cls, model: BlockModel, agents: int) -> "Outcomes":
        nothing = jnp.zeros((agents, agents))
        return cls.of(closed_form(model), nothing > 0, nothing, 1.0)


def absorb_dense(
    key: PRNGKeyArray, model: BlockModel, beliefs: SignalBeliefs, seen: Outcomes
) -> SignalBeliefs:
    """Fit the outcomes alone, and fold the fit into the beliefs."""
    forward, backward = seen.statistics, seen.statistics.swapaxes(1, 2)
    matrices = jnp.concatenate([forward, backward]) if model.ordered else forward + backward
    problem = PairData(DenseSums(matrices), seen.powers[0] > 0, jnp.zeros(()))
    labels = _first_labels(key, model, problem, seen)
    starts = DOUBT / model.types + (1 - DOUBT) * jax.nn.one_hot(labels, model.types, axis=1)
    return fit_and_update(model, beliefs, problem, starts)


def _first_labels(
    key: PRNGKeyArray, model: BlockModel, problem: PairData, seen: Outcomes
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


def _smooth(model: BlockModel, seen: Outcomes, noise: Array) -> Array:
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
