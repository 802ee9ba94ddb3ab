"""Whole `hgt simulate` commands, against the released commit and against the plain loop."""

import argparse
import sys
import time
from pathlib import Path
from unittest import mock

import jax
import numpy as np
import pandas as pd

from benchmarks import loop_baseline
from benchmarks.commands import CHECKOUT, HGT, run, spread
from benchmarks.common import parser_for, run_parts
from benchmarks.timing import covered
from hgt_jax import load_scenario, simulate


def command(folder: Path, options: argparse.Namespace, *arguments: object) -> tuple[float, str]:
    """The seconds from the start of the process, and the regret that it reports."""
    seconds, printed = run(
        *HGT, "simulate", *arguments, cache=options.out / "compiled", code=folder
    )
    return seconds, " ".join(printed.splitlines()[-1].split()[1:4])


def against_release(
    options: argparse.Namespace, scenario: str, policy: str, reps: int, repeats: int
) -> pd.DataFrame:
    """Both versions by turns, each with its compiled code on disk."""
    if options.release is None:
        sys.exit("Name the folder of the released commit with --release.")
    folders = {"released": options.release.resolve(), "this version": CHECKOUT}
    arguments = scenario, "--policy", policy, "--reps"
    for folder in folders.values():
        command(folder, options, *arguments, 2)
    turns = [
        [command(folder, options, *arguments, reps) for folder in folders.values()]
        for _ in range(1 if options.quick else repeats)
    ]
    seconds = np.array([[taken for taken, _ in turn] for turn in turns]).T
    medians = np.median(seconds, axis=1)
    return pd.DataFrame(
        {
            f"simulate {scenario} --policy {policy} --reps {reps}": list(folders),
            "seconds": [spread(list(each)) for each in seconds],
            "times as fast": (medians[0] / medians).round(2),
            "regret after batch 1": [regret for _, regret in turns[0]],
        }
    )


def paper(options: argparse.Namespace) -> pd.DataFrame:
    return against_release(options, "k3", "hgt", 50 if options.quick else 1000, repeats=3)


def pooled(options: argparse.Namespace) -> pd.DataFrame:
    """The release takes about four minutes for 200 repetitions."""
    reps = 4 if options.quick else options.pooled_reps
    return against_release(options, "weekly", "pooled", reps, repeats=1)


def compiled_seconds(reps: int) -> tuple[float, float]:
    """How long `simulate` takes in this process, and for how long of that a compiled call runs."""
    spans, wait = [], jax.block_until_ready

    def timed_wait(arrays: object) -> None:
        begun = time.perf_counter()
        wait(arrays)
        spans.append((begun, time.perf_counter()))

    begun = time.perf_counter()
    with mock.patch("jax.block_until_ready", timed_wait):
        simulate("k3", "hgt", reps=reps)
    return time.perf_counter() - begun, covered(spans)


def large(options: argparse.Namespace) -> pd.DataFrame:
    """The baseline is spared its imports, and the oracle's programs that a long run would reuse."""
    reps, baseline_reps = (200, 4) if options.quick else (10_000, 100)
    scenario, oracles = load_scenario("k3"), dict[bytes, float]()
    for _ in range(2):
        begun = time.perf_counter()
        for rep in range(baseline_reps):
            loop_baseline.run(scenario, rep, oracles)
        baseline = (time.perf_counter() - begun) / baseline_reps
    command(CHECKOUT, options, "k3", "--policy", "hgt", "--reps", 2)
    whole = command(CHECKOUT, options, "k3", "--policy", "hgt", "--reps", reps)[0]
    call, compiled = compiled_seconds(reps)
    figures = {
        "the loop baseline, ms per repetition": 1000 * baseline,
        f"the whole command at {reps:,} repetitions, ms per repetition": 1000 * whole / reps,
        "times as fast": baseline * reps / whole,
        "in compiled code, % of the call to simulate": 100 * compiled / call,
        "in compiled code, % of the whole command": 100 * compiled / whole,
    }
    return pd.DataFrame({"figure": list(figures), "value": np.round(list(figures.values()), 1)})


if __name__ == "__main__":
    PARTS = {"paper": paper, "large": large, "pooled": pooled}
    parser = parser_for(__doc__, PARTS)
    parser.add_argument("--release", type=Path, help="a folder with the released commit")
    parser.add_argument("--pooled-reps", type=int, default=200, help="of the part pooled")
    parser.add_argument("--quick", action="store_true", help="few repetitions, to try it out")
    run_parts(parser, PARTS)
