"""A bound for teams that are worth the sum over their mates, with no list of teams."""

import numpy as np

from hgt_jax.matching.program import Program
from hgt_jax.matching.teams.seating import Draft, Seating
from hgt_jax.matching.weights import Blocks
from hgt_jax.members import mates_of

MOST_AGENTS_TO_BOUND = 400
_ROUNDS = 3  # of adding the pairs that the prices ask for; the bound holds after any number


def bound_on_mates(blocks: Blocks, seating: Seating, batch: Draft, deadline: float) -> float:
    """The best that any mates could weigh if each agent has as many as its team gives it.

    That is a b-matching's linear program, which forgets that mates have the same mates.
    No agent may be in two teams.
    """
    agents = np.flatnonzero(seating.high)
    weights, (first, second) = blocks(agents, agents), np.triu_indices(len(agents), 1)
    is_open = seating.rules.permits(agents[first], agents[second])
    first, second = first[is_open], second[is_open]
    if not len(first):
        return 0.0
    weights = np.maximum(weights[first, second], weights[second, first])
    least, spread = weights.min(), np.ptp(weights) or 1.0
    gains, n_teams = (weights - least) / spread, len(batch.kind)

    small, large = seating.smallest, seating.width
    fewest, most = (n_teams * size * (size - 1) // 2 for size in (small, large))
    low, high = seating.low[agents] * (small - 1), seating.high[agents] * (large - 1)
    # A last column carries the number of pairs, each of which weighs `least` before its gain.
    program = Program(np.append(low, 0), np.append(high, 0), deadline)
    program.add_columns(least / spread, fewest, most, np.array([[len(agents)]]), -1.0)
    rows = np.column_stack([first, second, np.full(len(first), len(agents))])

    made = np.zeros((len(agents), len(agents)), bool)
    made[*np.sort(np.searchsorted(agents, mates_of(batch.members)[0])).T] = True
    new, is_in, bound = np.flatnonzero(made[first, second]), np.zeros(len(gains), bool), np.inf
    prices = np.zeros(len(agents) + 1)
    for _ in range(_ROUNDS):
        surplus = np.where(is_in, -np.inf, gains - prices[rows].sum(axis=1))
        new = np.union1d(new, np.argsort(-surplus)[: large * len(agents)])
        new = new[~is_in[new]]
        program.add_columns(gains[new], 0, 1, rows[new])
        is_in[new] = True
        if program.solve() is None:
            break
        prices, _, value = program.duals()
        outside = np.sort((gains - prices[rows].sum(axis=1))[~is_in])[::-1][:most]
        bound = min(bound, value + outside.clip(min=0).sum())
    return float(bound * spread)
