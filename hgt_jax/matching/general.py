"""Matching on any weights."""

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.matching.counts import _in_integers, _load_entries, _load_program, single_agents
from hgt_jax.matching.explain import explain
from hgt_jax.matching.result import Matching
from hgt_jax.matching.rules import Rules
from hgt_jax.matching.weights import Blocks, pair_weights


def solve_general(
    rng: np.random.Generator,
    blocks: Blocks,
    rules: Rules,
    ordered: bool,
    gap: float,
    deadline: float,
) -> Matching:
    """The agent-level program on all pairs."""
    classes = single_agents(rules)
    pairs = classes.cells
    if not len(pairs) and not rules.low.any() and not rules.pairs:
        return Matching(pairs, 0.0, 0.0)
    if ordered:
        lead = pair_weights(blocks, pairs) - pair_weights(blocks, pairs[:, ::-1])
        flip = np.where(lead == 0, rng.random(len(pairs)) < 0.5, lead < 0)
        pairs = np.where(flip[:, None], pairs[:, ::-1], pairs)
    weights = pair_weights(blocks, pairs)
    if not np.isfinite(weights).all():
        raise InputError("Weights must be finite.")
    if not len(pairs):
        raise explain(rules)
    gains = (weights - weights.min()) / (np.ptp(weights) or 1) + 1e-10 * rng.random(len(pairs))
    most = rules.most_pairs() if rules.pairs is None else rules.pairs
    program = _load_program(classes, rules, rules.pairs or 0, most, 0, deadline)
    program.add_columns(gains + most + 1, classes.least, 1, *_load_entries(classes))
    solution = _in_integers(program)
    if solution is None:
        raise explain(rules)
    value = float(weights @ solution.values)
    return Matching(pairs[solution.values > 0], value, value)
