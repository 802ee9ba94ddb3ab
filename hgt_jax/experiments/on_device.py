"""Which simulations can stay on the device, and the way there and back."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from hgt_jax.devices import lanes, side_by_side
from hgt_jax.experiments.repetition import Conditions, Design, Seats, Tally, repetitions
from hgt_jax.experiments.scenarios import Scenario
from hgt_jax.experiments.simulated import Cast, metrics
from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.matching.on_device.counts import Limits
from hgt_jax.matching.on_device.graphs import MOST_AGENTS
from hgt_jax.overlap import overlapped
from hgt_jax.policies import Policy
from hgt_jax.policies.paper import HGT, UCB, Exploration, Greedy, Offline, Thompson
from hgt_jax.policies.yardsticks import Random

# A subclass may weigh or learn in a way of its own, so only these very classes are compiled.
_BY_TYPES = (HGT, Greedy, Thompson, UCB, Offline)
_PER_CALL_ON_A_CPU = 16  # repetitions; an accelerator runs many side by side instead
_MOST_TYPES = 8  # beyond this the program on counts is no longer tiny


def design_for(scenario: Scenario, policy: Policy, labels: bool) -> Design | None:
    """What to compile for this policy in this scenario, or None if it needs the host."""
    model = scenario.model
    is_small = scenario.agents <= MOST_AGENTS and model.types <= _MOST_TYPES
    if not (is_small and scenario.by_types_alone and model.family.conjugate and not scenario.marks):
        return None
    told = Assumptions(types=model.types, ordered=model.ordered).as_plain(model.family)
    if type(policy) is Random and not labels and policy.assumptions.ordered == model.ordered:
        return Design(model, learns=False)
    if type(policy) not in _BY_TYPES or not _assumes_just(policy, told):
        return None
    assert isinstance(policy, HGT)
    if policy.clip:  # sampled types often cannot meet it, and the host knows how to miss it least
        return None
    if not isinstance(policy, Offline):
        return Design(model)
    # Seats forget those who left, whose outcomes a fit of several batches still needs.
    can_pool = policy.explore > 0 and not scenario.turnover
    return Design(model, explores=policy.explore) if can_pool else None


def play_on_device(
    design: Design,
    scenario: Scenario,
    policy: Policy,
    seeds: Sequence[tuple[int, int]],
    after_batches: Callable[[int], object],
) -> list[np.ndarray | None]:
    """Each repetition's metrics by batch, or None where a matching was not proved optimal."""
    conditions = _conditions(scenario, policy)
    per_call = _PER_CALL_ON_A_CPU if jax.default_backend() == "cpu" else 1

    def play_together(seeds: Sequence[tuple[int, int]]) -> list[np.ndarray | None]:
        seats = (_seats(scenario, part, per_call) for part in _parts(seeds, per_call))
        calls = [(design, (conditions, each)) for each in seats]
        tally = jax.tree.map(
            lambda *parts: np.concatenate(parts), *side_by_side(repetitions, calls)
        )
        proved = tally.proved.all(axis=1)[: len(seeds)]
        after_batches(scenario.batches * int(proved.sum()))
        measured = zip(_measure(design, scenario, tally), proved, strict=False)
        return [rows if is_proved else None for rows, is_proved in measured]

    groups = overlapped(play_together, _parts(seeds, per_call * lanes()))
    return [rows for group in groups for rows in group]


def _assumes_just(policy: Policy, told: Assumptions) -> bool:
    names = (field.name for field in dataclasses.fields(Assumptions))
    return all(np.array_equal(getattr(policy.assumptions, n), getattr(told, n)) for n in names)


def _conditions(scenario: Scenario, policy: Policy) -> Conditions:
    theta, shares = np.array(scenario.theta), np.array(scenario.shares)
    truth: dict[str, Any] = scenario.other_parameters()
    # The host takes its units from the first batch, which has about this mean and variance.
    mean = shares @ theta @ shares
    sd = np.sqrt(shares @ (theta - mean) ** 2 @ shares + 1 / truth.get("precision", np.inf))
    units = scenario.model.family.units(np.array([mean - sd, mean + sd]))
    truth["theta"] = (theta - units.centre) / units.spread
    if "precision" in truth:
        truth["precision"] *= units.spread**2
    trials: Any = float(scenario.trials)
    limits = Limits(scenario.pairs, scenario.load[0], scenario.load[1])
    return Conditions(truth, trials, limits, getattr(policy, "exploration", Exploration()))


def _seats(scenario: Scenario, seeds: Sequence[tuple[int, int]], count: int) -> Seats:
    """The agents that the plain loop would meet, with the last repeated up to `count`."""
    keys, types, hired = [], [], []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        cast = Cast.draw(rng, scenario)
        keys.append(rng.integers(1 << 32, size=2, dtype=np.uint32))
        types.append(cast.types[cast.seated].astype(np.int8))
        hired.append(cast.seated != np.vstack([cast.seated[:1], cast.seated[:-1]]))
    filled = np.minimum(np.arange(count), len(seeds) - 1)
    arrays: list[Any] = [np.array(each)[filled] for each in (keys, types, hired)]
    return Seats(*arrays)


def _measure(design: Design, scenario: Scenario, tally: Tally) -> np.ndarray:
    theta = np.array(scenario.theta)
    oracle = np.sum(tally.oracle * np.maximum(theta, theta.T), axis=(2, 3))
    false_labels = np.where(design.learns, tally.false_labels / scenario.agents, np.nan)
    return metrics(scenario, oracle, np.sum(tally.chosen * theta, axis=(2, 3)), false_labels)


def _parts(items: Sequence[Any], size: int) -> list[Sequence[Any]]:
    return [items[start : start + size] for start in range(0, len(items), size)]
