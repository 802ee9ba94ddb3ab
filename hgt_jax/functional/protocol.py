"""What a world and a policy are, and what passes between them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hgt_jax.errors import InputError
from hgt_jax.matching.on_device.frame import Frame, Members
from hgt_jax.members import KINDS_OF_OUTCOME, TEAM
from hgt_jax.model import BlockModel
from hgt_jax.model.checks import is_whole
from hgt_jax.model.families import as_family
from hgt_jax.scenarios.scenario import Scenario


class Seen(NamedTuple):
    """What a policy is shown of one batch.

    Attributes:
        teams: Teams × places, with -1 in an empty place.
        outcomes: One for each team. NaN is not known. Members' own are teams × places, and ratings
            are teams × (places · (places - 1)): each rater's of the others, in the order of places.
        trials: For all teams or for each, where outcomes count successes.
        hired: For each agent, whether a newcomer takes its number from the next batch on.

    >>> Seen(teams=np.array([[0, 1], [2, 3]]), outcomes=np.array([1.0, 0.0])).trials
    1.0
    """

    teams: Members
    outcomes: Float[Array, "teams ..."]
    trials: Any = 1.0
    hired: Bool[Array, " agents"] | None = None


class Score(NamedTuple):
    """The truth about the batch that was just played, which no policy sees.

    Attributes:
        output: The expected total outcome of the teams.
        oracle_output: That of the best teams.
        types: Each agent's true type, if there are types.

    >>> Score(output=7.0, oracle_output=9.0).types is None
    True
    """

    output: Any
    oracle_output: Any
    types: Int[Array, " agents"] | None = None


class World(NamedTuple):
    """Where outcomes come from, and under what rules teams are formed. `jit` takes it as static.

    Attributes:
        init: `init(key, params)` gives a state, which is any pytree.
        step: `step(key, state, teams, params)` gives the next state and what was `Seen`.
        agents: How many are present in each batch.
        teams: How many different teams each batch has.
        batches: How many a rollout plays.
        model: What built-in policies are told: the family, the types, and whether roles differ.
        size: Members per team: a number, or the least and the most.
        load: Teams per agent, likewise.
        tasks: Kinds of task, which share the rows of the teams evenly; see `task`.
        turnover: The most agents that are hired after a batch.
        plain: Whether built-in policies are told that types are all there is.
        score: `score(state)` gives the `Score` of the step that led to this state.
        scenario: The one that it was made from, if any.
        outcomes: "team", "member" or "rating", as in a `Scenario`; see `Seen`.

    >>> def step(key, state, teams, params):
    ...     return state, Seen(teams, 1.0 * (state[teams[:, 0]] == state[teams[:, 1]]))
    >>> houses = World(lambda key, params: jax.random.bernoulli(key, shape=(8,)), step, 8, 4, 10)
    """

    init: Callable[[PRNGKeyArray, Any], Any]
    step: Callable[[PRNGKeyArray, Any, Members, Any], tuple[Any, Seen]]
    agents: int
    teams: int
    batches: int
    model: BlockModel = BlockModel(as_family("bernoulli"), 2)
    size: int | tuple[int, int] = 2
    load: int | tuple[int, int] = 1
    tasks: int = 1
    turnover: int = 0
    plain: bool = True
    score: Callable[[Any], Score] | None = None
    scenario: Scenario | None = None
    outcomes: str = TEAM

    @property
    def task(self) -> Int[np.ndarray, " teams"]:
        """The task of each row of the teams."""
        return frame_of(self).task


class PurePolicy(NamedTuple):
    """A way to choose teams and to learn from them. Beliefs are any pytree.

    Attributes:
        init: `init(key)` gives the first beliefs.
        choose: `choose(key, beliefs)` gives teams × places, as `best_teams` does.
        update: `update(key, beliefs, seen)` gives the next beliefs.

    >>> neighbours = PurePolicy(
    ...     init=lambda key: None,
    ...     choose=lambda key, beliefs: np.arange(32).reshape(16, 2),
    ...     update=lambda key, beliefs, seen: beliefs,
    ... )
    """

    init: Callable[[PRNGKeyArray], Any]
    choose: Callable[[PRNGKeyArray, Any], Members]
    update: Callable[[PRNGKeyArray, Any, Seen], Any]


def frame_of(world: World) -> Frame:
    """The world's rules."""
    if not hasattr(world, "agents"):
        raise InputError(
            f"This takes a World, not a {type(world).__name__}. Write "
            "`world, params = functional.world(scenario)`, or make a `functional.World`."
        )
    counts = world.agents, world.teams, world.tasks
    size, load = (np.broadcast_to(each, 2).tolist() for each in (world.size, world.load))
    if not all(is_whole(count, 1) for count in (*counts, *size)) or not is_whole(load[0], 0):
        raise InputError("A world's agents, teams, tasks, size and load must be whole numbers.")
    if world.outcomes not in KINDS_OF_OUTCOME:
        raise InputError(
            f'A world\'s outcomes are "team", "member" or "rating", not {world.outcomes!r}.'
        )
    ordered = world.model.ordered and world.outcomes == TEAM
    frame = Frame(*counts[:2], tuple(size), tuple(load), world.tasks, ordered)
    return frame.with_leftovers()


def quick_key(key: PRNGKeyArray, generator: str = "philox4x32") -> PRNGKeyArray:
    """Any key, for this generator. On a CPU, Philox is quicker to compile and to run."""
    words = jax.random.key_data(key)
    words = words[:2] ^ words[2:] * jnp.uint32(3) if len(words) == 4 else words
    return jax.random.wrap_key_data(words, impl=generator)
