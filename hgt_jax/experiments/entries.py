"""The entries of an experiment: each policy in each scenario, with what it is told."""

import dataclasses
import logging
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.experiments.fingerprints import describe, fingerprint
from hgt_jax.experiments.recipes import EFFORT, Given, PolicyMaker, recipe_for
from hgt_jax.functional import PurePolicy, World
from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.messages import Message, Option
from hgt_jax.model.checks import is_whole
from hgt_jax.policies import Known, Policy, make_policy
from hgt_jax.scenarios.scenario import Scenario

logger = logging.getLogger("hgt_jax")

AnyPolicy = str | Policy | PurePolicy | Callable[[World], PurePolicy]
Policies = AnyPolicy | Sequence[AnyPolicy] | Mapping[str, AnyPolicy]

DEFAULT_POLICIES = ("pooled", "hgt", "random")

MOST_REPS = 100_000


@dataclasses.dataclass(frozen=True, eq=False)
class Entry:
    """One policy in one scenario."""

    scenario: Scenario
    label: str
    policy: Policy | None  # for the host's loop
    pure: PolicyMaker | None  # if its repetitions can stay on the device
    learns: bool  # after every batch, so that it is sure to have labels
    description: list[Any]

    def name_of(self, repetition: int) -> str:
        """What a checkpoint calls this repetition."""
        return fingerprint(self.description, repetition)


def make_entries(
    scenarios: Sequence[Scenario],
    policies: Policies,
    *,
    choose: Sequence[str],
    clip: float,
    labels: bool,
    seed: int,
) -> list[Entry]:
    """Every policy in every scenario. Whatever cannot work is refused before any run."""
    choose = sorted([choose] if isinstance(choose, str) else choose)
    if unknown := set(choose) - {"types", "terms"}:
        raise InputError(f'Policies can choose "types" and "terms", not "{unknown.pop()}".')
    if not scenarios or len({scenario.name for scenario in scenarios}) < len(scenarios):
        raise InputError("Give at least one scenario, and each a name of its own.")
    if not 0 <= clip < 0.5:
        raise InputError(Option("clip"), f" must be at least 0 and below 0.5, not {clip}.")
    for scenario in scenarios:
        scenario.check_rules()

    entries: list[Entry] = []
    for label, wanted in labelled(policies, all(s.only_pairs for s in scenarios)).items():
        for scenario in scenarios:
            description = describe(scenario, wanted, choose, clip, seed)
            twins = (e for e in entries if e.label != label and e.description == description)
            if not isinstance(wanted, str) and any(twins):  # such as two classes of one name
                description.append(label)
            if not isinstance(wanted, str | Policy):
                own = Given.of(wanted, scenario)
                entries.append(Entry(scenario, label, None, own, False, description))
                continue
            policy = _policy(wanted, scenario, choose, clip)
            policy.check(scenario.rules(np.ones(scenario.agents, bool)))
            pure, learns = recipe_for(policy, scenario, labels), labels or policy.uses_beliefs
            entries.append(Entry(scenario, label, policy, pure, learns, description))
    if clip and all(entry.policy is None or "clip" in entry.policy.ignores for entry in entries):
        logger.warning(Message(Option("clip"), " has no effect on these policies."))
    return entries


def labelled(policies: Policies, only_pairs: bool = True) -> dict[str, Any]:
    """Policies by their labels. The default ones leave out the paper's, unless it can run."""
    if isinstance(policies, tuple) and policies == DEFAULT_POLICIES and not only_pairs:
        policies = ("pooled", "random")
    if isinstance(policies, Mapping) and policies:
        return {label: _checked(policy) for label, policy in policies.items()}
    is_one = isinstance(policies, str | PurePolicy) or not np.iterable(policies)
    several: Any = [policies] if is_one else policies
    found: dict[str, Any] = {}
    for policy in map(_checked, several):
        label = policy if isinstance(policy, str) else getattr(policy, "__name__", None)
        label = label or type(policy).__name__.lower()
        first = found.setdefault(label, policy)
        if first is not policy and not (isinstance(policy, str) and first == policy):
            raise InputError(
                f'Two policies are called "{label}". To compare two of one kind, label them in a '
                "dict."
            )
    if not found:
        raise InputError("Give at least one policy.")
    return found


def check_repetitions(reps: int, seed: int) -> None:
    """Refuse a number of repetitions or a seed that cannot be used."""
    for option, value, least in ("reps", reps, 1), ("seed", seed, 0):
        if not is_whole(value, least):
            raise InputError(
                Option(option), f" must be a whole number, {least} or more, not {value}."
            )
    if reps > MOST_REPS:
        raise InputError(Option("reps"), f" is at most {MOST_REPS:,}, not {reps:,}.")


def _checked(policy: Any) -> Any:
    is_class = isinstance(policy, type)
    if is_class or not (isinstance(policy, str | Policy | PurePolicy) or callable(policy)):
        raise InputError(
            "A policy is a name, a Policy object, a PurePolicy or a function from a world to one, "
            f"not {policy!r}." + f" Write {getattr(policy, '__name__', '')}()." * is_class
        )
    return policy


def _policy(wanted: str | Policy, scenario: Scenario, choose: Sequence[str], clip: float) -> Policy:
    """A policy is told the number of types and the family, and whether plain blocks are true."""
    model = scenario.model
    told = Assumptions(types=model.types, ordered=scenario.frame.ordered)
    plain = told.as_plain(model.family)
    if wanted == "known":
        if not (scenario.by_types_alone and model.family.conjugate):
            raise InputError(
                Option("policy", "known"),
                f" needs pairs with plain blocks in closed form, which {scenario.name} lacks. "
                "Compare with the oracle's output instead.",
            )
        return Known(plain, EFFORT, truth=scenario.true_sites())
    if "terms" not in choose:
        told = dataclasses.replace(told, family=model.family) if scenario.has_terms else plain
    told = dataclasses.replace(told, terms=tuple(dict(scenario.terms)))
    if "types" in choose:
        told = dataclasses.replace(told, types=None)
    return make_policy(wanted, told, batches=scenario.batches, clip=clip, effort=EFFORT)
