"""From counts of pairs per cell to the pairs themselves, in time linear in their number.

Each cell's pairs are spread as evenly as possible over its agents. Such degrees always have a
simple graph, and handing the remainders round in turn keeps each class's loads within 1.
"""

import math

import numpy as np

from hgt_jax.matching.keys import contains, decode, encode, keys_of, pairs_within
from hgt_jax.matching.pairs.counts import Classes
from hgt_jax.matching.rulebook import Rules

_MIXING_ROUNDS = 4
_MENDING_ROUNDS = 40


def realise(rng: np.random.Generator, classes: Classes, counts: np.ndarray) -> np.ndarray:
    """Pairs with these counts per cell. They are regular in structure until `mix` has run."""
    agents = rng.permutation(len(classes.of_agent))
    agents = agents[_stable_order(classes.of_agent[agents])]
    sizes, starts = classes.sizes.tolist(), (np.cumsum(classes.sizes) - classes.sizes).tolist()
    turn = [0] * len(sizes)

    def in_turn(group: int, places: np.ndarray) -> np.ndarray:
        chosen = agents[starts[group] + (places + turn[group]) % sizes[group]]
        turn[group] += places.size
        return chosen

    pairs = np.empty((counts.sum(), 2), np.int64)
    used, end = counts > 0, 0
    for first, second, count in np.column_stack([classes.cells, counts])[used].tolist():
        cell, end = pairs[end : end + count], end + count
        if first == second:
            cell[:] = in_turn(first, _circulant(sizes[first], count))
        else:
            # The two cycles meet again after a lap, so each lap starts one place further on.
            places, lap = np.arange(count), math.lcm(sizes[first], sizes[second])
            cell[:, 0] = in_turn(first, places)
            cell[:, 1] = in_turn(second, places + places // lap - count // lap)
    return pairs


def _circulant(size: int, count: int) -> np.ndarray:
    """`count` distinct pairs among `size` places, where the first places take the remainder."""
    rings, rest = divmod(count, size)
    pairs, places = np.empty((count, 2), np.int64), np.arange(size)
    whole, extra = pairs[: count - rest].reshape(rings, size, 2), places[:rest, None]
    if 2 * (rings + 1) >= size:  # only opposite places are still unpaired
        steps, remainder = np.arange(1, rings + 1), extra + np.array([0, size // 2])
    else:  # keep neighbours for the remainder: every other pair of them, then those between
        steps = np.arange(2, rings + 2)
        remainder = 2 * extra + (size % 2 == 0) * (2 * extra >= size) + np.arange(2)
    whole[..., 0], whole[..., 1] = places, places + steps[:, None]
    pairs[count - rest :] = remainder
    degrees = np.bincount(remainder.ravel() % size, minlength=size)
    places[np.argsort(-degrees.astype(np.int8), kind="stable")] = np.arange(size)
    return places.take(pairs, mode="wrap")


def mix(
    rng: np.random.Generator, pairs: np.ndarray, types: np.ndarray, rules: Rules
) -> np.ndarray | None:
    """Shuffle, keeping all loads and the count of each type pair, and swap forbidden pairs away.

    None if some pair that the rules forbid is left.
    """
    labels = _narrow(rules.groups * (types.max(initial=0) + 1) + types)
    if rules.lists_pairs:
        for _ in range(_MENDING_ROUNDS):
            if rules.permits(*pairs.T).all():
                break
            pairs = _swap(rng, pairs, labels, rules)
        else:
            return None

    # Few swaps succeed in a dense group, so there the missing pairs are shuffled instead.
    dense = _pairs_of_dense_groups(pairs, rules)
    pairs = _toggle(pairs, dense, rules.n_agents)
    for _ in range(_MIXING_ROUNDS):
        pairs = _swap(rng, pairs, labels, rules)
    return _toggle(pairs, dense, rules.n_agents)


def _swap(
    rng: np.random.Generator, pairs: np.ndarray, labels: np.ndarray, rules: Rules
) -> np.ndarray:
    """Offer every pair one swap: (a, b) and (c, d) become (a, d) and (c, b), if b is like d."""
    n_agents, ends = rules.n_agents, pairs.ravel()
    moving = 2 * rng.permutation(len(pairs)) + (rng.random(len(pairs)) < 0.5)
    label = labels[ends][moving]
    moving = moving[_stable_order(label)]
    # Of a label's odd number of ends, the last one stays out.
    counts = np.bincount(label)
    offering = np.ones(len(pairs), bool)
    offering[np.cumsum(counts)[counts % 2 == 1] - 1] = False
    stay, move = ends[moving ^ 1], ends[moving]

    staying, leaving = stay[offering].reshape(-1, 2), move[offering].reshape(-1, 2)
    arriving = leaving[:, ::-1]
    offered = encode(staying, arriving, n_agents)
    keys = np.sort(np.append(encode(stay, move, n_agents), offered))
    valid = ~contains(keys[1:][keys[1:] == keys[:-1]], offered)
    # Labels hold the groups, so only sides and lists can still object.
    plain = rules.across is None and not rules.lists_pairs
    valid &= staying != arriving if plain else rules.permits(staying, arriving)
    move[offering] = np.where(valid[:, :1] & valid[:, 1:], arriving, leaving).ravel()
    return np.column_stack([stay, move])


def _pairs_of_dense_groups(pairs: np.ndarray, rules: Rules) -> np.ndarray:
    """The keys of all permitted pairs in the groups where most pairs are made."""
    sizes = np.bincount(rules.groups, rules.high > 0)
    dense = 4 * np.bincount(rules.groups[pairs[:, 0]], minlength=len(sizes)) > sizes * (sizes - 1)
    agents = np.flatnonzero(dense[rules.groups] & (rules.high > 0))
    agents = agents[_stable_order(rules.groups[agents])]
    first, second = agents[pairs_within(rules.groups[agents]).T]
    return encode(first, second, rules.n_agents)[rules.permits(first, second)]


def _toggle(pairs: np.ndarray, keys: np.ndarray, n_agents: int) -> np.ndarray:
    """Make those of the `keys` that are not made, and unmake those that are. Pairs come sorted."""
    made = keys_of(pairs, n_agents)
    return decode(np.setxor1d(made, keys, assume_unique=True), n_agents)


def assign_roles(
    rng: np.random.Generator, pairs: np.ndarray, types: np.ndarray, by_types: np.ndarray
) -> np.ndarray:
    """Order each pair at random, so that `by_types[a, b]` have type a first and type b second."""
    pairs = pairs[rng.permutation(len(pairs))]
    kinds = encode(types[pairs[:, 0]], types[pairs[:, 1]], len(by_types))
    order = _stable_order(kinds)
    pairs, kinds = pairs[order], kinds[order]
    lower_first = np.arange(len(pairs)) - kinds.searchsorted(kinds) < by_types.ravel()[kinds]
    first, second = types[pairs.T]
    flip = np.where(first == second, rng.random(len(pairs)) < 0.5, (first < second) != lower_first)
    return np.where(flip[:, None], pairs[:, ::-1], pairs)


def _stable_order(labels: np.ndarray) -> np.ndarray:
    return np.argsort(_narrow(labels), kind="stable")


def _narrow(labels: np.ndarray) -> np.ndarray:
    """Narrow integers stay in cache, and NumPy sorts them by radix, in linear time."""
    return labels.astype(np.min_scalar_type(labels.max(initial=0)), copy=False)
