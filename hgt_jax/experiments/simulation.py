"""Many simulated studies: scenarios × policies × repetitions, in chunks, over all processes."""

import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd

from hgt_jax import loop
from hgt_jax.errors import InputError
from hgt_jax.experiments import checkpoint as checkpoints
from hgt_jax.experiments.entries import Entry, Policies, check_repetitions, make_entries
from hgt_jax.experiments.on_device import play_on_device
from hgt_jax.experiments.simulated import METRICS, Simulated
from hgt_jax.messages import Option
from hgt_jax.model.checks import is_whole
from hgt_jax.progress import progress_bar
from hgt_jax.runtime.devices import wait_for_processes
from hgt_jax.scenarios.catalogue import ScenarioSource, load_scenario
from hgt_jax.scenarios.scenario import Scenario

_CHUNK_BYTES = 1 << 30
_BYTES_PER_ROW, _BYTES_PER_AGENT = 400, 8000  # of a run's history and of its draws
_CHUNK_PER_DEVICE = 64
_COMPILED_CHUNK_PER_DEVICE = 2048  # such runs keep only their metrics
_SAVED_CHUNK_PER_DEVICE = 128  # which is all that an interruption then loses


class _Job(NamedTuple):
    entry: Entry
    repetition: int

    @property
    def name(self) -> str:
        return self.entry.name_of(self.repetition)


def simulate(
    scenarios: ScenarioSource | Sequence[ScenarioSource] = "k2",
    policies: Policies = ("pooled", "hgt", "random"),
    *,
    reps: int = 20,
    seed: int = 0,
    choose: Sequence[str] = (),
    clip: float = 0.0,
    labels: bool = False,
    chunk: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Run policies in simulated studies. Repetition r has the same agents under every policy.

    Args:
        scenarios: Built-in names, TOML files or `Scenario`s, such as a `Scenario.grid`.
        policies: Names, `Policy` objects, `PurePolicy`s, or functions from a world to one. A
            mapping gives them labels. The default leaves out "hgt" where there are larger teams
            or tasks.
        reps: Repetitions of each scenario under each policy.
        seed: With the repetition's number, it fixes that repetition's random stream.
        choose: What policies must choose from the data instead of being told: "types", and
            "terms" (which includes the family).
        clip: The clipping rate of the paper's policies.
        labels: Whether policies that need no beliefs, such as "random", fit a model all the same,
            so as to report their false labels.
        chunk: Runs in memory at once; by default as many as fit in about 1 GiB.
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
    if chunk is not None and not is_whole(chunk, 1):
        raise InputError(Option("chunk"), f" is a whole number of runs, at least 1, not {chunk}.")
    entries = make_entries(loaded, policies, choose=choose, clip=clip, labels=labels, seed=seed)
    jobs = [_Job(entry, repetition) for entry in entries for repetition in range(int(reps))]

    own, finished = jobs[jax.process_index() :: jax.process_count()], dict[_Job, np.ndarray]()
    if checkpoint is not None:
        stored = checkpoints.load(checkpoint)
        finished = {job: stored[job.name] for job in own if _is_whole(job, stored.get(job.name))}
    left = [job for job in own if job not in finished]
    with progress_bar(sum(job.entry.scenario.batches for job in left), "batch", progress) as bar:
        for part in _chunks(left, chunk, checkpoint is not None):
            done = dict(zip(part, _run(part, int(seed), bar.update), strict=True))
            finished |= done
            if checkpoint is not None:
                named = {job.name: rows for job, rows in done.items()}
                checkpoints.save(checkpoint, jax.process_index(), named)
    return _table(entries, int(reps), _gather(jobs, [finished[job] for job in own]))


def _is_whole(job: _Job, rows: np.ndarray | None) -> bool:
    """Whether a stored run has all that is wanted. A damaged one is done again."""
    if rows is None or rows.shape != (job.entry.scenario.batches, len(METRICS)):
        return False
    return not np.isnan(rows if job.entry.learns else rows[:, :-1]).any()


def _chunks(jobs: Sequence[_Job], size: int | None, are_saved: bool) -> Iterator[list[_Job]]:
    for entry, alike in itertools.groupby(jobs, attrgetter("entry")):
        while part := list(itertools.islice(alike, int(size or _usual_chunk(entry, are_saved)))):
            yield part


def _usual_chunk(entry: Entry, is_saved: bool) -> int:
    scenario, devices = entry.scenario, jax.local_device_count()
    if entry.pure is not None:
        return (_SAVED_CHUNK_PER_DEVICE if is_saved else _COMPILED_CHUNK_PER_DEVICE) * devices
    rows = scenario.pairs * scenario.batches
    per_run = _BYTES_PER_ROW * rows + _BYTES_PER_AGENT * scenario.all_agents
    return int(np.clip(_CHUNK_BYTES // per_run, 1, _CHUNK_PER_DEVICE * devices))


def _run(jobs: Sequence[_Job], seed: int, tick: Callable[..., object]) -> list[np.ndarray]:
    """Repetitions of one entry: on the device if it can be compiled, or in the host's loop."""
    entry, seeds = jobs[0].entry, [(seed, job.repetition) for job in jobs]
    if entry.pure is not None:
        return play_on_device(entry.pure, entry.scenario, seeds, tick)
    assert entry.policy is not None
    runs = [
        loop.init(entry.policy, Simulated.draw(np.random.default_rng(each), entry.scenario), each)
        for each in seeds
    ]
    return loop.play(runs, always_learn=entry.learns, after_batch=tick)


def _gather(jobs: Sequence[_Job], own: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Every process's metrics, in the order of the jobs."""
    processes = jax.process_count()
    if processes == 1:
        return list(own)
    from jax.experimental import multihost_utils

    batches = [job.entry.scenario.batches for job in jobs]
    block = np.zeros((-(-len(jobs) // processes), max(batches), len(METRICS)))
    for place, metrics in enumerate(own):
        block[place, : len(metrics)] = metrics
    wait_for_processes()
    # As 32-bit words, which JAX passes on unrounded.
    blocks = np.asarray(multihost_utils.process_allgather(block.view(np.uint32))).view(float)
    return [blocks[i % processes, i // processes, :count] for i, count in enumerate(batches)]


def _table(entries: Sequence[Entry], reps: int, metrics: Sequence[np.ndarray]) -> pd.DataFrame:
    def keys(entry: Entry) -> pd.DataFrame:
        rep, batch = np.indices((reps, entry.scenario.batches), np.int64).reshape(2, -1)
        names = {"scenario": entry.scenario.name, "policy": entry.label}
        return pd.DataFrame(names | {"rep": rep, "batch": batch + 1})

    table = pd.concat(map(keys, entries), ignore_index=True)
    table[list(METRICS)] = np.concatenate(metrics)
    return table
