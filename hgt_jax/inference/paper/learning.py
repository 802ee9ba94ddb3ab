"""The paper's learning: fit each batch alone, and fold the fit into the beliefs as a signal."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.inference.choosing.families import first_family
from hgt_jax.inference.draws import Draw, draw_types
from hgt_jax.inference.job import Job
from hgt_jax.inference.pairs.em import PairData, closed_form
from hgt_jax.inference.pairs.starts import make_starts
from hgt_jax.inference.paper.signals import STARTS, SignalBeliefs, agents_differ, fit_and_update
from hgt_jax.inference.pooled import infer_all
from hgt_jax.inference.posterior import Posterior
from hgt_jax.model import BlockModel, Data, History, Units, as_family, padded_size
from hgt_jax.model.checks import check_outcomes
from hgt_jax.model.padding import pad
from hgt_jax.model.prior import SHARE_CONCENTRATION, log_hints, within_range
from hgt_jax.runtime.devices import Runner

# Counts vary about as much as their mean. Whole numbers that vary this many times more, even
# within their pair of types, are amounts of something.
_MOST_DISPERSION = 3


class Signals(NamedTuple):
    """The beliefs after the first `batches` batches, in `units`."""

    beliefs: SignalBeliefs
    model: BlockModel
    assumptions: Assumptions
    units: Units
    batches: int
    evidence: dict[int, float]

    def theta(self, history: History) -> tuple[np.ndarray, np.ndarray]:
        """Mean and sd in the outcome's units. A cell never seen is like any outcome so far."""
        known = history.known()
        typical = Units.of(known.outcome / known.trials) if len(known) else Units(0.5, 0.5)
        return self.beliefs.in_units(self.units, Units()).theta(typical)

    def draw_theta(self, rng: np.random.Generator, history: History, count: int) -> np.ndarray:
        """Draws × cells."""
        mean, sd = (matrix[self.model.cell_types] for matrix in self.theta(history))
        return rng.normal(mean, sd, (count, len(mean)))

    def probabilities(self, agents: int) -> np.ndarray:
        return np.exp(np.asarray(self.beliefs.log_types[:agents], float))


def absorb(jobs: Sequence[Job], run: Runner) -> list[Signals]:
    """Fold in, in their order, the batches that each job's previous beliefs have not seen."""
    states = [_resume(job, job.previous) for job in jobs]
    while behind := [
        i for i, state in enumerate(states) if state.batches < jobs[i].history.n_batches
    ]:
        batches = [_Batch.of(jobs[i].history, states[i].batches) for i in behind]
        calls = (
            (states[i].model, _arguments(jobs[i], states[i], batch))
            for i, batch in zip(behind, batches, strict=True)
        )
        for i, batch, beliefs in zip(behind, batches, run(fit_and_update, calls), strict=True):
            log_types: Any = np.array(states[i].beliefs.log_types)
            log_types[batch.agents] = beliefs.log_types[: len(batch.agents)]
            beliefs = beliefs._replace(log_types=log_types)
            states[i] = states[i]._replace(beliefs=beliefs, batches=states[i].batches + 1)
    return states


class _Batch(NamedTuple):
    """A batch among its own agents, so that those who have left cost no time."""

    agents: np.ndarray
    rows: History  # its agents are places in `agents`, and their number is padded

    @classmethod
    def of(cls, history: History, batch: int) -> "_Batch":
        rows = history.select(np.flatnonzero((history.batch == batch) & ~np.isnan(history.outcome)))
        taking_part = rows.loads() > 0
        place, agents = np.cumsum(taking_part, dtype=np.int32) - 1, np.flatnonzero(taking_part)
        size = padded_size(len(agents))
        return cls(
            agents,
            dataclasses.replace(
                rows,
                n_agents=size,
                members=place[rows.members],
                agent_covariates=np.zeros((size, 0)),
            ),
        )

    def own(self, by_agent: Any) -> Any:
        return pad(by_agent[self.agents], self.rows.n_agents)


def _arguments(
    job: Job, state: Signals, batch: _Batch
) -> tuple[SignalBeliefs, PairData, np.ndarray]:
    rows, model = batch.rows, state.model
    check_outcomes(rows, model.family)
    problem = PairData.of(model, Data.of(rows, state.units))
    if job.assumptions.sides is not None:
        agents = len(job.assumptions.sides)
        sides = Assumptions(sides=job.assumptions.sides).type_weights(agents, model.types)
        problem = problem._replace(hints=batch.own(log_hints(sides, agents, model.types)))
    rates = rows.outcome / rows.trials
    centred = np.repeat(rates - rates.sum() / max(len(rates), 1), 2)
    by_agent = (np.bincount(rows.members.ravel(), centred**power) for power in (1, 2, 4))
    starts = make_starts(job.rng, model, problem, STARTS, plain_if_small=agents_differ(*by_agent))
    return state.beliefs._replace(log_types=batch.own(state.beliefs.log_types)), problem, starts


def _resume(job: Job, state: Signals | None) -> Signals:
    """Go on from `state`, or start anew if the family or the number of types has changed."""
    wanted, history = job.assumptions, job.history
    family = as_family(wanted.family or _family_of(job))
    closed_form(BlockModel(family, 1))
    least, most = wanted.type_range(2)
    evidence = {least: 1.0}
    if (least < most or (wanted.types is None and wanted.theta_prior is None)) and len(
        history.known()
    ):
        plain = Job(
            job.rng, history.without_covariates(), wanted.as_plain(family), effort=job.effort
        )
        evidence = dict(infer_all([plain])[0].evidence)
    model = BlockModel(family, max(evidence, key=evidence.__getitem__), wanted.roles_differ)
    agents = padded_size(history.n_agents)
    if state is not None and state.model == model and state.batches:
        if len(state.beliefs.log_types) < agents:
            grown: Any = pad(np.asarray(state.beliefs.log_types), agents, -np.log(model.types))
            state = state._replace(beliefs=state.beliefs._replace(log_types=grown))
        return state._replace(evidence=evidence)
    units = family.units(history.known().outcome)
    beliefs = SignalBeliefs.prior(
        agents,
        model.types,
        ordered=model.ordered,
        theta_prior=wanted.theta_prior_by_slot,
        type_prior=wanted.type_weights(history.n_agents, model.types),
    )
    return Signals(
        beliefs.in_units(Units(), units), model, wanted.as_plain(family), units, 0, evidence
    )


def _family_of(job: Job) -> str:
    """The family with a closed form that suits the outcomes."""
    history = job.history.known().without_covariates()
    family = first_family(history, job.assumptions)[0]
    if family != "poisson":
        return family
    # Spare types would split amounts into bands, and so hide their dispersion.
    few_types = Assumptions(types=2, ordered=job.assumptions.roles_differ).as_plain(family)
    [fitted] = infer_all([Job(job.rng, history, few_types, effort=job.effort)])
    expected = fitted.thinned(32).moments(history.first, history.second)[0]
    dispersion = np.mean((history.outcome - expected) ** 2) / expected.mean()
    return family if dispersion < _MOST_DISPERSION else "gaussian"


def as_posterior(
    rng: np.random.Generator, state: Signals, history: History, count: int = 400
) -> Posterior:
    """Draws from the beliefs, so that they can be shown and predicted from like any others."""
    job = Job(rng, history.known().without_covariates(), state.assumptions)
    model, prior = state.model, job.prior(state.model, job.data())
    probabilities = state.probabilities(len(prior.hints))
    theta = within_range(prior, state.draw_theta(rng, history, count))
    types = draw_types(rng, probabilities, count)
    seen = types[:, np.flatnonzero(job.history.loads())]
    sizes = np.column_stack([np.sum(seen == each, axis=1) for each in range(model.types)])
    shares = rng.gamma(SHARE_CONCENTRATION + sizes)
    values: Any = {
        name: np.ones((count,) if name in model.family.shared else theta.shape)
        for name in prior.cells
    } | {
        "theta": (theta - job.units.centre) / job.units.spread,
        "shares": shares / shares.sum(axis=1, keepdims=True),
    }
    arrays: list[Any] = [types, np.ones((count, model.types), bool)]
    return Posterior(
        model,
        state.assumptions,
        job.history,
        job.units,
        prior,
        Draw(values, *arrays),
        "hgt",
        state.evidence,
        type_probabilities=probabilities,
    )
