"""The best number of pairs for each two types: a tiny integer program, solved and proved in JAX.

Branch and bound runs over a dual simplex method. Every variable has two finite bounds, so the
simplex method needs no first phase, and any prices for the rows give a bound on the optimum.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

_MOST_NODES = 64  # most programs need one; an odd count of agents takes a few more
_PIVOTS_PER_VARIABLE = 4  # a limit that only cycling reaches
_NEARLY_WHOLE = 0.02  # vertices are small fractions, so whatever is closer is rounding
_SMALLEST_PIVOT = 1e-3  # likewise for the entries of the tableau
_OWED_PER_TYPE = 2  # the bonus of a pair that is owed, which outweighs all that it displaces
_SLACK_PER_PAIR = 2e-6  # what float32 may add to a bound, where gains run from 0 to 1


class Limits(NamedTuple):
    """The rules of one batch, which are the same for every agent."""

    pairs: int | Array
    low: int | Array  # pairs per agent
    high: int | Array


class _Program(NamedTuple):
    """Maximise gains · x, where x and then `rows @ x` lie between `lower` and `upper`."""

    gains: Float[Array, " cells"]
    rows: Float[np.ndarray, "rows cells"]
    lower: Float[Array, " cells+rows"]
    upper: Float[Array, " cells+rows"]


class _Vertex(NamedTuple):
    tableau: Float[Array, "rows cells+rows"]
    reduced: Float[Array, " cells+rows"]  # gains, less what the rows' prices charge
    basis: Int[Array, " rows"]
    at_upper: Bool[Array, " cells+rows"]  # where a variable outside the basis rests
    pivots: Int[Array, ""]
    values: Float[Array, " cells+rows"]
    optimal: Bool[Array, ""]
    infeasible: Bool[Array, ""]


class _Search(NamedTuple):
    open_bounds: Float[Array, "nodes 2 cells+rows"]  # a stack of lower and upper bounds
    n_open: Int[Array, ""]
    visited: Int[Array, ""]
    best: Float[Array, " cells"]
    value: Float[Array, ""]
    unsettled: Float[Array, ""]  # the highest bound of any node that was left


def best_counts(
    theta: Float[Array, "types types"],
    sizes: Int[Array, " types"],
    limits: Limits,
    least: Int[Array, ""] | None = None,
    ordered: bool = False,
) -> tuple[Int[Array, "types types"], Bool[Array, ""]]:
    """How many pairs to make of each two types, and whether that is proved to be the best.

    Args:
        theta: The weight of a pair, by its types. A pair takes the better of its two orders.
        sizes: How many agents each type has.
        limits: The rules.
        least: The pairs that clipping asks for in each cell. As few as possible are missed.
        ordered: Whether each order of two types is a cell of its own.

    Returns:
        Symmetric counts, and the proof. If no valid counts were found, all are 0.

    >>> counts, proved = best_counts(jnp.eye(2), jnp.array([3, 3]), Limits(3, 1, 1))
    >>> counts.tolist(), bool(proved)
    ([[1, 1], [1, 1]], True)
    """
    types = len(sizes)
    first, second = np.triu_indices(types)
    orders = jnp.stack([theta[first, second], theta[second, first]]) - theta.min()
    orders /= jnp.maximum(orders.max(), 1e-30)
    # Rounding down here spares most programs their branching.
    inside = sizes * jnp.minimum(sizes - 1, limits.high) // 2
    room = jnp.where(first == second, inside[first], sizes[first] * sizes[second])
    room = jnp.minimum(room, limits.pairs)

    # A cell's pairs come in lots, each worth less than the one before: first those that are owed.
    gains, lots = [], []
    if least is not None:
        owed = [(orders.max(0), least), (orders.min(0), least * (first != second))]
        for gain, count in owed[: 1 + ordered]:
            gains.append(gain + _OWED_PER_TYPE * types)
            lots.append(jnp.minimum(room, count))
            room -= lots[-1]
    gains, lots = [*gains, orders.max(0)], [*lots, room]

    loads = np.eye(types)[:, first] + np.eye(types)[:, second]
    program = _Program(
        jnp.hstack(gains),
        np.tile(np.vstack([loads, np.ones(len(first))]), len(lots)),
        jnp.hstack([np.zeros(len(lots) * len(first)), sizes * limits.low, limits.pairs]) * 1.0,
        jnp.hstack([*lots, sizes * limits.high, limits.pairs]) * 1.0,
    )
    slack = _SLACK_PER_PAIR * limits.pairs * jnp.maximum(program.gains.max(), 1)
    counts, proved = _branch_and_bound(program, slack)
    cell_of = np.zeros((types, types), int)
    cell_of[first, second] = cell_of[second, first] = np.arange(len(first))
    return counts.reshape(len(lots), -1).sum(0).astype(int)[cell_of], proved


def _branch_and_bound(program: _Program, slack: float | Array) -> tuple[Array, Array]:
    cells, variables = len(program.gains), np.arange(len(program.lower))

    def visit(search: _Search) -> _Search:
        top = search.n_open - 1
        lower, upper = search.open_bounds[top]
        values, bound = _relax(program._replace(lower=lower, upper=upper))

        counts = jnp.round(values[:cells])
        reached = jnp.hstack([counts, jnp.sum(program.rows * counts, axis=1)])
        valid = jnp.all((program.lower <= reached) & (reached <= program.upper))
        value = jnp.where(valid, jnp.sum(program.gains * counts), -jnp.inf)

        fractions = jnp.abs(values[:cells] - counts)
        promising = bound > jnp.maximum(value, search.value) + slack
        branches = promising & (fractions.max() > _NEARLY_WHOLE)
        split = variables == jnp.argmax(fractions)
        below = jnp.stack([lower, jnp.where(split, jnp.floor(values), upper)])
        above = jnp.stack([jnp.where(split, jnp.ceil(values), lower), upper])
        return _Search(
            search.open_bounds.at[top].set(below).at[top + 1].set(above),
            top + 2 * branches,
            search.visited + 1,
            jnp.where(value > search.value, counts, search.best),
            jnp.maximum(value, search.value),
            jnp.where(branches, search.unsettled, jnp.maximum(search.unsettled, bound)),
        )

    root, nothing = jnp.stack([program.lower, program.upper]), jnp.full((), -jnp.inf, float)
    stack = jnp.broadcast_to(root, (_MOST_NODES + 1, *root.shape))
    end = jax.lax.while_loop(
        lambda search: (search.n_open > 0) & (search.visited < _MOST_NODES),
        visit,
        _Search(stack, jnp.ones((), int), jnp.zeros((), int), jnp.zeros(cells), nothing, nothing),
    )
    proved = (end.n_open == 0) & (end.value > -jnp.inf) & (end.unsettled <= end.value + slack)
    return end.best, proved


def _relax(program: _Program) -> tuple[Array, Array]:
    """The optimum in fractions, and a bound that holds however accurate the pivots were."""
    gains, rows, lower, upper = program
    n_rows, cells = rows.shape
    reduced, no = jnp.pad(gains, (0, n_rows)), jnp.zeros((), bool)
    start = _Vertex(
        tableau=jnp.asarray(np.hstack([-rows, np.eye(n_rows)])),
        reduced=reduced,
        basis=cells + jnp.arange(n_rows),
        at_upper=reduced > 0,
        pivots=jnp.zeros((), int),
        values=lower,
        optimal=no,
        infeasible=jnp.any(lower > upper),
    )
    most_pivots = _PIVOTS_PER_VARIABLE * len(lower)
    end = jax.lax.while_loop(
        lambda vertex: ~vertex.optimal & ~vertex.infeasible & (vertex.pivots < most_pivots),
        lambda vertex: _pivot(vertex, lower, upper),
        start,
    )
    prices = end.reduced[cells:]
    worth = jnp.hstack([gains - jnp.sum(prices[:, None] * rows, axis=0), prices])
    bound = jnp.sum(jnp.maximum(worth * lower, worth * upper))
    return end.values, jnp.where(end.infeasible, -jnp.inf, bound)


def _pivot(vertex: _Vertex, lower: Array, upper: Array) -> _Vertex:
    """Send the variable that is furthest outside its bounds to the nearer one."""
    tableau, reduced, basis, at_upper = vertex[:4]
    variables = np.arange(len(lower))
    holds = basis[:, None] == variables
    in_basis = holds.any(axis=0)
    resting = jnp.where(in_basis, 0, jnp.where(at_upper, upper, lower))
    values = resting - jnp.sum(holds * jnp.sum(tableau * resting, axis=1)[:, None], axis=0)

    excess = jnp.maximum(lower - values, values - upper)
    leaving, optimal = jnp.argmax(excess), excess.max() < _NEARLY_WHOLE
    too_high, in_row = values[leaving] > upper[leaving], basis == leaving
    row = jnp.sum(in_row[:, None] * tableau, axis=0)
    pull = jnp.where(at_upper == too_high, -row, row)
    helps = ~in_basis & (lower < upper) & (pull > _SMALLEST_PIVOT)
    entering = jnp.argmin(jnp.where(helps, jnp.abs(reduced) / pull, jnp.inf))

    moves = ~optimal & helps.any()
    row = jnp.where(moves, row / row[entering], 0)
    return _Vertex(
        tableau=jnp.where(in_row[:, None], row, tableau - tableau[:, entering, None] * row),
        reduced=reduced - reduced[entering] * row,
        basis=jnp.where(in_row, entering, basis),
        at_upper=jnp.where(variables == leaving, too_high, at_upper),
        pivots=vertex.pivots + 1,
        values=values,
        optimal=optimal,
        infeasible=~optimal & ~moves,
    )
