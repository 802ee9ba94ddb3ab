"""One timed piece of work each. `speed` runs every one in a fresh process, for its peak memory."""

import dataclasses
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

import hgt_jax
from benchmarks import em_baseline, loop_baseline
from benchmarks.matching_baseline import agent_level_program
from benchmarks.timing import Timing, peak_mib, timed
from hgt_jax.devices import run_once
from hgt_jax.experiments.simulated import draw_history, false_label_rate
from hgt_jax.inference.pairs.em import PairData
from hgt_jax.inference.pairs.estimate import EMSpec, estimate
from hgt_jax.matching import solve
from hgt_jax.model import Data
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


def split_at_mean(path: str) -> hgt_jax.History:
    """A file of results, made binary: the baselines know no other family."""
    rows = read_results([path]).rows.dropna(subset="outcome")
    if rows["outcome"].nunique() < 2:
        raise hgt_jax.InputError(f"{path} needs at least two different outcomes to be fitted.")
    agents, _ = pd.concat([rows["agent_a"], rows["agent_b"]]).factorize()
    return hgt_jax.History.of(*agents.reshape(2, -1), rows["outcome"] > rows["outcome"].mean())


def random_starts(agents: int, starts: int) -> np.ndarray:
    return np.random.default_rng(0).dirichlet([1] * 3, (agents, starts)).swapaxes(1, 2).astype("f")


def own_em(data: Data, starts: np.ndarray, steps: int) -> Callable[[int], float]:
    """Exactly `steps` of EM as `fit_em` runs it, on data already on the device."""
    spec = EMSpec(hgt_jax.BlockModel("bernoulli", 3), steps)
    arguments = jax.device_put((PairData.of(spec.model, data), starts, 0.0))
    return lambda _: run_once(estimate, spec, *arguments, long_running=True).elbo


def em_steps(who: str, source: int | str, starts: int, steps: int, repeats: int) -> Timing:
    """The same starts and the same number of steps, on data already laid out."""
    history = random_batch(source)[0] if isinstance(source, int) else split_at_mean(source)
    data = Data.of(history, padded=True)
    begin = random_starts(len(data.informed), starts)

    def judge(elbos: list[float]) -> str:
        return f"ELBO {float(elbos[0]):.6g}"

    if who == "hgt_jax":
        return timed(own_em(data, begin, steps), repeats, judge, compiles=True)
    matrices, begin = (
        em_baseline.prepare(history.n_agents, history.first, history.second, history.outcome),
        begin[: history.n_agents],
    )
    if who == "plain NumPy":
        return timed(lambda _: em_baseline.fit_in_turn(matrices, begin, steps)[-1], repeats, judge)
    return timed(lambda _: em_baseline.fit(matrices, begin, steps, 0.0)[-1], repeats, judge)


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


def start_up(who: str, family: str) -> Timing:
    scenario = dataclasses.replace(
        K3, agents=30, pairs=15, load=1, batches=6, family=family, noise=0.2
    )
    with tempfile.TemporaryDirectory() as folder:
        hgt_jax.draw_results(scenario)[0].to_csv(path := Path(folder, "class.csv"), index=False)
        imports = ["-c", "import jax, numpyro, optax, pandas, networkx, scipy.optimize, highspy"]
        command = [
            sys.executable,
            *(["-m", "hgt_jax", "suggest", str(path)] if who == "hgt_jax" else imports),
        ]
        environment = {**os.environ, "JAX_COMPILATION_CACHE_DIR": folder}
        first, *later = timed(
            lambda _: subprocess.check_output(command, stderr=subprocess.DEVNULL, env=environment),
            6,
            lambda _: "",
        ).seconds
    # Only the first run compiles, and in another process: all we see is the time it adds.
    return Timing(later, "", max(first - np.median(later), 0.0) if who == "hgt_jax" else None)


def refits() -> Timing:
    history, _ = draw_history(np.random.default_rng(0), hgt_jax.load_scenario("weekly"))

    def work(seed: int) -> float:
        hgt_jax.infer(history, hgt_jax.Assumptions(types=2), seed=seed)
        return peak_mib()

    return timed(
        work,
        200,
        lambda peaks: f"peak memory {peaks[-1] - peaks[9]:+.0f} MiB from refit 10 to 200",
        compiles=True,
    )


def traffic(agents: int, starts: int) -> Timing:
    """One step of EM, and the bytes that its gathers alone must move."""
    data, steps = Data.of(random_batch(agents)[0], padded=True), 10
    begin = random_starts(len(data.informed), starts)
    timing = timed(own_em(data, begin, steps), 3, lambda _: "", compiles=True)
    seconds = [each / steps for each in timing.seconds]
    # Each end of a pair reads an index and a value, and whole cache lines of its partner's row.
    moved = 2 * data.weight.sum() * (8 + 64 * -(-4 * (len(THETA) - 1) * starts // 64))
    quality = f"{moved / 1e9:.1f} GB gathered, {moved / np.median(seconds) / 1e9:.0f} GB/s"
    return timing._replace(seconds=seconds, quality=quality)


def bandwidth() -> Timing:
    """Read and write 1 GiB in place, with all the cores that XLA uses."""
    bump, held = jax.jit(lambda x: x + 1, donate_argnums=0), [jax.numpy.zeros(1 << 28)]
    timing = timed(
        lambda _: held.append(jax.block_until_ready(bump(held.pop()))),
        7,
        lambda _: "",
        compiles=True,
    )
    return timing._replace(quality=f"{2 * 2**30 / np.median(timing.seconds) / 1e9:.0f} GB/s")


if __name__ == "__main__":
    name, arguments = json.loads(sys.argv[1])
    try:
        timing = globals()[name](*arguments)
    except hgt_jax.InputError as error:
        sys.exit(str(error))
    print(json.dumps(timing and timing._asdict() | {"peak": peak_mib()}))
