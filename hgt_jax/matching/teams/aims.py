"""What makes one batch better than another: a list of costs, of which earlier ones come first."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hgt_jax.matching.columns import BLANK, Column
from hgt_jax.matching.faults import Count, class_sizes, whole_team_rules
from hgt_jax.matching.keys import contains, encode, keys_of
from hgt_jax.matching.meetings import Meetings
from hgt_jax.matching.members import NOBODY, both_mates, fingerprints, has_twice, sizes_of
from hgt_jax.matching.teams.guides import AnyGuide, Guide, LoneGuide, between
from hgt_jax.matching.teams.layout import Layout

PairCost = Callable[[np.ndarray, np.ndarray], np.ndarray]

_MOST_AGENTS_TO_TABULATE = 700
_TWICE_IN_A_TEAM = 4.0  # as bad as so many broken rules
EVEN_ENOUGH = 0.01
"""Team means this close to the overall mean, in standard deviations, count as equal."""


@dataclass(frozen=True)
class Aim:
    """One cost to bring down.

    Attributes:
        cost: Of each team, given members and tasks.
        guides: For a block's agents, forecasts that add up to the cost.
        enough: Given the teams, a total that need not be beaten.
        heat: The temperatures at which annealing starts and ends, in the cost's unit.
        grain: The temperature at which later aims start to hold this one.
        of_batch: A further cost of whole batches, given chains × teams × places and the tasks.
        slack: How much later aims may add to the total.
        is_dear: Whether the cost is slow, so that most of the search should use its one guide.
        is_worst: Whether a batch costs as much as its worst team, and not the sum.
        is_count: Whether the cost moves in whole steps, which a few swaps bring to its floor.
    """

    cost: Count
    guides: Callable[[np.ndarray], Sequence[AnyGuide]]
    enough: Callable[[np.ndarray], float] = lambda members: 0.0
    heat: tuple[float, float] = (0.2, 0.05)
    grain: float = 0.25
    of_batch: Count | None = None
    slack: float = 0.0
    is_dear: bool = False
    is_worst: bool = False
    is_count: bool = True

    @property
    def tolerance(self) -> float:
        """Totals this close are equal."""
        return 1e-6 * self.heat[1]

    def total(self, members: np.ndarray, task: np.ndarray) -> float:
        """The cost of one batch."""
        costs = self.cost(members, task)
        total = costs.max(initial=0) if self.is_worst else costs.sum()
        return float(total + (self.of_batch(members[None], task[None])[0] if self.of_batch else 0))

    def is_met(self, members: np.ndarray, task: np.ndarray) -> bool:
        return self.total(members, task) <= self.enough(members) + self.tolerance


def keep_rules(layout: Layout) -> Aim:
    """The number of broken rules, beyond the sizes, sides and loads that every move keeps."""
    rules, n_agents = layout.rules, layout.rules.n_agents
    required = layout.required
    # Whoever is in one team only needs their required mates there. Others need them anywhere.
    is_single = layout.high[required] == 1
    needs = np.bincount(required[is_single], minlength=n_agents + 1)
    keys = keys_of(required, n_agents)
    anywhere = keys[~is_single.any(axis=1)]

    def between_mates(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        cost = np.where(first == second, _TWICE_IN_A_TEAM, ~rules.permits(first, second))
        singles = (layout.high[first] == 1) * 1 + (layout.high[second] == 1)
        return cost - singles * contains(keys, encode(first, second, n_agents))

    counts = [count for _, count in whole_team_rules(rules)]
    has_objections = any(True for _ in rules.objections(*np.zeros((2, 1), int)))
    if has_objections or len(required):
        counts.append(summed(between_mates, n_agents))
        counts.append(lambda members, task: needs[members].sum(axis=1))
    elif layout.overlaps:
        counts.append(lambda members, task: _TWICE_IN_A_TEAM * has_twice(members))

    def guides(agents: np.ndarray) -> list[AnyGuide]:
        if not counts:
            return []
        pairs, levels = between_mates(agents[:, None], agents), needs[agents] * 1.0
        pairs -= 0.5 * contains(anywhere, encode(agents[:, None], agents, n_agents))
        for column in rules.columns("together"):
            pairs -= 2 * (_alike(column, agents) & (agents[:, None] != agents))
            levels += np.maximum(class_sizes(column, rules)[agents] - 1, 0)
        lone = [
            np.pad(_alike(column, agents), (0, 1)).astype(np.float32)
            for column in rules.columns("no_lone")
        ]
        return [Guide.of(pairs, levels), *map(LoneGuide, lone)]

    fixed = fingerprints(layout.fixed, layout.fixed_task)

    def of_batch(members: np.ndarray, task: np.ndarray) -> np.ndarray:
        teams = np.sort(np.hstack([fingerprints(members, task), np.tile(fixed, (len(task), 1))]))
        broken = (teams[:, 1:] == teams[:, :-1]).sum(axis=1)
        if len(anywhere):
            made = encode(*both_mates(members), n_agents).reshape(len(members), -1, 1)
            broken += (made != anywhere).all(axis=1).sum(axis=1)
        return broken

    return Aim(added(counts), guides, of_batch=of_batch if layout.overlaps else None)


def take_turns(layout: Layout) -> Iterator[Aim]:
    """Seat those with the highest claims."""
    if layout.rules.claim is None or not layout.may_rest.any():
        return
    rank = np.zeros(layout.rules.n_agents + 1)
    rank[:-1][layout.may_rest] = np.unique_inverse(layout.rules.claim[layout.may_rest])[1]
    if not rank.any():
        return
    # Whoever may not rest is seated anyway, so they can rank with the highest.
    cost = np.append(np.where(layout.may_rest, rank.max() - rank[:-1], 0), 0)
    optional = np.sort(np.repeat(cost[:-1], np.minimum(layout.high - layout.low, layout.n_teams)))

    def enough(members: np.ndarray) -> float:
        chosen = max(sizes_of(members).sum() - layout.low.sum(), 0)
        return float(optional[:chosen].sum() + cost[:-1] @ layout.low)

    yield Aim(
        lambda members, task: cost[members].sum(axis=1),
        lambda agents: [Guide.of(np.zeros((len(agents), len(agents))), cost[agents])],
        enough,
    )


def even_shares(layout: Layout) -> Iterator[Aim]:
    """The squared distance of each team's count of each value from its fair share."""
    columns = [column for column in layout.rules.columns("balance") if not column.is_measure]
    weight = layout.rules.high * 1.0 if layout.fixed.size == 0 else layout.high * 1.0
    columns = [column for column in columns if weight[column.codes != BLANK].any()]
    shares = []  # for each agent and then NOBODY, the share of all who have the same value
    for column in columns:
        counts = np.bincount(column.codes + 1, weight * (column.codes != BLANK))
        share = counts / counts.sum()
        shares.append((column, np.append(share[column.codes + 1], 0), np.square(share).sum()))

    def cost(members: np.ndarray, task: np.ndarray) -> np.ndarray:
        total = np.zeros(len(members))
        for column, share, squares in shares:
            company = column.company(members)
            filled = (company > 0).sum(axis=1)
            total += company.sum(axis=1) + filled * (filled * squares - 2 * share[members].sum(1))
        return total

    def guides(agents: np.ndarray) -> Iterator[Guide]:
        for column, share, squares in shares:
            filled, own = column.codes[agents] != BLANK, share[agents]
            products = (_alike(column, agents) - own[:, None] - own + squares) * filled
            products *= filled[:, None]
            yield Guide.of(2 * products, products.diagonal())

    def enough(members: np.ndarray) -> float:
        """The total if each value could be spread over these teams regardless of the others."""
        total = 0.0
        for column, share, squares in shares:
            codes = column.by_place(members)
            filled, there = (codes != BLANK).sum(axis=1), members[codes != BLANK]
            _, first, counts = np.unique(column.codes[there], True, return_counts=True)
            total += np.square(filled).sum() * (squares - np.square(share[there[first]]).sum())
            for own, count in zip(share[there[first]], counts, strict=True):
                whole, part = np.divmod(filled * own, 1)
                laps, odd = divmod(count - int(whole.sum()), len(members))
                total += np.square(laps + (np.arange(len(part)) < odd) + np.sort(-part)).sum()
        return total

    if columns:
        yield Aim(cost, lambda agents: list(guides(agents)), enough, heat=(0.4, 0.05), grain=0.4)


def even_means(layout: Layout, leaves_room: bool) -> Iterator[Aim]:
    """The squared distance of each team's mean from the overall one, in standard deviations."""
    scores = []
    for column in layout.rules.columns("balance"):
        known = (column.codes != BLANK) & (layout.high > 0)
        if column.is_measure and known.any() and (values := column.values[known]).std():
            score = np.zeros(len(known) + 1)
            score[:-1][known] = (
                values - np.average(values, weights=layout.high[known])
            ) / values.std()
            scores.append((score, np.append(known, False)))

    def cost(members: np.ndarray, task: np.ndarray) -> np.ndarray:
        means = [s[members].sum(1) / np.maximum(known[members].sum(1), 1) for s, known in scores]
        return np.square(means).sum(axis=0)

    def guides(agents: np.ndarray) -> list[Guide]:
        return [square_guide(score[agents] / layout.width) for score, _ in scores]

    if scores:
        near = EVEN_ENOUGH**2 * len(scores)
        heat = (0.005, near / 10)
        yield Aim(
            cost,
            guides,
            lambda members: leaves_room * near * len(members),
            heat,
            4 * near,
            is_count=False,
        )


def fewest_repeats(meetings: Meetings) -> list[Aim]:
    """Few pairs who have met; then those who met seldom; then long ago; then spread over agents."""
    aims = [pair_aim(cost, meetings.n_agents) for cost in meetings.costs()]
    have_met, before = tabulated(meetings.have_met, meetings.n_agents), meetings.repeats_by_agent()
    before = np.append(before - before.min(), 0)

    def spread(members: np.ndarray, task: np.ndarray) -> np.ndarray:
        repeats = have_met(members[:, :, None], members[:, None]).sum(axis=2)
        return (repeats * (before[members] + (repeats - 1) / 2)).sum(axis=1)

    def guides(agents: np.ndarray) -> list[Guide]:
        met = meetings.have_met(agents[:, None], agents)
        return [Guide.of(met * (before[agents, None] + before[agents]))]

    return [*aims, Aim(spread, guides)]


def pair_aim(cost: PairCost, n_agents: int) -> Aim:
    """The aim whose cost is a sum over mates."""
    return Aim(summed(cost, n_agents), lambda agents: [Guide.of(cost(agents[:, None], agents))])


def square_guide(scores: np.ndarray) -> Guide:
    """For the square of the sum of the members' scores."""
    return Guide.of(2 * np.outer(scores, scores), scores**2)


def added(counts: Sequence[Count]) -> Count:
    return lambda members, task: sum((c(members, task) for c in counts), np.zeros(len(members)))


def summed(cost: PairCost, n_agents: int) -> Count:
    """Each team's sum of a cost over its mates."""
    lookup = tabulated(cost, n_agents)
    return lambda members, task: lookup(*both_mates(members)).sum(axis=1)


def tabulated(cost: PairCost, n_agents: int) -> PairCost:
    """The same cost, 0 with `NOBODY`, and from a table if that is small."""
    if n_agents > _MOST_AGENTS_TO_TABULATE:
        return lambda first, second: cost(first, second) * (first != NOBODY) * (second != NOBODY)
    everyone = np.arange(n_agents)
    table = np.pad(cost(everyone[:, None], everyone).astype(float), (0, 1))
    return lambda first, second: between(table, first, second)


def _alike(column: Column, agents: np.ndarray) -> np.ndarray:
    codes = column.codes[agents]
    return (codes[:, None] == codes) & (codes != BLANK)
