"""What teams are worth, and one way to read that however it was given."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.matching.program import OutOfTimeError
from hgt_jax.matching.rulebook import Rules
from hgt_jax.matching.weights import (
    Blocks,
    TypeWeights,
    Weights,
    as_blocks,
    checked_types,
    require_finite,
    weights_of_pairs,
)
from hgt_jax.members import ANY_TASK, NOBODY, both_mates, fingerprints, in_order
from hgt_jax.messages import Option

_TEAMS_PER_CALL = 1024  # enough to hide a call's own cost, and few enough to stop in time
_MOST_AGENTS_TO_HOLD = 2048
_MOST_TEAMS_TO_REMEMBER = 300_000


class TeamValues(NamedTuple):
    """Values that need not be a sum over team-mates.

    Attributes:
        of: Given members (teams × places, -1 in an empty place) and each team's task (None if
            there are no tasks), gives each team's value. More is better.
        pair_weights: Read in place of `of` under rules for plain pairs.
        tie: If a swap of two agents typically changes the total by less, splits count as tied.
        is_slow: Whether `of` takes over a few microseconds a team. It is then asked for fewer.
        weakest: How well each team serves its worst-served member. The goal "fair" then raises the
            lowest of these, in place of the lowest value.
    """

    of: Callable[[np.ndarray, np.ndarray | None], np.ndarray]
    pair_weights: Weights | None = None
    tie: float = 0.0
    is_slow: bool = True
    weakest: Callable[[np.ndarray, np.ndarray | None], np.ndarray] | None = None


Values = TeamValues | Weights | None
"""With pair weights a team is worth the sum over its mates. None asks for random teams."""


class Appraiser:
    """Gives the values of teams, and asks a dear function about each team only once.

    Attributes:
        blocks: The pair weights, if a team is worth their sum.
        deadline: After this, `__call__` raises `OutOfTimeError` rather than ask for more.
    """

    def __init__(self, values: TeamValues | Weights, rules: Rules) -> None:
        self._rules, self._known = rules, dict[int, float]()
        self.blocks: Blocks | None = None
        self.deadline = np.inf
        if isinstance(values, TeamValues):
            self.values = values
            return
        if isinstance(values, TypeWeights):
            if values.clip:
                raise InputError(
                    Option("clip"),
                    " cannot hold under these sizes, tasks, goals, rules or solver. Set ",
                    Option("clip", 0),
                    ".",
                )
            values = checked_types(values, rules.n_agents, rules.ordered)
        self.blocks = as_blocks(values, rules.n_agents, rules.ordered)
        self.values, self._held = TeamValues(self._sum_over_mates), None
        if rules.n_agents <= _MOST_AGENTS_TO_HOLD:
            everyone = np.arange(rules.n_agents)
            self._held = np.pad(self.blocks(everyone, everyone), (0, 1))

    def __call__(self, members: np.ndarray, task: np.ndarray) -> np.ndarray:
        """The value of each team on its task."""
        if self.blocks is not None and self._held is not None:
            return self._sum_over_mates(members, task)
        if not self.values.is_slow:
            return self.afresh(members, task)
        keys = fingerprints(members, task, self._rules.has_roles)
        values = np.array([self._known.get(key, np.nan) for key in keys.tolist()])
        unknown = np.flatnonzero(np.isnan(values))
        if len(unknown):
            keys, first, copies = np.unique(keys[unknown], return_index=True, return_inverse=True)
            fresh = self.afresh(members[unknown[first]], task[unknown[first]])
            values[unknown] = fresh[copies]
            if len(self._known) > _MOST_TEAMS_TO_REMEMBER:
                self._known.clear()
            self._known.update(zip(keys.tolist(), fresh.tolist(), strict=True))
        return values

    def afresh(self, members: np.ndarray, task: np.ndarray) -> np.ndarray:
        """The same values, for teams that are unlikely to come up again."""
        rules, values, pace = self._rules, np.empty(len(members)), 0.0
        if self.values.is_slow or members.min(initial=0) == NOBODY:
            members = in_order(members, rules.ordered or rules.sides is not None)
        at_once = _TEAMS_PER_CALL * (1 if self.values.is_slow else 16)
        for start in range(0, len(members), at_once):
            began, part = time.monotonic(), slice(start, start + at_once)
            if began + pace > self.deadline:
                raise OutOfTimeError
            given = np.asarray(self.values.of(members[part], task[part] if rules.tasks else None))
            if given.shape != values[part].shape:
                raise InputError(
                    f"Give one value for each of {len(values[part])} teams, not {given.shape}."
                )
            values[part], pace = require_finite(given), time.monotonic() - began
        return values

    def _sum_over_mates(self, members: np.ndarray, task: np.ndarray | None) -> np.ndarray:
        first, second = both_mates(members)
        if self._held is not None:
            return require_finite(self._held[first, second].sum(axis=1))
        assert self.blocks is not None
        filled, weights = (first != NOBODY) & (second != NOBODY), np.zeros(first.shape)
        weights[filled] = weights_of_pairs(
            self.blocks, np.column_stack([first[filled], second[filled]])
        )
        return weights.sum(axis=1)


def as_pair_weights(values: Values, rules: Rules) -> Weights | None:
    """The same values, for rules under which every team is a pair with no task."""
    if not isinstance(values, TeamValues):
        return values
    if values.pair_weights is not None:
        return values.pair_weights
    appraise = Appraiser(values, rules)

    def blocks(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        pairs = np.stack(np.broadcast_arrays(rows[:, None], columns), axis=-1)
        # Only teams that can be formed are asked for: two agents, in the order of their sides.
        two, weights = pairs[..., 0] != pairs[..., 1], np.zeros(pairs.shape[:2])
        if rules.sides is not None:
            first, second = rules.sides[rows, None], rules.sides[columns]
            two, pairs = (
                first != second,
                np.where((first > second)[..., None], pairs[..., ::-1], pairs),
            )
        weights[two] = appraise(pairs[two], np.full(two.sum(), ANY_TASK))
        return weights

    return blocks
