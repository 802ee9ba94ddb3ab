"""A first batch, dealt like cards: sizes, loads and sides are right, and other rules nearly so."""

import numpy as np

from hgt_jax.matching.columns import BLANK
from hgt_jax.matching.members import NOBODY, sizes_of
from hgt_jax.matching.teams.layout import ANY_GROUP, Batch, Layout


def deal(rng: np.random.Generator, layout: Layout) -> Batch:
    """Random teams, with loads and sizes as even as can be."""
    rules, kinds = layout.rules, layout.by_kind
    pool = np.repeat(np.arange(len(layout.pools)), [pool.most for pool in layout.pools])
    first_kind = np.searchsorted(kinds.pool, np.arange(len(layout.pools)))
    least = np.minimum.reduceat(kinds.least, first_kind)[pool]
    most = np.maximum.reduceat(kinds.most, first_kind)[pool]
    group = kinds.group[first_kind][pool]
    members, bond = np.full((len(pool), layout.width), NOBODY), bonds(layout)
    for label in np.unique(group).tolist():
        teams = rng.permutation(np.flatnonzero(group == label))
        there = (layout.high > 0) & ((rules.groups == label) | (label == ANY_GROUP))
        if rules.sides is None:
            cards = _cards(rng, layout, np.flatnonzero(there), len(teams), most[teams].sum())
            sizes = _levelled(rng, least[teams], most[teams], len(cards))
            members[teams] = _hands(cards, sizes, bond, layout)
            continue
        for side in range(layout.width):
            agents = np.flatnonzero(there & (rules.sides == side))
            members[teams, side] = _cards(rng, layout, agents, len(teams), len(teams))
    if rules.has_roles:
        members = rng.permuted(members, axis=1)

    kind = first_kind[pool]
    if len(layout.kinds) > len(layout.pools):
        size = sizes_of(members)[:, None]
        suits = 1.0 + ((kinds.least <= size) & (size <= kinds.most)) + rng.random(size.shape)
        kind = ((suits + rng.random(suits.shape)) * (kinds.pool == pool[:, None])).argmax(axis=1)
    return Batch(members, kind)


def bonds(layout: Layout) -> np.ndarray:
    """A label for each agent and then `NOBODY`, shared by those who have to stay together."""
    n_agents, links = layout.rules.n_agents, [layout.required]
    for column in layout.rules.columns("together"):
        agents = np.flatnonzero((column.codes != BLANK) & (layout.high > 0))
        _, first, value = np.unique(column.codes[agents], return_index=True, return_inverse=True)
        links.append(np.column_stack([agents, agents[first[value]]]))
    ends, label = np.vstack(links), np.arange(n_agents + 1)
    while (label[ends[:, 0]] != label[ends[:, 1]]).any():
        np.minimum.at(label, ends, label[ends].min(axis=1, keepdims=True))
    return label


def _cards(
    rng: np.random.Generator, layout: Layout, agents: np.ndarray, n_teams: int, places: int
) -> np.ndarray:
    """Each agent once for each team, with like agents next to each other."""
    rules = layout.rules
    low, high = layout.low[agents], np.minimum(layout.high[agents], n_teams)
    claim = None if rules.claim is None else rules.claim[agents]
    load = _levelled(rng, low, high, min(places, high.sum()), claim)
    cards = np.repeat(agents, load)
    copy = np.arange(len(cards)) - np.repeat(np.cumsum(load) - load, load)
    columns = [] if layout.overlaps else rules.columns("balance", "across", "apart")
    strata = [
        rng.permutation(rules.n_agents + 1)[c.codes[cards]] for c in columns if not c.is_measure
    ]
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


def _hands(cards: np.ndarray, sizes: np.ndarray, bond: np.ndarray, layout: Layout) -> np.ndarray:
    """Bonded agents go where there is most room, and the others go round the table."""
    members = np.full((len(sizes), layout.width), NOBODY)
    if layout.kinds[0].group == ANY_GROUP and layout.rules.groups.any():
        members[np.arange(layout.width) < sizes[:, None]] = cards  # a group after a group
        return members
    labels, counts = np.unique(bond[cards], return_counts=True)
    filled, dealt = np.zeros_like(sizes), np.zeros(len(cards), bool)
    bonded = np.argsort(-counts, kind="stable")[: 0 if layout.overlaps else (counts > 1).sum()]
    for label, count in zip(labels[bonded], counts[bonded], strict=True):
        team = (sizes - filled).argmax()
        if count <= sizes[team] - filled[team]:
            unit = bond[cards] == label
            members[team, filled[team] : filled[team] + count] = cards[unit]
            filled[team], dealt = filled[team] + count, dealt | unit
    places = np.arange(layout.width)[:, None]
    members.T[(filled <= places) & (places < sizes)] = cards[~dealt]
    return members
