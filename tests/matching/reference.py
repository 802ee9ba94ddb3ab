"""Independent truth for the matching tests, and random instances to compare on."""

import math
from fractions import Fraction
from itertools import combinations, permutations

import numpy as np
from scipy.optimize import LinearConstraint, milp

from hgt_jax.matching import Rules


def as_set(pairs):
    return set() if pairs is None else {frozenset(pair) for pair in np.asarray(pairs).tolist()}


def open_pairs(rules):
    """The pairs that no rule excludes, found without the library's help."""
    forbidden = set().union(*map(as_set, rules.forbidden.values()))
    allowed = as_set(rules.allowed)
    return {
        frozenset((i, j))
        for i, j in combinations(range(rules.n_agents), 2)
        if frozenset((i, j)) not in forbidden
        and (rules.allowed is None or frozenset((i, j)) in allowed)
        and (rules.within is None or rules.within[i] == rules.within[j])
        and (rules.across is None or rules.across[i] != rules.across[j])
    }


def is_valid(pairs, rules):
    load = np.bincount(np.ravel(pairs).astype(int), minlength=rules.n_agents)
    return (
        len(as_set(pairs)) == len(pairs)
        and rules.pairs in (None, len(pairs))
        and as_set(rules.required) <= as_set(pairs) <= open_pairs(rules)
        and (rules.low <= load).all()
        and (load <= rules.high).all()
    )


def brute_force(weights, rules):
    """(pairs, value) of the best subset of pairs, or None."""
    candidates = [tuple(pair) for pair in open_pairs(rules)]
    for size in range(len(candidates), -1, -1):
        valid = [pairs for pairs in combinations(candidates, size) if is_valid(pairs, rules)]
        if valid:
            return size, max(sum(weights[pair] for pair in pairs) for pairs in valid)
    return None


def integer_program(weights, rules, ordered=False, by_type=None):
    """(pairs, value) from the paper's agent-level program, or None if it is infeasible."""
    permitted, required = open_pairs(rules), as_set(rules.required)
    everyone = range(rules.n_agents)
    arcs = np.array(list(permutations(everyone, 2) if ordered else combinations(everyone, 2)))
    unordered = np.array(list(combinations(everyone, 2)))
    constraints = [
        LinearConstraint([(arcs == i).any(axis=1) for i in everyone], rules.low, rules.high),
        LinearConstraint(
            (unordered[:, None] == np.sort(arcs, axis=1)).all(axis=2),
            [frozenset(pair) in required for pair in unordered.tolist()],
            [frozenset(pair) in permitted for pair in unordered.tolist()],
        ),
    ]

    def maximise(gains):
        result = milp(
            -gains,
            constraints=constraints,
            integrality=1,
            bounds=(0, 1),
            options={"mip_rel_gap": 0},
        )
        return -result.fun if result.success else None

    total = maximise(np.ones(len(arcs))) if rules.pairs is None else rules.pairs
    if total is None:
        return None
    total = round(total)
    constraints.append(LinearConstraint(np.ones(len(arcs)), total, total))
    if by_type is not None:
        rate, n_types = Fraction(str(by_type.clip)), len(by_type.theta)
        kinds = by_type.types[arcs] if ordered else np.sort(by_type.types[arcs], axis=1)
        cells = [(a, b) for a in range(n_types) for b in range(0 if ordered else a, n_types)]
        rows = [(kinds == cell).all(axis=1) for cell in cells]
        bounds = math.ceil(total * rate), math.floor(total * (1 - rate))
        constraints.append(LinearConstraint(rows, *bounds))
    value = maximise(weights[arcs[:, 0], arcs[:, 1]])
    return None if value is None else (total, value)


def random_rules(rng, n_agents, listed=True):
    """Rules with a random few of the options set. A fair share of them cannot be met."""

    def sometimes(value, chance=0.25):
        return value if rng.random() < chance else None

    def some_pairs(share):
        return np.argwhere(np.triu(rng.random((n_agents, n_agents)) < share, 1))[:, ::-1]

    shape = n_agents if rng.random() < 0.3 else ()
    low = rng.integers(0, rng.choice([2, 3, max(n_agents // 2, 2)]), shape)
    high = np.maximum(low + rng.integers(0, 3, shape), rng.random(shape) < 0.9)
    totals = [np.broadcast_to(load, n_agents).sum() // 2 for load in (low, high)]
    forbidden = sometimes({"no repeat": some_pairs(0.5 * rng.random())}, 0.4 * listed)
    return Rules(
        n_agents,
        low,
        high,
        pairs=sometimes(rng.integers(totals[0], totals[1] + 1), 0.4),
        forbidden=forbidden or {},
        required=sometimes(some_pairs(0.3 / n_agents), 0.3 * listed),
        allowed=sometimes(some_pairs(rng.uniform(0.2, 0.9)), 0.25 * listed),
        within=sometimes(rng.choice(["north", "south"], n_agents), 0.2),
        across=sometimes(rng.integers(0, 3, n_agents), 0.2),
    )


def random_weights(rng, n_agents, kind, ordered=False):
    """Weights that are `normal`, `low rank` (near ties, odd clusters) or `tied`."""
    size = 3 if kind == "low rank" else n_agents
    core = rng.integers(0, 3, (size, size)) if kind == "tied" else rng.normal(size=(size, size))
    core = core if ordered else core + core.T
    if kind != "low rank":
        return core.astype(float)
    shares = rng.dirichlet(np.full(size, 0.2), n_agents)
    return shares @ (core + rng.choice([0, 4]) * np.eye(size)) @ shares.T
