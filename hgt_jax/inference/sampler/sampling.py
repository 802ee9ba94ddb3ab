"""The posterior by Markov chains, for small or thin data."""

import contextlib
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.inference.convergence import GOOD_DRAWS, Convergence
from hgt_jax.inference.draws import Draw
from hgt_jax.inference.job import Job
from hgt_jax.inference.pairs.gibbs import GibbsSpec, Partners, gibbs
from hgt_jax.inference.posterior import Posterior
from hgt_jax.inference.sampler.agents import RowsByAgent
from hgt_jax.inference.sampler.chains import Chains, Length, count_prior
from hgt_jax.inference.sampler.sweeps import MOST_DRAWS, first_states, sample_terms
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


# At an effort of 1, by the most rows that each serves. With likeness a row counts several times.
_LENGTHS = {512: Length(130, 200, 2), 1024: Length(100, 200, 1)}
_ON_MANY_ROWS, _LEAST, _LIKENESS_COST = Length(80, 100, 1), Length(40, 50, 1), 4
# Chains that have not converged go on, up to so many sweeps per team and so many sweeps × rows.
_SWEEPS_PER_TEAM, _MOST_WORK, _AGENT_COST = 10, 9e6, 10  # an agent costs as much as so many rows
# Beside likeness, many traits or many rows a sweep is far dearer, and chains seldom come to agree.
_MOST_WORK_IF_RICH, _FEW_TRAITS, _MODEST_COST = 2e6, 4, 4096
_SPARE_ROOM = 1.25
_APART = 1.15  # an R-hat at which some chain has probably missed a part of the posterior


class _Setup(NamedTuple):
    model: BlockModel
    data: Data
    prior: Prior
    count_prior: np.ndarray


class _Sampling(NamedTuple):
    """The chains of one job, as `function(static, key, *given, states, length)` runs them."""

    job: Job
    setup: _Setup
    function: Callable[..., tuple[Any, Chains]]
    static: Hashable
    given: tuple[Any, ...]
    states: list[Any]  # of each group of chains
    length: Length
    kept: Chains | None = None  # draws that the next ones are added to

    def calls(self) -> list[tuple[Hashable, Any]]:
        length = Length(*map(np.int32, self.length))  # type: ignore[arg-type]
        return [
            (self.static, (key_from(self.job.rng), *self.given, states, length))
            for states in self.states
        ]

    def after(self, groups: Sequence[tuple[Any, Chains]]) -> "_Sampling":
        states, chains = zip(*groups, strict=True)
        kept = jax.tree.map(lambda *parts: np.hstack(parts)[: self.length.draws], *chains)
        if self.kept is not None:
            kept = jax.tree.map(lambda *parts: np.concatenate(parts), self.kept, kept)
        return self._replace(states=list(states), kept=kept)

    def going_on(self, convergence: Convergence) -> "_Sampling | None":
        """The same chains, set to double their length, if they have not converged.

        Chains that lie apart warm up again, which gives each another chance to find the types.
        """
        assert self.kept is not None
        draws, thinning = len(self.kept.log_likelihood), self.length.thinning
        if convergence.converged or not convergence.effective_draws:
            return None
        if not _may_go_on(self.job, self.setup.data, draws * thinning, convergence):
            return None
        if (convergence.r_hat or 0) > _APART and not self.job.closed_form:
            warmup = max(self.length.warmup, draws * thinning)
            return self._replace(kept=None, length=Length(warmup, draws, 2 * thinning))
        if draws < MOST_DRAWS and not self.job.closed_form:
            return self._replace(length=Length(0, draws, thinning))
        halved = jax.tree.map(lambda each: each[1::2], self.kept)
        return self._replace(kept=halved, length=Length(0, draws // 2, 2 * thinning))


def sample(jobs: Sequence[Job], run: Runner = in_turn) -> list[Posterior]:
    """Closed forms for the jobs that have them, and the general sampler for the others."""
    going = dict(enumerate(_in_closed_form(j) if j.closed_form else _with_terms(j) for j in jobs))
    found: dict[int, Posterior] = {}
    while going:
        advanced, going = zip(going, _advance(list(going.values()), run), strict=True), {}
        for index, sampling in advanced:
            found[index] = posterior = _posterior(sampling)
            if sampling.job.effort >= 1 and (more := sampling.going_on(posterior.convergence)):
                going[index] = more
    return list(found.values())


def _advance(samplings: Sequence[_Sampling], run: Runner) -> list[_Sampling]:
    """The calls of each sampler go to `run` together."""
    groups = {}
    for function in dict.fromkeys(each.function for each in samplings):
        calls = [call for each in samplings if each.function is function for call in each.calls()]
        with contextlib.nullcontext() if function is gibbs else lapack_on_one_thread():
            groups[function] = iter(run(function, calls))
    return [each.after([next(groups[each.function]) for _ in each.states]) for each in samplings]


def sampled_type_range(job: Job) -> tuple[int, int]:
    """The least and the most types that the sampler considers."""
    return job.assumptions.type_range(most_sampled_types(job.assumptions))


def most_sampled_types(wanted: Assumptions) -> int:
    return _MOST_TYPES_BESIDE_TRAITS if wanted.traits and wanted.sides is None else _MOST_TYPES


def sample_types(jobs: Sequence[Job], truth: dict[str, np.ndarray], run: Runner) -> list[Posterior]:
    """Sample the types alone, given the true parameters and shares."""

    def holding(job: Job) -> _Sampling:
        sampling, (centre, spread) = _in_closed_form(job, fixed=True), job.units
        theta = within_range(sampling.setup.prior, (truth["theta"] - centre) / spread)
        values = truth | {"theta": theta}
        if "precision" in values:
            values["precision"] = values["precision"] * spread**2
        by_chain = {name: np.stack([value] * _GIBBS_CHAINS) for name, value in values.items()}
        return sampling._replace(states=[sampling.states[0]._replace(values=by_chain)])

    return list(map(_posterior, _advance(list(map(holding, jobs)), run)))


def _setup(job: Job) -> _Setup:
    least, most = sampled_type_range(job)
    model, data = job.model(most), job.data()
    return _Setup(model, data, job.prior(model, data), count_prior(least, most))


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


def _in_closed_form(job: Job, fixed: bool = False) -> _Sampling:
    model, data, prior, sizes = setup = _setup(job)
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
    length = Length(int(max(10, warmup * job.effort)), _GIBBS_DRAWS, int(max(1, 6 * job.effort)))
    spec, given = GibbsSpec(model, _GIBBS_DRAWS, fixed, dispersed), Partners.of(model, data)
    return _Sampling(
        job, setup, gibbs, spec, (given, prior, sizes), [Draw(values, *arrays)], length
    )


def _with_terms(job: Job) -> _Sampling:
    model, data, prior, sizes = setup = _setup(job)
    # With a row per member, an agent's room grows with that of all rows, so both compile once.
    room = 0 if data.team is None else int(_SPARE_ROOM * data.members.size / len(data.informed))
    given = data, RowsByAgent.of(job.history, len(data.informed), room), prior, sizes
    every_type = np.full(_CHAINS_PER_GROUP, model.types)
    starts = [(model, (data, prior, _first_types(job, prior, every_type))) for _ in range(_GROUPS)]
    states = in_turn(first_states, starts)
    return _Sampling(job, setup, sample_terms, model, given, states, _length(job, data))


def _cost(job: Job, data: Data) -> int:
    return len(data.members) * (1 if job.anchors is None else _LIKENESS_COST)


def _may_go_on(job: Job, data: Data, sweeps: int, convergence: Convergence) -> bool:
    cost = max(0 if job.closed_form else _cost(job, data), _AGENT_COST * len(data.informed))
    is_simple = job.anchors is None and (job.assumptions.traits or 0) <= _FEW_TRAITS
    if is_simple and cost <= _MODEST_COST:
        teams = cost / job.history.outcomes_per_team
        return 2 * sweeps <= job.effort * min(_MOST_WORK / cost, _SWEEPS_PER_TEAM * teams)
    needed = sweeps * max(GOOD_DRAWS / (convergence.effective_draws or 1), 2)
    return needed <= job.effort * _MOST_WORK_IF_RICH / cost


def _length(job: Job, data: Data) -> Length:
    """The effort scales the sweeps: by thinning less or more, and then by keeping fewer draws."""
    cost = _cost(job, data)
    usual = next((length for most, length in _LENGTHS.items() if cost <= most), _ON_MANY_ROWS)
    sweeps = usual.draws * usual.thinning * job.effort
    thinning = max(round(sweeps / MOST_DRAWS), _LEAST.thinning)
    draws = int(np.clip(sweeps / thinning, _LEAST.draws, MOST_DRAWS))
    return Length(max(int(usual.warmup * job.effort), _LEAST.warmup), draws, thinning)


def _posterior(sampling: _Sampling) -> Posterior:
    job, (model, _, prior, _), chains = sampling.job, sampling.setup, sampling.kept
    assert chains is not None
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
