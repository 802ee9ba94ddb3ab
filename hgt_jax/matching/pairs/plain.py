"""Any rules for plain pairs, restated in the few terms that a b-matching has."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hgt_jax.matching.demands import NO_PAIRS, Rule
from hgt_jax.matching.keys import contains, decode
from hgt_jax.matching.rulebook import Rules
from hgt_jax.matching.weights import Blocks

_OWN_TERMS = "forbidden", "required", "allowed"

IsReversed = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Given first and second agents, which pairs may be made only the other way round."""


def restated(rules: Rules) -> Rules:
    """The same rules with loads, one `within`, one `across` and lists of unordered pairs."""
    each = rules.of_kind(Rule)
    if all(rule.keyword in _OWN_TERMS for rule in each):
        return rules
    barring = (rule for rule in each if rule is not rules.rivalry)
    forbidden = {"restated": np.vstack([NO_PAIRS, *(rule.barred_pairs() for rule in barring)])}
    required = np.vstack([decode(rules.required_keys, rules.n_agents), rules.listed("fixed")[0]])
    within = rules.groups if rules.grouping else None
    return Rules(
        *(rules.n_agents, rules.low, rules.high, rules.pairs, forbidden, required, rules.allowed),
        within=within,
        across=rules.across_labels,
        names=rules.names,
    )


def after_required(rules: Rules) -> Rules:
    """The rules on the other pairs, once the required ones are made."""
    if not len(rules.required_keys):
        return rules
    made = decode(rules.required_keys, rules.n_agents)
    load = np.bincount(made.ravel(), minlength=rules.n_agents)
    return replace(
        rules,
        low=np.maximum(rules.low - load, 0),
        high=rules.high - load,
        pairs=None if rules.pairs is None else rules.pairs - len(made),
        forbidden={"not open": np.vstack([made, *rules.forbidden.values()])},
        required=None,
    )


def held_orders(rules: Rules) -> IsReversed | None:
    """The orders that sides and lists rule out, or None if any order will do."""
    if (sides := rules.sides) is not None:
        return lambda first, second: sides[first] > sides[second]
    if not rules.has_roles:
        return None
    held = [rules.fixed, *([rules.required, rules.allowed] if rules.keep_roles else [])]
    ruled_out = [_directed(rules.listed("barred")[0], rules)]
    for pairs in held:
        if pairs is not None:
            ruled_out.append(
                np.setdiff1d(_directed(pairs[:, ::-1], rules), _directed(pairs, rules))
            )
    if not len(keys := np.sort(np.concatenate(ruled_out))):
        return None
    return lambda first, second: contains(keys, first * rules.n_agents + second)


def in_held_orders(blocks: Blocks, is_reversed: IsReversed) -> Blocks:
    """Weights in which an order that is ruled out weighs as much as the other."""

    def held(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        reverse = blocks(columns, rows).T
        return np.where(is_reversed(rows[:, None], columns), reverse, blocks(rows, columns))

    return held


def without_deadlocks(rules: Rules, is_reversed: IsReversed) -> Rules:
    """The same rules, which also forbid the listed pairs that have no order left."""
    keys = np.union1d(rules.required_keys, rules.allowed_keys)
    first, second = decode(keys, rules.n_agents).T
    stuck = keys[is_reversed(first, second) & is_reversed(second, first)]
    if not len(stuck):
        return rules
    return replace(rules, forbidden={**rules.forbidden, "roles": decode(stuck, rules.n_agents)})


def _directed(pairs: np.ndarray, rules: Rules) -> np.ndarray:
    return pairs[:, 0] * rules.n_agents + pairs[:, 1]
