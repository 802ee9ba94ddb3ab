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

from hgt_jax.model import terms
from hgt_jax.model.blocks import BlockModel
from hgt_jax.model.cells import Cells
from hgt_jax.model.data import Data
from hgt_jax.model.families import Family
from hgt_jax.model.history import History
from hgt_jax.model.padding import pad, padded_size
from hgt_jax.model.prior import Prior

_TRAITS = 2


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
        agents, size = len(types), max(usual_size, 2)
        cells = Cells(len(truth["shares"]), ordered).size
        values = {name: np.asarray(value) for name, value in truth.items()} | {"types": types}
        chosen = []
        for name, scale in (scales or {}).items():
            if scale:
                for term, weight, drawn in _draw_part(rng, name, agents, n_tasks, cells, size):
                    values |= drawn | {term.scale_site: np.asarray(scale * weight)}
                    chosen.append(term)
        all_terms = (terms.Theta(family.theta), *chosen) if chosen else ()
        model = BlockModel(family, len(truth["shares"]), ordered, all_terms)
        data, prior = model.arguments(History.of_teams([], n_agents=agents, n_tasks=n_tasks))
        fixed: Any = {"term_unit": np.ones(()), "usual_size": np.asarray(size, float)}
        prior = prior._replace(**fixed)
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


def _draw_part(
    rng: np.random.Generator, name: str, agents: int, tasks: int, cells: int, size: int
) -> list[tuple[terms.Term, float, dict[str, np.ndarray]]]:
    """The terms behind one scale: each with what turns that into its own, and with its sites."""
    per_member, per_pair = (2 * size) ** -0.5, (size * (size - 1) / 2) ** -0.5
    if name == "traits":
        traits = {"traits": rng.normal(size=(agents, _TRAITS))}
        weights = {terms.Traits.name: rng.choice([-1.0, 1.0], _TRAITS)}
        return [(terms.Traits(_TRAITS), per_pair, traits | weights)]
    if name == "weakest":
        below_mean = {"strength": rng.normal(size=agents), terms.Extremes.name: np.eye(2)[0]}
        mean = {terms.Strengths.name: np.ones(())}
        return [(terms.Extremes(), 1.0, below_mean), (terms.Strengths(), per_member, mean)]
    normal_parts = {
        "effects": (terms.Effects(), per_member, (agents,)),
        "task_levels": (terms.TaskLevels(), 1.0, (tasks,)),
        "task_effects": (terms.TaskEffects(), per_member, (agents, tasks)),
        "task_fit": (terms.TaskFit(), per_pair, (tasks, cells)),
    }
    term, weight, shape = normal_parts[name]
    return [(term, weight, {term.name: rng.normal(size=shape)})]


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
