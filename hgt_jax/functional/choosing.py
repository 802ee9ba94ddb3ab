"""The one door to the device's routes for forming teams."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PRNGKeyArray

from hgt_jax.errors import InputError
from hgt_jax.functional.protocol import World, frame_of, quick_key
from hgt_jax.matching import TypeWeights
from hgt_jax.matching.on_device import by_types
from hgt_jax.matching.on_device.exact import exact_pairs
from hgt_jax.matching.on_device.frame import Frame, Members, example, shuffled_example
from hgt_jax.matching.on_device.graphs import MOST_AGENTS
from hgt_jax.matching.on_device.pairs import best_pairs, finite
from hgt_jax.matching.on_device.swaps import improve_teams, sum_over_mates
from hgt_jax.messages import Option


def best_teams(
    key: PRNGKeyArray, weights: Any, world: World, *, solver: str = "auto", effort: float = 1.0
) -> Members:
    """Valid teams of the greatest total weight, or nearly so, under the world's sizes and loads.

    Args:
        key: Breaks ties.
        weights: Agents × agents, or tasks × agents × agents: a team is worth the sum over every
            two of its members, and -inf keeps two apart wherever that is easy. Or `TypeWeights`,
            which pairs meet exactly. Or a function from `members` (teams × places) and `task` to
            each team's value. Or None, for random teams.
        world: Has the rules.
        solver: "auto" stays on the device. "networkx" matches pairs exactly, on the host.
        effort: Scales the length of the search.

    Returns:
        Teams × places, with -1 in an empty place. `world.task` has each row's task.

    >>> from hgt_jax import functional
    >>> world, _ = functional.world("weekly")
    >>> gaps = abs(np.arange(32)[:, None] - np.arange(32))
    >>> best_teams(jax.random.key(0), -gaps, world)[:3].tolist()
    [[0, 1], [2, 3], [4, 5]]
    """
    return teams_in(frame_of(world), key, weights, solver, effort)


def teams_in(
    frame: Frame, key: PRNGKeyArray, weights: Any, solver: str = "auto", effort: float = 1.0
) -> Members:
    check_search(frame, solver, effort)
    key = quick_key(key)
    if weights is None:
        return by_types.random_teams(key, frame)
    if isinstance(weights, TypeWeights):
        types, theta = _checked_types(weights, frame)
        if solver == "auto" and by_types.has_exact_route(frame, len(theta)):
            return by_types.pairs_by_types(key, weights, frame)
        if by_types.is_clipped(weights):
            raise InputError(
                Option("clip"),
                f" is for pairs of up to {MOST_AGENTS} agents and {by_types.MOST_TYPES} types on "
                "one task, with ",
                Option("solver", "auto"),
                ".",
            )
        weights = theta[types][:, types]
    if frame.only_pairs:
        table = _table_of(weights, frame) if callable(weights) else _tables(weights, frame)[0]
        if solver == "networkx":
            return exact_pairs(key, table, frame)
        return best_pairs(key, table, frame, effort)
    if not callable(weights):
        tables = finite(_tables(weights, frame), keep_level=frame.size[0] < frame.size[1])
        weights = sum_over_mates(tables if frame.ordered else (tables + tables.swapaxes(1, 2)) / 2)
    start_key, search_key = jax.random.split(key)
    return improve_teams(search_key, weights, shuffled_example(start_key, frame), frame, effort)


def check_search(frame: Frame, solver: str, effort: Any) -> None:
    """Also refuses rules that no teams can meet."""
    example(frame)
    if solver not in ("auto", "networkx"):
        raise InputError(Option("solver"), f' must be "auto" or "networkx", not {solver!r}.')
    if solver == "networkx" and not frame.only_pairs:
        raise InputError(
            Option("solver", "networkx"),
            " matches pairs on one task. For these teams use ",
            Option("solver", "auto"),
            ".",
        )
    if isinstance(effort, jax.core.Tracer):
        raise InputError(Option("effort"), " sets shapes, so it cannot be traced. Loop over it.")
    if not 0 < effort < np.inf:
        raise InputError(Option("effort"), f" must be above 0, not {effort}.")


def _checked_types(weights: TypeWeights, frame: Frame) -> tuple[Any, Any]:
    types, theta = jnp.asarray(weights.types), jnp.asarray(weights.theta)
    if types.shape != (frame.agents,) or not jnp.issubdtype(types.dtype, jnp.integer):
        raise InputError(f"Give one whole-number type for each of the {frame.agents} agents.")
    if theta.ndim != 2 or len(theta) != len(theta.T):
        raise InputError(f"Theta has shape {theta.shape}, but must be square.")
    return types, theta


def _tables(weights: Any, frame: Frame) -> Any:
    weights, square = jnp.asarray(weights), (frame.agents, frame.agents)
    if weights.shape not in (square, (frame.tasks, *square)):
        raise InputError(f"The weights have shape {weights.shape}, for {frame.agents} agents.")
    return jnp.broadcast_to(weights, (frame.tasks, *square))


def _table_of(values: Any, frame: Frame) -> Any:
    every_pair = jnp.indices((frame.agents,) * 2).reshape(2, -1).T
    return values(every_pair, jnp.zeros(len(every_pair), int)).reshape(frame.agents, -1)
