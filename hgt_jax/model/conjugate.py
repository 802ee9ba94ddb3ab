"""Closed forms for exponential families: log p(y) = statistics(y) · natural + log_base(y).

A *cell* is a pair of types with its own parameters. `totals` are the statistics summed by cell.
"""

import abc
import dataclasses
from collections.abc import Mapping, Sequence

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax.scipy.special import digamma
from jaxtyping import Array, Float, PRNGKeyArray
from scipy.special import gammaln

Values = dict[str, Array]
Distributions = Mapping[str, dist.Distribution]
ByCell = Float[Array, "statistics cells"]

GAMMA_UNIFORMS = 7  # that one Gamma draw takes
_TINY = 1e-6  # keeps estimates off the boundary, and those of empty cells defined


def draw_gamma(key: PRNGKeyArray, shape: Array) -> Array:
    return gamma_from(jax.random.uniform(key, (GAMMA_UNIFORMS, *shape.shape), minval=1e-7), shape)


def gamma_from(uniform: Array, shape: Array) -> Array:
    """Gamma(shape, 1) by Marsaglia and Tsang's method, with all attempts made at once.

    `jax.random.gamma` loops over elements on a CPU, which would dominate a Gibbs sweep.
    Three attempts all fail about once in 10,000 draws at worst; a central value then stands in.
    """
    normal = 2**0.5 * jax.lax.erf_inv(2 * uniform[:3] - 1)
    small = shape < 1
    offset = shape + small - 1 / 3
    cube = jnp.maximum(1 + normal / jnp.sqrt(9 * offset), 1e-6) ** 3
    accepted = jnp.log(uniform[3:6]) < normal**2 / 2 + offset * (1 - cube + jnp.log(cube))
    value = offset
    for attempt in range(3):
        value = jnp.where(accepted[attempt], offset * cube[attempt], value)
    return jnp.maximum(jnp.where(small, value * uniform[6] ** (1 / shape), value), 1e-30)


class Conjugate(abc.ABC):
    """What EM and the Gibbs sampler need to know of a family."""

    @abc.abstractmethod
    def statistics(self, outcome: np.ndarray, trials: np.ndarray) -> list[np.ndarray]:
        """The sufficient statistics of each row. The first is the outcome."""

    def exposure(self, totals: Sequence[Array]) -> Array:
        """What the first total is divided by to give a mean."""
        return totals[1]

    @abc.abstractmethod
    def log_base(self, outcome: np.ndarray, trials: np.ndarray) -> float | np.ndarray:
        """The part of each row's log density that no parameter touches."""

    @abc.abstractmethod
    def natural(self, values: Values) -> ByCell:
        """The coefficient of each statistic."""

    @abc.abstractmethod
    def estimate(self, totals: ByCell) -> Values:
        """Maximum likelihood."""

    @abc.abstractmethod
    def precision(self, totals: ByCell) -> Float[Array, " cells"]:
        """1 / se² of theta's estimate: 0 for an empty cell, and finite on the boundary."""

    @abc.abstractmethod
    def posterior(self, totals: ByCell, priors: Distributions) -> Distributions:
        """The best mean-field posterior of the parameters."""

    @abc.abstractmethod
    def expected_natural(self, posterior: Distributions) -> ByCell:
        """The mean of `natural` under that posterior."""

    @abc.abstractmethod
    def draw(
        self, key: PRNGKeyArray, totals: ByCell, priors: Distributions, last: Values
    ) -> Values:
        """One Gibbs update of the parameters."""


class BetaBinomial(Conjugate):
    """Statistics: successes and failures."""

    def statistics(self, outcome: np.ndarray, trials: np.ndarray) -> list[np.ndarray]:
        return [outcome, trials - outcome]

    def exposure(self, totals: Sequence[Array]) -> Array:
        return totals[0] + totals[1]

    def log_base(self, outcome: np.ndarray, trials: np.ndarray) -> float | np.ndarray:
        if trials.max(initial=1) == 1:
            return 0.0
        return gammaln(trials + 1) - gammaln(outcome + 1) - gammaln(trials - outcome + 1)

    def natural(self, values: Values) -> ByCell:
        return jnp.stack([jnp.log(values["theta"]), jnp.log1p(-values["theta"])])

    def estimate(self, totals: ByCell) -> Values:
        rate = (totals[0] + _TINY / 2) / (totals[0] + totals[1] + _TINY)
        return {"theta": jnp.clip(rate, _TINY, 1 - _TINY)}

    def precision(self, totals: ByCell) -> Float[Array, " cells"]:
        count = totals[0] + totals[1]
        rate = (totals[0] + 0.5) / (count + 1)
        return count / jnp.maximum(rate * (1 - rate), _TINY**2)

    def posterior(self, totals: ByCell, priors: Distributions) -> Distributions:
        prior = priors["theta"]
        return {
            "theta": dist.Beta(prior.concentration1 + totals[0], prior.concentration0 + totals[1])
        }

    def expected_natural(self, posterior: Distributions) -> ByCell:
        counts = jnp.stack([posterior["theta"].concentration1, posterior["theta"].concentration0])
        return digamma(counts) - digamma(counts[0] + counts[1])

    def draw(
        self, key: PRNGKeyArray, totals: ByCell, priors: Distributions, last: Values
    ) -> Values:
        beta = self.posterior(totals, priors)["theta"]
        successes, failures = draw_gamma(key, jnp.stack([beta.concentration1, beta.concentration0]))
        return {"theta": jnp.clip(successes / (successes + failures), _TINY, 1 - _TINY)}


class GammaPoisson(Conjugate):
    """Statistics: the count, and 1."""

    def statistics(self, outcome: np.ndarray, trials: np.ndarray) -> list[np.ndarray]:
        return [outcome, outcome**0]

    def log_base(self, outcome: np.ndarray, trials: np.ndarray) -> float | np.ndarray:
        return -gammaln(outcome + 1)

    def natural(self, values: Values) -> ByCell:
        return jnp.stack([jnp.log(values["theta"]), -values["theta"]])

    def estimate(self, totals: ByCell) -> Values:
        return {"theta": jnp.maximum(totals[0] / (totals[1] + _TINY), _TINY)}

    def precision(self, totals: ByCell) -> Float[Array, " cells"]:
        return totals[1] ** 2 / (totals[0] + 0.5)

    def posterior(self, totals: ByCell, priors: Distributions) -> Distributions:
        prior = priors["theta"]
        return {"theta": dist.Gamma(prior.concentration + totals[0], prior.rate + totals[1])}

    def expected_natural(self, posterior: Distributions) -> ByCell:
        rate = posterior["theta"]
        return jnp.stack([digamma(rate.concentration) - jnp.log(rate.rate), -rate.mean])

    def draw(
        self, key: PRNGKeyArray, totals: ByCell, priors: Distributions, last: Values
    ) -> Values:
        rate = self.posterior(totals, priors)["theta"]
        return {"theta": draw_gamma(key, rate.concentration) / rate.rate}


@dataclasses.dataclass(frozen=True)
class NormalGamma(Conjugate):
    """Statistics: y, 1 and y². The mean and the noise's precision have independent priors."""

    shared_variance: bool

    def statistics(self, outcome: np.ndarray, trials: np.ndarray) -> list[np.ndarray]:
        return [outcome, outcome**0, outcome**2]

    def log_base(self, outcome: np.ndarray, trials: np.ndarray) -> float | np.ndarray:
        return -np.log(2 * np.pi) / 2

    def natural(self, values: Values) -> ByCell:
        mean, precision = values["theta"], values["precision"]
        return self._natural(mean, mean**2, precision, jnp.log(precision))

    def estimate(self, totals: ByCell) -> Values:
        mean = totals[0] / (totals[1] + _TINY)
        count, squares = self._residuals(totals, mean, 0.0)
        # The floor stops a cell of one outcome from earning an unbounded likelihood.
        floor = 1e-5 if self.shared_variance else 1e-3
        variance = jnp.maximum((squares + _TINY) / (count + _TINY), floor)
        return {"theta": mean, "precision": 1 / variance}

    def precision(self, totals: ByCell) -> Float[Array, " cells"]:
        count, squares = self._residuals(totals, self.estimate(totals)["theta"], 0.0)
        return totals[1] * (count + 0.1) / (squares + 0.1)

    def posterior(self, totals: ByCell, priors: Distributions) -> Distributions:
        noise = self._noise(totals, priors, self.estimate(totals)["theta"], 0.0)
        for _ in range(3):  # the two factors depend on each other, weakly
            mean = self._mean(totals, priors, noise.mean)
            noise = self._noise(totals, priors, mean.loc, mean.variance)
        return {"theta": mean, "precision": noise}

    def expected_natural(self, posterior: Distributions) -> ByCell:
        mean, noise = posterior["theta"], posterior["precision"]
        log_precision = digamma(noise.concentration) - jnp.log(noise.rate)
        return self._natural(mean.loc, mean.loc**2 + mean.variance, noise.mean, log_precision)

    def draw(
        self, key: PRNGKeyArray, totals: ByCell, priors: Distributions, last: Values
    ) -> Values:
        mean_key, noise_key = jax.random.split(key)
        mean = self._mean(totals, priors, last["precision"]).sample(mean_key)
        noise = self._noise(totals, priors, mean, 0.0)
        precision = draw_gamma(noise_key, noise.concentration) / noise.rate
        return {"theta": mean, "precision": precision}

    @staticmethod
    def _natural(mean: Array, square: Array, precision: Array, log_precision: Array) -> ByCell:
        constant = (log_precision - precision * square) / 2
        return jnp.stack(jnp.broadcast_arrays(precision * mean, constant, -precision / 2))

    def _residuals(
        self, totals: ByCell, mean: Array, variance: Array | float
    ) -> tuple[Array, Array]:
        first, count, second = totals
        squares = jnp.maximum(second - 2 * mean * first + count * (mean**2 + variance), 0)
        return (count.sum(), squares.sum()) if self.shared_variance else (count, squares)

    def _mean(self, totals: ByCell, priors: Distributions, noise: Array) -> dist.Normal:
        prior = priors["theta"]
        precision = 1 / prior.variance + noise * totals[1]
        mean = (prior.loc / prior.variance + noise * totals[0]) / precision
        return dist.Normal(mean, jax.lax.rsqrt(precision))

    def _noise(
        self, totals: ByCell, priors: Distributions, mean: Array, variance: Array | float
    ) -> dist.Gamma:
        count, squares = self._residuals(totals, mean, variance)
        prior = priors["precision"]
        return dist.Gamma(prior.concentration + count / 2, prior.rate + squares / 2)
