"""Where EM starts: at random, and from the spectrum of the outcomes."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from hgt_jax.inference.pairs.em import PairData, closed_form
from hgt_jax.inference.pairs.sums import DenseSums
from hgt_jax.model import BlockModel
from hgt_jax.runtime.devices import key_from, run_once

SMALL_STUDY = 96  # agents; up to here many rough starts do as well as k-means, and compile nothing
_HEAVY = 50_000  # agents; beyond this the power steps are worth a longer compilation
_POWER_STEPS = 14
_CLUSTER_SAMPLE = 4096  # agents that k-means looks at
DOUBT = 0.1  # the probability that a start leaves to the other types


def make_starts(
    rng: np.random.Generator,
    model: BlockModel,
    pairs: PairData,
    count: int,
    *,
    plain_if_small: bool = False,
) -> Float[np.ndarray, "agents types starts"]:
    """A quarter of the starts are plain random; the others lean on the spectrum.

    Where types differ only in whom they suit, equal type probabilities are a stable point of
    EM, and a plain random start falls into it.
    """
    agents, leaning = len(pairs.informed), count - count // 4
    labels = rng.integers(model.types, size=(agents, count), dtype=np.int8)
    if model.types > 1 and agents > SMALL_STUDY:
        labels[:, :leaning] = run_once(
            spectral_labels, (model, leaning), key_from(rng), pairs, long_running=agents > _HEAVY
        )
    elif model.types > 1 and not plain_if_small:
        labels[:, :leaning] = _smoothed_noise(rng, model, pairs, leaning).argmax(axis=1)
    starts = from_labels(labels, model.types)
    if pairs.hints is not None:
        starts *= np.exp(np.maximum(np.asarray(pairs.hints), -30))[:, :, None]
        starts /= starts.sum(1, keepdims=True)
    return starts


def from_labels(labels: Int[np.ndarray, "agents starts"], types: int) -> np.ndarray:
    """Starts that are nearly sure of these types."""
    chosen = labels[:, None] == np.arange(types, dtype=labels.dtype)[:, None]
    real = jax.dtypes.canonicalize_dtype(float).type
    return np.where(chosen, real(1 - DOUBT + DOUBT / types), real(DOUBT / types))


def _smoothed_noise(
    rng: np.random.Generator, model: BlockModel, pairs: PairData, count: int
) -> np.ndarray:
    """Agents × types × starts: noise times the 1st, 2nd, ... power of the centred outcomes."""
    assert isinstance(pairs.sums, DenseSums)
    matrices: Any = np.asarray(pairs.sums.matrices, float)
    outcomes, counts = matrices[0], closed_form(model).exposure(matrices)
    centred = outcomes - counts * outcomes.sum() / max(counts.sum(), 1e-30)
    # With roles, every other start follows what differs between a pair's two orders.
    signs = np.where(model.ordered * np.arange(count) % 2, -1, 1)[:, None, None]
    centred = (centred + signs * centred.T) / max(np.abs(centred).max(), 1e-30)
    noise = rng.normal(size=(count, len(outcomes), model.types))
    for start in range(count):
        noise[start:] = centred[start:] @ noise[start:] + 1e-9 * noise[start:]
    return noise.transpose(1, 2, 0)


def spectral_labels(static: tuple[BlockModel, int], key: PRNGKeyArray, pairs: PairData) -> Array:
    """k-means on the leading eigenvectors of the centred outcomes, of either sign."""
    model, count = static
    basis_key, sample_key, seed_key = jax.random.split(key, 3)
    if model.ordered:  # types may show in what a pair's two orders share, or in how they differ
        embed = functools.partial(_embedding, model, pairs, basis_key)
        points = jnp.hstack(list(jax.lax.map(embed, jnp.array([1.0, -1.0]))))
    else:
        points = _embedding(model, pairs, basis_key)
    sample = jax.random.choice(
        sample_key, len(points), (_CLUSTER_SAMPLE,), p=pairs.informed / pairs.informed.sum()
    )

    def cluster(start: tuple[Array, Array]) -> Array:
        key, index = start
        # The later eigenvectors may be mere noise, and so may the difference between the orders.
        # So starts differ in which they use.
        part, rank = np.divmod(np.arange(points.shape[1]), model.types)
        leading = rank < model.types - index % min(model.types, 3)
        used = points * (leading & ((part == 0) | (index % 2 == 0)))
        return _nearest(used, _k_means(key, used[sample], model.types))

    return jax.lax.map(cluster, (jax.random.split(seed_key, count), jnp.arange(count))).T


def _embedding(
    model: BlockModel, pairs: PairData, key: PRNGKeyArray, sign: float | Array = 1.0
) -> Float[Array, "agents dim"]:
    """With roles, of the centred outcomes plus `sign` times their transpose."""

    def outcomes_and_counts(x: Array, sign: float | Array = 1.0) -> tuple[Array, Array]:
        sums = pairs.sums(x)
        if model.ordered:
            sums = [a + sign * b for a, b in zip(sums, sums[len(sums) // 2 :], strict=False)]
        return sums[0], closed_form(model).exposure(sums)

    outcomes, counts = outcomes_and_counts(pairs.informed[:, None].astype(float))
    mean = outcomes.sum() / counts.sum()
    damping = jax.lax.rsqrt(counts + counts.mean())  # or the busiest agents own the spectrum

    def multiply(x: Array) -> Array:
        outcomes, counts = outcomes_and_counts(damping * x, sign)
        return damping * (outcomes - mean * counts)

    points = leading_vectors(multiply, key, (len(pairs.informed), model.types + 1))
    return (damping * points)[:, : model.types]


def leading_vectors(
    multiply: Callable[[Array], Array], key: PRNGKeyArray, shape: tuple[int, int]
) -> Array:
    """Eigenvectors times the sizes of their eigenvalues, the largest first.

    This is the power method with momentum, which is Chebyshev's recurrence: it needs half the
    steps, if the momentum is the square of half the noise's spectral radius. That is how much the
    matrix stretches a vector of noise. The last step has none, so that it shows the eigenvalues.
    """

    def step(index: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        basis, before, momentum, _ = carry
        image = multiply(basis)
        stretch = jnp.sum(image**2, 0) / (jnp.sum(basis**2, 0) + 1e-30)
        momentum = jnp.minimum(momentum, stretch.min())
        image -= jnp.where(index < _POWER_STEPS - 1, momentum, 0) * before
        squares, axes = jnp.linalg.eigh(jnp.matmul(image.T, image, precision="highest"))
        lengths = jnp.sqrt(jnp.maximum(squares, 1e-6 * squares[-1] + 1e-30))
        return image @ (axes / lengths), basis @ (axes / lengths), momentum, lengths

    noise = jax.random.rademacher(key, shape, float)
    begin = noise, jnp.zeros(shape), jnp.array(jnp.inf, float), jnp.ones(shape[1])
    basis, _, _, lengths = jax.lax.fori_loop(0, _POWER_STEPS, step, begin)
    return (basis * lengths)[:, ::-1]


def _nearest(points: Array, centres: Array) -> Array:
    return jnp.argmin(jnp.sum(centres**2, 1) - 2 * points @ centres.T, axis=1)


def _k_means(key: PRNGKeyArray, points: Array, count: int) -> Array:
    def seed(gaps: Array, noise: Array) -> tuple[Array, Array]:
        centre = points[jnp.argmax(jnp.log(gaps) + noise)]
        return jnp.minimum(gaps, jnp.sum((points - centre) ** 2, 1)), centre

    def move(_: int, centres: Array) -> Array:
        members = jax.nn.one_hot(_nearest(points, centres), count, dtype=points.dtype)
        return (members.T @ points + 1e-6 * centres) / (members.sum(0)[:, None] + 1e-6)

    far = jnp.full(len(points), 4 * jnp.sum(points**2, 1).max() + 1e-30)
    _, centres = jax.lax.scan(seed, far, jax.random.gumbel(key, (count, len(points))))
    return jax.lax.fori_loop(0, 12, move, centres)
