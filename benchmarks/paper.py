"""Rerun the simulations of Xu and Zhou (2025), draw their figures, and check their theorem."""

import argparse
import dataclasses
import itertools
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.optimize import linear_sum_assignment

from benchmarks.common import parser_for, run_parts, with_error
from hgt_jax import Assumptions, Scenario, fit_em, load_scenario, loop
from hgt_jax.experiments.simulated import METRICS, Simulated, draw_history
from hgt_jax.policies import HGT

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


def in_true_order(theta: np.ndarray, probabilities: np.ndarray, types: np.ndarray) -> np.ndarray:
    overlap = np.eye(len(theta))[types].T @ probabilities
    order = linear_sum_assignment(overlap, maximize=True)[1]
    return theta[np.ix_(order, order)]


def play(scenario: Scenario, reps: int) -> tuple[pd.DataFrame, np.ndarray]:
    """The metrics, and the believed theta by batch and repetition."""
    policy = HGT(Assumptions(types=len(scenario.shares)).as_plain("bernoulli"))
    worlds = [Simulated.draw(np.random.default_rng([0, rep]), scenario) for rep in range(reps)]
    rows, thetas = [], np.zeros((scenario.batches, reps, *np.shape(scenario.theta)))
    for rep, run in loop.run_batches(
        [loop.init(policy, w, (0, rep)) for rep, w in enumerate(worlds)]
    ):
        rows.append((run.batch, *worlds[rep].measure(run)))
        believed = run.beliefs.theta(run.history)[0], run.beliefs.probabilities(scenario.all_agents)
        thetas[run.batch - 1, rep] = in_true_order(*believed, worlds[rep].types)
    return pd.DataFrame(rows, columns=["batch", *METRICS]), thetas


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


def coverage(options: argparse.Namespace) -> pd.DataFrame:
    """How often one random batch's 95% intervals hold theta, as the batch grows."""
    rows = []
    for agents, load in ((48, 24), (96, 48), (192, 96), (384, 192), (768, 384)):
        row: list[object] = [agents, agents * load // 2]
        for base in SCENARIOS[:2]:
            scenario = dataclasses.replace(
                base, agents=agents, pairs=agents * load // 2, load=load, batches=1
            )
            theta, covered = np.array(scenario.theta), []
            for rep in range(2 * options.reps):
                history, types = draw_history(np.random.default_rng([1, rep]), scenario)
                fit = fit_em(history, len(theta), seed=rep)
                found, error = (
                    in_true_order(m, fit.type_probabilities, types)
                    for m in (fit.theta, fit.theta_se)
                )
                covered.append(
                    100
                    * np.mean((np.abs(found - theta) < 1.96 * error)[np.triu_indices(len(theta))])
                )
            row.append(with_error(covered, 1))
        rows.append(row)
    return pd.DataFrame(
        rows, columns=["agents", "pairs", "k2 theta, % covered", "k3 theta, % covered"]
    )


if __name__ == "__main__":
    PARTS = {"simulations": simulations, "coverage": coverage}
    parser = parser_for(__doc__, PARTS)
    parser.add_argument(
        "--reps", type=int, default=100, help="repetitions; coverage takes twice as many"
    )
    run_parts(parser, PARTS)
