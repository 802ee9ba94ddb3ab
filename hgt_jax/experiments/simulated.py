"""A world drawn from the NumPyro model, and a policy's record in it against the oracle."""

import dataclasses
import functools
import string
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from hgt_jax.loop import Run
from hgt_jax.matching import Matching, Rules, TeamValues, TypeWeights, best_value, solve
from hgt_jax.members import MEMBER
from hgt_jax.model import NOBODY, History
from hgt_jax.model.truth import Sites, Truth
from hgt_jax.policies import Round
from hgt_jax.runtime.caching import cached_property
from hgt_jax.scenarios.catalogue import ScenarioSource, load_scenario
from hgt_jax.scenarios.scenario import Scenario

METRICS = ("oracle_output", "output", "regret", "false_label_rate")
_DECIMALS = 9  # of an output, so that the order in which it was summed does not show


@dataclasses.dataclass(frozen=True, eq=False)
class Simulated:
    """One repetition of a scenario. Whoever is hired takes the seat of someone who left."""

    scenario: Scenario
    seated: Int[np.ndarray, "batches seats"]
    truth: Truth
    unknowns: Sites  # the types of everyone who is ever present, and the terms' coefficients
    _oracles: dict[bytes, float] = dataclasses.field(default_factory=dict)  # by who is present

    @classmethod
    def draw(cls, rng: np.random.Generator, scenario: Scenario) -> "Simulated":
        agents, turnover, truth = scenario.agents, scenario.turnover, scenario.truth
        seated = np.tile(np.arange(agents), (scenario.batches, 1))
        for batch in range(1, scenario.batches if turnover else 0):
            hired = agents + turnover * (batch - 1) + np.arange(turnover)
            seated[batch:, rng.choice(agents, turnover, replace=False)] = hired
        types = rng.choice(len(scenario.shares), scenario.all_agents, p=scenario.shares)
        drawn = truth.draw_terms(
            lambda *shape: rng.normal(size=shape), lambda count: rng.choice([-1.0, 1.0], count)
        )
        return cls(scenario, seated, truth, drawn | {"types": types})

    @property
    def types(self) -> Int[np.ndarray, " agents"]:
        return self.unknowns["types"]

    @cached_property
    def present(self) -> Bool[np.ndarray, "batches agents"]:
        present = np.zeros((self.batches, len(self.types)), bool)
        np.put_along_axis(present, self.seated, True, axis=1)
        return present

    @cached_property
    def _sites(self) -> Sites:
        return self.scenario.true_sites() | self.unknowns

    @property
    def batches(self) -> int:
        return self.scenario.batches

    def blank(self) -> History:
        return History.of(n_agents=len(self.types)).with_tasks(self.scenario.tasks)

    def round(self, history: History, batch: int) -> Round:
        rules, history = self.scenario.rules(self.present[batch]), history.as_teams()
        if self.scenario.has_terms:  # levels can make splits tie, and then new team-mates win
            rules = dataclasses.replace(rules, past=history.members, past_batch=history.batch)
        return Round(history, rules, self.batches - batch - 1)

    def observe(self, rng: np.random.Generator, teams: Matching, batch: int) -> History:
        scenario, task = self.scenario, 0 if teams.task is None else teams.task
        outcome = self.truth.observe(rng, self._sites, teams.members, task, scenario.trials)
        outcome = outcome if scenario.marks is None else np.clip(np.round(outcome), *scenario.marks)
        rows = History.of_teams(
            teams.members,
            task=task,
            n_agents=len(self.types),
            n_tasks=scenario.tasks,
            batch=batch,
            trials=scenario.trials,
        ).per_member(scenario.outcomes)
        return dataclasses.replace(
            rows, outcome=outcome if rows.team is None else outcome[~np.isnan(outcome)]
        )

    def measure(self, run: Run) -> np.ndarray:
        """The `METRICS` of the run's latest batch. A run that has fitted nothing has no labels."""
        present, false_labels = self.present[run.batch - 1], np.nan
        if run.beliefs is not None:
            labels = run.policy.likeliest_types(run.beliefs)[: len(present)]
            false_labels = false_label_rate(self.types[present], labels[present])
        output = self._expected(run.teams.members, run.teams.task).sum()
        return metrics(self.scenario, self._oracle_output(present), output, false_labels)

    def measure_seats(
        self, teams: Int[np.ndarray, "batches teams places"], false_labels: np.ndarray
    ) -> np.ndarray:
        """The `METRICS` of every batch, from teams of seats whose rows say their tasks."""
        members = teams.reshape(len(teams), -1)
        if self.scenario.turnover:
            members = np.where(
                members == NOBODY, NOBODY, np.take_along_axis(self.seated, members, 1)
            )
        task = np.tile(self.scenario.frame.task, len(teams))
        output = self._expected(members.reshape(len(task), -1), task).reshape(len(teams), -1)
        oracle = np.array([self._oracle_output(present) for present in self.present])
        return metrics(self.scenario, oracle, output.sum(axis=1), false_labels)

    def _oracle_output(self, present: np.ndarray) -> float:
        if (key := present.tobytes()) not in self._oracles:
            self._oracles[key] = self._best_output(present)
        return self._oracles[key]

    def _expected(self, members: np.ndarray, task: np.ndarray | None) -> np.ndarray:
        if self.scenario.by_types_alone:  # exactly, where the model would round to float32
            return np.take(self.scenario.theta, self.types[members] @ (len(self.scenario.theta), 1))
        return self.truth.expected(self._sites, members, 0 if task is None else task)

    def _best_output(self, present: np.ndarray) -> float:
        scenario = self.scenario
        if scenario.by_types_alone:
            counts = np.bincount(self.types[present], minlength=len(scenario.shares))
            setting = scenario.theta, scenario.model.ordered, scenario.load, scenario.pairs
            return _best_by_types(*setting, *counts)
        values = TeamValues(self._expected)
        best = solve(np.random.default_rng(0), values, scenario.rules(present), gap=0.0)
        return self._expected(best.members, best.task).sum()


def metrics(scenario: Scenario, oracle: Any, output: Any, false_labels: Any) -> np.ndarray:
    """The `METRICS` along a last axis, from the outputs per trial."""
    oracle, output = (np.round(scenario.trials * each, _DECIMALS) for each in (oracle, output))
    # For large teams the oracle is a search, which a policy can beat by luck.
    return np.stack([oracle, output, np.maximum(oracle - output, 0.0), false_labels], axis=-1)


def draw_history(rng: np.random.Generator, scenario: Scenario) -> tuple[History, np.ndarray]:
    """A whole study with random teams, and the true types."""
    world = Simulated.draw(rng, scenario)
    history = world.blank()
    for batch in range(scenario.batches):
        teams = solve(rng, None, world.round(history, batch).rules)
        history = history.extend(world.observe(rng, teams, batch))
    return history, world.types


def draw_results(
    scenario: ScenarioSource = "k3", *, seed: int = 0
) -> tuple[pd.DataFrame, pd.Series]:
    """Made-up results to try things on: a scenario played with random teams.

    Args:
        scenario: A built-in name, a TOML file or a `Scenario`.
        seed: The same seed gives the same results.

    Returns:
        The results, with `batch`, an agent column for each member, `task` if there are tasks, and
        `outcome`; and each agent's true type, from 1. Members' own outcomes have `team` and `agent`
        in place of the agent columns, and ratings have `team`, `rater` and `rated`.

    >>> results, types = draw_results("weekly")
    >>> list(results), len(results), len(types)
    (['batch', 'agent_a', 'agent_b', 'outcome'], 640, 32)
    """
    scenario = load_scenario(scenario)
    history, types = draw_history(np.random.default_rng(seed), scenario)
    names = np.array([f"a{agent + 1:0{len(str(len(types)))}}" for agent in range(len(types))])
    results = pd.DataFrame({"batch": history.batch + 1})
    titles = [f"agent_{letter}" for letter in string.ascii_lowercase]
    if history.team is not None:
        results["team"] = history.team + 1
        titles = ["agent"] if history.kind == MEMBER else ["rater", "rated"]
    for title, members in zip(titles, history.members.T, strict=False):
        results[title] = pd.Series(names[members]).where(members != NOBODY)
    if scenario.tasks > 1:
        results["task"] = [f"task {task + 1}" for task in history.task]
    results["outcome"] = history.outcome
    if scenario.trials > 1:
        results["trials"] = scenario.trials
    return results, pd.Series(types + 1, pd.Index(names, name="agent"), name="type")


def false_label_rate(truth: np.ndarray, labels: np.ndarray) -> float:
    """The share of wrong labels, under the best relabelling."""
    from scipy.optimize import linear_sum_assignment  # slow to import; compiled runs do without

    size = int(max(truth.max(), labels.max())) + 1
    confusion = np.bincount(size * truth.astype(int) + labels, minlength=size**2).reshape(size, -1)
    return float(1 - confusion[linear_sum_assignment(confusion, maximize=True)].sum() / len(truth))


@functools.lru_cache(maxsize=4096)
def _best_by_types(theta: Any, ordered: bool, load: Any, pairs: int, *counts: int) -> float:
    weights = TypeWeights(np.repeat(np.arange(len(counts)), counts), np.array(theta))
    return best_value(weights, Rules(sum(counts), load[0], load[1], pairs), ordered)
