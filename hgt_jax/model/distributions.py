"""Two distributions for outcomes as people record them, which NumPyro lacks."""

from typing import Any

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jax.scipy.special import erfc, i1e, ndtri
from jaxtyping import Array, PRNGKeyArray
from numpyro.distributions import constraints
from numpyro.distributions.util import promote_shapes

_FAR = 12.0  # standard deviations, beyond which a Normal's tail is too small for float32


def _tail(z: Array) -> Array:
    return erfc(z / 2**0.5) / 2


def _log_tail(z: Array) -> Array:
    """Beyond `_FAR` it goes on as the density does."""
    near = jnp.minimum(z, _FAR)
    return jnp.log(_tail(near)) - (jnp.maximum(z, _FAR) ** 2 - _FAR**2) / 2


class ClippedNormal(dist.Distribution):
    """A Normal that is recorded as the nearest end if it falls off the scale (Tobin, 1958).

    An end may be infinite.
    """

    arg_constraints: Any = {"loc": constraints.real, "scale": constraints.positive}  # noqa: RUF012
    pytree_data_fields = ("low", "high")
    support = constraints.real

    def __init__(self, loc: Array, scale: Array, low: Array, high: Array) -> None:
        self.loc, self.scale = promote_shapes(loc, scale)
        self.low, self.high = low, high
        super().__init__(jnp.broadcast_shapes(jnp.shape(loc), jnp.shape(scale)))

    def sample(self, key: PRNGKeyArray | None, sample_shape: tuple[int, ...] = ()) -> Array:
        return jnp.clip(
            dist.Normal(self.loc, self.scale).sample(key, sample_shape), self.low, self.high
        )

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        z, side = (value - self.loc) / self.scale, self._side(value)
        inside = -(z**2) / 2 - jnp.log(self.scale * (2 * jnp.pi) ** 0.5)
        return jnp.where(side == 0, inside, _log_tail(side * z))

    def unclipped(self, uniform: Array, value: Array) -> Array:
        """A draw of what each recorded value was before it was clipped."""
        side = self._side(value)
        edge = side * (value - self.loc) / self.scale
        beyond = -ndtri(jnp.maximum(uniform * _tail(edge), 1e-35))
        return value + side * self.scale * jnp.maximum(beyond - edge, 0)

    @property
    def mean(self) -> Array:
        def excess(distance: Array) -> Array:
            """How far the Normal lies beyond an end, on average."""
            z = jnp.minimum(distance / self.scale, _FAR)
            return self.scale * (jnp.exp(-(z**2) / 2) / (2 * jnp.pi) ** 0.5 - z * _tail(z))

        return self.loc - excess(self.high - self.loc) + excess(self.loc - self.low)

    def _side(self, value: Array) -> Array:
        """1 at the top of the scale, -1 at the bottom, and otherwise 0."""
        return (value >= self.high) * 1.0 - (value <= self.low)


class Tweedie(dist.Distribution):
    """A Poisson number of exponential amounts, added up: 0 if there are none.

    Its variance is dispersion × mean^1.5. That makes it an exponential family, whose means are
    estimated rightly even where the amounts have another shape (Jørgensen, 1987).
    """

    arg_constraints: Any = {"loc": constraints.positive, "dispersion": constraints.positive}  # noqa: RUF012
    support = constraints.nonnegative

    def __init__(self, loc: Array, dispersion: Array) -> None:
        self.loc, self.dispersion = promote_shapes(loc, dispersion)
        super().__init__(jnp.broadcast_shapes(jnp.shape(loc), jnp.shape(dispersion)))

    def sample(self, key: PRNGKeyArray | None, sample_shape: tuple[int, ...] = ()) -> Array:
        assert key is not None
        count_key, amount_key = jax.random.split(key)
        count = dist.Poisson(self._rate).sample(count_key, sample_shape)
        total = dist.Gamma(jnp.maximum(count, 1.0), self._rate / self.loc).sample(amount_key)
        return jnp.where(count > 0, total, 0)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        root = jnp.sqrt(jnp.where(value > 0, value, 1))
        base = jnp.log(2 * i1e(4 * root / self.dispersion) / (self.dispersion * root))
        deviance = (jnp.where(value > 0, root, 0) - jnp.sqrt(self.loc)) ** 2 * self._rate / self.loc
        return jnp.where(value > 0, base, 0) - deviance

    @property
    def mean(self) -> Array:
        return jnp.broadcast_to(self.loc, self.batch_shape)

    @property
    def variance(self) -> Array:
        return self.dispersion * self.loc**1.5

    @property
    def _rate(self) -> Array:
        return 2 * jnp.sqrt(self.loc) / self.dispersion
