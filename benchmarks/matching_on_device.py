"""How much of the exact gain over random teams `functional.best_teams` misses, and its time."""

import argparse
import time

import jax
import numpy as np
import pandas as pd

from benchmarks.commands import spread
from benchmarks.common import parser_for, run_parts
from hgt_jax import Rules, form_teams, functional

KINDS = ("normal", "low-rank", "blocks", "distances", "heavy tails", "levels", "sparse")
# Agents, teams, size and load.
RULES = [(32, 16, 2, 1), (60, 120, 2, 4), (48, 960, 2, (35, 45)), (200, 100, 2, 1), (24, 6, 4, 1)]


def drawn_weights(rng: np.random.Generator, kind: str, agents: int) -> np.ndarray:
    noise, cells = rng.normal(size=(agents, agents)), rng.normal(size=(3, 3))
    beliefs, places = rng.dirichlet([0.2] * 3, agents), rng.random((agents, 2))
    types, levels = beliefs.argmax(1), 30 * rng.normal(size=agents)
    weights = {
        "normal": noise,
        "low-rank": beliefs @ cells @ beliefs.T,
        "blocks": cells[types][:, types],
        "distances": -np.linalg.norm(places[:, None] - places, axis=2),
        "heavy tails": np.exp(2 * noise),
        "levels": 1000 + levels + levels[:, None] + noise,
        "sparse": 1.0 * (rng.random(noise.shape) < 1.5 / agents),
    }[kind]
    return (weights + weights.T) / 2


def measure(agents: int, teams: int, size: int, load: int | tuple[int, int], draws: int) -> list:
    world = functional.World(None, None, agents, teams, 1, size=size, load=load)
    solve = jax.jit(lambda key, weights: functional.best_teams(key, weights, world))
    rules = Rules(agents, *np.broadcast_to(load, 2), teams, size=size)
    first, second = np.triu_indices(size, 1)
    missed, seconds = [], []
    for seed in range(draws * len(KINDS)):
        weights = drawn_weights(np.random.default_rng(seed), KINDS[seed % len(KINDS)], agents)
        begun = time.perf_counter()
        found = np.asarray(solve(jax.random.key(seed), weights))
        seconds.append(time.perf_counter() - begun)
        best = form_teams(weights, rules, time_limit=5).value
        random = teams * len(first) * weights[np.triu_indices(agents, 1)].mean()
        value = weights[found[:, first], found[:, second]].sum()
        missed.append(100 * max(best - value, 0) / (best - random))
    milliseconds = spread([1000 * each for each in seconds[1:]], 0)
    return [agents, teams, size, load, f"{np.mean(missed):.2f}", f"{max(missed):.2f}", milliseconds]


def quality(options: argparse.Namespace) -> pd.DataFrame:
    return pd.DataFrame(
        [measure(*each, options.draws) for each in RULES],
        columns=["agents", "teams", "size", "load", "% missed, mean", "at worst", "milliseconds"],
    )


if __name__ == "__main__":
    PARTS = {"quality": quality}
    parser = parser_for(__doc__, PARTS)
    parser.add_argument("--draws", type=int, default=4, help="of each kind of weights")
    run_parts(parser, PARTS)
