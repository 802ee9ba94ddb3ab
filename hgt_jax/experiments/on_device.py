"""Repetitions as rollouts of `functional`, among the agents that the host's loop would meet."""

import collections
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int

from hgt_jax import functional
from hgt_jax.errors import InputError
from hgt_jax.experiments.recipes import PolicyMaker
from hgt_jax.experiments.simulated import Simulated
from hgt_jax.functional import Score, Seen
from hgt_jax.functional.simulator import Params, Simulator, params_of
from hgt_jax.model.truth import Sites
from hgt_jax.runtime.devices import lanes, side_by_side
from hgt_jax.runtime.overlap import overlapped, workers
from hgt_jax.scenarios.scenario import Scenario

# On a CPU one call plays several repetitions in turn. An accelerator runs them side by side.
_MOST_PER_CALL = 16
_SECONDS_PER_CALL = 0.25  # short enough to stop promptly, and to keep all cores busy to the end


class _Cast(NamedTuple):
    """Who is there in one repetition."""

    key: Int[Array, " 2"]  # the words of its random key
    by_batch: Sites  # the agents' types and unknowns, each as batches × agents
    shared: Sites
    hired: Bool[Array, "batches agents"]  # after each batch


class _Played(NamedTuple):
    teams: Int[Array, "batches teams places"]
    are_valid: Bool[Array, " batches"]
    false_labels: Int[Array, " batches"]  # -1 if the beliefs have no `probabilities`


def play_on_device(
    make_policy: PolicyMaker,
    scenario: Scenario,
    seeds: Sequence[tuple[int, int]],
    after_batches: Callable[[int], object],
) -> list[np.ndarray]:
    """Each repetition's metrics by batch."""
    static, params = (Simulator.of(scenario), make_policy), params_of(scenario)
    room = _MOST_PER_CALL if jax.default_backend() == "cpu" else 1
    waiting, measured, per_call = collections.deque(seeds), dict[Any, np.ndarray](), 1

    def work(_: int) -> None:
        nonlocal per_call
        while waiting:
            count = min(per_call, -(-len(waiting) // (workers() * lanes())))
            taken = [waiting.popleft() for _ in range(min(count * lanes(), len(waiting)))]
            parts = [taken[start : start + count] for start in range(0, len(taken), count)]
            drawn = [[_draw(scenario, seed) for seed in part] for part in parts]
            calls = [(static, (params, _stacked(part, room), len(part))) for part in drawn]
            begun = time.perf_counter()
            results = side_by_side(repetitions, calls, "rollouts")
            affordable = _SECONDS_PER_CALL * count / (time.perf_counter() - begun)
            per_call = int(np.clip(affordable, 1, room))
            for part, worlds, played in zip(parts, drawn, results, strict=True):
                for index, seed in enumerate(part):
                    one = _Played(*(each[index] for each in played))
                    measured[seed] = _measure(worlds[index][0], one)
            after_batches(scenario.batches * len(taken))

    overlapped(work, range(workers()))
    return [measured[seed] for seed in seeds]


def repetitions(
    static: tuple[Simulator, PolicyMaker], params: Params, casts: _Cast, count: Array
) -> _Played:
    """The first `count` of the casts, one after another. Their number changes no result."""
    frame, shape = static[0].frame, (len(casts.key), static[0].batches)

    def play(index: Array, played: _Played) -> _Played:
        one = _repetition(*static, params, jax.tree.map(lambda each: each[index], casts))
        return jax.tree.map(lambda all_, new: all_.at[index].set(new), played, one)

    teams = jnp.zeros((*shape, frame.teams, frame.places), int)
    return jax.lax.fori_loop(
        0, count, play, _Played(teams, *(jnp.zeros(shape, t) for t in (bool, int)))
    )


def _repetition(
    simulator: Simulator, make_policy: PolicyMaker, params: Params, cast: _Cast
) -> _Played:
    def step(key: Array, state: Any, teams: Array, params: Params) -> tuple[Any, Seen]:
        batch, _ = state
        unknowns = cast.shared | {name: each[batch] for name, each in cast.by_batch.items()}
        seen, output = simulator.play(key, unknowns, teams, params)
        hired = cast.hired[batch] if simulator.turnover else None
        return (batch + 1, output), seen._replace(hired=hired)

    # The oracle is the host's, which is exact for pairs and the same for every policy.
    world = simulator.as_world()._replace(
        init=lambda key, params: (0, jnp.zeros(())),
        step=step,
        score=lambda state: Score(state[1], state[1]),
    )
    key = jax.random.wrap_key_data(cast.key, impl="threefry2x32")
    trace: Any = functional.rollout(key, world, params, make_policy(world, params))
    false_labels = jnp.full(world.batches, -1)
    if (believed := _probabilities(trace.beliefs, world)) is not None:
        rate = functional.align(believed, cast.by_batch["types"]).false_label_rate
        false_labels = jnp.round(rate * world.agents).astype(int)
    return _Played(trace.teams.astype(int), ~jnp.isnan(trace.output), false_labels)


def _probabilities(beliefs: Any, world: functional.World) -> Array | None:
    """Batches × agents × types, with a column for each true type at least."""
    is_dict = isinstance(beliefs, dict)
    found = beliefs.get("probabilities") if is_dict else getattr(beliefs, "probabilities", None)
    if found is None or jnp.shape(found)[:-1] != (world.batches, world.agents):
        return None
    return jnp.pad(found, ((0, 0), (0, 0), (0, max(world.model.types - found.shape[-1], 0))))


def _draw(scenario: Scenario, seed: tuple[int, int]) -> tuple[Simulated, _Cast]:
    rng = np.random.default_rng(seed)
    world = Simulated.draw(rng, scenario)
    seated, by_agent = world.seated, world.truth.agent_sites
    arrays: list[Any] = [
        rng.integers(1 << 32, size=2, dtype=np.uint32),
        {name: world.unknowns[name][seated] for name in by_agent},
        {name: value for name, value in world.unknowns.items() if name not in by_agent},
        seated != np.vstack([seated[1:], seated[-1:]]),
    ]
    return world, _Cast(*arrays)


def _stacked(drawn: list[tuple[Simulated, _Cast]], room: int) -> _Cast:
    casts = [cast for _, cast in drawn]
    return jax.tree.map(lambda *each: np.stack(each), *casts, *casts[:1] * (room - len(casts)))


def _measure(world: Simulated, played: _Played) -> np.ndarray:
    scenario = world.scenario
    if not played.are_valid.all():
        raise InputError(
            f"In batch {played.are_valid.argmin() + 1} of {scenario.name}, a policy chose teams "
            "that break the rules: a size, a load, or the same team twice. `functional.best_teams` "
            "gives valid ones."
        )
    false_labels = np.where(played.false_labels < 0, np.nan, played.false_labels / scenario.agents)
    return world.measure_seats(np.asarray(played.teams), false_labels)
