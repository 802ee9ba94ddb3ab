"""Replay public records of teams: what share of the possible gain does the default policy earn?"""

import argparse
import functools
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.common import parser_for, run_parts, with_error
from hgt_jax import Study
from hgt_jax.policies import Pooled

# For each file: how it is read, and the rules of a batch.
RECORDS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "protein_trios": ({}, {"size": 3, "teams": 16, "load": (0, 3)}),
    "microbe_teams": ({}, {"size": 4, "teams": 10, "load": (0, 4)}),
    "reaction_roles": ({"sides": True, "task": "task"}, {"load": (0, 15)}),
}
_TEAMS_PER_TASK = 2


def shares(name: str, options: argparse.Namespace) -> pd.DataFrame:
    reading, rules = RECORDS[name]
    table = pd.read_csv(options.data / f"{name}.csv")
    if "task" in table:
        rules = rules | {"tasks": dict.fromkeys(table["task"], _TEAMS_PER_TASK)}
    batches, reps = (3, 2) if options.quick else (10, options.reps)
    policies: dict[str, Any] = {"pooled": "pooled", "random": "random"}
    policies |= {f"optimism {each}": Pooled(optimism=each) for each in options.optimism}
    found = Study(table, seed=options.seed, **reading).replay(
        policies, batches=batches, reps=reps, progress=True, **rules
    )
    return found.groupby("policy", sort=False)["share"].agg(with_error, digits=3).reset_index()


if __name__ == "__main__":
    PARTS = {name: functools.partial(shares, name) for name in RECORDS}
    parser = parser_for(__doc__, PARTS)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="their folder")
    parser.add_argument("--reps", type=int, default=20, help="of each replay")
    parser.add_argument("--optimism", type=float, nargs="*", default=[], help="also try these")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--quick", action="store_true", help="two short runs, to try it out")
    run_parts(parser, PARTS)
