"""The posterior by Markov chains, for small or thin data."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from hgt_jax.devices import Runner, in_turn, key_from, run_once
from hgt_jax.inference.job import Job
from hgt_jax.inference.pairs.gibbs import GibbsSpec, Partners, gibbs
from hgt_jax.inference.posterior import Posterior
from hgt_jax.inference.sampler.chains import Chains, Draw, count_prior
from hgt_jax.inference.sampler.hamiltonian import HamiltonianSpec, hamiltonian, rows_by_agent
from hgt_jax.model import BlockModel, Data, Prior
from hgt_jax.model.prior import inside

MOST_TYPES = 8  # unless the user gives a range
# A Gibbs sweep of 16 chains costs little more than one of a single chain; a Hamiltonian one does.
_GIBBS_CHAINS, _GIBBS_DRAWS = 16, 50
_HAMILTONIAN_CHAINS, _HAMILTONIAN_DRAWS = 4, 200
_QUICK_TO_MIX = 64  # agents; a spare type lasts for about as many sweeps as there are agents
_CARRIED_CHAINS = 12  # go on from the last batch; the others may yet find a better mode


def sample(jobs: Sequence[Job], run: Runner = in_turn) -> list[Posterior]:
    """Gibbs sampling for jobs with closed forms, all together; Hamiltonian for the others."""
    setups = [_setup(job) for job in jobs]
    calls = [
        _gibbs_call(job, *setup) for job, setup in zip(jobs, setups, strict=True) if job.closed_form
    ]
    closed = iter(run(gibbs, calls))
    return [
        _posterior(job, *setup, next(closed) if job.closed_form else _hamiltonian(job, *setup))
        for job, setup in zip(jobs, setups, strict=True)
    ]


def sample_types(jobs: Sequence[Job], truth: dict[str, np.ndarray], run: Runner) -> list[Posterior]:
    """Sample the types alone, given the true parameters and shares."""
    setups = [_setup(job) for job in jobs]
    calls = []
    for job, setup in zip(jobs, setups, strict=True):
        spec, (key, partners, prior, sizes, starts, *sweeps) = _gibbs_call(job, *setup)
        values = truth | {
            "theta": inside(prior, (truth["theta"] - job.units.centre) / job.units.spread)
        }
        if "precision" in values:
            values["precision"] = values["precision"] * job.units.spread**2
        starts = starts._replace(
            values={name: np.stack([v] * _GIBBS_CHAINS) for name, v in values.items()}
        )
        calls.append((spec._replace(fixed=True), (key, partners, prior, sizes, starts, *sweeps)))
    return [
        _posterior(job, *setup, chains)
        for job, setup, chains in zip(jobs, setups, run(gibbs, calls), strict=True)
    ]


def _setup(job: Job) -> tuple[BlockModel, Data, Prior, np.ndarray]:
    least, most = job.assumptions.type_range(MOST_TYPES)
    model, data = job.model(most), job.data()
    return model, data, job.prior(model, data), count_prior(least, most)


def _first_types(job: Job, prior: Prior, sizes: np.ndarray) -> np.ndarray:
    """Chains × agents, where each chain uses as many types as `sizes` says."""
    hints = np.array(prior.hints)
    if job.start is not None:
        hints[np.arange(len(job.start)), job.start] += 100
    odds = hints + job.rng.gumbel(size=(len(sizes), *hints.shape))
    unused = np.arange(hints.shape[1]) >= sizes[:, None, None]
    return np.argmax(odds - 20 * unused, axis=2).astype(np.int8)  # sure hints still win


def _dispersed_sizes(least: int, most: int) -> np.ndarray:
    """A number of types for each chain: mostly few, as under the prior, and the most last."""
    return np.rint(least + (most - least) * np.linspace(0, 1, _GIBBS_CHAINS) ** 1.5).astype(int)


def _gibbs_call(
    job: Job, model: BlockModel, data: Data, prior: Prior, sizes: np.ndarray
) -> tuple[GibbsSpec, Any]:
    least, most = job.assumptions.type_range(MOST_TYPES)
    dispersed = least < most and int(data.informed.sum()) > _QUICK_TO_MIX
    types = _first_types(job, prior, _dispersed_sizes(least if dispersed else most, most))
    previous = job.previous
    if (
        previous is not None
        and job.start is None
        and previous.method == "sampler"
        and previous.model.types == model.types
    ):
        ends = np.asarray(previous.draws.types).reshape(
            _GIBBS_CHAINS, -1, previous.draws.types.shape[1]
        )
        carried = np.flatnonzero(previous.history.loads())
        types[:_CARRIED_CHAINS, carried] = ends[:_CARRIED_CHAINS, -1, carried]
    shapes = {name: () if name in model.family.shared else (model.n_cells,) for name in prior.cells}
    values: Any = {
        name: np.ones((_GIBBS_CHAINS, *shape))
        for name, shape in (shapes | {"shares": (model.types,)}).items()
    }
    arrays: list[Any] = [types, np.ones((_GIBBS_CHAINS, model.types), bool)]
    sweeps = np.int32(max(10, 200 * job.effort)), np.int32(max(1, 6 * job.effort))
    arguments = key_from(job.rng), Partners.of(model, data), prior, sizes, Draw(values, *arrays)
    return GibbsSpec(model, _GIBBS_DRAWS, dispersed=dispersed), (*arguments, *sweeps)


def _hamiltonian(
    job: Job, model: BlockModel, data: Data, prior: Prior, sizes: np.ndarray
) -> Chains:
    rows = rows_by_agent(job.history, len(data.informed))
    arguments = (
        key_from(job.rng),
        data,
        rows,
        prior,
        sizes,
        _first_types(job, prior, np.full(_HAMILTONIAN_CHAINS, model.types)),
    )
    sweeps = np.int32(max(100, 150 * job.effort)), np.int32(max(1, job.effort))
    return run_once(
        hamiltonian,
        HamiltonianSpec(model, _HAMILTONIAN_DRAWS // (1 if job.effort >= 1 else 2)),
        *arguments,
        *sweeps,
    )


def _posterior(
    job: Job, model: BlockModel, data: Data, prior: Prior, sizes: np.ndarray, chains: Chains
) -> Posterior:
    draws = jax.tree.map(
        lambda array: array.swapaxes(0, 1).reshape(-1, *array.shape[2:]), chains.draws
    )
    probabilities = np.mean(chains.type_counts, axis=(0, 1), dtype=float)
    least, most = job.assumptions.type_range(MOST_TYPES)
    return Posterior(
        model,
        job.assumptions,
        job.history,
        job.units,
        prior,
        draws,
        "sampler",
        {size: float(probabilities[size - 1]) for size in range(least, most + 1)},
        log_likelihood=np.asarray(chains.log_likelihood).T,
    )
