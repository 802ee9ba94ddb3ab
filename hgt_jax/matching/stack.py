"""Many small matchings by types at once, as the groups of one large one.

At some dozens of agents, a matching's time goes to calls and not to arithmetic. Side by side,
many share one linear program and one pass of each array operation.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hgt_jax.matching.pairs.counts import classify, load_entries
from hgt_jax.matching.pairs.realise import Streams, mix, realise
from hgt_jax.matching.program import Program, is_whole
from hgt_jax.matching.rules import Rules
from hgt_jax.matching.weights import TypeWeights, first_of_like_types, require_finite

# Noise far above the solver's tolerance, so that what else is in the stack does not settle ties.
_JITTER = 1e-7


class Stackable(NamedTuple):
    """A matching without roles."""

    rng: np.random.Generator
    weights: Any  # None asks for random pairs
    rules: Rules

    @property
    def is_plain(self) -> bool:
        """Whether weights go by type, and the only rules are the pairs and one range of loads."""
        rules, weights, present = self.rules, self.weights, self.rules.high > 0
        loads = zip(rules.low[present].tolist(), rules.high[present].tolist(), strict=True)
        return bool(
            (weights is None or (isinstance(weights, TypeWeights) and not weights.clip))
            and rules.pairs
            and rules.within is None
            and rules.across is None
            and not rules.lists_pairs
            and len(set(loads)) == 1
        )


def solve_stacked(problems: Sequence[Stackable]) -> list[np.ndarray | None]:
    """The best pairs of each problem, or None where it must be solved alone.

    That is so if it is not plain, if it needs an integer program, or if any rules are impossible.
    """
    stacks: dict[int, dict[int, Stackable]] = defaultdict(dict)
    for index, problem in enumerate(problems):
        if problem.is_plain:
            stacks[len(_weights(problem).theta)][index] = problem
    found: dict[int, np.ndarray | None] = {}
    for stack in stacks.values():
        found.update(zip(stack, _solve(list(stack.values())), strict=True))
    return [found.get(index) for index in range(len(problems))]


def _weights(problem: Stackable) -> TypeWeights:
    return problem.weights or TypeWeights(np.zeros(problem.rules.n_agents, int), np.zeros((1, 1)))


def _solve(problems: Sequence[Stackable]) -> list[np.ndarray | None]:
    sizes = np.array([problem.rules.n_agents for problem in problems])
    totals = np.array([problem.rules.pairs for problem in problems])
    group = np.repeat(np.arange(len(problems)), sizes)
    low = np.concatenate([problem.rules.low for problem in problems])
    high = np.concatenate([problem.rules.high for problem in problems])
    rules = Rules(len(group), low, high, within=group)
    weights = [_weights(problem) for problem in problems]
    theta = require_finite([each.theta for each in weights])
    theta = theta + theta.swapaxes(1, 2)
    types = first_of_like_types(theta)[group, np.concatenate([each.types for each in weights])]
    streams = Streams([problem.rng for problem in problems], group)

    classes = classify(types, rules)
    agents = classes.example[classes.cells]
    owner = group[agents[:, 0]]
    gains = theta - theta.min(axis=(1, 2), keepdims=True)
    gains /= gains.max(axis=(1, 2), keepdims=True) + 1e-300
    noise = np.concatenate([rng.random(size) for rng, _, size in streams.of(agents[:, 0])])
    least, most = (np.append(classes.sizes * each[classes.example], totals) for each in (low, high))
    program = Program(least, most)
    costs = gains[owner, *types[agents].T] + _JITTER * noise
    program.add_columns(costs, classes.least, classes.most, *load_entries(classes, owner))
    values = program.solve()
    if values is None:
        return [None] * len(problems)

    whole = np.bincount(owner, ~is_whole(values), len(problems)) == 0
    counts = np.rint(values).astype(np.int64) * whole[owner]
    pairs = mix(streams, realise(streams, classes, counts), types, rules)
    parts = np.split(pairs, np.cumsum(totals * whole)[:-1])
    return [
        part - start if solved else None
        for part, start, solved in zip(parts, np.cumsum(sizes) - sizes, whole, strict=True)
    ]
