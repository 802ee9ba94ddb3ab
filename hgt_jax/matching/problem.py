"""The general route's view of weights and rules: gains from 0 to 1, read a tile at a time."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from hgt_jax.errors import InputError
from hgt_jax.matching.keys import decode, loads
from hgt_jax.matching.rules import Rules
from hgt_jax.matching.weights import Blocks, pair_weights

TILE = 512
"""The side of a tile, small enough to stay in cache."""

_MOST_AGENTS_TO_HOLD = 2048
_MOST_PAIRS_TO_LIST = 1200
_MOST_ALLOWED_PER_AGENT_TO_LIST = 20


class Problem:
    """What is left to choose once the required pairs are made.

    Attributes:
        rules: The rules on the remaining pairs.
        listed: Every open pair, if they are few enough to give to a solver at once; else None.
        least, spread: A pair's weight is `least + spread * gain`.
    """

    def __init__(self, blocks: Blocks, rules: Rules, ordered: bool) -> None:
        self._blocks, self._ordered = blocks, ordered
        self.n_agents = n_agents = rules.n_agents
        self.required = decode(rules.required_keys, n_agents)
        self.rules = rules = _without(rules, self.required) if len(self.required) else rules
        self.agents = np.flatnonzero(rules.high)

        if rules.allowed is None:
            few = rules.possible_partners.sum() <= 2 * _MOST_PAIRS_TO_LIST
        else:
            few = len(rules.allowed) <= _MOST_ALLOWED_PER_AGENT_TO_LIST * n_agents
        self.listed = rules.permitted_pairs() if few else None

        self._held: np.ndarray | None = None
        if n_agents <= (TILE if few else _MOST_AGENTS_TO_HOLD):
            everyone = np.arange(n_agents)
            self._held = self._weights(everyone, everyone).astype(float)
            barred = self._barred(everyone, everyone)
            parts = iter([self._held[~barred]])
        elif self.listed is not None:
            parts = iter([self._pair_weights(self.listed)])
        else:
            parts = (self._weights(*tile)[~self._barred(*tile)] for tile in tiles(self.agents))
        extremes = require_finite([(part.min(), part.max()) for part in parts if part.size] or [0])
        self.least, self.spread = float(extremes.min()), float(np.ptp(extremes)) or 1.0
        if self._held is not None:
            self._held[barred] = -np.inf
            self._held = (self._held - self.least) / self.spread

    def most_pairs(self) -> int:
        """A ceiling on the number of pairs, which for listed pairs counts each agent's own."""
        if self.listed is None:
            return self.rules.most_pairs()
        room = np.minimum(self.rules.high, loads(self.listed, self.n_agents))
        return min(self.rules.most_pairs(), int(room.sum()) // 2)

    def block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """A new array of gains, with -inf for pairs that cannot be made."""
        if self._held is not None:
            return self._held[rows].take(columns, axis=1)
        gains = np.subtract(self._weights(rows, columns), self.least, dtype=float)
        gains *= 1 / self.spread
        np.putmask(gains, self._barred(rows, columns), -np.inf)
        return gains

    def gains(self, pairs: np.ndarray) -> np.ndarray:
        """The gains of these open pairs."""
        if self._held is not None:
            return self._held[pairs[:, 0], pairs[:, 1]]
        return (self._pair_weights(pairs) - self.least) / self.spread

    def _weights(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        weights = self._blocks(rows, columns)
        return np.maximum(weights, self._blocks(columns, rows).T) if self._ordered else weights

    def _pair_weights(self, pairs: np.ndarray) -> np.ndarray:
        return pair_weights(self._weights, pairs)

    def _barred(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The opposite of `rules.permits` on a block, without a search for each entry."""
        rules = self.rules
        barred = np.full((len(rows), len(columns)), rules.allowed is not None)
        place = np.full(self.n_agents, -1)
        place[columns] = np.arange(len(columns))
        for table, is_barred in self._tables:
            starts, lengths = table.indptr[rows], table.indptr[rows + 1] - table.indptr[rows]
            row = np.repeat(np.arange(len(rows)), lengths)
            entry = np.arange(len(row)) + (starts - np.cumsum(lengths) + lengths)[row]
            column = place[table.indices[entry]]
            barred[row[column >= 0], column[column >= 0]] = is_barred
        barred[place[rows] >= 0, place[rows][place[rows] >= 0]] = True
        barred[rules.high[rows] == 0] = barred[:, rules.high[columns] == 0] = True
        if rules.within is not None:
            barred |= rules.groups[rows, None] != rules.groups[columns]
        if rules.across is not None:
            barred |= rules.sides[rows, None] == rules.sides[columns]
        return barred

    @cached_property
    def _tables(self) -> list[tuple[sparse.csr_array, bool]]:
        """Each list of pairs by agent, and whether it bars them. Later lists overrule."""
        lists = [(self.rules.allowed, False), *((p, True) for p in self.rules.forbidden.values())]
        return [
            (adjacency(np.vstack([pairs, pairs[:, ::-1]]), self.n_agents), is_barred)
            for pairs, is_barred in lists
            if pairs is not None
        ]


def tiles(agents: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Rows and columns that cover each pair; on the diagonal they are one object, and twice."""
    parts = [agents[start : start + TILE] for start in range(0, len(agents), TILE)]
    return ((rows, columns) for index, rows in enumerate(parts) for columns in parts[index:])


def adjacency(pairs: np.ndarray, n_agents: int) -> sparse.csr_array:
    """Each pair's second agent, listed under its first."""
    starts = np.append(0, np.cumsum(np.bincount(pairs[:, 0], minlength=n_agents)))
    seconds = pairs[np.argsort(pairs[:, 0]), 1]
    return sparse.csr_array((np.ones(len(pairs)), seconds, starts), shape=(n_agents, n_agents))


def require_finite(weights: list | np.ndarray) -> np.ndarray:
    weights = np.asarray(weights, float)
    if not np.isfinite(weights).all():
        raise InputError("Weights must be finite. To rule a pair out, forbid it.")
    return weights


def _without(rules: Rules, made: np.ndarray) -> Rules:
    load = loads(made, rules.n_agents)
    return replace(
        rules,
        low=np.maximum(rules.low - load, 0),
        high=rules.high - load,
        pairs=None if rules.pairs is None else rules.pairs - len(made),
        forbidden={"not open": np.vstack([made, *rules.forbidden.values()])},
        required=None,
    )
