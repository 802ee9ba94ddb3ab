"""A first batch, dealt like cards: sizes, loads and sides are right, and other rules nearly so."""

import numpy as np

from hgt_jax.matching.demands import TeamRule
from hgt_jax.matching.teams.seating import ANY_GROUP, Draft, Seating
from hgt_jax.members import NOBODY, sizes_of


def deal(rng: np.random.Generator, seating: Seating) -> Draft:
    """Random teams, with loads and sizes as even as can be."""
    rules, kinds = seating.rules, seating.by_kind
    pool = np.repeat(np.arange(len(seating.pools)), [pool.most for pool in seating.pools])
    first_kind = np.searchsorted(kinds.pool, np.arange(len(seating.pools)))
    least = np.minimum.reduceat(kinds.least, first_kind)[pool]
    most = np.maximum.reduceat(kinds.most, first_kind)[pool]
    group = kinds.group[first_kind][pool]
    members, bond = np.full((len(pool), seating.width), NOBODY), bonds(seating)
    for label in np.unique(group).tolist():
        teams = rng.permutation(np.flatnonzero(group == label))
        there = (seating.high > 0) & ((rules.groups == label) | (label == ANY_GROUP))
        if rules.sides is None:
            cards = _cards(rng, seating, np.flatnonzero(there), len(teams), most[teams].sum())
            sizes = _levelled(rng, least[teams], most[teams], len(cards))
            members[teams] = _hands(cards, sizes, bond, seating)
            continue
        for side in range(seating.width):
            agents = np.flatnonzero(there & (rules.sides == side))
            members[teams, side] = _cards(rng, seating, agents, len(teams), len(teams))
    if rules.has_roles:
        members = rng.permuted(members, axis=1)

    kind = first_kind[pool]
    if seating.has_free_tasks:
        size = sizes_of(members)[:, None]
        suits = 1.0 + ((kinds.least <= size) & (size <= kinds.most)) + rng.random(size.shape)
        kind = ((suits + rng.random(suits.shape)) * (kinds.pool == pool[:, None])).argmax(axis=1)
    return Draft(members, kind)


def bonds(seating: Seating) -> np.ndarray:
    """A label for each agent and then `NOBODY`, shared by those who have to stay together."""
    links = [rule.bonds for rule in seating.rules.of_kind(TeamRule)]
    ends, label = np.vstack([seating.required, *links]), np.arange(seating.rules.n_agents + 1)
    ends = ends[(seating.high[ends] > 0).all(axis=1)]
    while (label[ends[:, 0]] != label[ends[:, 1]]).any():
        np.minimum.at(label, ends, label[ends].min(axis=1, keepdims=True))
    return label


def _cards(
    rng: np.random.Generator, seating: Seating, agents: np.ndarray, n_teams: int, places: int
) -> np.ndarray:
    """Each agent once for each team, with like agents next to each other."""
    rules = seating.rules
    low, high = seating.low[agents], np.minimum(seating.high[agents], n_teams)
    claim = None if rules.claim is None else rules.claim[agents]
    load = _levelled(rng, low, high, min(places, high.sum()), claim)
    cards = np.repeat(agents, load)
    copy = np.arange(len(cards)) - np.repeat(np.cumsum(load) - load, load)
    labels = (
        [] if seating.overlaps else [each for demand in rules.demands for each in demand.strata]
    )
    strata = [rng.permutation(rules.n_agents + 1)[codes[cards]] for codes in labels]
    return cards[np.lexsort([rng.random(len(cards)), *strata, copy, rules.groups[cards]])]


def _levelled(
    rng: np.random.Generator,
    low: np.ndarray,
    high: np.ndarray,
    total: int,
    claim: np.ndarray | None = None,
) -> np.ndarray:
    """Numbers between these bounds with this total. The highest claims get the odd ones."""
    room = np.maximum(high - low, 0)
    owner = np.repeat(np.arange(len(low)), room)
    level = low[owner] + np.arange(len(owner)) - np.repeat(np.cumsum(room) - room, room)
    keys = [rng.random(len(owner)), *([] if claim is None else [-claim[owner]]), level]
    return low + np.bincount(owner[np.lexsort(keys)[: total - low.sum()]], minlength=len(low))


def _hands(cards: np.ndarray, sizes: np.ndarray, bond: np.ndarray, seating: Seating) -> np.ndarray:
    """Bonded agents go where there is most room, and the others go round the table."""
    members = np.full((len(sizes), seating.width), NOBODY)
    if seating.kinds[0].group == ANY_GROUP and seating.rules.groups.any():
        members[np.arange(seating.width) < sizes[:, None]] = cards  # a group after a group
        return members
    labels, counts = np.unique(bond[cards], return_counts=True)
    filled, dealt = np.zeros_like(sizes), np.zeros(len(cards), bool)
    bonded = np.argsort(-counts, kind="stable")[: 0 if seating.overlaps else (counts > 1).sum()]
    for label, count in zip(labels[bonded], counts[bonded], strict=True):
        team = (sizes - filled).argmax()
        if count <= sizes[team] - filled[team]:
            unit = bond[cards] == label
            members[team, filled[team] : filled[team] + count] = cards[unit]
            filled[team], dealt = filled[team] + count, dealt | unit
    places = np.arange(seating.width)[:, None]
    members.T[(filled <= places) & (places < sizes)] = cards[~dealt]
    return members
