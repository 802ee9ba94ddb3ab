"""Teams of any size, on any tasks and by any values: a tabu search over swaps and replacements.

A *seat* is a place in a team. The search knows what each team would be worth with each agent, or
nobody, in each of its seats. That prices every move at once, and a move changes only two teams.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hgt_jax.matching.on_device.frame import Frame, Members
from hgt_jax.members import NOBODY

TeamValues = Callable[[Members, Int[Array, " teams"]], Float[Array, " teams"]]

_PATIENCE_PER_SEAT = 60  # moves with no new best, at an effort of 1
_TENURE = (6, 20)  # moves for which an agent stays out of the team that it left
_SHAKE_EVERY, _SHAKE_MOVES = 30, 2  # random moves, while there is no new best
_RETURN_EVERY = 2  # shakes, of which one starts from the best
_ROUNDING = 1e-5  # of the values' size


class _Search(NamedTuple):
    members: Members
    trials: Float[Array, "teams places agents+1"]  # nobody comes last
    barred_until: Int[Array, "teams agents+1"]
    step: Int[Array, ""]
    best: Members
    best_trials: Float[Array, "teams places agents+1"]
    best_total: Float[Array, ""]
    best_step: Int[Array, ""]


def sum_over_mates(weights: Float[Array, "tasks agents agents"]) -> TeamValues:
    """A team is worth the sum over every two of its members, the earlier place in the rows."""

    def values(members: Members, task: Array) -> Array:
        first, second = (members[:, ends] for ends in np.triu_indices(members.shape[1], 1))
        both = (first != NOBODY) & (second != NOBODY)
        return jnp.sum(both * weights[task[:, None], first, second], axis=1)

    return values


def improve_teams(
    key: PRNGKeyArray,
    values: TeamValues,
    start: Members,
    frame: Frame,
    effort: float = 1.0,
    settled: Bool[Array, " teams"] | None = None,
) -> Members:
    """The best teams found from a valid `start`. Those that are `settled` stay as they are."""
    (teams, places), task = start.shape, jnp.asarray(frame.task)
    team_of, agents = np.arange(start.size) // places, _agents_and_nobody(frame)
    is_open = np.ones(teams, bool) if settled is None else ~settled

    def trials_of(members: Members, task: Array) -> Array:
        tried = values(_variants(members, agents).reshape(-1, places), task.repeat(per_team))
        lowest = jnp.finfo(tried.dtype).min / (4 * teams)  # which can still be added up
        tried = jnp.nan_to_num(tried, nan=lowest, neginf=lowest, posinf=-lowest)
        return tried.reshape(-1, places, len(agents))

    def worth(members: Members, trials: Array) -> Float[Array, " teams"]:
        return trials[np.arange(teams), 0, members[:, 0]]

    def move(search: _Search) -> _Search:
        barred_until, step = search.barred_until, search.step
        phase = (step - search.best_step) % _SHAKE_EVERY - (_SHAKE_EVERY - _SHAKE_MOVES)
        goes_back = (phase == 0) & ((step - search.best_step) // _SHAKE_EVERY % _RETURN_EVERY == 0)
        members = jnp.where(goes_back, search.best, search.members)
        trials = jnp.where(goes_back, search.best_trials, search.trials)
        seated, by_team = members.ravel(), worth(members, trials)
        gains = (trials - by_team[:, None, None]).reshape(start.size, -1)
        may_enter, may_replace = _permitted(members, frame, is_open)
        luck = jax.random.uniform(jax.random.fold_in(key, step), (start.size + len(agents) + 1,))
        is_shaken = phase >= 0
        gains = jnp.where(is_shaken, luck[: start.size, None] * luck[start.size : -1], gains)

        def by_move(replacing: Array, entering: Array, join: Callable[..., Array]) -> Array:
            """Seats × (agents, then the seats to swap with)."""
            theirs = entering[:, seated]
            return jnp.hstack([replacing, join(theirs, theirs.T)])

        is_barred = (barred_until > step)[team_of]
        gain = by_move(gains, gains, jnp.add)
        is_record = ~is_shaken & (by_team.sum() + gain > search.best_total + _slack(by_team))
        is_idle = jnp.abs(gain) <= _slack(by_team)  # such moves would fill all the time
        is_free = ~(by_move(is_barred, is_barred, jnp.logical_or) | is_idle) | is_record
        gain = jnp.where(by_move(may_replace, may_enter, jnp.logical_and) & is_free, gain, -jnp.inf)
        seat = jnp.argmax(gain.max(axis=1))
        column = jnp.argmax(gain[seat])

        is_swap, is_possible = column >= len(agents), gain[seat, column] > -jnp.inf
        other = jnp.where(is_swap, column - len(agents), seat)
        coming = jnp.where(is_swap, seated[other], jnp.asarray(agents)[column])
        changed = jnp.stack([seat, other]) // places
        moved = members.at[changed[1], other % places].set(seated[seat])
        moved = moved.at[changed[0]].set(_with(members[changed[0]], seat % places, coming))
        members = jnp.where(is_possible, moved, members)
        trials = trials.at[changed].set(trials_of(members[changed], task[changed]))
        tenure = (_TENURE[0] + luck[-1] * (_TENURE[1] - _TENURE[0])).astype(int)
        leaving = seated[jnp.stack([seat, other])]
        barred_until = barred_until.at[changed, leaving].set(step + 1 + tenure)

        by_team = worth(members, trials)
        is_best = by_team.sum() > search.best_total + _slack(by_team)
        now = members, trials, by_team.sum(), step + 1
        best = (jnp.where(is_best, new, old) for new, old in zip(now, search[4:], strict=True))
        return _Search(members, trials, barred_until, step + 1, *best)

    per_team, zero = places * len(agents), jnp.zeros((), int)
    patience = int(np.ceil(effort * _PATIENCE_PER_SEAT * start.size))
    trials = jax.lax.map(lambda each: trials_of(*each)[0], (start[:, None], task[:, None]))
    never = jnp.zeros((teams, len(agents)), int)
    search = _Search(start, trials, never, zero, start, trials, worth(start, trials).sum(), zero)
    best = jax.lax.while_loop(lambda now: now.step - now.best_step < patience, move, search).best
    if frame.size[0] == places:
        return best
    return jnp.take_along_axis(best, jnp.argsort(best == NOBODY, axis=1), axis=1)


def _agents_and_nobody(frame: Frame) -> np.ndarray:
    return np.append(np.arange(frame.agents), NOBODY)


def _slack(by_team: Array) -> Array:
    return _ROUNDING * jnp.abs(by_team).max()


def _with(team: Int[Array, " places"], place: Array, agent: Array) -> Int[Array, " places"]:
    """The team with this agent in this place. One who is a member already trades places."""
    traded = jnp.where((team == agent) & (agent != NOBODY), team[place], team)
    return jnp.where(np.arange(len(team)) == place, agent, traded)


def _variants(members: Members, agents: np.ndarray) -> Int[Array, "teams places agents places"]:
    by_agent = jax.vmap(_with, (None, None, 0))
    by_place = jax.vmap(by_agent, (None, 0, None))
    return jax.vmap(by_place, (0, None, None))(
        members, jnp.arange(members.shape[1]), jnp.asarray(agents)
    )


def _permitted(members: Members, frame: Frame, is_open: Any) -> tuple[Array, Array]:
    """Seats × agents: who may enter in a swap, and who may do so with no other change."""
    agents, seated = _agents_and_nobody(frame), members.ravel()
    team_of, is_someone = np.arange(members.size) // members.shape[1], agents != NOBODY
    holds = jnp.any(members[..., None] == agents, axis=1) & is_someone
    is_taken = (seated != NOBODY)[:, None]
    size = holds.sum(axis=1)[team_of, None] - is_taken + is_someone
    is_change = is_open[team_of, None] & (seated[:, None] != agents)
    may_enter = is_change & ~holds[team_of] & (frame.size[0] <= size) & (size <= frame.size[1])
    if frame.load[1] > 1:  # the same members twice have the same sum of marks
        drawn = np.random.default_rng(0).integers(1 << 32, size=len(agents), dtype=np.uint32)
        marks = jnp.asarray(drawn * is_someone)
        sums = marks[members].sum(axis=1, dtype=jnp.uint32)
        made = (sums[team_of] - marks[seated])[:, None] + marks
        same_task = frame.task[:, None] == frame.task[team_of]
        may_enter &= ~jnp.any((made == sums[:, None, None]) & same_task[..., None], axis=0)

    load = holds.sum(axis=0)
    may_leave = ~is_taken | (load[seated] > frame.load[0])[:, None]
    may_replace = may_enter & may_leave & (~is_someone | (load < frame.load[1]))
    return may_enter, may_replace | (frame.ordered & is_change & is_taken & holds[team_of])
