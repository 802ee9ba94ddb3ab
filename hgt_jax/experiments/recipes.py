"""How a simulation makes each policy as a pure one, and which must stay in the host's loop."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from hgt_jax import functional
from hgt_jax.errors import InputError
from hgt_jax.functional import PurePolicy, World
from hgt_jax.functional.catalogue import SETTINGS
from hgt_jax.functional.simulator import Params
from hgt_jax.matching.on_device.by_types import MOST_TYPES
from hgt_jax.matching.on_device.graphs import MOST_AGENTS
from hgt_jax.members import TEAM, outcome_places
from hgt_jax.model import as_family
from hgt_jax.policies import Policy
from hgt_jax.scenarios.scenario import Scenario

PolicyMaker = Callable[[World, Params], PurePolicy]

EFFORT = 0.3  # of the host's loop, where a study's sampler starts cold and here each batch goes on

# Compiled code has tables of all agents, or all seats, against each other.
_MOST_SEATS, _MOST_ROWS_WITH_TERMS = 512, 10_000


@dataclasses.dataclass(frozen=True)
class Recipe:
    """A built-in policy. Equal recipes share their compiled code, also between processes."""

    name: str
    settings: tuple[tuple[str, Any], ...]

    def __call__(self, world: World, params: Params) -> PurePolicy:
        settings = dict(self.settings) | ({"params": params} if self.name == "known" else {})
        if self.name != "random" or not settings:
            return functional.policy(self.name, world, **settings)
        learning = functional.policy("pooled", world, **settings)  # for its labels alone
        return learning._replace(choose=functional.policy("random", world).choose)


@dataclasses.dataclass(frozen=True, eq=False)
class Given:
    """A user's policy. It equals no other, so it is traced anew and reads its globals anew."""

    policy: PurePolicy

    @classmethod
    def of(cls, given: Any, scenario: Scenario) -> "Given":
        made = given if isinstance(given, PurePolicy) else given(functional.world(scenario)[0])
        if not isinstance(made, PurePolicy):
            raise InputError(
                f"A function that is given as a policy must return a PurePolicy, not {made!r}."
            )
        return cls(made)

    def __call__(self, world: World, params: Params) -> PurePolicy:
        return self.policy


def recipe_for(policy: Policy, scenario: Scenario, labels: bool) -> Recipe | None:
    """None if this policy, as it is set, needs the host in this scenario."""
    name = vars(type(policy)).get("_pure_name")  # a subclass may do anything, and inherits none
    if (
        name is None
        or not _fits(scenario, name)
        or policy.assumptions.ordered != scenario.frame.ordered
    ):
        return None
    if name == "random" and not labels:
        return Recipe(name, ())
    wanted, takes = policy.assumptions, SETTINGS["pooled" if name == "random" else name]
    if _needs_host(policy) or ("clip" in takes and not isinstance(wanted.types, int)):
        return None
    effort = (policy.effort or EFFORT) / EFFORT
    settings = vars(wanted) | vars(policy) | {"effort": effort, "plain": False}
    if isinstance(types := settings["types"], list | np.ndarray):
        settings["types"] = tuple(types)
    return Recipe(name, tuple((key, settings[key]) for key in takes if key in settings))


def _fits(scenario: Scenario, name: str) -> bool:
    remembers_all = name in ("pooled", "known", "offline", "random")
    agents = scenario.all_agents if remembers_all else scenario.agents
    has_few_rows = (
        scenario.pairs * scenario.batches * _outcomes_of_a_team(scenario) <= _MOST_ROWS_WITH_TERMS
    )
    return (
        agents <= MOST_AGENTS
        and scenario.model.types <= MOST_TYPES
        and (scenario.only_pairs or scenario.pairs * scenario.size[1] <= _MOST_SEATS)
        and (scenario.by_types_alone or has_few_rows)
    )


def _outcomes_of_a_team(scenario: Scenario) -> int:
    kind = scenario.outcomes
    return 1 if kind == TEAM else len(outcome_places(kind, max(scenario.size[1], 2)))


def _needs_host(policy: Policy) -> bool:
    """Whether it chooses from the data, or assumes, what only the host can."""
    wanted = policy.assumptions
    if wanted.family is None or wanted.names_types or wanted.sides is not None:
        return True
    family = as_family(wanted.family)
    return bool(
        (callable(family.priors) and not family.facts.built_in)
        or wanted.likeness
        or wanted.half_life not in (None, np.inf)
        or wanted.inference == "variational"
        or wanted.type_range(MOST_TYPES)[1] > MOST_TYPES
        or getattr(policy, "explore", 1) < 1
    )
