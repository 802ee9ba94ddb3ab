"""Random numbers for one sweep, dealt from a few large draws.

On a CPU each call of `jax.random` is a loop of its own to compile and to run. A sweep needs some
twenty small draws, which would cost a quarter of its time.
"""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from hgt_jax.model.conjugate import GAMMA_UNIFORMS, gamma_from

_EDGE = 1e-7  # keeps the numbers off 0 and 1, where logs and quantiles are infinite


class RandomStream:
    """Lives within one trace. `stock` is how many numbers to draw at a time; any value is right."""

    def __init__(self, key: PRNGKeyArray, stock: int = 0) -> None:
        self._key, self._stock, self._draws = key, stock, 0
        self._left = jnp.zeros(0)

    def uniform(self, *shape: int) -> Array:
        count = math.prod(shape)
        if count > len(self._left):
            key = jax.random.fold_in(self._key, self._draws)
            size = max(count, self._stock)
            self._left = jax.random.uniform(key, (size,), minval=_EDGE, maxval=1 - _EDGE)
            self._draws += 1
        dealt, self._left = self._left[:count], self._left[count:]
        return dealt.reshape(shape)

    def normal(self, *shape: int) -> Array:
        return 2**0.5 * jax.lax.erf_inv(2 * self.uniform(*shape) - 1)

    def gumbel(self, *shape: int) -> Array:
        return -jnp.log(-jnp.log(self.uniform(*shape)))

    def gamma(self, shape: Array) -> Array:
        return gamma_from(self.uniform(GAMMA_UNIFORMS, *jnp.shape(shape)), shape)
