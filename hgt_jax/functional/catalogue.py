"""The built-in policies by name, with their settings checked."""

import dataclasses
import difflib
from typing import Any

import jax
import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.functional.choosing import check_search, teams_in
from hgt_jax.functional.learners import PureLearner
from hgt_jax.functional.paper import PaperPolicy, check_pairs
from hgt_jax.functional.pooled import PooledPolicy
from hgt_jax.functional.protocol import PurePolicy, World, frame_of
from hgt_jax.functional.simulator import Params, blocks_truth, params_of
from hgt_jax.inference.assumptions import SWITCHES, Assumptions
from hgt_jax.inference.choosing.selection import usual_terms
from hgt_jax.inference.job import family_of, terms_of
from hgt_jax.inference.pairs.em import closed_form
from hgt_jax.inference.sampler.sampling import most_sampled_types
from hgt_jax.members import RATING, TEAM
from hgt_jax.messages import Option
from hgt_jax.model import BlockModel, History
from hgt_jax.model.checks import check_types, is_whole
from hgt_jax.model.terms import Outline
from hgt_jax.policies import POLICIES
from hgt_jax.policies.paper import HGT, explored_batches
from hgt_jax.policies.pooled import Pooled

_TERMS = (*(name for name in SWITCHES if name != "likeness"), "dilution", "terms", "plain")
_OF_POOLED = ("optimism", "effort", "minimize", "solver")
_OF_PAPERS = ("types", "family", "optimism", "clip", "minimize", "solver")
SETTINGS = {
    "pooled": ("types", "family", *_TERMS, *_OF_POOLED),
    **{name: _OF_PAPERS for name, kind in POLICIES.items() if issubclass(kind, HGT)},
    "offline": (*_OF_PAPERS, "explore"),
    "random": ("solver",),
    "known": ("params", *_OF_POOLED),
}


def policy(name: str, world: World, **settings: Any) -> PurePolicy:
    """A built-in policy for this world.

    Args:
        name: "pooled", "hgt", "greedy", "thompson", "ucb", "offline", "random" or "known".
        world: Has the rules, and says what the policy is told.
        **settings: `solver` as for `best_teams`, `minimize`, and `optimism` in standard deviations.
            The paper's policies also take `clip`, `types` and `family`, and "offline" takes the
            batches to `explore`. "pooled" takes `effort`, and `types`, `family`, `plain`, `terms`
            and the switches of terms as `Study` does. "known" takes the true `params`.

    Returns:
        Its three functions. The beliefs of all but "random" have `theta`, `theta_sd` and each
        agent's type `probabilities`.

    >>> from hgt_jax import functional
    >>> world, _ = functional.world("k3")
    >>> policy("hgt", world, clip=0.05).init(jax.random.key(0)).probabilities.shape
    (48, 3)
    """
    frame = frame_of(world)
    _check_settings(name, settings)
    solver, effort = settings.pop("solver", "auto"), settings.pop("effort", 1.0)
    check_search(frame, solver, effort)
    if name == "random":
        return PurePolicy(_nothing, lambda key, _: teams_in(frame, key, None), _nothing)
    sign, made = -1.0 if settings.pop("minimize", False) else 1.0, None
    if name in ("pooled", "known"):
        optimism = settings.pop("optimism", Pooled.optimism)
        learner = (_pooled if name == "pooled" else _known)(world, effort, **settings)
        made = PooledPolicy(learner, optimism, sign, solver)
    found = made or _papers(name, world, sign, solver, **settings)
    return PurePolicy(found.init, found.choose, found.update)


def _nothing(*_: Any) -> None:
    return None


def _check_settings(name: str, settings: dict[str, Any]) -> None:
    if not isinstance(name, str) or name not in SETTINGS:
        raise InputError(f'There is no policy "{name}". Choose from {", ".join(SETTINGS)}.')
    for unknown in (key for key in settings if key not in SETTINGS[name]):
        close = difflib.get_close_matches(unknown, SETTINGS[name], n=1)
        advice = f'Did you mean "{close[0]}"?' if close else f"It has {', '.join(SETTINGS[name])}."
        raise InputError(f'The policy "{name}" has no setting "{unknown}". {advice}')
    clip, explore = settings.get("clip", 0), settings.get("explore", 1)
    if not isinstance(clip, jax.core.Tracer) and not 0 <= clip < 0.5:
        raise InputError(Option("clip"), f" must be at least 0 and below 0.5, not {clip}.")
    if not isinstance(explore, jax.Array) and not is_whole(explore, 1):
        raise InputError(Option("explore"), f" must be a whole number, 1 or more, not {explore}.")


def _papers(name: str, world: World, sign: float, solver: str, **settings: Any) -> PaperPolicy:
    check_pairs(world, f'The policy "{name}"')
    family = settings.get("family", world.model.family)
    types = check_types(settings.get("types", world.model.types))
    model = BlockModel(family, types, world.model.ordered)
    closed_form(model)
    exploration = POLICIES[name].exploration  # type: ignore[attr-defined]
    exploration = exploration._replace(optimism=settings.get("optimism", exploration.optimism))
    explore = (
        settings.get("explore", explored_batches(world.batches)) if name == "offline" else None
    )
    told = world._replace(model=model) if isinstance(world, World) else world
    return PaperPolicy(told, exploration, settings.get("clip", 0.0), explore, sign, solver)


def _pooled(world: World, effort: float, plain: bool | None = None, **settings: Any) -> PureLearner:
    """It has every term that a study would, unless it is told that types are all there is."""
    frame, told = frame_of(world), world.model
    usual: dict[str, Any] = {"types": told.types, "family": told.family, "terms": told.terms}
    per_member = world.outcomes != TEAM
    wanted = Assumptions(ordered=frame.ordered, **usual | settings)
    persons = world.agents + world.turnover * world.batches
    only_pairs = frame.size == (2, 2) or world.outcomes == RATING
    study = Outline(
        persons, frame.places, frame.tasks, only_pairs, frame.ordered, per_member=per_member
    )
    if not (world.plain if plain is None else plain):
        open_ = {n: on for n, on in usual_terms(study).items() if getattr(wanted, n) is None}
        wanted = dataclasses.replace(wanted, **open_)
    if wanted.family is None:
        raise InputError("A compiled policy must be told the ", Option("family"), ".")
    family, (least, most) = family_of(wanted), wanted.type_range(most_sampled_types(wanted))
    model = BlockModel(family, most, told.ordered or per_member, terms_of(study, wanted, family))
    with jax.ensure_compile_time_eval():
        some_teams = np.arange(frame.teams * frame.places).reshape(frame.teams, -1) % frame.agents
        some = History.of_teams(some_teams, task=frame.task, n_agents=persons)
        model.arguments(some.per_member(world.outcomes))
    return PureLearner(
        world, model, least, effort, 1.0 if wanted.dilution is None else wanted.dilution
    )


def _known(world: World, effort: float, params: Params | None = None) -> PureLearner:
    learner = PureLearner(world, world.model, world.model.types, effort)
    if not (world.plain and learner.has_closed_form and (params or world.scenario)):
        raise InputError(
            'The policy "known" needs a scenario of pairs with plain blocks in closed form, which '
            "this world lacks. Compare with the oracle's output instead."
        )
    truth = blocks_truth(world.model, params or params_of(world.scenario))  # type: ignore[arg-type]
    return dataclasses.replace(learner, truth=truth)
