"""The general route's view of weights and rules: gains from 0 to 1, read a tile at a time."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from hgt_jax.matching.keys import decode
from hgt_jax.matching.pairs.plain import after_required
from hgt_jax.matching.rulebook import Rules
from hgt_jax.matching.weights import Blocks, require_finite, weights_of_pairs
from hgt_jax.members import loads_of
from hgt_jax.runtime.caching import cached_property

TILE = 512
"""The side of a tile, small enough to stay in cache."""

_MOST_AGENTS_TO_HOLD = 2048
_MOST_PAIRS_TO_LIST = 1200
_MOST_ALLOWED_PER_AGENT_TO_LIST = 20
_LARGEST_GROUP_TO_LIST = 16


class OpenPairs:
    """What is left to choose once the required pairs are made.

    Attributes:
        rules: The rules on the remaining pairs.
        listed: Every open pair, if they are few enough to give to a solver at once; else None.
        least, spread: A pair's weight is `least + spread * gain`.
        is_flat: Whether all gains are 0 up to rounding, so that any valid matching is optimal.
    """

    def __init__(self, blocks: Blocks, rules: Rules, ordered: bool) -> None:
        self._blocks, self._ordered = blocks, ordered
        self.n_agents = n_agents = rules.n_agents
        self.required = decode(rules.required_keys, n_agents)
        self.rules = rules = after_required(rules)
        self.agents = np.flatnonzero(rules.high)

        if rules.allowed is None:
            few = (
                rules.possible_partners.sum() <= 2 * _MOST_PAIRS_TO_LIST
                or np.bincount(rules.groups[self.agents]).max(initial=0) <= _LARGEST_GROUP_TO_LIST
            )
        else:
            few = len(rules.allowed) <= _MOST_ALLOWED_PER_AGENT_TO_LIST * n_agents
        self.listed = rules.permitted_pairs() if few else None

        self._held: np.ndarray | None = None
        if n_agents <= (TILE if few else _MOST_AGENTS_TO_HOLD):
            everyone = np.arange(n_agents)
            self._held = self._weights(everyone, everyone)
            barred = self._barred(everyone, everyone)
            parts = iter([self._held[~barred]])
        elif self.listed is not None:
            parts = iter([self.weights(self.listed)])
        else:
            parts = (self._weights(*tile)[~self._barred(*tile)] for tile in tiles(self.agents))
        extremes = np.array([(part.min(), part.max()) for part in parts if part.size] or [(0, 0)])
        self.least, most = require_finite([extremes.min(), extremes.max()]).tolist()
        # Rounding differs from block to block, and must not pass for a real range.
        rounding = float(np.spacing(np.abs(extremes * 1.0).max()))
        self.is_flat = most - self.least <= 8 * rounding
        self.spread = (
            max(abs(most), 1.0) if self.is_flat else max(most - self.least, 1000 * rounding)
        )
        if self._held is not None:
            self._held = np.where(barred, -np.inf, self._held.astype(float) - self.least)
            self._held /= self.spread

    def most_pairs(self) -> int:
        """A ceiling on the number of pairs, which for listed pairs counts each agent's own."""
        if self.listed is None:
            return self.rules.most_pairs()
        room = np.minimum(self.rules.high, loads_of(self.listed, self.n_agents))
        return min(self.rules.most_pairs(), int(room.sum()) // 2)

    def block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """A new array of gains, with -inf for pairs that cannot be made."""
        if self._held is not None:
            whole = columns is self.agents and len(columns) == self.n_agents
            return self._held[rows] if whole else self._held[rows].take(columns, axis=1)
        gains = np.subtract(self._weights(rows, columns), self.least, dtype=float)
        gains *= 1 / self.spread
        np.putmask(gains, self._barred(rows, columns), -np.inf)
        return gains

    def gains(self, pairs: np.ndarray) -> np.ndarray:
        """The gains of these open pairs."""
        if self._held is not None:
            return self._held[pairs[:, 0], pairs[:, 1]]
        return (self.weights(pairs) - self.least) / self.spread

    def weights(self, pairs: np.ndarray) -> np.ndarray:
        """The weights of these pairs, each in its better order."""
        return weights_of_pairs(self._weights, pairs)

    def _weights(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        weights = self._blocks(rows, columns)
        return np.maximum(weights, self._blocks(columns, rows).T) if self._ordered else weights

    def _barred(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The opposite of `rules.permits` on a block, without a search for each entry."""
        rules = self.rules
        barred = np.full((len(rows), len(columns)), rules.allowed is not None)
        for table, is_barred in self._tables:
            barred[_entries(table, rows, columns)] = is_barred
        if rows is columns:
            np.fill_diagonal(barred, True)
        else:
            _, *selves = np.intersect1d(rows, columns, assume_unique=True, return_indices=True)
            barred[*selves] = True
        barred[rules.high[rows] == 0] = barred[:, rules.high[columns] == 0] = True
        if rules.within is not None:
            barred |= rules.groups[rows, None] != rules.groups[columns]
        if rules.across is not None:
            barred |= rules.across_codes[rows, None] == rules.across_codes[columns]
        return barred

    @cached_property
    def _tables(self) -> list[tuple[sparse.csr_array, bool]]:
        """Each list of pairs by agent, and whether it bars them. Later lists overrule."""
        rules = self.rules
        lists = [] if rules.allowed is None else [(rules.allowed, False)]
        if rules.forbidden:
            lists.append((np.vstack([*rules.forbidden.values()]), True))
        return [(adjacency(pairs, self.n_agents), is_barred) for pairs, is_barred in lists]


def tiles(agents: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Rows and columns that cover each pair; on the diagonal they are one object, and twice."""
    if len(agents) <= TILE:
        return iter([(agents, agents)])
    parts = [agents[start : start + TILE] for start in range(0, len(agents), TILE)]
    return ((rows, columns) for index, rows in enumerate(parts) for columns in parts[index:])


def adjacency(pairs: np.ndarray, n_agents: int) -> sparse.csr_array:
    """Each agent's partners in these pairs."""
    agents, partners = pairs.ravel(), pairs[:, ::-1].ravel()
    starts = np.append(0, np.cumsum(loads_of(pairs, n_agents)))
    parts = np.ones(len(agents)), partners[np.argsort(agents)], starts
    return sparse.csr_array(parts, shape=(n_agents, n_agents))


def _entries(
    table: sparse.csr_array, rows: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where an adjacency's pairs fall in a block with distinct columns. Beats SciPy's indexing."""
    place = np.full(table.shape[1], -1)
    place[columns] = np.arange(len(columns))
    starts, lengths = table.indptr[rows], table.indptr[rows + 1] - table.indptr[rows]
    row = np.repeat(np.arange(len(rows)), lengths)
    entry = np.arange(len(row)) + (starts - np.cumsum(lengths) + lengths)[row]
    column = place[table.indices[entry]]
    return row[column >= 0], column[column >= 0]
