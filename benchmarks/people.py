"""Public tables on people: learn up to a cut, and predict all later batches, told nothing."""

import argparse
import logging
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import parser_for, run_parts
from hgt_jax import Study

# The last batch that is seen, and the reference skill of a level per agent.
TABLES = {
    "conversation_pairs": (8, 0.005),
    "tangram_pairs": (2, 0.167),
    "cooperation_pairs": (14, 0.492),
    "robot_trios": (8, 0.155),
}


def forward_skill(table: pd.DataFrame, cut: int, seed: int = 0) -> tuple[float, Study]:
    seen, later = table[table["batch"] <= cut], table[table["batch"] > cut]
    study, truth = Study(seen, seed=seed), later["outcome"].to_numpy()
    errors = study.predict(later.drop(columns=["batch", "outcome"]))["expected"] - truth
    return 1 - np.sum(errors**2) / np.sum((truth - seen["outcome"].mean()) ** 2), study


def people(options: argparse.Namespace) -> pd.DataFrame:
    rows = []
    for name, (cut, levels) in TABLES.items():
        table, begun = pd.read_csv(options.data / f"{name}.csv"), time.perf_counter()
        skill, study = forward_skill(table, cut, options.seed)
        seconds, check = time.perf_counter() - begun, study.validate()
        rows.append(
            {
                "table": name,
                "skill": round(skill, 3),
                "levels": levels,
                "effective draws": round(study.fit().posterior.convergence.effective_draws),
                "seconds": round(seconds),
                "levels matter": check.levels_matter,
                "fit matters": check.fit_matters,
            }
        )
    return pd.DataFrame(rows)


if __name__ == "__main__":
    logging.getLogger("hgt_jax").setLevel(logging.ERROR)
    PARTS = {"people": people}
    parser = parser_for(__doc__, PARTS)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="their folder")
    parser.add_argument("--seed", type=int, default=0)
    run_parts(parser, PARTS)
