"""The aims that come from the teams' values: the total, the weakest team, and ties."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hgt_jax.matching.losses import Loss, pair_loss, square_proxy
from hgt_jax.matching.meetings import Meetings
from hgt_jax.matching.proxies import SumProxy, TrueProxy, fitted, samples_to_fit
from hgt_jax.matching.teams.moves import FEWEST_TEAMS_TO_ROTATE
from hgt_jax.matching.teams.seating import Draft, Seating
from hgt_jax.matching.values import Appraiser
from hgt_jax.members import (
    NOBODY,
    has_twice,
    in_order,
    sizes_of,
)
from hgt_jax.runtime.caching import cached_property

_PROBES = 64  # swaps that are tried, to learn the scale of the values
_ROUNDING = 1e-5  # of the values' spread: single precision, with room for sums
# In standard deviations of what a random swap changes, as tuned on 30 to 300 agents.
_HEAT_FOR_SWAPS, _HEAT_FOR_ROTATIONS = (0.22, 0.04), (0.07, 0.01)
_PRICE_OF_A_REPEAT = 0.25  # as bad as a team half a standard deviation from the mean
_UNEVEN_TIES = 4  # teams whose values differ by fewer ties than this are even enough


class Valuation:
    """What is known of the values in one search.

    Attributes:
        known: Teams whose values are at hand, to fit a proxy to. None if new ones must be drawn.
    """

    def __init__(
        self, rng: np.random.Generator, appraise: Appraiser, seating: Seating, start: Draft
    ) -> None:
        self.rng, self.appraise, self.seating, self.start = rng, appraise, seating, start
        self.known: Draft | None = None
        self._proxies: dict[bytes, SumProxy] = {}

    @cached_property
    def _probes(self) -> tuple[np.ndarray, np.ndarray]:
        """The values of random teams, and what swaps between two of one size and task change."""
        teams, task = self._random_teams(np.flatnonzero(self.seating.high), 2 * _PROBES)
        first, second, task = teams[::2], teams[1::2], task[::2]
        second = np.where(first == NOBODY, NOBODY, second)
        usable = sizes_of(first) == sizes_of(second)
        swapped = self.rng.integers(sizes_of(first))[:, None] == np.arange(first.shape[1])
        after = np.where(swapped, second, first), np.where(swapped, first, second)
        usable &= ~(has_twice(after[0]) | has_twice(after[1]))
        four = np.vstack([part[usable] for part in (first, second, *after)])
        values = self.appraise(four, np.tile(task[usable], 4)).reshape(4, -1)
        return values[0], values[:2].sum(axis=0) - values[2:].sum(axis=0)

    @cached_property
    def spread(self) -> float:
        """The standard deviation of a random team's value."""
        values = self._probes[0]
        return float(values.std()) if len(values) else 0.0

    @cached_property
    def swing(self) -> float:
        """The typical change in the total when two agents swap."""
        changes = self._probes[1]
        return float(np.sqrt(np.square(changes).mean())) if len(changes) else np.inf

    @cached_property
    def is_tied(self) -> bool:
        """Whether the values differ, but hardly beyond what each agent brings to any team."""
        seating, noise = self.seating, max(self.appraise.values.tie, _ROUNDING * self.spread)
        everyone_plays = (seating.low == seating.high).all() or seating.may_rest.any()
        is_split = everyone_plays and seating.n_teams > 1 and seating.width > 1
        return bool(is_split and self.swing <= noise and self.spread > 0 and not self._levels_vary)

    @property
    def _levels_vary(self) -> bool:
        """Whether what an agent brings may depend on its role or its task."""
        return self.seating.rules.has_roles or self.seating.has_several_tasks

    @cached_property
    def _unit(self) -> float:
        is_plain = (self.seating.low == self.seating.high).all() and not self._levels_vary
        swing = 0.0 if self.swing == np.inf else self.swing
        return max(swing, self.spread * (0.05 if is_plain else 0.5)) or 1.0

    def total(self) -> Loss:
        """The greatest total."""
        values, unit = self.appraise.values, self._unit
        # The more team-mates, the more a search can gain from mere noise in the values.
        mates = self.seating.width - 1
        slack = 2 * mates * self.swing * np.sqrt(self.seating.n_teams) if self.is_tied else 0.0
        # A quick function needs no forecast, if each step asks for only teams² values.
        rotates = self.seating.n_teams >= FEWEST_TEAMS_TO_ROTATE
        has_bench = (self.seating.low < self.seating.high).any()
        is_direct = rotates and not (has_bench or values.is_slow) and self.appraise.blocks is None
        hot, cold = _HEAT_FOR_ROTATIONS if rotates and not has_bench else _HEAT_FOR_SWAPS
        return Loss(
            self._cost,
            lambda agents: [
                TrueProxy(self._cost, np.append(agents, NOBODY))
                if is_direct
                else self._proxy(agents)
            ],
            enough=lambda members: -np.inf,
            heat=(hot * unit, cold * unit),
            grain=max(slack, unit / 100),
            slack=slack,
            is_dear=self.appraise.blocks is None and not is_direct,
            is_count=False,
        )

    def lift(self, target: float, reach: float) -> Loss:
        """The weakest team's squared shortfall from a target, in units of `reach`."""
        loss = self._shaped(lambda cost: np.square(np.maximum(cost + target, 0) / reach))
        return replace(loss, heat=(0.3, 0.02), is_worst=True)

    def floor(self, lowest: float) -> Loss:
        """How far teams are below the lowest value that is allowed, with a step at the edge."""
        lowest, unit = lowest - 1e-9 * self._unit, self._unit
        return self._shaped(lambda cost: (cost + lowest > 0) * (0.3 + (cost + lowest) / unit))

    def tie_break(self, mean: float, meetings: Meetings) -> Loss:
        """Teams of equal value, and new team-mates."""
        repeats = pair_loss(meetings.times_met, meetings.n_agents)
        spread = max(self.spread, _UNEVEN_TIES * self.appraise.values.tie)

        def cost(members: np.ndarray, task: np.ndarray) -> np.ndarray:
            uneven = np.square((self.appraise(members, task) - mean) / spread)
            return uneven + _PRICE_OF_A_REPEAT * repeats.cost(members, task)

        def proxies(agents: np.ndarray) -> list[SumProxy]:
            values, mates = self._proxy(agents), self.seating.width - 1
            levels = values.levels[0, 0, :-1] + mates * values.pairs[:-1, :-1].mean(axis=1)
            even = square_proxy((levels - levels.mean()) / spread)
            met = SumProxy.of(_PRICE_OF_A_REPEAT * meetings.times_met(agents[:, None], agents))
            return [SumProxy(even.pairs + met.pairs, even.levels)]

        return Loss(
            cost, proxies, heat=(0.05, 0.001), is_dear=self.appraise.blocks is None, is_count=False
        )

    def _cost(self, members: np.ndarray, task: np.ndarray) -> np.ndarray:
        return -self.appraise(members, task)

    def _shaped(self, shape: Callable[[np.ndarray], np.ndarray]) -> Loss:
        return Loss(
            lambda members, task: shape(-self.appraise(members, task)),
            lambda agents: [replace(self._proxy(agents), shape=shape, doubt=0.0)],
            is_dear=self.appraise.blocks is None,
            is_count=False,
        )

    def _proxy(self, agents: np.ndarray) -> SumProxy:
        """The forecast of minus the value. The last one made is kept."""
        if (key := agents.tobytes()) not in self._proxies:
            make = self._fit if self.appraise.blocks is None else self._from_pair_weights
            self._proxies = {key: make(agents)}
        return self._proxies[key]

    def _from_pair_weights(self, agents: np.ndarray) -> SumProxy:
        assert self.appraise.blocks is not None
        weights = np.nan_to_num(self.appraise.blocks(agents, agents), posinf=0, neginf=0)
        mean, sizes = weights.mean(), np.arange(self.seating.width + 1)
        proxy = SumProxy.of(mean - (weights + weights.T) / 2)
        offset = -mean * sizes * (sizes - 1) / 2
        doubt = float(np.std(weights - weights.T))
        return replace(proxy, scale=np.ones(len(sizes), np.float32), offset=offset, doubt=doubt)

    def _fit(self, agents: np.ndarray) -> SumProxy:
        seating, local = self.seating, np.full(self.seating.rules.n_agents + 1, NOBODY)
        local[agents], count = np.arange(len(agents)), samples_to_fit(len(agents))
        if self.known is None:
            teams, task = self._random_teams(agents, count)
            values = self.appraise.afresh(teams, task)
        else:
            rows = self.rng.permutation(len(self.known.kind))[: 2 * count]
            teams, task = self.known.members[rows], seating.task_of(self.known.kind[rows])
            values = self.appraise(teams, task)
        shape = max(seating.by_kind.task) + 1, seating.width if seating.rules.has_roles else 1
        return fitted(local[teams], task, -values, len(agents), shape)

    def _random_teams(self, agents: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Teams of the sizes, sides and tasks that the batch has, whatever the other rules say."""
        rng, seating, width, kinds = (
            self.rng,
            self.seating,
            self.seating.width,
            self.seating.by_kind,
        )
        kind = rng.choice(self.start.kind, count)
        if seating.has_free_tasks:
            kind = rng.integers(len(seating.kinds), size=count)
        if (sides := seating.rules.sides) is not None:
            places = [rng.choice(agents[sides[agents] == side], count) for side in range(width)]
            return np.column_stack(places), seating.task_of(kind)
        agents = np.append(agents, np.full(max(width - len(agents), 0), NOBODY))
        per_deal = len(agents) // width
        deals = rng.permuted(np.tile(agents, (-(-count // per_deal), 1)), axis=1)
        teams = in_order(deals[:, : per_deal * width].reshape(-1, width)[:count], ordered=True)
        sizes = rng.integers(kinds.least[kind], kinds.most[kind], endpoint=True)
        return np.where(np.arange(width) < sizes[:, None], teams, NOBODY), seating.task_of(kind)
