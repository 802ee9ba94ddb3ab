"""From counts of pairs by types to a well-mixed graph, with array operations alone.

Each count is spread evenly over its agents. Handing the remainders round in turn keeps the loads
of a type within 1 of each other, so they meet any range that their mean meets.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, PRNGKeyArray, UInt32

Adjacency = Bool[Array, "agents agents"]

_INDEX_BITS = 8  # of a random word, which hold the agent's number so that no two words tie
MOST_AGENTS = 1 << _INDEX_BITS
_MIXING_ROUNDS = 8  # each breaks up about a third of the triangles that the regular start has


def draw_graph(
    key: PRNGKeyArray, types: Int[Array, " agents"], counts: Int[Array, "types types"]
) -> Adjacency:
    """A random simple graph with `counts[a, b]` pairs of the types a and b, and even loads.

    >>> graph = draw_graph(jax.random.key(0), jnp.zeros(6, int), jnp.array([[9]]))
    >>> graph.sum(axis=1).tolist()
    [3, 3, 3, 3, 3, 3]
    """
    words = jax.random.bits(key, (_MIXING_ROUNDS + 1, 2, len(types)), jnp.uint32)
    regular = _regular_graph(types, _places(types, words[0, 0]), counts)
    return jax.lax.scan(lambda graph, w: (_trade(graph, types, *w), None), regular, words[1:])[0]


def _places(types: Array, words: UInt32[Array, " agents"]) -> Int[Array, " agents"]:
    """Each agent's place in a random order of its own type."""
    ticket = words << _INDEX_BITS | np.arange(len(types), dtype=np.uint32)
    return jnp.sum((types[:, None] == types) & (ticket[:, None] > ticket), axis=1)


def _regular_graph(types: Array, place: Array, counts: Array) -> Adjacency:
    """Pairs inside each type come first; then each other type goes on where the last stopped."""
    sizes = jnp.maximum(jnp.sum(types[:, None] == np.arange(len(counts)), axis=0), 1)
    inside, size = jnp.diagonal(counts), sizes[types, None]
    across = counts - jnp.diag(inside)
    ends_before = 2 * inside[:, None] + jnp.cumsum(across, axis=1) - across

    # By agent and partners' type: its turn, its number of partners, and the first of them.
    turn = (place[:, None] - ends_before[types]) % size
    each, rest = jnp.divmod(across[types], size)
    partners = each + (turn < rest)
    first_partner = (turn * each + jnp.minimum(turn, rest)) % sizes
    ahead = _wrap(turn[:, types].T - first_partner[:, types], size.T)
    graph = jnp.where(
        types[:, None] == types,
        _rings(place, size, inside[types, None]),
        (types[:, None] < types) & (ahead < partners[:, types]),
    )
    return graph | graph.T


def _rings(place: Array, size: Array, count: Array) -> Adjacency:
    """`count` pairs round a circle, each listed once, where the first places have the extra ones.

    Whole rings join places 2, 3, ... steps apart. Neighbours are kept for the remainder.
    """
    steps, own = _wrap(place - place[:, None], size), place[:, None]
    in_rings = jnp.minimum(count // size * size, jnp.maximum(size * (size - 3) // 2, 0))
    ends = 2 * (count - in_rings)
    # On an odd circle, every other neighbour goes twice round. An even one needs a side step.
    side_step = (size % 2 == 0) & (ends > size)
    neighbour = jnp.where(own % 2 == 0, own + side_step * size < ends, side_step | (own + size < ends))
    return jnp.where(steps == 1, neighbour, (steps > 1) & ((steps - 2) * size + own < in_rings))


def _wrap(difference: Array, size: Array) -> Array:
    """The difference of two places round a circle. A remainder would cost a division."""
    return jnp.where(difference < 0, difference + size, difference)


def _trade(graph: Adjacency, types: Array, order: Array, coins: Array) -> Adjacency:
    """Half of the agents, in couples of one type, trade partners from the other half.

    A couple lines up the partners that only one of them has, and swaps each two on the toss of a
    coin, as in the Curveball algorithm. That keeps every load and every count by types.
    """
    agents, place = np.arange(len(types)), _places(types, order)
    coupled = (types[:, None] == types) & (place[:, None] == place ^ 1)
    other = jnp.sum(coupled * agents, axis=1)
    trades = coupled.any(axis=1) & ((place >> 1 ^ coins[0] >> types.astype(jnp.uint32)) & 1 == 0)

    offered = graph & ~graph[other] & trades[:, None] & ~trades
    # A running count along each row, for which a product is quicker than `cumsum` on a CPU.
    rank = (offered * 1.0 @ np.tri(len(types)).T).astype(jnp.uint32)
    matched = rank <= jnp.minimum(rank[:, -1], rank[other, -1])[:, None]
    given = offered & matched & ((coins ^ coins[other])[:, None] >> rank % 32 & 1 == 1)
    moved = (given | given[other]) & trades[:, None]
    return graph ^ moved ^ moved.T
