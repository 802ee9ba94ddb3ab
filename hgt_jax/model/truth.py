"""One value of every unknown, taken as the truth. Simulations draw their outcomes from it."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, Float, PRNGKeyArray
from numpyro import handlers

from hgt_jax.members import RATING, TEAM, member_rows
from hgt_jax.model import terms
from hgt_jax.model.blocks import BlockModel
from hgt_jax.model.data import Data
from hgt_jax.model.history import History
from hgt_jax.model.padding import pad, padded_size
from hgt_jax.model.prior import Prior
from hgt_jax.model.teams import OWN_WEIGHT
from hgt_jax.model.terms import Term
from hgt_jax.runtime.devices import key_from, run_once
from hgt_jax.runtime.traces import TRACING

Sites = dict[str, Any]
# What a scenario may add to theta, each by its standard deviation; `Scenario` describes them.
SPREADS = (
    "levels",
    "traits",
    "weakest",
    "task_levels",
    "task_effects",
    "task_fit",
    "mates",
    "shocks",
)

_TRAITS = 2
_TEAMS_TO_TRY = 8


class Truth(NamedTuple):
    """The form of the true model: all but the values of its sites."""

    blocks: BlockModel  # with no terms
    agents: int
    tasks: int = 1
    usual_size: int = 2
    parts: tuple[str | Term, ...] = ()  # of `SPREADS`, and a user's own terms
    kind: str = TEAM  # whose the outcomes are

    @property
    def model(self) -> BlockModel:
        chosen = tuple(term for part in self.parts for term, _ in self._terms_of(part))
        return dataclasses.replace(self.blocks, terms=chosen)

    @property
    def agent_sites(self) -> list[str]:
        terms = [term for part in self.parts for term, _ in self._terms_of(part)]
        own = (name for term in terms for name in (*term.unknowns, *[term.name] * term.per_agent))
        return ["types", *own]

    def draw_terms(self, normal: Callable[..., Any], signs: Callable[[int], Any]) -> Sites:
        """The terms' standard normal sites, from these sources of numbers of any shape."""
        sites: Sites = {}
        for part in self.parts:
            for term, _ in self._terms_of(part):
                sites |= {n: normal(self.agents, *shape) for n, shape in term.unknowns.items()}
                if part == "traits":
                    sites[term.name] = signs(_TRAITS)
                elif part == "shocks":  # new in each batch
                    continue
                elif part == "weakest":  # the least, less the mean, plus the mean
                    sites[term.name] = np.eye(2)[0] if term.unknowns else np.ones(())
                else:
                    sites[term.name] = normal(*_shapes(self)[term.name])
        return sites

    def sites_of(self, parameters: list[Any], shares: Any, spreads: Mapping[Any, Any]) -> Sites:
        """The other sites but the types. `parameters` are the family's, with theta as a matrix."""
        model, (theta, *others) = self.model, parameters
        family, cells = model.family, np.ones(model.n_cells)
        sites = {family.theta: theta[model.cell_types], "shares": shares}
        for name, value in zip(family.parameters[1:], others, strict=True):
            sites[name] = value if name in family.shared else value * cells
        for part in self.parts:
            sites |= {t.scale_site: spreads[part] * weight for t, weight in self._terms_of(part)}
        return sites

    def sample(
        self, key: PRNGKeyArray, sites: Sites, members: Array, task: Array, trials: Any
    ) -> Array:
        """An outcome for each team, or teams × those of their members, with NaN where none is."""
        if self.kind == TEAM:
            return self.distribution(sites, members, task, trials).sample(key)
        rows, are_there = member_rows(members, self.kind, jnp)
        team, (luck, key) = np.indices(are_there.shape)[0].ravel(), jax.random.split(key)
        sites = sites | {"shocks": jax.random.normal(luck, (len(members),))}
        each = self.distribution(sites, rows.reshape(len(team), -1), task[team], trials, team)
        return jnp.where(are_there, each.sample(key).reshape(are_there.shape), jnp.nan)

    def distribution(
        self, sites: Sites, members: Array, task: Array, trials: Any = 1.0, team: Any = None
    ) -> Any:
        """Of these rows' outcomes, within compiled code."""
        data, prior = self._no_rows()
        rows = len(members)
        if team is not None:
            data = data._replace(team=team, has_rows=jnp.ones(len(sites["shocks"]), bool))
        arrays: Any = {
            "members": members,
            "task": task,
            "outcome": None,
            "trials": jnp.full(rows, trials, float),
            "weight": np.ones(rows),
            "batch": np.zeros(rows, np.int32),
            "covariates": np.zeros((rows, 0)),
        }
        unused = self.model.budget(data).central()  # since the scales are given
        with TRACING:
            given = handlers.seed(handlers.substitute(self.model, unused | sites), 0)
            outcome = handlers.trace(given).get_trace(data._replace(**arrays), prior)["outcome"]
        found = outcome["fn"]
        while isinstance(found, dist.MaskedDistribution | dist.ExpandedDistribution):
            found = found.base_dist
        return found.expand((rows,)) if found.batch_shape != (rows,) else found

    def score(self, sites: Sites, members: Array, task: Array) -> Float[Array, " teams"]:
        """Each team's expected outcome per trial, within compiled code."""
        if self.kind == TEAM:
            score = self.blocks.family.score(self.distribution(sites, members, task))
            return jnp.broadcast_to(score, len(members))
        rows, are_there = member_rows(members, self.kind, jnp)
        task, flat = jnp.repeat(task, rows.shape[1]), rows.reshape(-1, rows.shape[-1])
        each = self.distribution(sites | {"shocks": jnp.zeros(1)}, flat, task, team=0 * task)
        score = self.blocks.family.score(each).reshape(are_there.shape)
        return jnp.mean(score, axis=1, where=are_there)

    def expected(self, sites: Sites, members: np.ndarray, task: Any = 0) -> np.ndarray:
        """`score` on the host."""
        found = run_once(_score, self, sites, *_padded(members, task))
        return np.asarray(found, float)[: len(members)]

    def observe(
        self, rng: np.random.Generator, sites: Sites, members: np.ndarray, task: Any, trials: float
    ) -> np.ndarray:
        """`sample` on the host."""
        found = run_once(_observe, self, key_from(rng), sites, *_padded(members, task), trials)
        return np.asarray(found, float)[: len(members)]

    def _terms_of(self, part: str | Term) -> list[tuple[Term, float]]:
        """Each with what turns the part's spread into its scale. Teams take their members' mean."""
        size, per_mate = self._row_size, 0.0
        per_member, per_pair = (2 * size) ** -0.5, (size * (size - 1) / 2) ** -0.5
        if self.kind != TEAM:
            per_member, per_pair = 1 / OWN_WEIGHT, (size - 1) ** -0.5
            per_mate = per_member * per_pair
        by_name: dict[Any, list[tuple[Term, float]]] = {
            "levels": [(terms.Effects(), per_member)],
            "traits": [(terms.Traits(_TRAITS), per_pair)],
            "weakest": [(terms.Extremes(), 1.0), (terms.Strengths(), per_member)],
            "task_levels": [(terms.TaskLevels(), 1.0)],
            "task_effects": [(terms.TaskEffects(), per_member)],
            "task_fit": [(terms.TaskFit(), per_pair)],
            "mates": [(terms.MateEffects(), per_mate)],
            "shocks": [(terms.Shocks(), 1.0)],
        }
        return [(part, 1.0)] if isinstance(part, Term) else by_name[part]

    @property
    def _row_size(self) -> int:
        return 2 if self.kind == RATING else max(self.usual_size, 2)

    def _no_rows(self) -> tuple[Data, Prior]:
        with jax.ensure_compile_time_eval():
            nothing = History.of_teams([], n_agents=self.agents, n_tasks=self.tasks)
            data, prior = self.model.arguments(nothing.per_member(self.kind))
        usual_size = np.asarray(self._row_size, float)
        return data, prior._replace(usual_size=cast(Array, usual_size))


@functools.lru_cache(maxsize=64)
def _shapes(truth: Truth) -> dict[str, tuple[int, ...]]:
    """Of each term's coefficients. A user's terms are checked on the way."""
    model, size, shapes = truth.model, max(truth.usual_size, 2), dict[str, tuple[int, ...]]()
    members = np.arange(_TEAMS_TO_TRY * size).reshape(-1, size) % truth.agents
    with jax.ensure_compile_time_eval():
        some = History.of_teams(members, n_agents=truth.agents, n_tasks=truth.tasks)
        arguments = model.arguments(some.per_member(truth.kind))

    def note_shapes() -> None:
        teams = model.teams(*arguments)
        shapes.update({term.name: term.full_shape(teams) for term in model.terms})

    jax.eval_shape(note_shapes)
    return shapes


def _padded(members: np.ndarray, task: Any) -> tuple[np.ndarray, np.ndarray]:
    rows, task = (
        padded_size(len(members)),
        np.broadcast_to(np.asarray(task, np.int32), len(members)),
    )
    return pad(np.asarray(members, np.int32), rows), pad(task, rows)


def _score(truth: Truth, sites: Sites, members: Array, task: Array) -> Array:
    return truth.score(sites, members, task)


def _observe(
    truth: Truth, key: PRNGKeyArray, sites: Sites, members: Array, task: Array, trials: Array
) -> Array:
    return truth.sample(key, sites, members, task, trials)
