"""Are intervals and type probabilities right as often as they say?

The truth is drawn from the prior, and the default policy chooses the pairs.
"""

import argparse
import dataclasses

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from benchmarks.common import parser_for, run_parts, with_error
from hgt_jax import Assumptions, History, Scenario, infer, loop
from hgt_jax.experiments.recipes import EFFORT
from hgt_jax.experiments.simulated import Simulated
from hgt_jax.model.prior import SHARE_CONCENTRATION
from hgt_jax.policies import Pooled

DESIGNS = ((2, 1, 6), (3, 4, 4), (3, 20, 3))  # types, load, batches
AGENTS = 32


def play(types: int, load: int, batches: int, reps: int) -> list[tuple[Simulated, History]]:
    policy, runs = Pooled(Assumptions(types=types).as_plain("bernoulli"), EFFORT), []
    for rep in range(reps):
        rng = np.random.default_rng([load, rep])
        theta = np.triu(rng.random((types, types)))
        scenario = Scenario(
            agents=AGENTS,
            pairs=AGENTS * load // 2,
            load=load,
            batches=batches,
            shares=rng.dirichlet(np.full(types, SHARE_CONCENTRATION)),
            theta=theta + np.triu(theta, 1).T,
        )
        runs.append(loop.init(policy, Simulated.draw(rng, scenario), (load, rep)))
    last = dict(loop.run_batches(runs, always_learn=False))
    return [(run.world, run.history) for run in last.values()]


def judge(world: Simulated, history: History, assumptions: Assumptions) -> dict[str, float]:
    posterior, theta = infer(history, assumptions), np.array(world.scenario.theta)
    first, second = np.triu_indices(AGENTS, 1)
    summary = posterior.summary
    order = linear_sum_assignment(
        np.eye(len(theta))[world.types].T @ summary.probabilities, maximize=True
    )[1]

    def covered(draws: np.ndarray, truth: np.ndarray) -> float:
        return np.mean(np.abs(np.mean(draws < truth, axis=0) - 0.5) < 0.45)

    cells = np.triu_indices(len(theta))
    # Whether two agents share a type needs no labels, so it can be judged without help.
    types = posterior.draws.types
    together = np.mean(types[:, first] == types[:, second], axis=0)
    return {
        "pairs covered": covered(
            posterior.expected(first, second), theta[world.types[first], world.types[second]]
        ),
        "theta covered": covered(summary.theta[:, order[cells[0]], order[cells[1]]], theta[cells]),
        "same type or not: said": np.maximum(together, 1 - together).mean(),
        "same type or not: right": np.mean(
            (together > 0.5) == (world.types[first] == world.types[second])
        ),
        "likeliest type: said": summary.probabilities.max(1).mean(),
        "likeliest type: right": np.mean(summary.probabilities.argmax(1) == order[world.types]),
    }


def calibration(options: argparse.Namespace) -> pd.DataFrame:
    rows = []
    for types, load, batches in DESIGNS:
        studies, plain = (
            play(types, load, batches, options.reps),
            Assumptions(types=types).as_plain("bernoulli"),
        )
        for method in ("sampler", "variational"):
            found = pd.DataFrame(
                judge(*study, dataclasses.replace(plain, inference=method)) for study in studies
            )
            design = {"types": types, "outcomes per agent": load * batches, "method": method}
            rows.append(design | (100 * found).agg(with_error, digits=1).to_dict())
    return pd.DataFrame(rows)


if __name__ == "__main__":
    PARTS = {"calibration": calibration}
    parser = parser_for(__doc__, PARTS)
    parser.add_argument("--reps", type=int, default=300)
    run_parts(parser, PARTS)
