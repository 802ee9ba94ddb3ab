"""A world drawn from the NumPyro model, and a policy's record in it against the oracle."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, PRNGKeyArray
from numpyro import handlers
from scipy.optimize import linear_sum_assignment

from hgt_jax.devices import key_from, side_by_side
from hgt_jax.experiments.scenarios import Scenario, load_scenario
from hgt_jax.loop import Attempt, Run
from hgt_jax.matching import Rules, TypeWeights, best_value, solve
from hgt_jax.model import BlockModel, History
from hgt_jax.policies import Round

METRICS = ("oracle_output", "output", "regret", "false_label_rate")


@dataclasses.dataclass(frozen=True, eq=False)
class Simulated:
    scenario: Scenario
    types: np.ndarray  # of everyone who is ever present
    present: np.ndarray  # batches × agents

    @classmethod
    def draw(cls, rng: np.random.Generator, scenario: Scenario) -> "Simulated":
        present = np.zeros((scenario.batches, scenario.all_agents), bool)
        roster = np.arange(scenario.agents)
        for batch, row in enumerate(present):
            if batch:
                hired = (
                    scenario.agents + scenario.turnover * (batch - 1) + np.arange(scenario.turnover)
                )
                roster[rng.choice(scenario.agents, scenario.turnover, replace=False)] = hired
            row[roster] = True
        types = rng.choice(len(scenario.shares), scenario.all_agents, p=scenario.shares)
        return cls(scenario, types, present)

    @property
    def batches(self) -> int:
        return self.scenario.batches

    def blank(self) -> History:
        return History.of(n_agents=len(self.types))

    def round(self, history: History, batch: int) -> Round:
        return Round(history, self.scenario.rules(self.present[batch]), self.batches - batch - 1)

    @staticmethod
    def observe(attempts: Sequence[Attempt]) -> list[History]:
        def call(world: Simulated, rng: np.random.Generator, pairs: np.ndarray) -> Any:
            given = world.scenario.truth() | {"types": world.types[pairs].ravel()}
            return world.scenario.model, (key_from(rng), given, world.scenario.trials)

        outcomes = side_by_side(_outcomes, (call(*attempt[:3]) for attempt in attempts))
        return [
            History.of(
                pairs[:, 0],
                pairs[:, 1],
                outcome,
                n_agents=len(world.types),
                batch=batch,
                trials=world.scenario.trials,
            )
            for (world, _, pairs, batch), outcome in zip(attempts, outcomes, strict=True)
        ]

    def measure(self, run: Run) -> tuple[float, float, float, float]:
        """The `METRICS` of the run's latest batch."""
        scenario, present = self.scenario, self.present[run.batch - 1]
        counts = np.bincount(self.types[present], minlength=len(scenario.shares))
        setting = scenario.theta, scenario.model.ordered, scenario.load, scenario.pairs
        oracle = scenario.trials * _oracle(*setting, *counts)
        output = scenario.trials * np.array(scenario.theta)[*self.types[run.pairs].T].sum()
        labels = run.policy.likeliest_types(run.beliefs)[: len(present)]
        regret = max(oracle - output, 0.0)  # below 0 only by rounding
        return oracle, output, regret, false_label_rate(self.types[present], labels[present])


def draw_history(rng: np.random.Generator, scenario: Scenario) -> tuple[History, np.ndarray]:
    """A whole study with random pairs, and the true types."""
    world = Simulated.draw(rng, scenario)
    history = world.blank()
    for batch in range(scenario.batches):
        chosen = solve(rng, None, world.round(history, batch).rules, ordered=scenario.model.ordered)
        history = history.extend(*world.observe([Attempt(world, rng, chosen.pairs, batch)]))
    return history, world.types


def draw_results(
    scenario: str | Scenario = "k3", *, seed: int = 0
) -> tuple[pd.DataFrame, pd.Series]:
    """Made-up results to try things on: a scenario with random pairs, and each agent's true type.

    >>> results, types = draw_results("weekly")
    >>> list(results), len(results), len(types)
    (['batch', 'agent_a', 'agent_b', 'outcome'], 640, 32)
    """
    scenario = load_scenario(scenario)
    history, types = draw_history(np.random.default_rng(seed), scenario)
    names = np.array([f"a{agent + 1:0{len(str(len(types)))}}" for agent in range(len(types))])
    results = pd.DataFrame({"batch": history.batch + 1, "agent_a": names[history.first]})
    results = results.assign(agent_b=names[history.second], outcome=history.outcome)
    if scenario.trials > 1:
        results["trials"] = scenario.trials
    return results, pd.Series(types + 1, pd.Index(names, name="agent"), name="type")


def false_label_rate(truth: np.ndarray, labels: np.ndarray) -> float:
    """The share of wrong labels, under the best relabelling."""
    size = int(max(truth.max(), labels.max())) + 1
    confusion = np.bincount(size * truth.astype(int) + labels, minlength=size**2).reshape(size, -1)
    return float(1 - confusion[linear_sum_assignment(confusion, maximize=True)].sum() / len(truth))


@functools.lru_cache(maxsize=4096)
def _oracle(theta: Any, ordered: bool, load: tuple[int, int], pairs: int, *counts: int) -> float:
    weights = TypeWeights(np.repeat(np.arange(len(counts)), counts), np.array(theta))
    return best_value(weights, Rules(sum(counts), *load, pairs), ordered)


def _outcomes(
    model: BlockModel, key: PRNGKeyArray, given: dict[str, Array], trials: Array
) -> Array:
    """The model, with each pair's ends as two agents: one compilation then serves any roster."""
    ends = jnp.arange(len(given["types"]))
    ones = jnp.ones(len(ends) // 2)
    # Every site with a prior is given, so any prior will do.
    data, prior = model.arguments(History.of())
    data = data._replace(
        first=ends[::2],
        second=ends[1::2],
        outcome=None,
        trials=trials * ones,
        weight=ones,
        covariates=jnp.zeros((len(ones), 0)),
        agent_covariates=jnp.zeros((len(ends), 0)),
        informed=ends >= 0,
    )
    prior = prior._replace(hints=jnp.zeros((len(ends), model.types)))
    return handlers.seed(handlers.substitute(model, given), key)(data, prior)
