"""One value of every unknown, taken as the truth. Simulations draw their outcomes from it."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array
from numpyro import handlers

from hgt_jax.errors import InputError
from hgt_jax.model import terms
from hgt_jax.model.blocks import BlockModel
from hgt_jax.model.data import Data
from hgt_jax.model.families import Family
from hgt_jax.model.history import History
from hgt_jax.model.padding import pad, padded_size
from hgt_jax.model.prior import Prior

_TRAITS = 2
_TERMS = {
    "effects": terms.Effects(),
    "traits": terms.Traits(_TRAITS),
    "task_levels": terms.TaskLevels(),
    "task_effects": terms.TaskEffects(),
    "task_fit": terms.TaskFit(),
    "weakest": terms.Extremes(),
}


@dataclasses.dataclass(frozen=True, eq=False)
class World:
    """The model with every site but the outcome given. Build one with `World.draw`."""

    model: BlockModel
    values: Mapping[str, np.ndarray]  # by site, with the types
    data: Data  # the agents and tasks, with no rows
    prior: Prior

    @classmethod
    def draw(
        cls,
        rng: np.random.Generator,
        family: Family,
        truth: Mapping[str, Any],
        types: np.ndarray,
        *,
        ordered: bool = False,
        n_tasks: int = 1,
        usual_size: int = 2,
        scales: Mapping[str, float] | None = None,
    ) -> "World":
        """Draw the terms' coefficients. A team takes the mean over its members, and over its pairs.

        Args:
            rng: Draws the coefficients.
            family: Of the outcomes.
            truth: The shares and the family's parameters, by site; theta is by cell.
            types: Each agent's.
            ordered: Whether roles differ.
            n_tasks: How many kinds of task there are.
            usual_size: Of a team.
            scales: Standard deviations on the predictor's scale, of any of: an agent's level
                ("effects"), a pair's fit by two traits ("traits"), a task's level
                ("task_levels"), an agent's level on a task ("task_effects"), a cell's value on a
                task ("task_fit"), and a strength of which a team adds its least ("weakest").
        """
        scales = {name: scale for name, scale in (scales or {}).items() if scale}
        if unknown := set(scales) - set(_TERMS):
            raise InputError(f"A world has no term {unknown.pop()!r}. It has {', '.join(_TERMS)}.")
        chosen = [_TERMS[name] for name in scales]
        all_terms = (terms.Theta(family.theta), *chosen) if chosen else ()
        model = BlockModel(family, len(truth["shares"]), ordered, all_terms)
        agents = len(types)
        data, prior = model.arguments(History.of_teams([], n_agents=agents, n_tasks=n_tasks))
        fixed: Any = {"term_unit": np.ones(()), "usual_size": np.asarray(max(usual_size, 2), float)}
        prior = prior._replace(**fixed)

        values = {name: np.asarray(value) for name, value in truth.items()} | {"types": types}
        shapes = {
            "effects": (agents,),
            "task_levels": (n_tasks,),
            "task_effects": (agents, n_tasks),
            "task_fit": (n_tasks, model.n_cells),
        }
        size = max(usual_size, 2)
        per_member, per_pair = (2 * size) ** -0.5, (size * (size - 1) / 2) ** -0.5
        for name, scale in scales.items():
            term = _TERMS[name]
            if name == "traits":
                values["traits"] = rng.normal(size=(agents, _TRAITS))
                values["trait_precision"] = np.ones(agents)
                values[term.name] = rng.choice([-1.0, 1.0], _TRAITS)
            elif name == "weakest":
                values["strength"], values[term.name] = rng.normal(size=agents), np.eye(3)[0]
            else:
                values[term.name] = rng.normal(size=shapes[name])
            weight = (
                per_member
                if term.per_agent
                else per_pair
                if "fit" in name or name == "traits"
                else 1
            )
            values[term.scale_site] = np.asarray(scale * weight)
        return cls(model, values, data, prior)

    def expected(self, members: np.ndarray, task: Any = 0) -> np.ndarray:
        """Each team's expected outcome, per trial."""
        given = self.values, self._rows(members, task, 1.0), self.prior
        return np.asarray(_expected(self.model, *given), float)[: len(members)]

    def observe(
        self, rng: np.random.Generator, members: np.ndarray, task: Any = 0, trials: float = 1.0
    ) -> np.ndarray:
        """One outcome for each team."""
        given = self.values, self._rows(members, task, trials), self.prior
        seed = rng.integers(1 << 32, size=2, dtype=np.uint32)
        return np.asarray(_observe(self.model, seed, *given), float)[: len(members)]

    def _rows(self, members: np.ndarray, task: Any, trials: float) -> Data:
        rows = padded_size(len(members))
        arrays: Any = {
            "members": pad(np.asarray(members, np.int32), rows),
            "task": pad(np.broadcast_to(np.asarray(task, np.int32), len(members)), rows),
            "outcome": None,
            "trials": np.full(rows, float(trials)),
            "weight": np.ones(rows),
            "batch": np.zeros(rows, np.int32),
            "covariates": np.zeros((rows, 0)),
        }
        return self.data._replace(**arrays)


@functools.partial(jax.jit, static_argnums=0)
def _expected(model: BlockModel, values: dict[str, Array], data: Data, prior: Prior) -> Array:
    given = handlers.seed(handlers.substitute(model, values), 0)
    outcome = handlers.trace(given).get_trace(data, prior)["outcome"]["fn"]
    while isinstance(outcome, dist.MaskedDistribution | dist.ExpandedDistribution):
        outcome = outcome.base_dist
    return jnp.broadcast_to(model.family.score(outcome), data.task.shape)


@functools.partial(jax.jit, static_argnums=0)
def _observe(
    model: BlockModel, seed: Array, values: dict[str, Array], data: Data, prior: Prior
) -> Array:
    key = jax.random.wrap_key_data(seed, impl="threefry2x32")
    return handlers.seed(handlers.substitute(model, values), key)(data, prior)
