"""Whole `hgt simulate` commands, and the paper's policy against a plain loop."""

import argparse
import sys
import time
from collections.abc import Callable
from unittest import mock

import jax
import numpy as np
import pandas as pd

from benchmarks import loop_baseline
from benchmarks.commands import HGT, run, spread
from benchmarks.common import later_regret, parser_for, run_parts, with_error
from benchmarks.own_policy import own_hgt
from hgt_jax import load_scenario, simulate
from hgt_jax.benchmarking.clocks import covered

REPS = {"weekly": 300, "k3": 300, "sparse": 300, "classroom": 20, "projects": 12}


def command(options: argparse.Namespace, *arguments: object) -> tuple[float, str]:
    """The seconds from the start of the process, and the regret after the first batch."""
    output = (options.out / "runs.csv").resolve()
    seconds, _ = run(
        *HGT, "simulate", *arguments, "-o", output, "--force", cache=options.out / "compiled"
    )
    runs = pd.read_csv(output).assign(scenario="")
    return seconds, with_error(later_regret(runs).iloc[:, 0], 1)


def pooled(options: argparse.Namespace) -> pd.DataFrame:
    """A short first run puts the compiled code on disk."""
    rows = []
    for scenario, reps in REPS.items():
        arguments, reps = (scenario, "--policy", "pooled", "--reps"), 2 if options.quick else reps
        command(options, *arguments, 2)
        seconds, regrets = zip(*(command(options, *arguments, reps) for _ in range(3)), strict=True)
        rows.append((scenario, reps, spread(seconds), regrets[0]))
        print(*rows[-1], file=sys.stderr)
    return pd.DataFrame(rows, columns=["scenario", "reps", "seconds", "regret"])


def compiled_share(work: Callable[[], object]) -> float:
    """For what percentage of the work's time a compiled call runs."""
    spans, wait = [], jax.block_until_ready

    def timed_wait(arrays: object) -> None:
        begun = time.perf_counter()
        wait(arrays)
        spans.append((begun, time.perf_counter()))

    begun = time.perf_counter()
    with mock.patch("jax.block_until_ready", timed_wait):
        work()
    return 100 * covered(spans) / (time.perf_counter() - begun)


def compiled(options: argparse.Namespace) -> pd.DataFrame:
    """The first call of a process also loads the compiled code."""
    reps = 2 if options.quick else REPS["weekly"]
    shares = [compiled_share(lambda: simulate("weekly", "pooled", reps=reps)) for _ in range(2)]
    return pd.DataFrame({"call": ["first", "second"], "% in compiled code": np.round(shares, 1)})


def paper(options: argparse.Namespace) -> pd.DataFrame:
    """Whole processes, by turns. The loop is spared its imports, and has the oracle's programs."""
    reps, baseline_reps = (20, 2) if options.quick else (5000, 30)
    script = (
        "import hgt_jax.runtime.disk as disk; disk.keep_compiled_code(); import hgt_jax;"
        f"from {own_hgt.__module__} import own_hgt; hgt_jax.simulate('k3', {{}}, reps={{}})"
    )
    policies = {"hgt": "'hgt'", "a user's copy": "own_hgt"}
    turns = [
        [
            run("-c", script.format(policy, count), cache=options.out / "compiled")[0]
            for policy in policies.values()
        ]
        for count in (2, reps, reps, reps)
    ]
    scenario, oracles = load_scenario("k3"), dict[bytes, float]()
    for _ in range(2):
        begun = time.perf_counter()
        for rep in range(baseline_reps):
            loop_baseline.run(scenario, rep, oracles)
    seconds = [*np.transpose(turns[1:]), [(time.perf_counter() - begun) * reps / baseline_reps]]
    return pd.DataFrame(
        {
            f"{reps} repetitions of k3": [*policies, "the loop baseline, scaled up"],
            "seconds": [spread(list(each)) for each in seconds],
            "ratio": [round(np.median(each) / np.median(seconds[0]), 2) for each in seconds],
        }
    )


if __name__ == "__main__":
    PARTS = {"pooled": pooled, "compiled": compiled, "paper": paper}
    parser = parser_for(__doc__, PARTS)
    parser.add_argument("--quick", action="store_true", help="few repetitions, to try it out")
    run_parts(parser, PARTS)
