"""The posterior by Markov chains, for small or thin data."""

import contextlib
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.inference.draws import Draw
from hgt_jax.inference.job import Job
from hgt_jax.inference.pairs.gibbs import GibbsSpec, Partners, gibbs
from hgt_jax.inference.posterior import Posterior
from hgt_jax.inference.sampler.agents import RowsByAgent
from hgt_jax.inference.sampler.chains import Chains, count_prior
from hgt_jax.inference.sampler.sweeps import SweepSpec, sample_terms
from hgt_jax.model import BlockModel, Data, Prior
from hgt_jax.model.prior import within_range
from hgt_jax.runtime.devices import Runner, in_turn, key_from, lapack_on_one_thread

# Unless the user gives a range. Traits take over what further types would explain.
_MOST_TYPES, _MOST_TYPES_BESIDE_TRAITS = 8, 6
# In closed form, a sweep of 16 chains costs little more than one of a single chain.
_GIBBS_CHAINS, _GIBBS_DRAWS = 16, 50
_QUICK_TO_MIX = 64  # agents; a spare type lasts for about as many sweeps as there are agents
_CARRIED_CHAINS = 12  # go on from the last batch; the others may yet find a better mode
_GIBBS_WARMUP, _CARRIED_WARMUP = 200, 100  # sweeps, at an effort of 1
# With terms, chains run in groups, one to a core. The number is fixed, so that the draws are too.
_GROUPS, _CHAINS_PER_GROUP = 2, 2


class _Length(NamedTuple):
    """How long a group of chains runs at an effort of 1."""

    warmup: int
    draws: int
    thinning: int


# By the most rows that each serves, where a row of a model with likeness counts several times.
_MOST_DRAWS, _LIKENESS_COST = 200, 4
_LENGTHS = {256: _Length(150, 200, 5), 512: _Length(100, 200, 2), 1024: _Length(100, 200, 1)}
_ON_MANY_ROWS, _LEAST = _Length(80, 100, 1), _Length(40, 50, 1)
# Where sweeps are cheapest, chains that miss these usual standards are run again, so much longer.
_GOOD_R_HAT, _GOOD_DRAWS, _LONGER = 1.05, 200, 4


def sample(jobs: Sequence[Job], run: Runner = in_turn) -> list[Posterior]:
    """Closed forms for the jobs that have them, and the general sampler for the others."""
    setups = [_setup(job) for job in jobs]
    both = list(zip(jobs, setups, strict=True))
    closed = iter(run(gibbs, [_gibbs_call(job, *setup) for job, setup in both if job.closed_form]))
    calls = [call for job, setup in both if not job.closed_form for call in _calls(job, *setup)]
    with lapack_on_one_thread() if calls else contextlib.nullcontext():
        groups = iter(run(sample_terms, calls))

    def finish(job: Job, setup: tuple[BlockModel, Data, Prior, np.ndarray]) -> Posterior:
        if job.closed_form:
            return _posterior(job, *setup, next(closed))
        draws, own = _length(job, setup[1]).draws, itertools.islice(groups, _GROUPS)
        chains = jax.tree.map(lambda *parts: np.hstack(parts)[:draws], *own)
        posterior = _posterior(job, *setup, chains)
        if job.effort == 1 and _cost(job, setup[1]) <= min(_LENGTHS):
            _, r_hat, effective = posterior.convergence
            if r_hat and effective and (r_hat >= _GOOD_R_HAT or effective < _GOOD_DRAWS):
                return sample([job._replace(effort=_LONGER)], run)[0]
        return posterior

    return [finish(job, setup) for job, setup in both]


def sampled_type_range(job: Job) -> tuple[int, int]:
    """The least and the most types that the sampler considers."""
    return job.assumptions.type_range(most_sampled_types(job.assumptions))


def most_sampled_types(wanted: Assumptions) -> int:
    return _MOST_TYPES_BESIDE_TRAITS if wanted.traits and wanted.sides is None else _MOST_TYPES


def sample_types(jobs: Sequence[Job], truth: dict[str, np.ndarray], run: Runner) -> list[Posterior]:
    """Sample the types alone, given the true parameters and shares."""
    setups = [_setup(job) for job in jobs]
    calls = []
    for job, setup in zip(jobs, setups, strict=True):
        spec, (key, partners, prior, sizes, starts, *sweeps) = _gibbs_call(job, *setup)
        values = truth | {
            "theta": within_range(prior, (truth["theta"] - job.units.centre) / job.units.spread)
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
    least, most = sampled_type_range(job)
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
    least, most = sampled_type_range(job)
    dispersed = least < most and int(data.informed.sum()) > _QUICK_TO_MIX
    types = _first_types(job, prior, _dispersed_sizes(least if dispersed else most, most))
    previous, warmup = job.previous, _GIBBS_WARMUP
    if (
        previous is not None
        and job.start is None
        and previous.method == "sampler"
        and len(previous.log_likelihood) == _GIBBS_CHAINS  # the other sampler has fewer chains
        and previous.model.types == model.types
    ):
        ends = np.asarray(previous.draws.types).reshape(
            _GIBBS_CHAINS, -1, previous.draws.types.shape[1]
        )
        carried = np.flatnonzero(previous.history.loads())
        types[:_CARRIED_CHAINS, carried] = ends[:_CARRIED_CHAINS, -1, carried]
        warmup = _CARRIED_WARMUP
    shapes = {name: () if name in model.family.shared else (model.n_cells,) for name in prior.cells}
    values: Any = {
        name: np.ones((_GIBBS_CHAINS, *shape))
        for name, shape in (shapes | {"shares": (model.types,)}).items()
    }
    arrays: list[Any] = [types, np.ones((_GIBBS_CHAINS, model.types), bool)]
    sweeps = np.int32(max(10, warmup * job.effort)), np.int32(max(1, 6 * job.effort))
    arguments = key_from(job.rng), Partners.of(model, data), prior, sizes, Draw(values, *arrays)
    return GibbsSpec(model, _GIBBS_DRAWS, dispersed=dispersed), (*arguments, *sweeps)


def _calls(
    job: Job, model: BlockModel, data: Data, prior: Prior, sizes: np.ndarray
) -> list[tuple[SweepSpec, Any]]:
    """One call of the general sampler for each group of chains."""
    spec, length = SweepSpec(model, _MOST_DRAWS), _length(job, data)
    counts = np.int32(length.warmup), np.int32(length.thinning), np.int32(length.draws)
    shared = data, RowsByAgent.of(job.history, len(data.informed)), prior, sizes
    starts = [
        _first_types(job, prior, np.full(_CHAINS_PER_GROUP, model.types)) for _ in range(_GROUPS)
    ]
    return [(spec, (key_from(job.rng), *shared, types, *counts)) for types in starts]


def _cost(job: Job, data: Data) -> int:
    return len(data.members) * (1 if job.anchors is None else _LIKENESS_COST)


def _length(job: Job, data: Data) -> _Length:
    """The effort scales the sweeps: by thinning less or more, and then by keeping fewer draws."""
    cost = _cost(job, data)
    usual = next((length for most, length in _LENGTHS.items() if cost <= most), _ON_MANY_ROWS)
    sweeps = usual.draws * usual.thinning * job.effort
    thinning = max(round(sweeps / _MOST_DRAWS), _LEAST.thinning)
    draws = int(np.clip(sweeps / thinning, _LEAST.draws, _MOST_DRAWS))
    return _Length(max(int(usual.warmup * job.effort), _LEAST.warmup), draws, thinning)


def _posterior(
    job: Job, model: BlockModel, data: Data, prior: Prior, sizes: np.ndarray, chains: Chains
) -> Posterior:
    draws = jax.tree.map(
        lambda array: array.swapaxes(0, 1).reshape(-1, *array.shape[2:]), chains.draws
    )
    probabilities = np.mean(chains.type_counts, axis=(0, 1), dtype=float)
    least, most = sampled_type_range(job)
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
