"""Time hgt_jax beside its baselines on this machine, on whatever device JAX has.

Nothing else should run meanwhile. Compiled code is not kept, so compile times are real.
"""

import argparse
import functools
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.common import parser_for, run_parts

# What is done, and for each contender the function of `contenders` and its arguments.
Race = tuple[str, dict[str, tuple[str, list[Any]]]]


def race(work: str, function: str, who: list[str], *arguments: Any) -> Race:
    return work, {name: (function, [name, *arguments]) for name in ["hgt_jax", *who]}


def command(options: argparse.Namespace) -> Iterator[Race]:
    agents = 4000 if options.quick else 100_000
    yield race(f"hgt fit, {agents:,} agents", "fit_command", ["pandas and SciPy"], agents, 3)
    yield race(f"Reading {20 * agents:,} pairs", "reading", ["pandas, unchecked"], agents)


def fit(options: argparse.Namespace) -> Iterator[Race]:
    for agents, starts in [(48, 16), (5000, 8), (100_000, 8)][: 1 if options.quick else None]:
        yield race(f"EM, {agents:,} agents, {starts} starts", "em", ["NumPy"], agents, starts)


def scale(options: argparse.Namespace) -> Iterator[Race]:
    yield race("Whole fit, 5,000 agents", "whole_fit", ["graph-tool"], 5000, 5)
    for agents in () if options.quick else (100_000, 1_000_000):
        yield race(f"Whole fit, {agents:,} agents", "whole_fit", [], agents, 1 + 2 * (agents < 1e6))


def optima(options: argparse.Namespace) -> Iterator[Race]:
    models = 2 if options.quick else 160
    yield f"{models} drawn block models, 4,000 agents", {"hgt_jax": ("optima", [models, 4000])}


def matching(options: argparse.Namespace) -> Iterator[Race]:
    for agents in (500, 10_000, 100_000, 1_000_000):
        yield race(
            f"Matching by types, {agents:,} agents, load 8",
            "matching",
            ["HiGHS"] * (agents == 500),
            "types",
            agents,
            8,
            options.time_limit,
        )
    for kind in ("normal", "low-rank"):
        for agents, load in ((200, 1), (200, 8), (500, 1), (500, 8)):
            yield race(
                f"Matching, {kind} weights, {agents} agents, load {load}",
                "matching",
                ["HiGHS"],
                kind,
                agents,
                load,
                options.time_limit,
            )


def studies(options: argparse.Namespace) -> Iterator[Race]:
    yield (
        "suggest, 20,000 agents, load 4, compiling included",
        {"hgt_jax": ("large_suggestion", [20_000])},
    )


def loop(options: argparse.Namespace) -> Iterator[Race]:
    yield race(
        "The paper's simulations, compiling included", "paper_simulations", ["NumPy and HiGHS"], 100
    )


def measure(call: tuple[str, list[Any]]) -> dict[str, Any] | None:
    environment = {
        name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"
    }
    command = [sys.executable, "-m", "benchmarks.contenders", json.dumps(call)]
    done = subprocess.run(command, stdout=subprocess.PIPE, env=environment)
    if done.returncode:
        sys.exit(f"Stopped: {call[0]} ended with status {done.returncode}.")
    return json.loads(done.stdout)


def duration(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def measure_in_turn(contenders: dict[str, Any], rounds: int) -> dict[str, dict[str, Any] | None]:
    """Contenders take turns, so that a slow spell of the machine does not fall on one alone."""
    results = [{who: measure(call) for who, call in contenders.items()} for _ in range(rounds)]

    def merged(runs: list[Any]) -> dict[str, Any] | None:
        return runs[0] and runs[0] | {
            "seconds": [each for run in runs for each in run["seconds"]],
            "compiling": runs[0]["compiling"] and np.median([run["compiling"] for run in runs]),
            "peak": max(run["peak"] for run in runs),
        }

    return {who: merged([result[who] for result in results]) for who in contenders}


def hold(races: Any, ratios: dict[str, float], options: argparse.Namespace) -> pd.DataFrame:
    rows = []
    for work, contenders in races(options):
        for who, found in measure_in_turn(contenders, options.rounds).items():
            if found is None:
                rows.append((work, who, "not installed", *[""] * 5))
                continue
            seconds, over = found["seconds"], "over " * found["unfinished"]
            if who == "hgt_jax":
                own, ratio = np.median(seconds), ""
            else:
                ratios[f"{work}: {over}{who}".replace(": over ", ": unfinished ")] = times = (
                    np.median(seconds) / own
                )
                ratio = f"{over}{times:,.{2 if times < 1 else 1 if times < 20 else 0}f}×"
            spread = (
                f"{duration(min(seconds))} to {duration(max(seconds))}"
                if len(seconds) > 1
                else "one run"
            )
            compiling = "" if found["compiling"] is None else duration(found["compiling"])
            rows.append(
                (
                    work * (who == "hgt_jax"),
                    who,
                    duration(np.median(seconds)),
                    spread,
                    ratio,
                    compiling,
                    f"{found['peak']:,.0f}",
                    found["quality"],
                )
            )
    chart(ratios, options)
    return pd.DataFrame(
        rows, columns=["work", "by", "median", "range", "ratio", "compiling", "peak MiB", "quality"]
    )


def chart(ratios: dict[str, float], options: argparse.Namespace) -> None:
    figure = Figure((10, 1 + 0.28 * len(ratios)), layout="constrained")
    axes = figure.subplots()
    bars = axes.barh(list(ratios), np.array(list(ratios.values())) - 1, left=1, color="#0072b2")
    axes.bar_label(bars, [f"{ratio:,.{int(ratio < 20)}f}×" for ratio in ratios.values()], padding=3)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set(
        xscale="log", xlabel="the other's time / hgt_jax's time", ylim=(len(ratios) - 0.4, -0.6)
    )
    axes.set_xlim(min([1, *ratios.values()]) / 3, 4 * max([1, *ratios.values()]))
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(options.out / "speed.png", dpi=110)


if __name__ == "__main__":
    RATIOS: dict[str, float] = {}
    PARTS = {
        races.__name__: functools.partial(hold, races, RATIOS)
        for races in (command, fit, scale, optima, matching, studies, loop)
    }
    parser = parser_for(__doc__, PARTS)
    parser.add_argument("--quick", action="store_true", help="small sizes in the first four parts")
    parser.add_argument("--time-limit", type=float, default=5, help="seconds, for each HiGHS run")
    parser.add_argument(
        "--rounds",
        type=int,
        choices=range(1, 100),
        default=1,
        metavar="N",
        help="fresh processes for each contender",
    )
    # Several processes hold the GPU at once, and by default each would claim most of its memory.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    print(f"JAX {jax.__version__} on {jax.devices()[0].device_kind}\n", flush=True)
    run_parts(parser, PARTS, cache=False)
