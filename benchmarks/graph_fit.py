"""The Graph Challenge's network: `infer`, told nothing, against `fit_em`, told its 8 types.

Each runs in a fresh process. Processor time counts all threads, and the imports.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
import pandas as pd

import hgt_jax
from benchmarks.commands import run, spread
from benchmarks.common import parser_for, run_parts
from hgt_jax.experiments.simulated import false_label_rate

METHODS, REPEATS = ("fit_em", "infer"), 3


def fit(method: str, folder: str) -> None:
    """Prints the processor's seconds, the number of types and the share of false labels."""
    edges, blocks = (
        np.loadtxt(Path(folder, f"challenge_{name}.tsv"), int) for name in ("edges", "blocks")
    )
    counts = np.zeros((len(blocks),) * 2)
    np.add.at(counts, tuple(edges[:, :2].T - 1), edges[:, 2])
    pairs = np.triu_indices(len(blocks), 1)
    history = hgt_jax.History.of(*pairs, (counts + counts.T)[pairs])
    if method == "infer":
        found = hgt_jax.infer(history).summary.probabilities
    else:
        found = hgt_jax.fit_em(history, len(set(blocks[:, 1])), family="poisson").type_probabilities
    false_labels = false_label_rate(blocks[:, 1], np.argmax(found, axis=1))
    print(json.dumps([time.process_time(), found.shape[1], false_labels]))


def graph(options: argparse.Namespace) -> pd.DataFrame:
    folder = str(options.data.resolve())

    def once(method: str) -> list[float]:
        script = (
            "import hgt_jax.runtime.disk as disk; disk.keep_compiled_code();"
            f"from benchmarks.graph_fit import fit; fit({method!r}, {folder!r})"
        )
        return json.loads(run("-c", script, cache=options.out / "compiled")[1])

    runs = np.array([[once(method) for method in METHODS] for _ in range(1 + REPEATS)])
    return pd.DataFrame(
        {
            "method": METHODS,
            "processor seconds, warm": [spread(list(each)) for each in runs[1:, :, 0].T],
            "the first run": runs[0, :, 0].round(1),
            "types": runs[-1, :, 1],
            "false labels": runs[-1, :, 2],
        }
    )


if __name__ == "__main__":
    PARTS = {"graph": graph}
    parser = parser_for(__doc__, PARTS)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public data")
    run_parts(parser, PARTS)
