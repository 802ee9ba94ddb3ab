"""Regret of the default policy: against the paper's, against other ways to explore, and when it
must choose the number of types or the terms itself. Interrupted runs resume."""

import argparse
import dataclasses
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.common import later_regret, parser_for, run_parts, with_error
from hgt_jax import Policy, Scenario, load_scenario, plots, simulate
from hgt_jax.experiments.recipes import EFFORT
from hgt_jax.inference.posterior import Posterior
from hgt_jax.policies import Pooled, Round

K2, K3, SPARSE, WEEKLY = map(load_scenario, ("k2", "k3", "sparse", "weekly"))
SCENARIOS = [K2, K3, *K3.grid(turnover=[6]), SPARSE, WEEKLY]


class InformationGain(Policy):
    """Expected outcome, plus what a binary outcome would tell of it, in nats."""

    def weights(self, rng: np.random.Generator, beliefs: Posterior, round: Round) -> np.ndarray:
        mean, sd = beliefs.matrices()
        left = round.batches_left or 0
        return mean + 0.5 * left / (left + 2) * sd**2 / (2 * mean * (1 - mean))


class OneDraw(Policy):
    """Thompson sampling: the expected outcomes of a single posterior draw."""

    def weights(self, rng: np.random.Generator, beliefs: Posterior, round: Round) -> np.ndarray:
        return beliefs.thinned(1).matrices()[0]


@dataclasses.dataclass(frozen=True)
class SteadyOptimism(Pooled):
    """The default policy when it is not told how many batches are left, as in a real study."""

    def weights(self, rng: np.random.Generator, beliefs: Posterior, round: Round) -> Any:
        return super().weights(rng, beliefs, round._replace(batches_left=None))


THREE = {"pooled": "pooled", "hgt": "hgt", "random": "random"}


def run(
    options: argparse.Namespace, scenarios: Any, policies: Any, share: float = 1, **more: Any
) -> pd.DataFrame:
    reps = max(2, round(share * options.reps))
    return simulate(
        scenarios, policies, reps=reps, checkpoint=options.out / "runs", progress=True, **more
    )


def by_scenario(regret: pd.DataFrame) -> pd.DataFrame:
    return regret.groupby("scenario", sort=False).agg(with_error).reset_index()


def targets(options: argparse.Namespace) -> pd.DataFrame:
    table = run(options, SCENARIOS, THREE | {"known": "known"})
    figure = Figure((10, 3.8), layout="constrained")
    titles = {
        "k3": "48 agents, 40 partners each per batch",
        "weekly": "32 agents, 1 partner each per batch",
    }
    for axes, (name, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        plots.regret(
            table[(table["scenario"] == name) & (table["policy"] != "known")], axes
        ).set_title(title, pad=26, loc="left")
    figure.savefig(options.out / "regret.png", dpi=130)
    pooled = table[table["policy"] == "pooled"].groupby(["scenario", "rep"], sort=False).last()
    labels = (100 * pooled["false_label_rate"]).groupby("scenario", sort=False).agg(with_error)
    return by_scenario(later_regret(table)).assign(
        **{"pooled's final false labels, %": labels.to_numpy()}
    )


def exploration(options: argparse.Namespace) -> pd.DataFrame:
    """Regret less the default's in the same repetition: above 0 is worse."""
    selective = dataclasses.replace(
        SPARSE, name="sparse, 60 pairs, load 0:6", pairs=60, load=(0, 6)
    )
    rivals = {
        "no bonus": Pooled(effort=EFFORT, optimism=0.0),
        "optimism, no look-ahead": SteadyOptimism(effort=EFFORT),
        "information gain": InformationGain(effort=EFFORT),
        "one draw": OneDraw(effort=EFFORT),
    }
    regret = later_regret(
        run(options, [K3, SPARSE, WEEKLY, selective], {"pooled": "pooled", **rivals}, 0.64)
    )
    return by_scenario(regret[list(rivals)].sub(regret["pooled"], axis=0))


def cost(told: pd.DataFrame, choosing: pd.Series) -> pd.Series:
    """Per run, the regret added by choosing, in percent of the mean gain over random pairs."""
    gain = (told["random"] - told["pooled"]).groupby("scenario").transform("mean")
    return 100 * (choosing - told["pooled"]) / gain


def choosing(options: argparse.Namespace) -> pd.DataFrame:
    told = later_regret(run(options, [SPARSE, WEEKLY], THREE, 0.2))
    chosen = later_regret(run(options, [SPARSE, WEEKLY], "pooled", 0.2, choose=["terms"]))
    return by_scenario(cost(told, chosen["pooled"]).to_frame("cost, % of the gain"))


def random_scenario(number: int) -> Scenario:
    """2 to 5 types, some rare; like pairs best, unlike pairs best, or no pattern."""
    rng = np.random.default_rng([7, number])
    types, pattern = 2 + number % 4, ("like", "unlike", "mixed")[number % 3]
    theta = np.triu(rng.uniform(0.05, 0.85 if pattern == "mixed" else 0.4, (types, types)))
    theta += (
        np.triu(theta, 1).T
        + 0.4 * {"like": np.eye(types), "unlike": 1 - np.eye(types), "mixed": 0}[pattern]
    )
    shares = rng.dirichlet(np.full(types, 4.0))
    shares[0] *= 0.2 if number % 5 == 0 else 1
    agents, load = int(rng.choice([32, 48])), int(rng.choice([1, 2, 4, 8, 20]))
    return Scenario(
        name=f"{number}: {types} types, {pattern}, {agents} agents, load {load}",
        agents=agents,
        pairs=agents * load // 2,
        load=load,
        batches=max(6, 16 // load),
        shares=shares / shares.sum(),
        theta=theta,
    )


def drawn(options: argparse.Namespace) -> pd.DataFrame:
    scenarios = [random_scenario(number) for number in range(30)]
    told = later_regret(run(options, scenarios, THREE, 0.04))
    told["pooled, K unknown"] = later_regret(
        run(options, scenarios, "pooled", 0.04, choose=["types"])
    )["pooled"]
    told["pooled − hgt"] = told["pooled"] - told["hgt"]
    totals = told.groupby("rep").sum()
    lost = (
        100
        * (totals["pooled, K unknown"] - totals["pooled"])
        / (totals["random"] - totals["pooled"]).mean()
    )
    print(f"Not being told K costs {with_error(lost, 1)}% of the gain over random pairing.\n")
    return pd.concat(
        [by_scenario(told), totals.agg(with_error).to_frame().T.assign(scenario="all")]
    )


if __name__ == "__main__":
    PARTS = {"targets": targets, "exploration": exploration, "choosing": choosing, "drawn": drawn}
    parser = parser_for(__doc__, PARTS)
    parser.add_argument(
        "--reps", type=int, default=200, help="for targets; the others take a share"
    )
    run_parts(parser, PARTS)
