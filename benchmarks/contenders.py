"""One timed piece of work each. `speed` runs every one in a fresh process, for its peak memory."""

import dataclasses
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hgt_jax
from benchmarks import loop_baseline
from benchmarks.commands import HGT, run
from benchmarks.matching_baseline import agent_level_program
from benchmarks.timing import Timing, peak_mib, timed
from hgt_jax.experiments.simulated import false_label_rate
from hgt_jax.matching import solve
from hgt_jax.tables import read_results

K3 = hgt_jax.load_scenario("k3")
THETA = np.array(K3.theta)


def random_batch(agents: int) -> tuple[hgt_jax.History, np.ndarray]:
    """`k3` at any size: 20 pairs per agent, drawn at random."""
    rng = np.random.default_rng(0)
    types, first = (
        rng.choice(3, agents, p=K3.shares),
        rng.integers(agents, size=20 * agents, dtype=np.int32),
    )
    second = (first + rng.integers(1, agents, size=len(first), dtype=np.int32)) % agents
    return hgt_jax.History.of(
        first, second, rng.random(len(first)) < THETA[types[first], types[second]]
    ), types


def em(who: str, agents: int, starts: int) -> Timing:
    """What `hgt benchmark` reports for this method."""
    method = "em" if who == "hgt_jax" else "em-baseline"
    row = hgt_jax.benchmark(random_batch(agents)[0], 3, methods=method, starts=starts).loc[method]
    compiling = row["compile_seconds"] if method == "em" else None
    return Timing([row["seconds"]], f"ELBO {row['elbo']:.7g}", compiling)


def write_pairs(path: Path, agents: int) -> np.ndarray:
    """A results file in which agent 7 is "p7". Returns the true types."""
    history, types = random_batch(agents)
    names = np.array([f"p{agent}" for agent in range(agents)], object)
    columns = names[history.first], names[history.second], history.outcome.astype(int)
    rows = pd.DataFrame(dict(zip(("agent_a", "agent_b", "outcome"), columns, strict=True)))
    rows.to_csv(path, index=False)
    return types


def fit_command(who: str, agents: int, repeats: int) -> Timing:
    """`hgt fit --types 3 --json`, from the start of the process."""
    with tempfile.TemporaryDirectory() as folder:
        types = write_pairs(path := Path(folder, "pairs.csv"), agents)
        own = (*HGT, "fit", path, "--types", 3, "--json")
        command = own if who == "hgt_jax" else ("-m", "benchmarks.script_baseline", path)
        runs = [run(*command, cache=Path(folder)) for _ in range(repeats + (who == "hgt_jax"))]
    found = json.loads(runs[-1][1])["agents"]
    labels = np.argmax([found[f"p{agent}"] for agent in range(agents)], axis=1)
    quality = f"{false_label_rate(types, labels):.2%} false labels"
    seconds = [each for each, _ in runs]
    if who != "hgt_jax":
        return Timing(seconds, quality)
    empty, *warm = seconds
    return Timing(warm, f"{quality}; {empty:.1f} s on an empty cache", empty - np.median(warm))


def reading(who: str, agents: int) -> Timing:
    """From a CSV file to numbered agents."""

    def with_pandas(path: Path) -> None:
        rows = pd.read_csv(path)
        pd.factorize(pd.concat([rows["agent_a"], rows["agent_b"]]))

    with tempfile.TemporaryDirectory() as folder:
        write_pairs(path := Path(folder, "pairs.csv"), agents)
        read = (lambda path: read_results([path]).names[:0]) if who == "hgt_jax" else with_pandas
        return timed(lambda _: read(path), 5, lambda _: "")


def optima(models: int, agents: int) -> Timing:
    """How many drawn block models end worse than EM does from their true types."""

    def shortfall(seed: int) -> float:
        rng, types, load = np.random.default_rng(seed), 2 + seed % 5, 5 << seed // 5 % 4
        theta = np.triu(rng.uniform(0.05, 0.95, (types, types)))
        theta += np.triu(theta, 1).T
        labels = rng.choice(types, agents, p=rng.dirichlet([3] * types))
        first = rng.integers(agents, size=load * agents)
        second = (first + rng.integers(1, agents, len(first))) % agents
        outcome = rng.random(len(first)) < theta[labels[first], labels[second]]
        history = hgt_jax.History.of(first, second, outcome, n_agents=agents)
        truth = np.eye(types)[labels][..., None] + 0.01
        return (
            hgt_jax.fit_em(history, types, starts=truth).elbo - hgt_jax.fit_em(history, types).elbo
        )

    def judge(shortfalls: list[float]) -> str:
        counts = [f"{np.sum(np.array(shortfalls) > nats)} by over {nats}" for nats in (10, 100)]
        return f"ELBO lower in {' and '.join(counts)} nats"

    return timed(shortfall, models, judge)


def whole_fit(who: str, agents: int, repeats: int) -> Timing | None:
    """From arrays of pairs to labels, starts included."""
    history, types = random_batch(agents)

    def judge(labels: Any) -> str:
        return f"{np.mean([false_label_rate(types, each) for each in labels]):.1%} false labels"

    if who != "graph-tool":
        return timed(
            lambda seed: hgt_jax.fit_em(history, 3, starts=4, seed=seed).type_probabilities.argmax(
                1
            ),
            repeats,
            judge,
            compiles=True,
        )
    for python in filter(None, (sys.executable, shutil.which("python3", path="/usr/bin"))):
        if subprocess.run([python, "-c", "import graph_tool"], capture_output=True).returncode == 0:
            with tempfile.TemporaryDirectory() as folder:
                data, labels = Path(folder, "data.npz"), Path(folder, "labels.npy")
                np.savez(
                    data,
                    agents=agents,
                    types=3,
                    first=history.first,
                    second=history.second,
                    outcome=history.outcome,
                )
                script = Path(__file__).with_name("graph_tool_baseline.py")
                printed = subprocess.run(
                    [python, script, data, labels], capture_output=True, check=True
                ).stdout
                return Timing(json.loads(printed), judge(np.load(labels)))
    return None


def matching(who: str, kind: str, agents: int, load: int, time_limit: float) -> Timing:
    """Weights by type are solved exactly, the others to a gap of 0.1%."""
    gap, problems = (0.0 if kind == "types" else 1e-3), []
    for rng in map(np.random.default_rng, range(7 if agents <= 200 else 3)):
        if kind == "types":
            types = rng.choice(3, agents, p=K3.shares)
            problems.append(
                THETA[np.ix_(types, types)] if who == "HiGHS" else hgt_jax.TypeWeights(types, THETA)
            )
        elif kind == "low-rank":
            beliefs = rng.dirichlet([0.5] * 3, agents)
            problems.append(beliefs @ THETA @ beliefs.T)
        else:
            problems.append((noise := rng.normal(size=(agents, agents))) + noise.T)
    gaps = []

    def work(index: int) -> None:
        if who == "HiGHS":
            _, value, bound = agent_level_program(
                problems[index], load, load, agents * load // 2, gap, time_limit
            )
        else:
            _, value, bound, _ = solve(
                np.random.default_rng(index), problems[index], hgt_jax.Rules(agents, load), gap=gap
            )
        gaps.append(max(bound - value, 0) / abs(bound) if np.isfinite(value - bound) else np.inf)

    timing = timed(
        work,
        len(problems),
        lambda _: f"gap {max(gaps):.3%}" if np.isfinite(max(gaps)) else "not always an answer",
    )
    return timing._replace(unfinished=bool(np.median(timing.seconds) >= time_limit))


def large_suggestion(agents: int) -> Timing:
    scenario = dataclasses.replace(K3, agents=agents, pairs=2 * agents, load=4, batches=8)
    results, _ = hgt_jax.draw_results(scenario)
    return timed(
        lambda seed: hgt_jax.Study(results, seed=seed).ask(load=4).attrs["gap"],
        1,
        lambda gaps: f"gap {max(gaps):.2%}",
    )


def paper_simulations(who: str, reps: int) -> Timing:
    scenarios = [hgt_jax.load_scenario("k2"), *K3.grid(turnover=[0, 2, 4, 6])]

    def work(seed: int) -> float:
        if who == "hgt_jax":
            return hgt_jax.simulate(scenarios, "hgt", reps=reps, seed=seed)["regret"].mean()
        oracles: dict[int, dict[bytes, float]] = {32: {}, 48: {}}
        return np.mean(
            [loop_baseline.run(s, rep, oracles[s.agents]) for s in scenarios for rep in range(reps)]
        )

    return timed(work, 1, lambda regrets: f"mean regret {regrets[0]:.1f}")


if __name__ == "__main__":
    name, arguments = json.loads(sys.argv[1])
    try:
        timing = globals()[name](*arguments)
    except hgt_jax.InputError as error:
        sys.exit(str(error))
    print(json.dumps(timing and timing._asdict() | {"peak": peak_mib()}))
