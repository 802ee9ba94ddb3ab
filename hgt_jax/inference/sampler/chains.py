"""What the two samplers share: the move on shares and the number of types, and the runner."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from hgt_jax.inference.draws import Draw
from hgt_jax.inference.sampler.stream import RandomStream
from hgt_jax.model.prior import IMPOSSIBLE, SHARE_CONCENTRATION

_FURTHER_TYPE_ODDS = 2 / 3  # a priori, of one more type against as many as there are
# A chain is stuck if its log likelihood is this far below the best chain's: so many nats, and so
# many of the best chain's own standard deviations.
_STUCK_NATS, _STUCK_DEVIATIONS = 5, 3


class Chains(NamedTuple):
    """What a sampler returns; arrays begin with (draws, chains)."""

    draws: Draw
    log_likelihood: Float[Array, "draws chains"]
    type_counts: Float[Array, "draws chains types"]  # the probability of 1, 2, ... types
    log_evidence: Float[Array, "draws chains"] | None = None  # roughly, with the types summed out


class Length(NamedTuple):
    """How long chains run. Other numbers need no new compilation."""

    warmup: int  # sweeps; 0 for chains that go on
    draws: int
    thinning: int


def draw_shares(
    stream: RandomStream,
    counts: Float[Array, " types"],
    count_prior: Float[Array, " types"],
    named: Bool[Array, " types"],
) -> tuple[Float[Array, " types"], Bool[Array, " types"], Float[Array, " types"]]:
    """Draw how many types exist, which, and their shares, given who has which type.

    With t types occupied by n agents, p(K | t) ∝ p(K) · K! / (K - t)! · Γ(Kα) / Γ(Kα + n):
    the telescoping sampler of a mixture of finite mixtures. Also returns that distribution.
    The `named` types always exist, so they are left out of K and t in the factorials.
    """
    noise = stream.gumbel(2, len(counts))
    sizes, certain = np.arange(1.0, len(counts) + 1), named | (counts > 0)
    occupied, unnamed = jnp.sum(certain), jnp.maximum(sizes - jnp.sum(named), 0)
    total = SHARE_CONCENTRATION * sizes
    logits = count_prior + gammaln(unnamed + 1) - gammaln(jnp.maximum(sizes - occupied, 0) + 1)
    logits += gammaln(total) - gammaln(total + counts.sum())
    logits = jnp.where(sizes >= occupied, logits, -jnp.inf)
    claim = noise[1] + 1e3 * certain
    active = jnp.sum(claim > claim[:, None], axis=1) <= jnp.argmax(logits + noise[0])
    weights = active * stream.gamma(SHARE_CONCENTRATION + counts) + 1e-20
    return weights / weights.sum(), active, jax.nn.softmax(logits)


def count_prior(lowest: int, highest: int) -> np.ndarray:
    """Log prior of 1 to `highest` types."""
    sizes = np.arange(1, highest + 1)
    return np.where(sizes >= lowest, sizes * np.log(_FURTHER_TYPE_ODDS), 1e3 * IMPOSSIBLE)


def run_chains(
    key: PRNGKeyArray,
    step: Callable[[PRNGKeyArray, Any, Array], tuple[Any, Chains]],
    states: Any,
    length: Length,
    room: int,
) -> tuple[Any, Chains]:
    """Run `step(key, states, share of the warm-up that is done)`, which advances all chains.

    It gives the last states, and `room` draws. If the length has fewer, the rest stay 0.

    Twice in the warm-up, a chain whose likelihood is far below the best chain's, as when it has
    merged two types, restarts from that chain. Spare types raise the likelihood by fitting noise,
    so where `step` also gives the evidence, that names the best, and both must be far below.
    """
    count, (warmup, draws, thinning) = len(jax.tree.leaves(states)[0]), length
    # On a CPU the default generator is a loop for each call, and took two fifths of a sweep.
    key = jax.random.wrap_key_data(jax.random.key_data(key), impl="philox4x32")
    step = jax.jit(step, inline=True)  # so that it is traced once, for its shapes and for the loop

    def sweep(index: Array, carry: tuple[Any, Array, Array, Chains]) -> Any:
        states, level, variance, kept = carry
        progress = jnp.where(index < warmup, index / warmup, 1)
        states, seen = step(jax.random.fold_in(key, index), states, progress)
        rate = jnp.maximum(1 / (index + 1), 10 / (warmup + 10))
        variance += rate * ((index > 0) * (_marks(seen) - level) ** 2 - variance)
        level += rate * (_marks(seen) - level)
        best = jnp.argmax(level[:, -1])
        # Chains with fewer types than the best are calmer, and would set too strict a standard.
        sizes = seen.draws.active.sum(1, keepdims=True)
        peers = True if seen.log_evidence is None else sizes >= sizes[best]
        noise = jnp.sqrt(variance.min(0, where=peers, initial=jnp.inf))
        stuck = jnp.all(level < level[best] - _STUCK_NATS - _STUCK_DEVIATIONS * noise, axis=1)
        checking = (index > 0) & ((index == warmup // 2) | (index == 3 * warmup // 4))
        source = jnp.where(stuck & checking, best, jnp.arange(count))
        states, level = jax.tree.map(lambda array: array[source], (states, level))
        place = jnp.maximum(index - warmup, 0) // thinning
        return states, level, variance, jax.tree.map(lambda a, b: a.at[place].set(b), kept, seen)

    shapes = jax.eval_shape(step, key, states, jnp.ones(()))[1]
    kept = jax.tree.map(lambda array: jnp.zeros((room, *array.shape), array.dtype), shapes)
    zeros = jnp.zeros(jax.eval_shape(_marks, shapes).shape)
    sweeps = warmup + draws * thinning
    states, _, _, kept = jax.lax.fori_loop(0, sweeps, sweep, (states, zeros, zeros, kept))
    return states, kept


def _marks(seen: Chains) -> Float[Array, "chains marks"]:
    return jnp.stack([m for m in (seen.log_likelihood, seen.log_evidence) if m is not None], axis=1)
