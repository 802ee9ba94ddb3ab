"""Who may be paired with whom, and how often."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hgt_jax.errors import InputError
from hgt_jax.matching.keys import contains, decode, distinct, encode, loads, pairs_within


@dataclass(frozen=True, eq=False)
class Rules:
    """The rules for one batch of pairs among the agents 0, ..., n_agents - 1.

    Attributes:
        n_agents: How many agents there are.
        low: The least pairs per agent, for all or for each. Kept as an array.
        high: The most, likewise; None is the same as `low`. An absent agent has 0.
        pairs: Exactly this many pairs; None is the most that the other rules allow.
        forbidden: Unordered pairs, (F, 2), under the name that messages give their rule.
        required: Unordered pairs, (R, 2), that must be made.
        allowed: The only unordered pairs, (A, 2), that may be made.
        within: A label per agent: pair only agents with the same label.
        across: A label per agent: pair only agents with different labels.
        names: What messages and graphs call the agents.
    """

    n_agents: int
    low: Any = 1
    high: Any = None
    pairs: int | None = None
    forbidden: Mapping[str, np.ndarray] = field(default_factory=dict)
    required: np.ndarray | None = None
    allowed: np.ndarray | None = None
    within: np.ndarray | None = None
    across: np.ndarray | None = None
    names: Sequence[str] | None = None

    def __post_init__(self) -> None:
        store = partial(object.__setattr__, self)
        store("n_agents", _count(self.n_agents, "The number of agents"))
        if self.pairs is not None:
            store("pairs", _count(self.pairs, "The number of pairs"))
        if self.names is not None:
            store("names", tuple(self.names))
            if not len(self.names) == len(set(self.names)) == self.n_agents:
                raise InputError(f"Give {self.n_agents} different names, one for each agent.")

        store("low", self._per_agent(_whole(self.low, "Loads"), "low"))
        high = self.low if self.high is None else _whole(self.high, "Loads")
        store("high", self._per_agent(high, "high"))
        if (self.low > self.high).any():
            agent = int(np.argmax(self.low > self.high))
            raise InputError(
                f"The load of {self.name(agent)} is {self.low[agent]}:{self.high[agent]}, "
                "but the least cannot be above the most."
            )

        if not isinstance(self.forbidden, Mapping):
            raise InputError('Give forbidden pairs a name, as in forbidden={"apart": [(0, 1)]}.')
        store("forbidden", {rule: self._listed(p, rule) for rule, p in self.forbidden.items()})
        for rule in ("required", "allowed"):
            if getattr(self, rule) is not None:
                store(rule, self._listed(getattr(self, rule), f"{rule} pairs"))
        for rule in ("within", "across"):
            if getattr(self, rule) is not None:
                store(rule, self._per_agent(np.asarray(getattr(self, rule)), rule))

    def name(self, agent: int) -> str:
        """What a message calls this agent."""
        return f"agent {agent}" if self.names is None else str(self.names[agent])

    def most_pairs(self) -> int:
        """A ceiling on the number of pairs, from loads and labels but no list of pairs."""
        sides = self.sides
        side_load = np.bincount(sides, np.minimum(self.high, self.possible_partners))
        group_load = np.bincount(self.groups, np.minimum(self.high, self.possible_partners))
        most = group_load // 2
        if self.across is not None:
            # Every pair has an agent from outside its group's largest side.
            np.minimum.at(most, self.groups, group_load[self.groups] - side_load[sides])
        return int(most.sum())

    def permits(self, first: ArrayLike, second: ArrayLike) -> np.ndarray:
        """Whether these agents may be paired: two of them, both present, and no rule against."""
        first, second = np.asarray(first), np.asarray(second)
        permitted = (first != second) & (self.high[first] > 0) & (self.high[second] > 0)
        for _, broken in self.objections(first, second):
            permitted &= ~broken
        return permitted

    def objections(self, first: np.ndarray, second: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        """Each rule on who pairs with whom: its name, and which of these pairs break it."""
        if self.within is not None:
            yield "--within", self.groups[first] != self.groups[second]
        if self.across is not None:
            yield "--across", self.sides[first] == self.sides[second]
        if self.allowed is not None:
            yield "--allow", ~contains(self.allowed_keys, encode(first, second, self.n_agents))
        for rule, keys in self.forbidden_keys.items():
            yield f'"{rule}"', contains(keys, encode(first, second, self.n_agents))

    def permitted_pairs(self) -> np.ndarray:
        """Every permitted pair, lower agent first. Quadratic in a group, unless they are listed."""
        if self.allowed is not None:
            pairs = decode(self.allowed_keys, self.n_agents)
            return pairs[self.permits(*pairs.T)]
        agents = np.flatnonzero(self.high)
        agents = agents[np.argsort(self.groups[agents], kind="stable")]
        pairs = agents[pairs_within(self.groups[agents])]
        return pairs[self.permits(*pairs.T)]

    def is_met_by(self, pairs: np.ndarray) -> bool:
        """Whether these pairs meet every rule."""
        keys = distinct(encode(pairs[:, 0], pairs[:, 1], self.n_agents))
        load = loads(pairs, self.n_agents)
        return bool(
            len(keys) == len(pairs)
            and self.pairs in (None, len(pairs))
            and ((self.low <= load) & (load <= self.high)).all()
            and self.permits(*pairs.T).all()
            and contains(keys, self.required_keys).all()
        )

    def after_required(self) -> "Rules":
        """The rules on the other pairs, once the required ones are made."""
        if not len(self.required_keys):
            return self
        made = decode(self.required_keys, self.n_agents)
        load = loads(made, self.n_agents)
        return replace(
            self,
            low=np.maximum(self.low - load, 0),
            high=self.high - load,
            pairs=None if self.pairs is None else self.pairs - len(made),
            forbidden={"not open": np.vstack([made, *self.forbidden.values()])},
            required=None,
        )

    @property
    def lists_pairs(self) -> bool:
        """Whether any rule names single pairs, so that like agents are not interchangeable."""
        lists = [self.required_keys, *self.forbidden.values()]
        return self.allowed is not None or any(map(len, lists))

    @cached_property
    def groups(self) -> np.ndarray:
        """The `within` labels as integers from 0."""
        return self._codes(self.within)

    @cached_property
    def sides(self) -> np.ndarray:
        """The `across` labels as integers from 0, with each group's sides apart."""
        if self.across is None:
            return self.groups
        return self._codes(self.groups * self.n_agents + self._codes(self.across))

    @cached_property
    def possible_partners(self) -> np.ndarray:
        """How many agents each could pair with, given absences and labels."""
        present = self.high > 0
        own = 1 if self.across is None else np.bincount(self.sides, present)[self.sides]
        return (np.bincount(self.groups, present)[self.groups] - own).astype(int) * present

    @cached_property
    def required_keys(self) -> np.ndarray:
        return self._keys(self.required)

    @cached_property
    def allowed_keys(self) -> np.ndarray:
        return self._keys(self.allowed)

    @cached_property
    def forbidden_keys(self) -> dict[str, np.ndarray]:
        return {rule: self._keys(pairs) for rule, pairs in self.forbidden.items() if len(pairs)}

    def _keys(self, pairs: np.ndarray | None) -> np.ndarray:
        if pairs is None:
            return np.empty(0, np.int64)
        return distinct(encode(pairs[:, 0], pairs[:, 1], self.n_agents))

    def _codes(self, labels: np.ndarray | None) -> np.ndarray:
        if labels is None:
            return np.zeros(self.n_agents, np.int64)
        comparable = labels.astype(str) if labels.dtype == object else labels
        return np.unique(comparable, return_inverse=True)[1]

    def _per_agent(self, values: np.ndarray, what: str) -> np.ndarray:
        if values.shape not in ((), (self.n_agents,)):
            raise InputError(f"`{what}` has shape {values.shape}, for {self.n_agents} agents.")
        return np.full(self.n_agents, values)

    def _listed(self, given: ArrayLike, rule: str) -> np.ndarray:
        pairs = _whole(given, f'The agents in "{rule}"')
        if not pairs.size:
            return pairs.reshape(0, 2)
        if pairs.shape[1:] != (2,):
            raise InputError(f'"{rule}" has shape {pairs.shape}. Give two agents in each row.')
        if pairs.max() >= self.n_agents:
            raise InputError(
                f'"{rule}" names agent {pairs.max()}, but the agents are 0 to {self.n_agents - 1}.'
            )
        for agent in pairs[pairs[:, 0] == pairs[:, 1], 0]:
            raise InputError(f'"{rule}" has {self.name(agent)} twice in one pair.')
        return pairs


def _whole(given: ArrayLike, what: str) -> np.ndarray:
    values = np.asarray(given)
    if values.dtype.kind in "biuf" and ((values >= 0) & (values < np.float64(2**31))).all():
        whole = values.astype(np.int64)
        if values.dtype.kind != "f" or (whole == values).all():
            return whole
    raise InputError(f"{what} must be whole, from 0 to {2**31 - 1:,}.")


def _count(given: int, what: str) -> int:
    if type(given) is int and 0 <= given < 2**31:
        return given
    if np.ndim(given):
        raise InputError(f"{what} must be a single number.")
    return int(_whole(given, what))
