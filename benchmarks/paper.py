"""Rerun the simulations of Xu and Zhou (2025), draw their figures, and check their theorem."""

import argparse
import dataclasses
import functools
import itertools
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.common import parser_for, run_parts, with_error
from hgt_jax import Scenario, functional, load_scenario
from hgt_jax.experiments.simulated import draw_history

SCENARIOS = [load_scenario("k2"), *load_scenario("k3").grid(turnover=[0, 2, 4, 6])]
# Their Tables 1 and 2: false labels after each batch, in percent.
PUBLISHED = [
    (22.06, 13.63, 10.88, 8.53, 8.03, 7.97),
    (32.93, 24.54, 19.02, 18.02, 16.13, 14.90),
    (32.93, 25.54, 20.96, 19.13, 17.85, 15.17),
    (32.93, 25.96, 20.81, 19.23, 17.10, 16.08),
    (32.93, 26.67, 22.38, 18.29, 17.96, 17.38),
]
BLUES, ORANGE = ("#b7d4ea", "#4f9bcb", "#0b3d75"), "#e08214"


@functools.cache
def play(scenario: Scenario, reps: int) -> tuple[pd.DataFrame, np.ndarray]:
    """The metrics, and the believed theta by batch and repetition."""
    world, params = functional.world(scenario)
    policy = functional.policy("hgt", world)

    def repetition(key: jax.Array) -> tuple[dict[str, jax.Array], jax.Array]:
        trace = functional.rollout(key, world, params, policy)
        names = functional.align(trace.beliefs.probabilities, trace.types)
        metrics = {name: getattr(trace, name) for name in ("output", "oracle_output", "regret")}
        metrics |= {
            "batch": np.arange(world.batches) + 1,
            "false_label_rate": names.false_label_rate,
        }
        return metrics, names.matrix(trace.beliefs.theta)

    metrics, thetas = jax.lax.map(repetition, jax.random.split(jax.random.key(0), reps))
    return pd.DataFrame(jax.tree.map(np.ravel, metrics)), np.swapaxes(np.asarray(thetas), 0, 1)


def draw_posteriors(scenario: Scenario, thetas: np.ndarray, path: Path) -> None:
    cells = list(itertools.combinations_with_replacement(range(len(scenario.shares)), 2))
    figure = Figure((9, 2.5 * len(cells) / 3), layout="constrained")
    for axes, (a, b) in zip(figure.subplots(len(cells) // 3, 3).flat, cells, strict=True):
        edges = np.histogram_bin_edges(thetas[..., a, b], 30)
        for batch, colour in zip((1, 3, 6), BLUES, strict=True):
            axes.hist(
                thetas[batch - 1, :, a, b],
                edges,
                color=colour,
                alpha=0.75,
                label=f"after batch {batch}",
            )
        axes.axvline(scenario.theta[a][b], color="0.3", linestyle=":", label="truth")
        axes.set(xlabel=f"believed θ({a + 1}, {b + 1})", ylabel="repetitions")
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False
    )
    figure.savefig(path, dpi=100)


def draw_panels(panels: list[tuple[str, str, pd.DataFrame]], path: Path) -> None:
    figure = Figure((9, 1.5 * len(panels)), layout="constrained")
    grid = figure.subplots(len(panels) // 2, 2, sharey=len(panels) > 2)
    for axes, (title, metric, table) in zip(grid.flat, panels, strict=True):
        batches = table.groupby("batch")
        mean = batches.mean()
        axes.errorbar(
            mean.index,
            mean[metric],
            batches[metric].std(),
            color=BLUES[1],
            ecolor="black",
            marker="o",
            capsize=3,
            label="hgt, ± 1 sd",
        )
        axes.plot(mean["oracle_output"] * (metric == "output"), color=ORANGE, label="oracle")
        axes.set(title=title, xlabel="batch", ylabel=f"expected {metric}")
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    figure.savefig(path, dpi=100)


def simulations(options: argparse.Namespace) -> pd.DataFrame:
    tables, thetas = zip(*(play(scenario, options.reps) for scenario in SCENARIOS), strict=True)
    for index, name in enumerate(("k2", "k3")):
        draw_posteriors(SCENARIOS[index], thetas[index], options.out / f"paper_{name}_theta.png")
    draw_panels(
        [("k2", metric, tables[0]) for metric in ("output", "regret")],
        options.out / "paper_k2_output.png",
    )
    draw_panels(
        [(s.name, "regret", t) for s, t in zip(SCENARIOS[1:], tables[1:], strict=True)],
        options.out / "paper_k3_regret.png",
    )
    rows = []
    for scenario, table, published in zip(SCENARIOS, tables, PUBLISHED, strict=True):
        batches = [batch for _, batch in table.groupby("batch")]
        ours = [with_error(100 * batch["false_label_rate"], 1) for batch in batches]
        regrets = [with_error(batches[index]["regret"], 1) for index in (0, -1)]
        rows += [
            (scenario.name, "paper", *(f"{rate:.1f}" for rate in published), "", ""),
            ("", "here", *ours, *regrets),
        ]
    return pd.DataFrame(
        rows,
        columns=[
            "scenario",
            "source",
            *map(str, range(1, 7)),
            "regret, batch 1",
            "regret, batch 6",
        ],
    )


def theta(options: argparse.Namespace) -> pd.DataFrame:
    """The believed theta's median and middle half, after the first batch and the last."""
    rows = []
    for name, scenario in zip(("k2", "k3"), SCENARIOS, strict=False):
        low, median, high = np.percentile(play(scenario, options.reps)[1], [25, 50, 75], axis=1)
        for a, b in itertools.combinations_with_replacement(range(len(scenario.shares)), 2):
            cells = [(batch, a, b) for batch in (0, -1)]
            found = [f"{median[at]:.3f} ({low[at]:.3f} to {high[at]:.3f})" for at in cells]
            rows.append((name, f"{a + 1}, {b + 1}", scenario.theta[a][b], *found))
    return pd.DataFrame(rows, columns=["scenario", "types", "truth", "batch 1", "batch 6"])


def covered(scenario: Scenario, reps: int) -> list[float]:
    """For each random batch, the percentage of theta's cells that its 95% intervals hold."""
    world = functional.World(None, None, scenario.agents, scenario.pairs, 1, scenario.model)

    @jax.jit
    def holds(seed: int, seen: functional.Seen, types: np.ndarray) -> jax.Array:
        signal = functional.fit_batch(jax.random.key(seed), seen, world)
        names = functional.align(signal.probabilities, types)
        misses = abs(names.matrix(signal.theta) - np.array(scenario.theta))
        return (misses < 1.96 * names.matrix(signal.theta_se))[np.triu_indices(len(misses))].mean()

    batches = (draw_history(np.random.default_rng([1, rep]), scenario) for rep in range(reps))
    return [
        100 * float(holds(seed, functional.Seen(history.pairs, history.outcome), types))
        for seed, (history, types) in enumerate(batches)
    ]


def coverage(options: argparse.Namespace) -> pd.DataFrame:
    """How often the policy's estimator holds theta in one random batch, as that grows."""
    rows = []
    for agents, load in ((48, 24), (96, 48), (192, 96), (384, 192), (768, 384)):
        size = {"agents": agents, "pairs": agents * load // 2, "load": load, "batches": 1}
        found = (covered(dataclasses.replace(s, **size), options.batches) for s in SCENARIOS[:2])
        rows.append([agents, size["pairs"], *(with_error(each, 1) for each in found)])
    return pd.DataFrame(
        rows, columns=["agents", "pairs", "k2 theta, % covered", "k3 theta, % covered"]
    )


if __name__ == "__main__":
    PARTS = {"simulations": simulations, "theta": theta, "coverage": coverage}
    parser = parser_for(__doc__, PARTS)
    parser.add_argument("--reps", type=int, default=1000, help="repetitions")
    parser.add_argument("--batches", type=int, default=100, help="for each figure of coverage")
    run_parts(parser, PARTS)
