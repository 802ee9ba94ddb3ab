"""The exact b-matching of networkx, called from compiled code."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from hgt_jax.matching.on_device.frame import Frame, Members
from hgt_jax.matching.on_device.pairs import finite, in_better_order, symmetric
from hgt_jax.matching.pairs.blossom import BMatching

_STEPS = 2**40  # into which the weights' range is divided, since blossoms need whole numbers
_QUICK_WORK = 500_000  # of a whole graph, up to which nothing is settled beforehand
_FIRST_OPEN_PER_AGENT = 2
_ROUNDING = 1e-6  # per pair, of the weights' range: what float32 has lost anyway


def exact_pairs(key: PRNGKeyArray, weights: Float[Array, "agents agents"], frame: Frame) -> Members:
    """The pairs of greatest total. The key breaks ties."""
    weights = finite(weights)
    noise = jax.random.uniform(key, weights.shape, weights.dtype)
    pairs = jax.pure_callback(
        functools.partial(_on_host, frame),
        jax.ShapeDtypeStruct((frame.teams, 2), jnp.int32),
        symmetric(weights, frame),
        noise,
        vmap_method="sequential",
    )
    return in_better_order(pairs.astype(int), weights, noise, frame)


def _on_host(frame: Frame, weights: Array, noise: Array) -> np.ndarray:
    pairs = np.column_stack(np.triu_indices(frame.agents, 1))
    pairs = pairs[np.argsort(np.asarray(noise)[*pairs.T])]
    values = np.asarray(weights, float)[*pairs.T]
    values = (values - values.min()) / (np.ptp(values) or 1.0)
    low, high = (np.full(frame.agents, min(load, frame.agents - 1)) for load in frame.load)
    whole = BMatching(pairs, low, high, frame.teams)
    rows = whole.best(_whole(values)) if whole.work <= _QUICK_WORK else _by_prices(whole, values)
    return pairs[rows].astype(np.int32)


def _by_prices(whole: BMatching, values: np.ndarray) -> np.ndarray:
    """Blossoms are slow on a dense graph, so they get only the pairs that prices leave in doubt.

    Going against a pair's price costs its surplus. So once the best so far is nearer to the bound
    than that, for every pair that was held, nothing is better.
    """
    surplus, bound, is_made = _relaxation(whole, values)
    by_doubt, count = np.argsort(np.abs(surplus), kind="stable"), len(whole.low)
    count *= _FIRST_OPEN_PER_AGENT
    while True:
        open_, held = by_doubt[:count], by_doubt[count:]
        made = held[is_made[held]]
        load = np.bincount(whole.pairs[made].ravel(), minlength=len(whole.low))
        open_ = open_[(whole.high > load)[whole.pairs[open_]].all(axis=1)]
        room = np.minimum(
            whole.high - load, np.bincount(whole.pairs[open_].ravel(), None, len(load))
        )
        rest = (np.maximum(whole.low - load, 0), room, (whole.total or 0) - len(made))
        chosen = BMatching(whole.pairs[open_], *rest).best(_whole(values[open_]))
        if chosen is not None:
            rows = np.append(made, open_[chosen])
            lost = bound - values[rows].sum() - _ROUNDING * len(rows)
            in_doubt = int(np.count_nonzero(np.abs(surplus) < lost))
            if in_doubt <= count:
                return rows
        count = 2 * count if chosen is None else min(2 * count, in_doubt)


def _relaxation(whole: BMatching, values: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """Each pair's surplus over its price, the bound, and the pairs that the bound makes whole."""
    from scipy import optimize, sparse  # slow to import, and small graphs do without

    agents, count = len(whole.low), len(values)
    ends = whole.pairs.ravel(), np.arange(count).repeat(2)
    loads = sparse.csr_array((np.ones(2 * count), ends), (agents, count))
    limits = sparse.vstack([loads, -loads]), np.r_[whole.high, -whole.low]
    found = optimize.linprog(-values, *limits, np.ones((1, count)), [whole.total], bounds=(0, 1))
    surplus = found.lower.marginals + found.upper.marginals
    is_whole = np.abs(found.x - 0.5) > 0.49
    return np.where(is_whole, np.abs(surplus) + 1e-12, 0), -found.fun, found.x > 0.99


def _whole(values: np.ndarray) -> list[int]:
    return np.rint(values * _STEPS).astype(np.int64).tolist()
