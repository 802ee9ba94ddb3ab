"""How many pairs to make between each two classes of interchangeable agents."""

import math
from typing import NamedTuple

import numpy as np

from hgt_jax.errors import InfeasibleError, InputError
from hgt_jax.matching.keys import contains, encode, keys_of, pairs_within
from hgt_jax.matching.program import TIE_NOISE, Program, Solution, UnexplainedError, is_whole
from hgt_jax.matching.result import time_limit_note
from hgt_jax.matching.rulebook import Rules
from hgt_jax.matching.weights import TypeWeights, checked_theta
from hgt_jax.messages import Message, Option

_MOST_CELLS = 50_000


class Classes(NamedTuple):
    """Agents that no rule or weight tells apart, and the cells: classes that may be paired."""

    of_agent: np.ndarray
    example: np.ndarray  # one agent of each class
    sizes: np.ndarray
    cells: np.ndarray  # (cells, 2)
    least: np.ndarray  # pairs in each cell
    most: np.ndarray


class Counts(NamedTuple):
    """An optimal number of pairs for each cell."""

    by_cell: np.ndarray
    by_types: np.ndarray  # (types, types), with the first role's type in rows
    value: float
    bound: float
    notes: tuple[str, ...]


def few_classes(types: np.ndarray, rules: Rules) -> Classes | None:
    """Classes by type, load and labels, blind to listed pairs; None if too many to save work."""
    of_agent, example = _sort_agents(types, rules)
    n_cells = (np.bincount(rules.groups[example]) ** 2).sum() // 2
    if n_cells > min(_MOST_CELLS, 200 + 2 * rules.n_agents):
        return None
    return _with_cells(of_agent, example, rules)


def _sort_agents(types: np.ndarray, rules: Rules) -> tuple[np.ndarray, np.ndarray]:
    """Each agent's class, and one agent of each class."""
    traits = np.stack([types, rules.low, rules.high, rules.across_codes])
    order = np.lexsort(traits)
    starts = np.diff(traits[:, order], prepend=-1).any(axis=0)
    of_agent = np.empty_like(order)
    of_agent[order] = np.cumsum(starts) - 1
    return of_agent, order[starts]


def _with_cells(of_agent: np.ndarray, example: np.ndarray, rules: Rules) -> Classes:
    sizes = np.bincount(of_agent)
    cells = pairs_within(rules.groups[example])
    if rules.across is not None:
        cells = cells[np.not_equal(*rules.across_codes[example[cells.T]])]
    first, second = cells.T
    # Rounding down here spares most programs their integer step.
    most_in_class = sizes * np.minimum(sizes - 1, rules.high[example]) // 2
    most = np.where(first == second, most_in_class[first], sizes[first] * sizes[second])
    return Classes(of_agent, example, sizes, cells, np.zeros_like(most), most)


def single_agents(rules: Rules) -> Classes:
    """Each agent as its own class, which gives the paper's agent-level program."""
    agents, cells = np.arange(rules.n_agents), rules.permitted_pairs()
    least = contains(rules.required_keys, keys_of(cells, rules.n_agents))
    return Classes(agents, agents, np.ones_like(agents), cells, least, np.ones(len(cells), int))


def best_counts(
    rng: np.random.Generator,
    weights: TypeWeights,
    classes: Classes,
    rules: Rules,
    ordered: bool,
    deadline: float,
) -> Counts:
    """The best counts under the rules and clipping."""
    total = rules.most_pairs() if rules.pairs is None else rules.pairs
    counts = _solve(rng, weights, classes, rules, ordered, total, deadline)
    if counts is not None:
        return counts

    # The fault is in the ceiling, the rules or the clipping: see which.
    program = _load_program(classes, rules, rules.pairs or 0, total, 0, deadline)
    ones = 1 + TIE_NOISE * rng.random(len(classes.cells))
    program.add_columns(ones, classes.least, classes.most, *_load_entries(classes))
    fullest = _in_integers(program) if len(classes.cells) else None
    if fullest is None and (len(classes.cells) or rules.low.any() or rules.pairs):
        raise UnexplainedError
    total = 0 if fullest is None else int(fullest.values.sum())
    counts = _solve(rng, weights, classes, rules, ordered, total, deadline)
    if counts is None:
        raise _clipping_error(weights, total, ordered)
    return counts


def _solve(
    rng: np.random.Generator,
    weights: TypeWeights,
    classes: Classes,
    rules: Rules,
    ordered: bool,
    total: int,
    deadline: float,
) -> Counts | None:
    theta, n_types, n_cells = weights.theta, len(weights.theta), len(classes.cells)
    if not total or not n_cells:
        if total or rules.low.any():
            return None
        return Counts(np.zeros(n_cells, int), np.zeros(theta.shape, int), 0.0, 0.0, ())

    # Each cell feeds the tally of its two types, which is split between their two orders.
    first, second = np.divmod(np.arange(theta.size), n_types)
    kinds = np.flatnonzero(ordered | (first <= second))
    program = _load_program(classes, rules, total, total, theta.size, deadline)
    tallies = len(classes.sizes) + 1
    rows, entries = _load_entries(classes)
    cell_types = weights.types[classes.example[classes.cells]]
    rows = np.column_stack([rows, tallies + keys_of(cell_types, n_types)])
    entries = np.column_stack([entries, np.ones(n_cells)])
    program.add_columns(TIE_NOISE * rng.random(n_cells), classes.least, classes.most, rows, entries)

    spread = np.ptp(theta) or 1.0
    gains = (theta.ravel()[kinds] - theta.min()) / spread + TIE_NOISE * rng.random(len(kinds))
    rows = tallies + encode(first, second, n_types)[kinds, None]
    least, most = _clipping_bounds(weights.clip, total)
    columns = program.add_columns(gains, least, most, rows, -1.0)[None]
    penalty = total + 1.0  # one pair nearer to the clipping bounds outweighs any gain
    if weights.clip and weights.relax_clip:
        under = program.add_columns(gains + penalty, -least, 0, rows, -1.0)
        over = program.add_columns(gains - penalty, 0, total, rows, -1.0)
        columns = np.vstack([columns, under, over])

    solution = _in_integers(program)
    if solution is None:
        return None
    by_types = np.zeros(theta.shape, int)
    by_types.flat[kinds] = solution.values[columns].sum(axis=0)
    value = bound = float((by_types * theta).sum())
    missed = int(np.abs(solution.values[columns[1:]]).sum())
    notes: list[str] = []
    if missed:
        notes.append(
            Message(
                Option("clip", weights.clip),
                f" asks for {least} to {most} pairs of each type pair, which "
                f"these types and rules do not allow. It was missed by {missed} in all.",
            )
        )
    if not solution.finished:
        bound = min(solution.bound + penalty * missed, total) * spread + total * theta.min()
        notes.append(time_limit_note(value, bound))
    return Counts(solution.values[:n_cells], by_types, value, bound, tuple(notes))


def _load_program(
    classes: Classes, rules: Rules, fewest: int, most: int, n_tallies: int, deadline: float
) -> Program:
    """Rows for each class's load, then for the number of pairs, then tallies that sum to 0."""
    tallies = np.zeros(n_tallies)
    low = np.concatenate([classes.sizes * rules.low[classes.example], [fewest], tallies])
    high = np.concatenate([classes.sizes * rules.high[classes.example], [most], tallies])
    return Program(low, high, deadline)


def _load_entries(classes: Classes) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's rows and entries: its classes' loads, then the number of pairs."""
    same_class = classes.cells[:, 0] == classes.cells[:, 1]
    rows = np.column_stack([classes.cells, np.full(len(same_class), len(classes.sizes))])
    entries = np.ones(rows.shape)
    rows[same_class, 1], entries[same_class, 0] = -1, 2
    return rows, entries


def _in_integers(program: Program) -> Solution | None:
    values = program.solve()
    if values is None:
        return None
    if is_whole(values).all():
        return Solution(np.rint(values).astype(np.int64), np.nan, True)
    return program.solve_in_integers(tolerance=1e-8)


def _clipping_bounds(clip: float, total: int) -> tuple[int, int]:
    least = math.ceil(round(total * clip, 9))  # 100 * 0.07 is a little above 7
    return least, total - least


def _clipping_error(weights: TypeWeights, total: int, ordered: bool) -> InfeasibleError:
    least, most = _clipping_bounds(weights.clip, total)
    n_types = len(weights.theta)
    n_kinds = n_types**2 if ordered else n_types * (n_types + 1) // 2
    if n_kinds * least > total:
        cause = f"that takes {n_kinds} × {least} = {n_kinds * least} pairs"
    else:
        sizes = ", ".join(map(str, np.bincount(weights.types, minlength=n_types)))
        cause = f"the rules do not allow that with types of {sizes} agents"
    return InfeasibleError(
        Option("clip", weights.clip),
        f" asks for {least} to {most} of the {total} pairs in each of "
        f"{n_kinds} type pairs, but {cause}. Use a lower ",
        Option("clip"),
        ", or none.",
    )


def policy_program(
    theta: np.ndarray,
    type_counts: np.ndarray,
    pairs: int,
    load: int | tuple[int, int],
    clip: float = 0.0,
) -> np.ndarray:
    """The paper's policy-level program: the best share of pairs, π(a, b), for each type pair.

    Maximises Σ π θ, where π sums to 1. As in the paper, (a, b) and (b, a) are separate entries.

    Args:
        theta: The expected outcome of each type pair, types × types.
        type_counts: How many agents each type has.
        pairs: The pairs in a batch.
        load: The mean number of pairs for each type's agents, or the least and the most.
        clip: Each share is at least this, and at most one minus this.

    Returns:
        The shares, types × types. They are symmetric if theta is.

    >>> policy_program(np.eye(2), type_counts=[6, 2], pairs=4, load=1).tolist()
    [[0.75, 0.0], [0.0, 0.25]]
    """
    theta, sizes = checked_theta(theta, clip), np.asarray(type_counts, float)
    if sizes.shape != (len(theta),) or not (sizes >= 0).all() or pairs < 1:
        raise InputError(f"Give a count for each of the {len(theta)} types, and at least 1 pair.")
    low, high = np.broadcast_to(load, 2)
    program = Program(np.append(sizes * low / pairs, 1), np.append(sizes * high / pairs, 1))
    types, cells = np.arange(len(theta)), np.argwhere(np.ones(theta.shape))
    classes = Classes(types, types, sizes, cells, np.array(clip), np.array(1 - clip))
    gains = (theta.ravel() - theta.min()) / (np.ptp(theta) or 1.0)
    program.add_columns(gains, classes.least, classes.most, *_load_entries(classes))
    shares = program.solve()
    if shares is None:
        raise InfeasibleError(
            f"No policy gives {sizes.sum():g} agents {low} to {high} of {pairs} pairs each, with a "
            f"share of at least {clip:g} for each type pair. Change the pairs, load or clip."
        )
    policy = shares.reshape(theta.shape)
    return (policy + policy.T) / 2 if (theta == theta.T).all() else policy
