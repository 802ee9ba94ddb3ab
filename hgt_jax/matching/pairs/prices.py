"""A price for each agent. A pair's surplus is its gain less its two agents' prices.

Any prices give an upper bound. Good ones also single out the few pairs worth a solver's time.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hgt_jax.matching.pairs.open_pairs import TILE, OpenPairs, tiles

_HOTTEST = 0.05
_COOLING = 0.85
_MOMENTUM = 0.5
_SAMPLED_PARTNERS = 1024
_FULL_STEPS = 3
_LOAD_ERROR, _UNDECIDED = 0.2, 0.7
_LARGEST_EXPONENT = 40  # beyond this lie float32's subnormal numbers, which are slow


class Prices(NamedTuple):
    """Prices of agents, and of sets of agents: a pair inside a set pays that set's too."""

    agents: np.ndarray
    members: np.ndarray | None = None  # (agents, sets), scaled by the root of each set's price

    def surplus(self, open_pairs: OpenPairs, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        surplus = open_pairs.block(rows, columns)
        surplus -= self.agents[rows, None]
        surplus -= self.agents[columns]
        if self.members is not None:
            surplus -= self.members[rows] @ self.members[columns].T
        return surplus


def best_pairs(
    open_pairs: OpenPairs,
    prices: Prices,
    count: int,
    *,
    above: float = -np.inf,
    among: np.ndarray | None = None,
    noise: Callable[[tuple[int, ...]], np.ndarray] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Up to `count` open pairs of greatest surplus (plus noise), best first, and that surplus."""
    pairs, scores = np.empty((0, 2), np.int64), np.empty(0)
    for rows, columns in tiles(open_pairs.agents if among is None else among):
        surplus = prices.surplus(open_pairs, rows, columns)
        if noise is not None:
            surplus += noise(surplus.shape)
        passing = surplus > above
        if rows is columns:
            passing &= rows[:, None] < rows
        found = np.flatnonzero(passing)
        found = found[_largest(surplus.ravel()[found], count)]
        row, column = np.divmod(found, len(columns))
        pairs = np.vstack([pairs, np.column_stack([rows[row], columns[column]])])
        scores = np.append(scores, surplus.ravel()[found])
        if len(scores) > 1.2 * count:
            kept = _largest(scores, count)
            pairs, scores, above = pairs[kept], scores[kept], scores[kept].min()
    order = np.argsort(-scores)[:count]
    return pairs[order], scores[order]


def _largest(values: np.ndarray, count: int) -> np.ndarray | slice:
    return np.argpartition(-values, count)[:count] if len(values) > count else slice(None)


def gumbel_noise(
    rng: np.random.Generator, scale: float, n_agents: int
) -> Callable[[tuple[int, ...]], np.ndarray]:
    """Noise that makes the best pairs a sample, which spreads over agents where weights tie."""
    size = min(n_agents, TILE) ** 2
    # Drawn once and read from a new place each time: drawing costs more than the scan itself.
    stock = -scale * np.log(rng.standard_exponential(size + size // 8 + 1) + 1e-30)

    def noise(shape: tuple[int, ...]) -> np.ndarray:
        return stock[rng.integers(len(stock) - size) :][: np.prod(shape)].reshape(shape)

    return noise


def dearest_loads(
    open_pairs: OpenPairs, prices: np.ndarray, total: int
) -> tuple[np.ndarray, float]:
    """The loads of `total` pairs that cost the most, and the price at which they run out."""
    low, high, order = open_pairs.rules.low, open_pairs.rules.high, np.argsort(-prices)
    room, spare = (high - low)[order], 2 * total - low.sum()
    load, filled = low.copy(), np.cumsum(room)
    load[order] += np.clip(spare - filled + room, 0, room)
    return load, prices[order[filled.searchsorted(spare)]]


def even_loads(open_pairs: OpenPairs, total: int) -> np.ndarray:
    """The loads of `total` pairs, if all agents are equally far into their range."""
    low, room = open_pairs.rules.low, open_pairs.rules.high - open_pairs.rules.low
    return low + room * (2 * total - low.sum()) / max(room.sum(), 1)


def price_bound(open_pairs: OpenPairs, prices: np.ndarray, total: int) -> float:
    """No `total` pairs gain more than the dearest loads and the greatest surpluses together."""
    if open_pairs.listed is None:
        surplus = best_pairs(open_pairs, Prices(prices), total)[1]
    else:
        surplus = open_pairs.gains(open_pairs.listed) - prices[open_pairs.listed].sum(axis=1)
        surplus = surplus[_largest(surplus, total)]
    return float(dearest_loads(open_pairs, prices, total)[0] @ prices + surplus.sum())


def smoothed_prices(
    rng: np.random.Generator, open_pairs: OpenPairs, total: int, coldest: float, deadline: float
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Prices that nearly meet the loads, those loads, and whether few pairs are left in doubt.

    Each pair is made to the degree sigmoid(surplus / temperature), as in Sinkhorn's algorithm.
    An agent's price rises while it has too many pairs, and the temperature falls to `coldest`.
    """
    agents = open_pairs.agents
    low, high = open_pairs.rules.low[agents], open_pairs.rules.high[agents]
    few = len(agents) <= 2 * _SAMPLED_PARTNERS
    gains = open_pairs.block(agents, agents).astype(np.float32) if few else None
    prices, wanted = np.full(open_pairs.n_agents, 0.5), even_loads(open_pairs, total)

    steps = max(int(np.log(coldest / _HOTTEST) / np.log(_COOLING)), 1)
    schedule = [_HOTTEST] * 2 + list(np.geomspace(_HOTTEST, coldest, steps))
    drift = np.zeros(len(agents))
    for step, temperature in enumerate(schedule + [coldest] * _FULL_STEPS):
        if time.monotonic() > deadline:
            break
        if gains is not None:
            degrees = _degrees(gains.copy(), prices[agents], prices[agents], temperature)
            load = degrees @ np.ones(len(agents), np.float32)
            if step > 4 and _is_settled(degrees, load, wanted[agents]):
                return prices, wanted, True
        elif step < len(schedule):
            load = _sampled_loads(rng, open_pairs, prices, temperature)
        else:
            load = _scanned_loads(open_pairs, prices, temperature)
        # Half a step each, since both ends of a pair move.
        balanced, wanted[agents] = _balance(prices[agents], load, low, high, total, temperature / 2)
        drift = balanced - prices[agents] + (2 < step < len(schedule)) * _MOMENTUM * drift
        prices[agents] += drift
    return prices, wanted, False


def _is_settled(degrees: np.ndarray, load: np.ndarray, wanted: np.ndarray) -> bool:
    """Whether loads are met by few partners each, so that simplex is the quicker way on."""
    scale = np.sqrt(len(load) * load.sum())  # agents × the root of their mean load
    return bool(
        np.abs(load - wanted).sum() < _LOAD_ERROR * scale
        and load.sum() - np.vdot(degrees, degrees) < _UNDECIDED * scale
    )


def _degrees(gains: np.ndarray, rows: np.ndarray, columns: np.ndarray, heat: float) -> np.ndarray:
    """How far each pair is made, given its row's and column's prices. Overwrites `gains`."""
    gains -= rows.astype(np.float32)[:, None]
    gains -= columns.astype(np.float32)
    gains *= np.float32(-1 / heat)
    gains.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT, out=gains)
    np.exp(gains, out=gains)
    gains += 1
    return np.reciprocal(gains, out=gains)


def _tile_degrees(
    open_pairs: OpenPairs, prices: np.ndarray, rows: np.ndarray, columns: np.ndarray, heat: float
) -> np.ndarray:
    gains = open_pairs.block(rows, columns).astype(np.float32)
    return _degrees(gains, prices[rows], prices[columns], heat)


def _sampled_loads(
    rng: np.random.Generator, open_pairs: OpenPairs, prices: np.ndarray, heat: float
) -> np.ndarray:
    agents, loads = open_pairs.agents, []
    for rows in np.array_split(agents, len(agents) * _SAMPLED_PARTNERS // TILE**2 + 1):
        columns = rng.choice(agents, _SAMPLED_PARTNERS, replace=False)
        loads.append(_tile_degrees(open_pairs, prices, rows, columns, heat).sum(axis=1))
    return np.concatenate(loads) * (len(agents) / _SAMPLED_PARTNERS)


def _scanned_loads(open_pairs: OpenPairs, prices: np.ndarray, heat: float) -> np.ndarray:
    load = np.zeros(open_pairs.n_agents)
    for rows, columns in tiles(open_pairs.agents):
        degrees = _tile_degrees(open_pairs, prices, rows, columns, heat)
        load[rows] += degrees.sum(axis=1)
        if rows is not columns:
            load[columns] += degrees.sum(axis=0)
    return load[open_pairs.agents]


def _balance(
    prices: np.ndarray, load: np.ndarray, low: np.ndarray, high: np.ndarray, total: int, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """New prices and the loads they aim at. Agents inside their range share one price."""
    at_one = prices + step * np.log(load)  # the price at which each would have a load of 1

    def wanted(level: float) -> np.ndarray:
        return np.clip(np.exp(np.clip((at_one - level) / step, -30, 30)), low + 1e-9, high)

    if 2 * total == high.sum():
        loss = high
    elif 2 * total == low.sum():
        loss = np.maximum(low, 1e-9)
    else:
        from scipy.optimize import brentq  # slow to import, and small problems do without

        ends = at_one.min() - 30 * step, at_one.max() + 30 * step
        loss = wanted(brentq(lambda level: wanted(level).sum() - 2 * total, *ends, xtol=step / 1e3))
    return at_one - step * np.log(loss), loss
