"""Thin R² on public tables of teams, by whole commands. docs/real-data.md names the files.

Each of three runs of 500 rows in turn is all that is seen, and every other row is predicted.
"""

import argparse
import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.commands import CHECKOUT, HGT, run, spread
from benchmarks.common import parser_for, run_parts

ROWS, FOLDS = 500, 3
FLAGS = {
    "protein_trios": (),
    "microbe_teams": (),
    "cancer_pairs": ("--task", "task"),
    "reaction_roles": ("--task", "task", "--sides"),
}


def thin(name: str, options: argparse.Namespace) -> pd.DataFrame:
    """The first fold starts from an empty cache. BayBE takes turns with it, on the first folds."""
    table, found = pd.read_csv(options.data / f"{name}.csv"), []
    with tempfile.TemporaryDirectory() as scratch:
        seen, asked, cache = (Path(scratch, each) for each in ("seen.csv", "asked.csv", "compiled"))
        for fold in range(FOLDS):
            is_seen = np.arange(len(table)) // ROWS == fold
            table[is_seen].to_csv(seen, index=False)
            table[~is_seen].drop(columns="outcome").to_csv(asked, index=False)
            runs = {
                "hgt_jax": run(*HGT, "predict", seen, "--for", asked, *FLAGS[name], cache=cache)
            }
            if options.baybe is not None and fold < options.baybe_folds:
                script, sides = (
                    CHECKOUT / "benchmarks/baybe_baseline.py",
                    ["sides"] * ("--sides" in FLAGS[name]),
                )
                runs["BayBE"] = run(script, seen, asked, *sides, cache=cache, python=options.baybe)
            for who, (seconds, printed) in runs.items():
                truth = table["outcome"][~is_seen].to_numpy()
                errors = pd.read_csv(io.StringIO(printed))["expected"] - truth
                found.append((who, seconds, 1 - np.mean(errors**2) / truth.var()))
    return pd.DataFrame(
        {
            name: who,
            "thin R²": f"{own['r2'].mean():.4f} ({own['r2'].min():.3f} to {own['r2'].max():.3f})",
            "first fold, seconds": round(own["seconds"].iloc[0], 1),
            "later folds, seconds": spread(list(own["seconds"])[1:]) if len(own) > 1 else "",
        }
        for who, own in pd.DataFrame(found, columns=["who", "seconds", "r2"]).groupby(
            "who", sort=False
        )
    )


if __name__ == "__main__":
    PARTS = {f"{name}-thin": lambda options, name=name: thin(name, options) for name in FLAGS}
    parser = parser_for(__doc__, PARTS)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="their folder")
    parser.add_argument("--baybe", type=Path, help="the Python of an environment that has BayBE")
    parser.add_argument("--baybe-folds", type=int, default=FOLDS, help="on how many folds it runs")
    run_parts(parser, PARTS)
