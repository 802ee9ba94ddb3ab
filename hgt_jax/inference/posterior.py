"""What is believed after all history, as draws, whichever method made them."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping
from typing import Any

import jax
import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from hgt_jax.errors import InputError
from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.inference.choosing.recording import NO_ENDS
from hgt_jax.inference.convergence import Convergence
from hgt_jax.inference.draws import Draw
from hgt_jax.inference.explanation import (
    Share,
    cell_outcomes,
    shares_of_one_term,
    shares_of_variation,
    task_levels,
)
from hgt_jax.inference.labels import TypeSummary, summarize
from hgt_jax.inference.prediction import Predictor, log_densities
from hgt_jax.members import TEAM
from hgt_jax.model import BlockModel, Data, History, Prior, Units
from hgt_jax.model.history import as_members, as_pairs, whole_numbers
from hgt_jax.model.teams import OWN_WEIGHT
from hgt_jax.runtime.caching import cached_property
from hgt_jax.runtime.devices import run_once

_MONITORED_TEAMS, _ROWS_FOR_NOISE = 64, 256
_CLEARLY_LIKELIER = 3  # times
_DRAWS_TO_EXPLAIN, _ROWS_TO_EXPLAIN = 100, 16384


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
    chose_family: bool = False  # whether the first reason is about the family

    @property
    def types(self) -> int:
        """The most probable number of types.

        Beside further terms, types that explain nothing come and go by chance. So there the fewest
        stand, until another number is clearly likelier.
        """
        sizes = np.unique(np.sum(self.draws.active, axis=1)).tolist()
        likeliest = max(sizes, key=self.evidence.__getitem__)
        is_clear = self.evidence[likeliest] > _CLEARLY_LIKELIER * self.evidence[sizes[0]]
        may_be_none = self.model.terms and sizes[0] == self.assumptions.n_sides
        return sizes[0] if may_be_none and not is_clear else likeliest

    @property
    def is_plain(self) -> bool:
        """Whether the model is plain blocks in closed form: theta is then the expected outcome."""
        has_terms = self.model.terms or self.history.has_covariates
        return self.model.family.conjugate is not None and not has_terms

    @property
    def can_judge_gain(self) -> bool:
        """The paper's beliefs are too sure of themselves for that."""
        return self.method != "hgt"

    @property
    def predictor_unit(self) -> float:
        """What turns a term's scale into the outcome's units, or those of its logit or log."""
        return self.units.spread * float(self.prior.term_unit)

    @property
    def agent_sites(self) -> list[str]:
        return self.model.agent_sites(self._outline)

    @cached_property
    def summary(self) -> TypeSummary:
        theta: Any = self.draws.values.get(self.model.family.theta)
        if theta is None:
            theta = cell_outcomes(self.model, self.draws, self._data, self.prior)
        known = self.type_probabilities
        return summarize(
            self.model,
            self.assumptions,
            self.draws._replace(types=self.draws.types[:, : self.history.n_agents]),
            self._restored(theta),
            self.types,
            None if known is None else known[: self.history.n_agents],
        )

    @cached_property
    def convergence(self) -> Convergence:
        if self.log_likelihood is None or not len(self.history):
            are_finite = all(np.isfinite(each).all() for each in self.draws.values.values())
            return Convergence(self.optimum_reached and are_finite)
        some = self._some_rows
        expected = self.expected_rows(some.members, task=some.task)
        return Convergence.of(expected.reshape(*self.log_likelihood.shape, -1))

    def expected_teams(
        self,
        members: ArrayLike,
        *,
        task: ArrayLike | None = None,
        covariates: ArrayLike | None = None,
        batch: ArrayLike | None = None,
    ) -> Float[np.ndarray, "draws teams"]:
        """Each team's expected outcome in each draw.

        Args:
            members: A list of agents per team, or teams × places with -1 in the empty places.
            task: For all teams or for each. By default, the mean over the tasks seen.
            covariates: Teams × features, standardised. By default, their means.
            batch: For all teams or for each. By default, an average batch.

        Returns:
            Draws × teams, in the outcome's units.
        """
        parts = list(self._in_chunks(members, task, covariates, batch))
        return self._restored(np.concatenate(parts, axis=1))

    def expected_rows(
        self, members: ArrayLike, *, task: Any = None, covariates: Any = None
    ) -> Float[np.ndarray, "draws rows"]:
        """As `expected_teams`, but where outcomes are members' own, that of each first member."""
        parts = list(self._in_chunks(members, task, covariates, None, of_first=True))
        return self._restored(np.concatenate(parts, axis=1))

    @cached_property
    def teams(self) -> History:
        """The history with a row per team, whose outcome is the mean of its members' own."""
        return self.history.as_teams()

    def linked_teams(
        self, members: ArrayLike, *, task: ArrayLike | None = None, of_first: bool = False
    ) -> Float[np.ndarray, "draws teams"]:
        """The sum of the terms, before the link and any clipping, in the model's units."""
        return np.concatenate(
            list(self._in_chunks(members, task, None, None, True, of_first)), axis=1
        )

    def draw_outcomes(
        self, rng: np.random.Generator, rows: History
    ) -> Float[np.ndarray, "draws rows"]:
        """An outcome of each of these rows in each draw. A later batch is an average one."""
        asked = {name: getattr(rows, name) for name in ("members", "task", "covariates", "trials")}
        asked["batch"] = np.where(rows.batch < self.history.n_batches, rows.batch, np.int32(-1))
        if rows.team is not None:  # each new team has the luck of one that was seen
            seen = rng.integers(len(self.teams), size=rows.team.max(initial=0) + 1, dtype=np.int32)
            asked["team"] = seen[rows.team]
        drawn = self._restored(self._predictor.draw(rng, asked))
        return drawn.round() if self.model.family.facts.counts_events else drawn

    @cached_property
    def noise(self) -> float:
        """The standard deviation of the latest teams' outcomes round their expected values."""
        latest = self.teams.select(slice(-_ROWS_FOR_NOISE, None))
        expected = self.thinned(_DRAWS_TO_EXPLAIN).expected_teams(
            latest.members, task=latest.task, covariates=latest.covariates, batch=latest.batch
        )
        return float(np.sqrt(np.mean((latest.outcome / latest.trials - expected) ** 2)))

    @cached_property
    def slope(self) -> float:
        """How far the expected outcome typically moves with `linked_teams`."""
        linked, expected = self._response
        return float(np.std(expected) / np.std(linked)) if np.ptp(linked) else 0.0

    def in_outcome_units(self, added: np.ndarray) -> np.ndarray:
        """What these additions to a usual team, as `agent_levels` gives them, do to its outcome."""
        if self.model.family.facts.measures and not np.isfinite(self._scale_ends).any():
            return added
        linked, expected = self._response
        usual = np.interp(np.mean(expected), np.sort(expected), linked[np.argsort(expected)])
        moved = np.interp(usual + added / self.units.spread, linked, expected)
        return moved - np.interp(usual, linked, expected)

    def team_moments(
        self,
        members: ArrayLike,
        *,
        task: ArrayLike | None = None,
        covariates: ArrayLike | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation of `expected_teams`, in little memory."""
        chunks = self._in_chunks(members, task, covariates, None)
        mean, sd = np.hstack([(each.mean(0, dtype=float), each.std(0)) for each in chunks])
        return self._restored(mean), self.units.spread * sd

    def expected(
        self,
        first: ArrayLike,
        second: ArrayLike,
        covariates: ArrayLike | None = None,
        batch: ArrayLike | None = None,
    ) -> Float[np.ndarray, "draws pairs"]:
        """`expected_teams` for the pairs of `first` and `second`."""
        return self.expected_teams(as_pairs(first, second), covariates=covariates, batch=batch)

    def moments(
        self, first: ArrayLike, second: ArrayLike, covariates: ArrayLike | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """`team_moments` for the pairs of `first` and `second`."""
        return self.team_moments(as_pairs(first, second), covariates=covariates)

    def matrices(self) -> tuple[np.ndarray, np.ndarray]:
        """The `moments` of every pair, each as agents × agents."""
        shape = (self.history.n_agents,) * 2
        mean, sd = self.moments(*np.indices(shape).reshape(2, -1))
        return mean.reshape(shape), sd.reshape(shape)

    def log_densities(self, rows: History) -> Float[np.ndarray, "draws rows"]:
        """Of these rows' outcomes, in their own units. The agents, batches and tasks are known."""
        study, asked = self._outline, Data.of(rows, self.units, padded=True)
        data = asked._replace(batch_weight=study.batch_weight, task_weight=study.task_weight)
        data = data._replace(has_rows=study.has_rows)
        found = run_once(log_densities, self.model, self.draws, data, self.prior)
        return found[:, : len(rows)] - np.log(self.units.spread, dtype=found.dtype)

    def explained(self) -> list[Share]:
        """Each term's share of the outcomes' variation, from the largest down; noise is last."""
        return self._explained

    def agent_levels(self, role: int | None = None) -> Float[np.ndarray, "draws agents"] | None:
        """What each agent adds to a usual team, beyond an average agent; in any role, or in this.

        It is in the outcome's units, or those of its logit or log. None if agents have no levels.
        Where outcomes are members' own, role 0 is its own, and role 1 its team-mates' together.
        """
        if "effects" not in self.draws.values:
            return None
        levels: Any = sum(
            self._scale(term.name)[:, None] * np.asarray(part)
            for term in self.model.terms
            if (part := term.as_levels(self.draws.values)) is not None
        )
        if (by_role := self.scaled("role_effects")) is not None:
            levels = levels + (by_role.mean(axis=-1) if role is None else by_role[..., role])
        weight = np.sqrt(2 / float(self.prior.usual_size))
        if self.history.kind != TEAM:
            as_mate = self.scaled("mate_effects") * (float(self.prior.usual_size) - 1) ** 0.5
            in_all = (levels + as_mate) / np.median(self.teams.sizes)
            levels, weight = {0: levels, 1: as_mate, None: in_all}[role], OWN_WEIGHT
        # Only differences among agents who share a side can be told.
        levels, sides = levels[:, : self.history.n_agents], self.assumptions.sides
        sides = np.zeros(levels.shape[1], int) if sides is None else np.asarray(sides)
        seen = (sides == np.arange(self.assumptions.n_sides)[:, None]) * (self.history.loads() > 0)
        usual = levels @ seen.T / np.maximum(seen.sum(axis=1), 1)
        return (levels - usual[:, sides]) * weight

    def task_levels(self) -> Float[np.ndarray, "draws tasks"] | None:
        """How far each task lies above the average one, in the units of `agent_levels`."""
        return None if self.history.n_tasks == 1 else self._task_levels

    def scaled(self, term: str) -> np.ndarray | None:
        """Draws of a term's coefficients times its scale; None if the model lacks it."""
        if term not in self.draws.values:
            return None
        return (np.transpose(self.draws.values[term]) * self._scale(term)).T

    def unknowns(self, name: str) -> np.ndarray:
        """Draws × agents × its shape, of an unknown that a term gives every agent."""
        if name not in (known := self.agent_sites):
            raise InputError(f'The agents have no "{name}", only: {", ".join(known) or "types"}.')
        return np.asarray(self.draws.values[name], float)[:, : self.history.n_agents]

    def thinned(self, count: int) -> "Posterior":
        """The same posterior with at most `count` draws."""
        stride = -(-len(self.draws.types) // count)
        return self.of_draws(slice(None, None, stride))

    def of_draws(self, chosen: slice) -> "Posterior":
        draws = jax.tree.map(lambda array: array[chosen], self.draws)
        return dataclasses.replace(self, draws=draws, log_likelihood=None)

    def level_spread(self) -> Float[np.ndarray, " draws"]:
        """The standard deviation of what agents add to a usual team, in the population."""
        values = self.draws.values
        spreads = [self._scale(name) for name in ("effects", "role_effects") if name in values]
        if (slope := self.scaled("strength_slope")) is not None:
            spreads.append(slope)
        members = float(self.prior.usual_size) if self.history.kind == TEAM else 1
        return np.linalg.norm(spreads, axis=0) * np.sqrt(2 / members)

    def _scale(self, term: str) -> np.ndarray:
        if (scale := self.draws.values.get(f"{term}_scale")) is None:
            return np.full(len(self.draws.types), self.units.spread)
        return self.predictor_unit * np.asarray(scale, float)

    @property
    def _scale_ends(self) -> tuple[float, float]:
        is_mean = self.model.family.facts.built_in  # a user's score may have other units
        return (self.assumptions.scale if is_mean else None) or NO_ENDS

    def _restored(self, values: ArrayLike) -> np.ndarray:
        """In the outcome's units, and within its scale even if the family knows of none."""
        restored = self.units.restore(values)
        return restored if self._scale_ends == NO_ENDS else restored.clip(*self._scale_ends)

    @cached_property
    def _response(self) -> tuple[np.ndarray, np.ndarray]:
        """Many values of `linked_teams` in rising order, and the expected outcome at each."""
        few, some = self.thinned(_DRAWS_TO_EXPLAIN), self._some_rows
        linked = few.linked_teams(some.members, task=some.task, of_first=True).ravel()
        order = np.argsort(linked)
        return linked[order], few.expected_rows(some.members, task=some.task).ravel()[order]

    @property
    def _some_rows(self) -> History:
        rows = np.linspace(0, len(self.history) - 1, _MONITORED_TEAMS).astype(int)
        return self.history.select(rows)

    def _in_chunks(
        self,
        members: Any,
        task: Any,
        covariates: Any,
        batch: Any,
        linked: bool = False,
        of_first: bool = False,
    ) -> Iterator[Float[np.ndarray, "draws teams"]]:
        history = self.history
        members = as_members(members, history.n_agents, allow_twice=True)
        rows, features = len(members), history.covariates.shape[1]
        covariates = np.zeros(features) if covariates is None or not features else covariates
        if np.shape(covariates) not in ((features,), (1, features), (rows, features)):
            raise InputError(f"covariates has shape {np.shape(covariates)}, not {rows, features}.")
        covariates = np.broadcast_to(np.asarray(covariates, float), (rows, features))
        batch = _numbers("batch", -1 if batch is None else batch, rows, -1, np.inf)
        batch = np.where(batch < history.n_batches, batch, np.int32(-1))
        tasks = [task] if task is not None else self._tasks_seen
        asked = {"members": members, "covariates": covariates, "batch": batch}
        predict = self._predictor.in_chunks
        if history.kind != TEAM:
            predict = functools.partial(self._predictor.over_members, history.kind, of_first)
        by_task = [
            predict(asked | {"task": _numbers("task", each, rows, 0, history.n_tasks)}, linked)
            for each in tasks
        ]
        for chunks in zip(*by_task, strict=True):
            yield chunks[0] if len(chunks) == 1 else np.mean(chunks, axis=0)

    @cached_property
    def _tasks_seen(self) -> list[int]:
        return np.flatnonzero(self._outline.task_weight).tolist() or [0]

    @cached_property
    def _data(self) -> Data:
        return Data.of(self.history, self.units, half_life=self.assumptions.half_life, padded=True)

    @cached_property
    def _predictor(self) -> Predictor:
        return Predictor(self.model, self._outline, self.prior, self.draws)

    @cached_property
    def _outline(self) -> Data:
        """The study's agents, batches and tasks, without the cost of all its rows."""
        if self.is_plain:
            return Data.of(self.history.select(slice(0)), padded=True)
        return self._data

    @cached_property
    def _task_levels(self) -> np.ndarray:
        levels = task_levels(self.model, self.draws, self._data, self.prior)
        return self.units.spread * levels[:, : self.history.n_tasks].astype(float)

    @cached_property
    def _explained(self) -> list[Share]:
        few, history = self.thinned(_DRAWS_TO_EXPLAIN), self.history
        is_steady = self.assumptions.half_life in (None, np.inf)
        if not (self.is_plain and is_steady and history.only_pairs and history.n_tasks == 1):
            return shares_of_variation(self.model, few.draws, self._data, self.prior)
        rows = history.select(slice(None, None, len(history) // _ROWS_TO_EXPLAIN + 1))
        expected, outcome = few.expected_teams(rows.members), rows.outcome / rows.trials
        return shares_of_one_term(self.model, expected, outcome, self._outline)


def _numbers(name: str, given: ArrayLike, rows: int, least: int, beyond: float) -> np.ndarray:
    """A task or a batch for each of so many teams."""
    numbers = whole_numbers(given, f"each {name}")
    if numbers.shape not in ((), (rows,)):
        raise InputError(f"{name} has shape {numbers.shape}, for {rows} teams.")
    if (outside := numbers[(numbers < least) | (numbers >= beyond)]).size:
        raise InputError(f"There is no {name} {outside[0]} in this history.")
    return np.broadcast_to(numbers, rows)
