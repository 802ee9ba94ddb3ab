"""What is believed after all history, as draws, whichever method made them."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpyro import diagnostics, handlers

from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.inference.labels import TypeSummary, summarize
from hgt_jax.inference.sampler.chains import Draw
from hgt_jax.model import BlockModel, Data, History, Prior, Units
from hgt_jax.model.padding import pad

_PAIRS_AT_ONCE = 2048
_MONITORED_PAIRS = 64
_R_HAT_LIMIT = 1.3  # the worst of many, from short chains, is above the usual 1.05 by chance


class Convergence(NamedTuple):
    """For the sampler, the worst of the log likelihood and of some pairs' expected outcomes."""

    converged: bool
    r_hat: float | None = None
    effective_draws: float | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class Posterior:
    """Draws of every unknown. Expected outcomes ignore the types' labels; `summary` aligns them."""

    model: BlockModel
    assumptions: Assumptions
    history: History  # the rows with an outcome
    units: Units
    prior: Prior
    draws: Draw  # with one leading axis, chain after chain
    method: str  # "sampler", "variational" or "hgt"
    evidence: Mapping[int, float]  # the probability of each number of types
    log_likelihood: Float[np.ndarray, "chains draws"] | None = None
    type_probabilities: Float[np.ndarray, "agents types"] | None = None  # if known exactly
    elbo_trace: Float[np.ndarray, " steps"] | None = None
    optimum_reached: bool = True
    reasons: tuple[str, ...] = ()  # what was chosen from the data, and why

    @property
    def types(self) -> int:
        """The most probable number of types."""
        return max(
            np.unique(np.sum(self.draws.active, axis=1)).tolist(), key=self.evidence.__getitem__
        )

    @property
    def is_plain(self) -> bool:
        """Whether the model is plain blocks in closed form: theta is then the expected outcome."""
        return self.model.family.conjugate is not None and set(self.draws.values) == {
            "shares",
            *self.prior.cells,
        }

    @functools.cached_property
    def summary(self) -> TypeSummary:
        return summarize(self)

    @functools.cached_property
    def convergence(self) -> Convergence:
        if self.log_likelihood is None or not len(self.history):
            return Convergence(self.optimum_reached)
        rows = np.linspace(0, len(self.history) - 1, _MONITORED_PAIRS).astype(int)
        expected = self.expected(self.history.first[rows], self.history.second[rows])
        # Ranks, because a pair whose types seldom change has draws with a few far outliers.
        watched = np.column_stack([self.log_likelihood.ravel(), expected])
        ranks = watched.argsort(0).argsort(0)[:, watched.std(0) > 0]
        if not ranks.size:
            return Convergence(True)
        by_chain = ranks.reshape(*self.log_likelihood.shape, -1).astype(float)
        r_hat = float(np.max(diagnostics.split_gelman_rubin(by_chain)))
        effective = float(np.min(np.abs(diagnostics.effective_sample_size(by_chain))))
        return Convergence(r_hat < _R_HAT_LIMIT, r_hat, effective)

    def expected(
        self,
        first: np.ndarray,
        second: np.ndarray,
        covariates: np.ndarray | None = None,
        batch: np.ndarray | None = None,
    ) -> Float[np.ndarray, "draws pairs"]:
        """Each pair's expected outcome in each draw; by default, in an average batch."""
        parts = list(self._in_chunks(_expected, first, second, covariates, batch))
        return self.units.restore(np.concatenate(parts, axis=1))

    def moments(
        self, first: np.ndarray, second: np.ndarray, covariates: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation of `expected`, in little memory."""
        parts = list(self._in_chunks(_moments, first, second, covariates, None))
        mean, sd = np.concatenate(parts, axis=1)
        return self.units.restore(mean), self.units.spread * sd.astype(float)

    def expected_teams(
        self,
        members: np.ndarray,
        *,
        task: np.ndarray | None = None,
        covariates: np.ndarray | None = None,
        batch: np.ndarray | None = None,
    ) -> Float[np.ndarray, "draws teams"]:
        """Each team's expected outcome in each draw: the mean over every two of its members."""
        teams = History.of_teams(members, n_agents=self.history.n_agents, covariates=covariates)
        pairs, rows = teams.mates()
        features = None if covariates is None else teams.covariates[rows]
        totals = np.zeros((len(teams), len(self.draws.types)))
        np.add.at(totals, rows, self.expected(pairs[:, 0], pairs[:, 1], features).T)
        return totals.T / np.maximum(np.bincount(rows, minlength=len(teams)), 1)

    def team_moments(
        self,
        members: np.ndarray,
        *,
        task: np.ndarray | None = None,
        covariates: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation of `expected_teams`."""
        expected = self.expected_teams(members, task=task, covariates=covariates)
        return expected.mean(0), expected.std(0)

    def matrices(self) -> tuple[np.ndarray, np.ndarray]:
        """The `moments` of every pair, each as agents × agents."""
        shape = (self.history.n_agents,) * 2
        mean, sd = self.moments(*np.indices(shape).reshape(2, -1))
        return mean.reshape(shape), sd.reshape(shape)

    def thinned(self, count: int) -> "Posterior":
        """The same posterior with at most `count` draws."""
        stride = -(-len(self.draws.types) // count)
        draws = jax.tree.map(lambda array: array[::stride], self.draws)
        return dataclasses.replace(self, draws=draws, log_likelihood=None)

    def _in_chunks(
        self,
        function: Any,
        first: np.ndarray,
        second: np.ndarray,
        covariates: np.ndarray | None,
        batch: np.ndarray | None,
    ) -> Iterator[np.ndarray]:
        if covariates is None:
            covariates = np.zeros((1, self.history.covariates.shape[1]))
        columns = {
            "first": np.asarray(first, np.int32),
            "second": np.asarray(second, np.int32),
            "batch": np.broadcast_to(
                np.asarray(-1 if batch is None else batch, np.int32), len(first)
            ),
            "covariates": np.broadcast_to(covariates, (len(first), covariates.shape[1])),
        }
        blank, draws, prior = self._on_device
        for start in range(0, max(len(first), 1), _PAIRS_AT_ONCE):
            rows = slice(start, start + _PAIRS_AT_ONCE)
            chunk: Any = {
                name: pad(column[rows], _PAIRS_AT_ONCE) for name, column in columns.items()
            }
            result = function(self.model, draws, blank._replace(**chunk), prior)
            yield np.asarray(result)[:, : len(first) - start]

    @functools.cached_property
    def _on_device(self) -> tuple[Data, Draw, Prior]:
        unused: Any = dict.fromkeys(("first", "second", "outcome", "weight", "batch", "covariates"))
        blank = Data.of(self.history, padded=True)._replace(**unused | {"trials": np.ones(())})
        return jax.device_put((blank, self.draws, self.prior))


@functools.partial(jax.jit, static_argnames="model")
def _expected(model: BlockModel, draws: Draw, data: Data, prior: Prior) -> Array:
    def one(draw: Draw) -> Array:
        with handlers.substitute(data=draw.values):
            offset = model.offset(data, prior)
        types = draw.types[data.first], draw.types[data.second]
        outcome = model.outcome(draw.values, prior, *types, offset, data.trials)
        return jnp.broadcast_to(model.family.score(outcome), data.first.shape)

    return jax.lax.map(one, draws)


@functools.partial(jax.jit, static_argnames="model")
def _moments(model: BlockModel, draws: Draw, data: Data, prior: Prior) -> Array:
    expected = _expected(model, draws, data, prior)
    return jnp.stack([expected.mean(0), expected.std(0)])
