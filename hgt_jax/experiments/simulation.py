"""Many simulated studies: scenarios × policies × repetitions, in chunks, over all processes."""

import dataclasses
import functools
import os
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from jax.experimental import multihost_utils

from hgt_jax import loop
from hgt_jax.errors import InfeasibleError, InputError
from hgt_jax.experiments import checkpoint as checkpoints
from hgt_jax.experiments.scenarios import Scenario, load_scenario
from hgt_jax.experiments.simulated import METRICS, Simulated
from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.matching import check_arithmetic
from hgt_jax.model import BlockModel
from hgt_jax.model.checks import is_whole
from hgt_jax.policies import Known, Policy, make_policy
from hgt_jax.progress import progress_bar

Policies = str | Sequence[str | Policy] | Mapping[str, str | Policy]
ScenarioSource = str | os.PathLike[str] | Scenario

EFFORT = 0.3  # a study's sampler starts cold; here each batch goes on from the last
_CHUNK_BYTES = 1 << 30


class _Job(NamedTuple):
    scenario: Scenario
    label: str
    policy: Policy
    repetition: int
    fingerprint: str


def simulate(
    scenarios: ScenarioSource | Sequence[ScenarioSource] = "k2",
    policies: Policies = ("pooled", "hgt", "random"),
    *,
    reps: int = 20,
    seed: int = 0,
    choose: Sequence[str] = (),
    clip: float = 0.0,
    chunk: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Run policies in simulated studies. Repetition r has the same agents under every policy.

    Args:
        scenarios: Built-in names, TOML files or `Scenario`s, such as a `Scenario.grid`.
        policies: Names or `Policy` objects; a mapping gives them labels.
        reps: Repetitions of each scenario under each policy.
        seed: With the repetition's number, it fixes that repetition's random stream.
        choose: What policies must choose from the data instead of being told: "types", and
            "terms" (which includes the family).
        clip: The clipping rate of the paper's policies.
        chunk: Runs in memory at once; by default as many as fit in about 1 GiB, up to 64.
        checkpoint: A folder for finished runs. Those already there are not run again.
        progress: Whether to show a progress bar.

    Returns:
        A row per scenario, policy, rep and batch, with `oracle_output`, `output`, `regret` and
        `false_label_rate`. Under `jax.distributed`, every process gets all rows.

    >>> simulate("k2", "hgt", reps=2).shape
    (12, 8)
    """
    one = isinstance(scenarios, str | os.PathLike | Scenario)
    loaded = [load_scenario(each) for each in ([scenarios] if one else scenarios)]  # type: ignore[union-attr, arg-type]
    check_repetitions(reps, seed)
    choose = [choose] if isinstance(choose, str) else choose
    if unknown := set(choose) - {"types", "terms"}:
        raise InputError(f'Policies can choose "types" and "terms", not "{unknown.pop()}".')
    if not loaded or len({scenario.name for scenario in loaded}) < len(loaded):
        raise InputError("Give at least one scenario, and each a name of its own.")
    if chunk is not None and not is_whole(chunk, 1):
        raise InputError(f"A chunk holds a whole number of runs, at least 1, not {chunk}.")
    for scenario in loaded:
        _check_rules(scenario)

    jobs = []
    for label, wanted in labelled(policies).items():
        make = functools.cache(functools.partial(_policy, wanted, frozenset(choose), clip))
        for scenario in loaded:
            # Scenarios that tell a policy the same share one, and so are vectorised together.
            policy = make(scenario if wanted == "known" else _told(scenario))
            described = (
                dataclasses.asdict(scenario) | {"name": None},
                wanted,
                sorted(choose),
                clip,
                seed,
            )
            jobs += [
                _Job(scenario, label, policy, rep, checkpoints.fingerprint(*described, rep))
                for rep in range(reps)
            ]

    own = jobs[jax.process_index() :: jax.process_count()]
    finished = {} if checkpoint is None else checkpoints.load(checkpoint)
    # A damaged record is done again, like a missing one.
    left = [
        job
        for job in own
        if np.shape(finished.get(job.fingerprint, ())) != (job.scenario.batches, len(METRICS))
    ]
    chunk = chunk or min(map(_runs_that_fit, loaded))
    with progress_bar(sum(job.scenario.batches for job in left), "batch", progress) as bar:
        for start in range(0, len(left), chunk):
            done = _run(left[start : start + chunk], seed, bar.update)
            finished |= done
            if checkpoint is not None:
                checkpoints.save(checkpoint, jax.process_index(), done)
    return _table(jobs, _gather(jobs, [finished[job.fingerprint] for job in own]))


def labelled(policies: Policies) -> dict[str, str | Policy]:
    if isinstance(policies, Mapping):
        return dict(policies)
    listed = [policies] if isinstance(policies, str | Policy) else list(dict.fromkeys(policies))
    found = {p if isinstance(p, str) else type(p).__name__.lower(): p for p in listed}
    if not found or len(found) < len(listed):
        raise InputError(
            "Give at least one policy. To compare two of one kind, label them in a dict."
        )
    return found


def check_repetitions(reps: int, seed: int) -> None:
    if not (is_whole(reps, 1) and is_whole(seed, 0)):
        raise InputError(
            f"reps must be 1 or more and the seed 0 or more, both whole, not {reps} and {seed}."
        )


def _check_rules(scenario: Scenario) -> None:
    """Before any run, and in the scenario's own words: its settings have no flags."""
    try:
        check_arithmetic(scenario.rules(np.ones(scenario.agents, bool)))
    except InfeasibleError as error:
        cause = str(error).replace("--", "")
        raise InfeasibleError(f"Scenario {scenario.name}: {cause}") from None


def _told(scenario: Scenario) -> tuple[BlockModel, int]:
    return scenario.model, scenario.batches


def _policy(
    wanted: str | Policy,
    choose: frozenset[str],
    clip: float,
    told: Scenario | tuple[BlockModel, int],
) -> Policy:
    model, batches = _told(told) if isinstance(told, Scenario) else told
    plain = Assumptions(types=model.types, ordered=model.ordered).as_plain(model.family)
    if isinstance(told, Scenario):
        return Known(plain, EFFORT, truth=told.truth())
    assumptions = (
        Assumptions(types=model.types, ordered=model.ordered) if "terms" in choose else plain
    )
    if "types" in choose:
        assumptions = dataclasses.replace(assumptions, types=None)
    return make_policy(wanted, assumptions, batches=batches, clip=clip, effort=EFFORT)


def _runs_that_fit(scenario: Scenario) -> int:
    per_run = 400 * scenario.pairs * scenario.batches + 8000 * scenario.all_agents
    return int(np.clip(_CHUNK_BYTES // per_run, 1, 64 * jax.local_device_count()))


def _run(jobs: Sequence[_Job], seed: int, tick: Callable[[], object]) -> dict[str, np.ndarray]:
    worlds = [
        Simulated.draw(np.random.default_rng([seed, job.repetition]), job.scenario) for job in jobs
    ]
    runs = [
        loop.init(job.policy, world, (seed, job.repetition))
        for job, world in zip(jobs, worlds, strict=True)
    ]
    rows: list[list[tuple[float, ...]]] = [[] for _ in jobs]
    for index, run in loop.run_batches(runs):
        rows[index].append(worlds[index].measure(run))
        tick()
    return {job.fingerprint: np.array(metrics) for job, metrics in zip(jobs, rows, strict=True)}


def _gather(jobs: Sequence[_Job], own: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Every process's metrics, in the order of the jobs."""
    processes = jax.process_count()
    if processes == 1:
        return list(own)
    block = np.zeros(
        (-(-len(jobs) // processes), max(job.scenario.batches for job in jobs), len(METRICS))
    )
    for place, metrics in enumerate(own):
        block[place, : len(metrics)] = metrics
    # As 32-bit words, which JAX passes on unrounded.
    blocks = np.asarray(multihost_utils.process_allgather(block.view(np.uint32))).view(float)
    return [
        blocks[i % processes, i // processes, : job.scenario.batches] for i, job in enumerate(jobs)
    ]


def _table(jobs: Sequence[_Job], metrics: Sequence[np.ndarray]) -> pd.DataFrame:
    keys = [
        (job.scenario.name, job.label, job.repetition, batch + 1)
        for job in jobs
        for batch in range(job.scenario.batches)
    ]
    table = pd.DataFrame(keys, columns=["scenario", "policy", "rep", "batch"])
    table[list(METRICS)] = np.concatenate(metrics)
    return table
