"""The paper's loop from the two baselines: EM in NumPy, and the agent-level program in HiGHS."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks.matching_baseline import agent_level_program
from hgt_jax import History, Scenario
from hgt_jax.benchmarking.baseline import PlainEM
from hgt_jax.model import Data


def run(scenario: Scenario, seed: int, oracles: dict[bytes, float]) -> list[float]:
    """One repetition's regret by batch. `oracles` remembers the optimum for each count of types."""
    rng, theta, agents = np.random.default_rng(seed), np.array(scenario.theta), scenario.agents
    count = len(theta)

    def best(weights: np.ndarray) -> tuple[np.ndarray, float, float]:
        return agent_level_program(weights, *scenario.load, scenario.pairs, 1e-4, 60.0)

    types = rng.choice(count, agents, p=scenario.shares)
    mean, precision, belief, regrets = (
        np.zeros_like(theta),
        np.zeros_like(theta),
        np.ones((agents, count)),
        [],
    )
    for batch in range(scenario.batches):
        if batch:
            hired = rng.choice(agents, scenario.turnover, replace=False)
            types[hired], belief[hired] = rng.choice(count, len(hired), p=scenario.shares), 1
        drawn = np.argmax(np.log(belief) + rng.gumbel(size=belief.shape), axis=1)
        ties = 1e-4 * rng.random((agents, agents)) if batch else rng.random((agents, agents))
        first, second = best(mean[np.ix_(drawn, drawn)] + ties + ties.T)[0].T
        expected = theta[types[first], types[second]]
        if (key := np.bincount(types).tobytes()) not in oracles:
            oracles[key] = best(theta[np.ix_(types, types)])[1]
        regrets.append(oracles[key] - expected.sum())

        seen = History.of(first, second, rng.random(len(first)) < expected, n_agents=agents)
        plain = PlainEM(scenario.model, Data.of(seen))
        starts = (
            0.9 * np.eye(count)[rng.integers(count, size=(agents, 8))].swapaxes(1, 2) + 0.1 / count
        )
        q, fitted, _, _ = plain.climb(starts, 100, 1 / agents)
        estimate, pairs = fitted["theta"], plain.totals_at(q).sum(0) / (1 + np.eye(count))
        order = linear_sum_assignment(belief.T @ q, maximize=True)[1]
        estimate, pairs = estimate[np.ix_(order, order)], pairs[np.ix_(order, order)]
        rate = (estimate * pairs + 0.5) / (pairs + 1)
        weight = pairs / (rate * (1 - rate))
        precision += weight
        mean += weight * (estimate - mean) / np.maximum(precision, 1e-12)
        belief *= q[:, order] + 0.005
        belief /= belief.sum(1, keepdims=True)
    return regrets
