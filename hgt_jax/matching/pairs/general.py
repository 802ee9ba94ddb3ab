"""Matching on any weights: ever dearer steps, until the value is close enough to the bound."""

import math
import time
from contextlib import suppress

import numpy as np

from hgt_jax.matching.pairs.open_pairs import OpenPairs
from hgt_jax.matching.pairs.prices import (
    Prices,
    best_pairs,
    even_loads,
    gumbel_noise,
    price_bound,
    smoothed_prices,
)
from hgt_jax.matching.pairs.relaxation import Relaxation, Vertex
from hgt_jax.matching.pairs.rounding import greedy_matching, reassign, round_to_matching
from hgt_jax.matching.program import OutOfTimeError, UnexplainedError, is_whole
from hgt_jax.matching.result import Matching, time_limit_note
from hgt_jax.matching.rulebook import Rules
from hgt_jax.matching.weights import Blocks, orient, require_finite, weights_of_pairs

_PRECISION = 1e-9  # per pair, as a share of the weights' range: closer than this is exact
_CANDIDATES_PER_AGENT = 4
_CUT_ROUNDS = 30
_MOST_AGENTS_FOR_QUICK_SIMPLEX = 1000
_COLDEST = 3e-4
# The blossom algorithm is cubic and cannot be interrupted, so larger graphs go to HiGHS.
_MOST_AGENTS_FOR_BLOSSOMS, _MOST_EDGES_FOR_BLOSSOMS = 250, 4000


def solve_general(
    rng: np.random.Generator,
    blocks: Blocks,
    rules: Rules,
    ordered: bool,
    gap: float,
    deadline: float,
) -> Matching:
    """The best pairs within `gap`, or the best found by the deadline."""
    open_pairs = OpenPairs(blocks, rules, ordered)
    required = require_finite(open_pairs.weights(open_pairs.required)).sum()
    ceiling, low = open_pairs.most_pairs(), open_pairs.rules.low
    total = ceiling if open_pairs.rules.pairs is None else open_pairs.rules.pairs
    while True:
        if not low.sum() <= 2 * total <= 2 * ceiling:
            raise UnexplainedError
        search = _Search(rng, open_pairs, total, gap, required + total * open_pairs.least, deadline)
        search.run()
        if search.pairs is not None:
            break
        if rules.pairs is not None:
            raise UnexplainedError
        total -= search.shortfall

    pairs = np.vstack([open_pairs.required, search.pairs])
    pairs = orient(rng, blocks, pairs) if ordered else pairs
    value, slack = float(weights_of_pairs(blocks, pairs).sum()), search.bound - search.value
    exact = open_pairs.is_flat or slack <= _PRECISION * total
    bound = value if exact else value + slack * open_pairs.spread
    notes = [] if search.is_over else [time_limit_note(value, bound)]
    if len(search.pairs) < total:
        notes.append(
            f"The time limit came before the most pairs were found: beyond these {len(pairs)}, "
            f"the rules may allow up to {total - len(search.pairs)} more."
        )
    return Matching(pairs, value, bound, tuple(notes))


class _Search:
    """Finds exactly `total` pairs, or proves that at least `shortfall` of them cannot be made.

    Where the rules leave the number free and time runs out, it settles for fewer.
    Values and bounds are in gains; a gain of 0 on every pair has the total weight `base`.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        open_pairs: OpenPairs,
        total: int,
        gap: float,
        base: float,
        deadline: float,
    ) -> None:
        self.rng, self.open_pairs, self.total = rng, open_pairs, total
        self.gap, self.base, self.deadline = gap, base, deadline
        self.pairs: np.ndarray | None = None
        self.value, self.bound, self.shortfall = -np.inf, float(total), 0

    @property
    def tolerance(self) -> float:
        """How far below the bound the value may stay, wherever the bound ends between the two."""
        shift = self.base / self.open_pairs.spread
        nearest_zero = abs(min(max(0, self.value + shift), self.bound + shift))
        return max(self.gap * min(nearest_zero, self.total), _PRECISION * self.total)

    @property
    def is_over(self) -> bool:
        if self.open_pairs.is_flat and self.pairs is not None:
            return True
        return self.shortfall > 0 or self.bound - self.value <= self.tolerance

    def offer(self, pairs: np.ndarray | None) -> None:
        if pairs is not None and (value := self.open_pairs.gains(pairs).sum()) > self.value:
            self.pairs, self.value = pairs, float(value)

    def run(self) -> None:
        if not self.total:
            self.offer(np.empty((0, 2), np.int64))
            return
        prices, wanted, ranked = self._shortlist()
        if self.is_over:
            return
        relaxation = Relaxation(self.rng, self.open_pairs, self.total, prices, self.deadline)
        relaxation.add_pairs(ranked)
        if self.pairs is not None:
            relaxation.add_pairs(self.pairs[relaxation.is_new(self.pairs)])
        with suppress(OutOfTimeError):
            vertex, bound = self._relax(relaxation)
            if not self.is_over:
                self._close(relaxation, vertex, bound)
        if self.pairs is None and not self.shortfall:
            self._round(ranked, prices, wanted)
            if self.pairs is None and self.open_pairs.rules.pairs is None:
                self.offer(greedy_matching(self.rng, self.open_pairs, ranked, prices))
            if self.pairs is None:
                raise OutOfTimeError
            bound = price_bound(self.open_pairs, prices, len(self.pairs))
            self.bound = min(self.bound, bound) if len(self.pairs) == self.total else bound

    def _round(self, ranked: np.ndarray, prices: np.ndarray, wanted: np.ndarray) -> None:
        self.offer(round_to_matching(self.rng, self.open_pairs, ranked, prices, wanted, self.total))

    def _shortlist(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Starting prices, the loads they aim at, and the likeliest pairs, best first."""
        open_pairs, total = self.open_pairs, self.total
        if open_pairs.listed is not None:
            pairs = self.rng.permutation(open_pairs.listed)
            ranked = pairs[np.argsort(-open_pairs.gains(pairs), kind="stable")]
            prices = np.full(open_pairs.n_agents, open_pairs.gains(ranked[total - 1 : total]) / 2)
            if len(open_pairs.agents) > _MOST_AGENTS_FOR_QUICK_SIMPLEX:
                self._round(ranked, prices, even_loads(open_pairs, total))
            return prices, even_loads(open_pairs, total), ranked
        coldest = max(_COLDEST, min(self.gap, 0.1) / 10)
        prices, wanted, settled = smoothed_prices(
            self.rng, open_pairs, total, coldest, self.deadline
        )
        if settled and len(open_pairs.agents) <= _MOST_AGENTS_FOR_QUICK_SIMPLEX:
            # No ties to spread, and simplex will take no longer than rounding would.
            count = total + total // 4 + (_CANDIDATES_PER_AGENT - 1) * len(open_pairs.agents)
            return prices, wanted, best_pairs(open_pairs, Prices(prices), count)[0]
        count = 2 * total + _CANDIDATES_PER_AGENT * len(open_pairs.agents)
        noise = gumbel_noise(self.rng, coldest, open_pairs.n_agents)
        ranked = best_pairs(open_pairs, Prices(prices), count, noise=noise)[0]
        self.bound = min(self.bound, price_bound(open_pairs, prices, total))
        self._round(ranked, prices, wanted)
        if len(open_pairs.agents) > _MOST_AGENTS_FOR_QUICK_SIMPLEX:
            self._improve(prices)
        return prices, wanted, ranked

    def _improve(self, prices: np.ndarray) -> None:
        """Trade partners for as long as that promises to close the gap."""
        while self.pairs is not None and not self.is_over and time.monotonic() < self.deadline:
            before = self.value
            self.offer(reassign(self.rng, self.open_pairs, self.pairs, prices))
            if 20 * (self.value - before) < self.bound - self.value - self.tolerance:
                return

    def _outside(
        self, relaxation: Relaxation, vertex: Vertex, count: int, above: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The `count` pairs of greatest surplus that are not in the pool, and that surplus."""
        if self.open_pairs.listed is not None:
            return np.empty((0, 2), np.int64), np.empty(0)
        most = count + len(relaxation.pairs)
        pairs, surplus = best_pairs(self.open_pairs, vertex.prices, most, above=above)
        new = np.flatnonzero(relaxation.is_new(pairs))[:count]
        return pairs[new], surplus[new]

    def _relax(self, relaxation: Relaxation) -> tuple[Vertex, float]:
        """Add pairs and cuts while they help. Gives the last vertex and the bound it proves."""
        open_pairs, total, cut_rounds = self.open_pairs, self.total, _CUT_ROUNDS
        while True:
            vertex = relaxation.solve()
            count = max(total, 2 * open_pairs.n_agents)
            pairs, surplus = self._outside(relaxation, vertex, count, _PRECISION / 10)
            bound = vertex.value + surplus[:total].sum()
            self.bound = min(self.bound, bound)
            # Gains are not negative, so only penalties, two for each missing pair, can be.
            self.shortfall = max(math.ceil(-bound / (2 * relaxation.penalty) - 1e-4), 0)
            if self.is_over:
                return vertex, bound

            used = np.flatnonzero(vertex.made > 1e-6)
            whole = is_whole(vertex.made).all()
            if whole and len(used) == total:
                self.offer(relaxation.pairs[used])
            elif self.gap or cut_rounds == _CUT_ROUNDS:
                ranked = relaxation.pairs[
                    used[np.argsort(-vertex.made[used].round(6), kind="stable")]
                ]
                self._round(ranked, vertex.prices.agents, vertex.load)
            if self.is_over:
                return vertex, bound
            # Cuts wait until the missing pairs explain less of the gap than fractions do.
            if surplus[:total].sum() < vertex.value - self.value or not len(pairs):
                cut = cut_rounds > 0 and not whole and relaxation.add_cuts(vertex)
                cut_rounds -= 1
                if not cut and not len(pairs):
                    return vertex, bound
            relaxation.add_pairs(pairs)

    def _suits_blossoms(self, n_pairs: int) -> bool:
        n_agents = len(self.open_pairs.agents)
        n_edges = n_pairs + (n_agents - 2 * self.total) * n_agents
        is_small = n_agents <= _MOST_AGENTS_FOR_BLOSSOMS and n_edges <= _MOST_EDGES_FOR_BLOSSOMS
        return is_small and self.open_pairs.rules.high.max() == 1

    def _by_blossoms(self, pairs: np.ndarray) -> np.ndarray | None:
        from hgt_jax.matching.pairs.blossom import BMatching  # networkx is slow to import

        pairs, rules = self.rng.permutation(pairs), self.open_pairs.rules
        weights = np.rint(self.open_pairs.gains(pairs) * 2.0**44).astype(np.int64)
        rows = BMatching(pairs, rules.low, rules.high, self.total).best(weights.tolist())
        return None if rows is None else pairs[rows]

    def _close(self, relaxation: Relaxation, vertex: Vertex, bound: float) -> None:
        """Solve exactly among the pairs of nearly no surplus, and widen that set as needed.

        To go against a surplus of s costs at least |s| of the bound, which settles most pairs.
        """
        open_pairs, program, surplus = self.open_pairs, relaxation.program, vertex.surplus
        program.set_bounds(relaxation.missing, 0, 0)
        count = 3 * open_pairs.n_agents
        while not self.is_over and time.monotonic() < self.deadline:
            reach = bound - self.value
            pairs, more = self._outside(relaxation, vertex, count + 1, -reach)
            relaxation.add_pairs(pairs)
            surplus = np.append(surplus, more)
            order = np.argsort(np.abs(surplus))
            free = np.zeros(len(surplus), bool)
            free[order[:count]] = np.abs(surplus[order[:count]]) <= reach
            free |= np.abs(surplus) < _PRECISION / 100
            elsewhere = bound - np.abs(surplus[~free]).min(initial=reach)
            if len(more) > count:
                elsewhere = max(elsewhere, bound + more[-1])

            possible, best = free | (surplus > 0), -np.inf
            if self._suits_blossoms(possible.sum()):
                self.offer(self._by_blossoms(relaxation.pairs[possible]))
            else:
                program.set_bounds(relaxation.columns, possible & ~free, possible)
                if solution := program.solve_in_integers(self.tolerance / 2):
                    self.offer(relaxation.pairs[solution.values[relaxation.columns] > 0])
                    best = solution.bound + relaxation.offset
                    if solution.finished:  # HiGHS's own tolerances are looser than ours
                        best = min(best, self.value + self.tolerance / 2)
            self.bound = min(self.bound, max(self.value, best, elsewhere))
            self.shortfall = int(self.pairs is None and self.bound < -0.5)
            count *= 3
