"""From a ranking of pairs to a valid matching: take them greedily, then mend what is short."""

import numpy as np

from hgt_jax.matching.keys import contains, distinct, encode, keys_of
from hgt_jax.matching.pairs.open_pairs import OpenPairs
from hgt_jax.matching.pairs.prices import Prices, best_pairs, gumbel_noise
from hgt_jax.members import loads_of

_FEW_SHORT = 8
_PARTNERS_TO_TRY = 32
_MOST_STUCK = 64  # agents; each costs a pass over the others
_PAIRS_PER_ASSIGNMENT = 256


def round_to_matching(
    rng: np.random.Generator,
    open_pairs: OpenPairs,
    ranked: np.ndarray,
    prices: np.ndarray,
    wanted: np.ndarray,
    total: int,
) -> np.ndarray | None:
    """`total` valid pairs with about the `wanted` loads, or None if this finds none."""
    rules = open_pairs.rules
    # Rounding the running sum keeps the total.
    load = np.diff(np.floor(np.cumsum(wanted) + rng.uniform(0.01, 0.99)), prepend=0)
    room = np.clip(load, rules.low, rules.high).astype(int)
    pairs = _fill(rng, open_pairs, ranked[:0], ranked, prices, room)
    load = loads_of(pairs, open_pairs.n_agents)
    if total - len(pairs) > _FEW_SHORT and (load >= rules.low).all():
        pairs = _fill(rng, open_pairs, pairs, ranked, prices, rules.high - load)
    return _mend(open_pairs, pairs[:total], prices, total)


def greedy_matching(
    rng: np.random.Generator, open_pairs: OpenPairs, ranked: np.ndarray, prices: np.ndarray
) -> np.ndarray | None:
    """Valid pairs, though perhaps not the most there can be, or None if this finds none."""
    rules = open_pairs.rules
    pairs = _fill(rng, open_pairs, ranked[:0], ranked, prices, rules.low.copy())
    pairs = _fill(
        rng, open_pairs, pairs, ranked, prices, rules.high - loads_of(pairs, open_pairs.n_agents)
    )
    return pairs if (loads_of(pairs, open_pairs.n_agents) >= rules.low).all() else None


def _fill(
    rng: np.random.Generator,
    open_pairs: OpenPairs,
    pairs: np.ndarray,
    ranked: np.ndarray,
    prices: np.ndarray,
    room: np.ndarray,
) -> np.ndarray:
    """Add to `pairs` from the ranking, and then from all pairs of those who still have room."""

    def take(candidates: np.ndarray) -> np.ndarray:
        taken = np.sort(keys_of(pairs, open_pairs.n_agents))
        keys = keys_of(candidates, open_pairs.n_agents)
        return _take_greedily(candidates[~contains(taken, keys)], room)

    pairs = np.vstack([pairs, take(ranked)])
    while len(short := np.flatnonzero(room)) > _FEW_SHORT and open_pairs.listed is None:
        noise = gumbel_noise(rng, 1e-4, len(short))
        more = best_pairs(open_pairs, Prices(prices), 16 * room.sum(), among=short, noise=noise)[0]
        if not len(more := take(more)):
            break
        pairs = np.vstack([pairs, more])
    return pairs


def _take_greedily(ranked: np.ndarray, room: np.ndarray) -> np.ndarray:
    """Each pair in turn, if both agents have room. Updates `room`."""
    left, taken = room.tolist(), []
    for index, (first, second) in enumerate(zip(*ranked.T.tolist(), strict=True)):
        if left[first] and left[second]:
            left[first] -= 1
            left[second] -= 1
            taken.append(index)
    room[:] = left
    return ranked[taken]


def _mend(
    open_pairs: OpenPairs, pairs: np.ndarray, prices: np.ndarray, total: int
) -> np.ndarray | None:
    """Add one pair at a time: (a, b) itself, or (a, c) and (b, d) in place of (c, d)."""
    rules, everyone = open_pairs.rules, np.arange(open_pairs.n_agents)
    gains, stuck = open_pairs.gains(pairs), np.zeros(open_pairs.n_agents, bool)
    while True:
        load = loads_of(pairs, open_pairs.n_agents)
        need, missing = np.maximum(rules.low - load, 0), total - len(pairs)
        if need.sum() > 2 * missing or need[stuck].any() or stuck.sum() > _MOST_STUCK:
            return None
        if not missing:
            return pairs
        room = need if need.sum() == 2 * missing else (rules.high - load) * ~stuck
        rows = np.flatnonzero(room)
        rows = rows[np.lexsort([-prices[rows], need[rows] == 0])][:_PARTNERS_TO_TRY]
        if not len(rows):
            return None

        offers, arcs = open_pairs.block(rows, everyone), np.vstack([pairs, pairs[:, ::-1]])
        _bar(offers, pairs, rows, everyone, open_pairs.n_agents)
        agent, own = rows[0], offers[0].copy()
        if room[agent] == 1:
            offers[0] = -np.inf
        direct = own[rows]
        detours = own[arcs[:, 0]] + offers.max(axis=0)[arcs[:, 1]] - np.tile(gains, 2)
        if detours.max(initial=-np.inf) > direct.max():
            arc = detours.argmax()
            near, far = arcs[arc]
            pairs[arc % len(pairs)], gains[arc % len(pairs)] = (agent, near), own[near]
            pair, gain = (rows[offers[:, far].argmax()], far), offers[:, far].max()
        elif direct.max() > -np.inf:
            pair, gain = (agent, rows[direct.argmax()]), direct.max()
        else:
            stuck[agent] = True
            continue
        pairs, gains = np.vstack([pairs, pair]), np.append(gains, gain)


def reassign(
    rng: np.random.Generator, open_pairs: OpenPairs, pairs: np.ndarray, prices: np.ndarray
) -> np.ndarray:
    """Pairs with the same loads and no less gain: random handfuls trade partners optimally."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    n_agents, pairs = open_pairs.n_agents, rng.permuted(rng.permutation(pairs), axis=1)
    for start in range(0, len(pairs), _PAIRS_PER_ASSIGNMENT):
        first, second = pairs[start : start + _PAIRS_PER_ASSIGNMENT].T
        (rows, row), (columns, column) = np.unique_inverse(first), np.unique_inverse(second)
        # Prices change no assignment's rank, but shorten the search.
        surplus = Prices(prices).surplus(open_pairs, rows, columns)
        own = surplus[row, column]
        _bar(surplus, pairs, rows, columns, n_agents)
        surplus = surplus[row][:, column]
        np.fill_diagonal(surplus, own)
        traded = second[linear_sum_assignment(-surplus)[1]]
        if len(distinct(encode(first, traded, n_agents))) == len(first):
            second[:] = traded
    return pairs


def _bar(
    block: np.ndarray, pairs: np.ndarray, rows: np.ndarray, columns: np.ndarray, n_agents: int
) -> None:
    """Set the block's entries for these pairs to -inf."""
    place = np.full((2, n_agents), -1)
    place[0, rows], place[1, columns] = np.arange(len(rows)), np.arange(len(columns))
    row, column = place[0, pairs].ravel(), place[1, pairs[:, ::-1]].ravel()
    in_block = (row >= 0) & (column >= 0)
    block[row[in_block], column[in_block]] = -np.inf
