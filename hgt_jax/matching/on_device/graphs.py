"""From counts of pairs by types to a well-mixed graph, with array operations alone.

Each count is spread evenly over its agents. Handing the remainders round in turn keeps the loads
of a type within 1 of each other, so they meet any range that their mean meets.

Rows are looked up by matrix products, which a CPU does several times faster than gathers. The
numbers in them are whole and at most 256, so that no device's rounding changes them.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, UInt32

Adjacency = Bool[Array, "agents agents"]

_INDEX_BITS = 8  # of a random word, which hold the agent's number so that no two words tie
MOST_AGENTS = 1 << _INDEX_BITS
_MIXING_ROUNDS = 6  # each breaks up about a third of the triangles that the regular start has


def draw_graph(
    key: PRNGKeyArray, types: Int[Array, " agents"], counts: Int[Array, "types types"]
) -> Adjacency:
    """A random simple graph with `counts[a, b]` pairs of the types a and b, and even loads.

    >>> graph = draw_graph(jax.random.key(0), jnp.zeros(6, int), jnp.array([[9]]))
    >>> graph.sum(axis=1).tolist()
    [3, 3, 3, 3, 3, 3]
    """
    words = jax.random.bits(key, (_MIXING_ROUNDS + 1, len(types)), jnp.uint32)
    regular = _regular_graph(types, _places(types, words[0]), counts)
    mixed, _ = jax.lax.scan(lambda graph, w: (_trade(graph, types, w), None), regular, words[1:])
    return mixed > 0


def _places(types: Array, words: UInt32[Array, " agents"]) -> Int[Array, " agents"]:
    """Each agent's place in a random order of its own type."""
    ticket = words << _INDEX_BITS | np.arange(len(types), dtype=np.uint32)
    return jnp.sum((types[:, None] == types) & (ticket[:, None] < ticket), axis=0)


def _regular_graph(types: Array, place: Array, counts: Array) -> Float[Array, "agents agents"]:
    """Pairs inside each type come first; then each other type goes on where the last stopped."""
    members = types[:, None] == np.arange(len(counts))
    sizes, inside = jnp.maximum(members.sum(axis=0), 1), jnp.diagonal(counts)
    across, size = counts - jnp.diag(inside), sizes[types, None]
    ends_before = 2 * inside[:, None] + jnp.cumsum(across, axis=1) - across

    # By agent and partners' type: its turn, the first of those partners, and their number.
    turn = (place[:, None] - ends_before[types]) % size
    each, rest = jnp.divmod(across[types], size)
    first_partner = (turn * each + jnp.minimum(turn, rest)) % sizes
    by_type = jnp.stack([turn, first_partner, each + (turn < rest)])
    turn, first_partner, partners = by_type * 1.0 @ members.T
    ahead = _wrap(turn.T - first_partner, size.T)
    graph = jnp.where(
        types[:, None] == types,
        _rings(place, size, inside[types, None]),
        (types[:, None] < types) & (ahead < partners),
    )
    return (graph | graph.T) * 1.0


def _rings(place: Array, size: Array, count: Array) -> Adjacency:
    """`count` pairs round a circle, each listed once, where the first places have the extra ones.

    Whole rings join places 2, 3, ... steps apart. Neighbours are kept for the remainder.
    """
    steps, own = _wrap(place - place[:, None], size), place[:, None]
    in_rings = jnp.minimum(count // size * size, jnp.maximum(size * (size - 3) // 2, 0))
    ends = 2 * (count - in_rings)
    # On an odd circle, every other neighbour goes twice round. An even one needs a side step.
    side_step = (size % 2 == 0) & (ends > size)
    neighbour = jnp.where(
        own % 2 == 0, own + side_step * size < ends, side_step | (own + size < ends)
    )
    return jnp.where(steps == 1, neighbour, (steps > 1) & ((steps - 2) * size + own < in_rings))


def _wrap(difference: Array, size: Array) -> Array:
    """The difference of two places round a circle. A remainder would cost a division."""
    return jnp.where(difference < 0, difference + size, difference)


def _trade(graph: Array, types: Array, words: UInt32[Array, " agents"]) -> Array:
    """Half of the agents, in couples of one type, trade their partners from the other half.

    A couple lines up the partners that only one of them has, and swaps as many as both can give,
    much as in the Curveball algorithm. That keeps every load and every count by types.
    """
    place = _places(types, words)
    # Every other couple trades. Bits that the order did not use say which, for each type.
    heads = (place >> 1 ^ words[0] >> (31 - types % _INDEX_BITS).astype(jnp.uint32)) & 1 == 0
    coupled = ((types[:, None] == types) & (place[:, None] == place ^ 1) & heads) * 1.0
    trades = coupled.sum(axis=0)

    offered = graph * (1 - coupled @ graph) * trades[:, None] * (1 - trades)
    rank = offered @ np.tri(len(types)).T  # a running count along each row
    given = offered * (rank <= coupled @ rank[:, -1:])
    change = coupled @ given - given
    return graph + change + change.T
