"""A scenario as a world: the NumPyro model draws its outcomes, and an oracle scores its teams."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from hgt_jax.errors import InputError
from hgt_jax.functional.choosing import teams_in
from hgt_jax.functional.protocol import Score, Seen, World, quick_key
from hgt_jax.inference.sampler.stream import RandomStream
from hgt_jax.matching.on_device import by_types
from hgt_jax.matching.on_device.frame import Frame, Members, are_valid
from hgt_jax.members import TEAM
from hgt_jax.model import BlockModel
from hgt_jax.model.truth import SPREADS, Sites, Truth
from hgt_jax.scenarios.catalogue import ScenarioSource, load_scenario
from hgt_jax.scenarios.scenario import Scenario

_OFF_THE_EDGE = 1e-6  # keeps the log of a chance or a rate of 0 finite
_ORACLE_EFFORT = 0.5  # of the search for teams, which then asks the model for each move


class Params(NamedTuple):
    """What may be swept, under the scenario's names. A term that is None is left out."""

    theta: Float[Array, "types types"]
    shares: Float[Array, " types"]
    noise: Any  # None unless outcomes are measurements
    parameters: dict[str, Array]  # the family's others
    levels: Any = None
    traits: Any = None
    weakest: Any = None
    task_levels: Any = None
    task_effects: Any = None
    task_fit: Any = None
    terms: dict[str, Array] | None = None  # the scale of each term of the user's, by its name
    mates: Any = None
    shocks: Any = None


class State(NamedTuple):
    unknowns: Sites  # the types, and the terms' standard normal sites
    score: Score  # of the last batch
    solved_for: Any  # the unknowns and params whose best teams gave that `oracle_output`

    @property
    def types(self) -> Array:
        """Of the agents in the next batch."""
        return self.unknowns["types"]


def world(scenario: ScenarioSource) -> tuple[World, Params]:
    """A scenario, split into what is static and what may be swept.

    Args:
        scenario: A `Scenario`, a TOML file or a built-in name.

    Returns:
        The world, and its params: `theta`, `shares`, `noise`, `parameters`, `levels` and the other
        terms' spreads, as arrays. Change one with `params._replace`.

    >>> k3, params = world("k3")
    >>> k3.agents, params.theta.shape
    (48, (3, 3))
    """
    scenario = load_scenario(scenario)
    scenario.check_rules()
    made = Simulator.of(scenario).as_world()._replace(scenario=scenario)
    return made, jax.tree.map(jnp.asarray, params_of(scenario))


def params_of(scenario: Scenario) -> Params:
    others = scenario.other_parameters()
    noise = others.pop("precision") ** -0.5 if scenario.model.family.facts.measures else None
    spreads: dict[str, Any] = {name: getattr(scenario, name) or None for name in SPREADS}
    own = {term.name: scale for term, scale in scenario.terms} or None
    arrays: list[Any] = [np.array(scenario.theta), np.array(scenario.shares), noise, others]
    return jax.tree.map(np.asarray, Params(*arrays, **spreads, terms=own))  # type: ignore[misc]


def blocks_truth(model: BlockModel, params: Params) -> Sites:
    """The true parameters and shares of plain blocks, where every outcome is possible."""
    support = model.family.priors_for(0.5)["theta"].support
    ends = getattr(support, "lower_bound", -np.inf), getattr(support, "upper_bound", np.inf)
    theta = jnp.clip(params.theta, ends[0] + _OFF_THE_EDGE, ends[1] - _OFF_THE_EDGE)
    return _sites_of(Truth(model, 0), params._replace(theta=theta))


class Simulator(NamedTuple):
    """All of a scenario that its compiled code depends on."""

    frame: Frame
    model: BlockModel  # with the terms of the user's, and no others
    batches: int
    turnover: int
    trials: int
    marks: tuple[int, int] | None
    usual_size: int
    plain: bool
    outcomes: str

    @classmethod
    def of(cls, scenario: Scenario) -> "Simulator":
        model = scenario.model
        return cls(
            scenario.frame.with_leftovers(),
            BlockModel(model.family, model.types, model.ordered, tuple(dict(scenario.terms))),
            scenario.batches,
            scenario.turnover,
            scenario.trials,
            scenario.marks,
            scenario.truth.usual_size,
            not scenario.has_terms,
            scenario.outcomes,
        )

    def as_world(self) -> World:
        frame = self.frame
        return World(
            self.init,
            self.step,
            agents=frame.agents,
            teams=frame.teams,
            batches=self.batches,
            model=self.model,
            size=frame.size,
            load=frame.load,
            tasks=frame.tasks,
            turnover=self.turnover,
            plain=self.plain,
            score=_score,
            outcomes=self.outcomes,
        )

    def init(self, key: PRNGKeyArray, params: Params) -> State:
        unknowns, nothing = self._draw(quick_key(key), params), jnp.full((), jnp.nan, float)
        params = jax.tree.map(lambda each: jnp.asarray(each, float), params)
        return State(unknowns, Score(nothing, nothing, unknowns["types"]), (unknowns, params))

    def step(
        self, key: PRNGKeyArray, state: State, teams: Members, params: Params
    ) -> tuple[State, Seen]:
        to_observe, to_solve, to_leave, to_hire = jax.random.split(quick_key(key), 4)
        unknowns, params = state.unknowns, jax.tree.map(lambda x: jnp.asarray(x, float), params)
        seen, output = self.play(to_observe, unknowns, teams, params)
        changes = jax.tree.map(lambda a, b: jnp.any(a != b), (unknowns, params), state.solved_for)
        is_stale = jnp.isnan(state.score.oracle_output) | jnp.stack(jax.tree.leaves(changes)).any()
        # Under `vmap` a loop that nobody enters costs nothing, where a branch would be taken.
        _, best = jax.lax.while_loop(
            lambda oracle: oracle[0],
            lambda _: (jnp.array(False), self._best_output(to_solve, unknowns, params)),
            (is_stale, state.score.oracle_output),
        )
        state = State(unknowns, Score(output, best, unknowns["types"]), (unknowns, params))
        if not self.turnover:
            return state, seen
        hired = jnp.argsort(jax.random.uniform(to_leave, (self.frame.agents,))) < self.turnover
        fresh, by_agent = self._draw(to_hire, params), self.truth(params).agent_sites
        replaced = {n: jnp.where(hired, fresh[n].T, unknowns[n].T).T for n in by_agent}
        return state._replace(unknowns=unknowns | replaced), seen._replace(hired=hired)

    def play(
        self, key: PRNGKeyArray, unknowns: Sites, teams: Members, params: Params
    ) -> tuple[Seen, Array]:
        """The teams' outcomes, and their expected total: NaN if they break the rules."""
        frame, truth, teams = self.frame, self.truth(params), jnp.asarray(teams)
        if teams.shape != (frame.teams, frame.places) or teams.dtype.kind != "i":
            raise InputError(
                f"This world takes {frame.teams} × {frame.places} whole numbers as its teams, not "
                f"{teams.dtype} in shape {teams.shape}. `best_teams` gives such teams."
            )
        facts, sites = self.model.family.facts, _sites_of(truth, params) | unknowns
        if facts.counts_events or not facts.built_in:  # JAX draws counts only with Threefry
            key = quick_key(key, "threefry2x32")
        outcomes = truth.sample(key, sites, teams, jnp.asarray(frame.task), self.trials)
        outcomes = jnp.asarray(outcomes, float)
        if self.marks is not None:
            outcomes = jnp.clip(jnp.round(outcomes), *self.marks)
        output = jnp.where(are_valid(teams, frame), self._output(sites, teams, params), jnp.nan)
        return Seen(teams, outcomes, jnp.asarray(float(self.trials))), output

    def truth(self, params: Params) -> Truth:
        spreads = tuple(name for name in SPREADS if getattr(params, name) is not None)
        blocks = BlockModel(self.model.family, self.model.types, self.model.ordered)
        counts = self.frame.agents, self.frame.tasks, self.usual_size
        return Truth(blocks, *counts, (*spreads, *self.model.terms), self.outcomes)

    def goes_by_types(self, params: Params) -> bool:
        """Whether each pair is worth the theta of its types, and the best counts can be proved."""
        is_plain = self.model.family.facts.built_in and not self.truth(params).parts
        is_plain &= self.outcomes == TEAM
        return is_plain and by_types.has_exact_route(self.frame, self.model.types)

    def _draw(self, key: PRNGKeyArray, params: Params) -> Sites:
        stream, types = RandomStream(key), self.model.types
        if jnp.shape(params.theta) != (types, types) or jnp.shape(params.shares) != (types,):
            raise InputError(
                f"This world has {types} types, so theta and the shares need that many rows. For "
                "another number, make another world."
            )
        odds = jnp.log(jnp.asarray(params.shares)) + stream.gumbel(self.frame.agents, types)
        drawn = self.truth(params).draw_terms(stream.normal, lambda n: jnp.sign(stream.normal(n)))
        return jax.tree.map(jnp.asarray, drawn) | {"types": odds.argmax(axis=1)}

    def _output(self, sites: Sites, teams: Members, params: Params) -> Array:
        if not self.goes_by_types(params):
            expected = self.truth(params).score(sites, teams, jnp.asarray(self.frame.task))
            return self.trials * expected.sum()
        # By whole counts, so that the best pairs have no regret from rounding.
        counts = by_types.count_cells(teams, sites["types"], self.model.types)
        theta = sites["theta"][self.model.cell_of]
        lost = jnp.sum(counts * (jnp.maximum(theta, theta.T) - theta))
        return self._total(theta, counts + jnp.tril(counts, -1).T) - self.trials * lost

    def _total(self, theta: Array, counts: Array) -> Array:
        return self.trials * jnp.sum(jnp.triu(counts) * jnp.maximum(theta, theta.T))

    def _best_output(self, key: PRNGKeyArray, unknowns: Sites, params: Params) -> Array:
        truth = self.truth(params)
        sites = _sites_of(truth, params) | unknowns
        if self.goes_by_types(params):
            theta = sites["theta"][self.model.cell_of]
            return self._total(theta, by_types.best_cells(theta, sites["types"], self.frame))
        effort = 1.0 if self.frame.only_pairs else _ORACLE_EFFORT
        best = teams_in(self.frame, key, lambda *teams: truth.score(sites, *teams), effort=effort)
        return self._output(sites, best, params)


def _score(state: State) -> Score:
    return state.score


def _sites_of(truth: Truth, params: Params) -> Sites:
    """Without roles, theta is averaged with its transpose."""
    family, theta = truth.blocks.family, jnp.asarray(params.theta, float)
    theta = theta if truth.blocks.ordered else (theta + theta.T) / 2
    given = params.parameters | ({} if params.noise is None else {"precision": params.noise**-2.0})
    others = [given[name] for name in family.own_names[1:]]
    spreads = {
        part: getattr(params, part) if isinstance(part, str) else (params.terms or {})[part.name]
        for part in truth.parts
    }
    return truth.sites_of([theta, *others], params.shares / jnp.sum(params.shares), spreads)
