"""Variational EM from many starts, of which those that fall behind are given up."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from hgt_jax.inference.pairs.em import (
    EMState,
    PairData,
    TypeProbabilities,
    closed_form,
    evaluate,
    without_pairs,
)
from hgt_jax.inference.pairs.sums import ByType, DenseSums
from hgt_jax.model import BlockModel

# Steps that every start gets. Each time that these double, the worse half of the starts is
# given up. Small studies can afford more, and their starts overtake each other later.
_TRIAL_STEPS, _SMALL_TRIAL_STEPS = 4, 12
_FLAT = 0.1  # of the tolerance: the gain per agent, in nats, below which a climb has ended
# Large studies creep along ridges, such as the border between two like types. Momentum, which
# grows with the steps as Nesterov's does, crosses them where plain steps would seem to have ended.
_MOST_MOMENTUM = 0.9
FIRST_LENGTH, GROWTH, SHORTEST = 0.5, 1.25, 1e-3  # of a step, as a share of a full one


class EMInfo(NamedTuple):
    converged: Bool[Array, " starts"]
    steps: Int[Array, " starts"]
    trace: Float[Array, "max_steps starts"]  # the ELBO after each of those steps


class Summit(NamedTuple):
    """Where the best start ended."""

    type_probabilities: Float[Array, "agents types"]
    state: EMState
    info: EMInfo

    @property
    def elbo(self) -> Float[Array, ""]:
        return self.state.elbo


class _Ascent(NamedTuple):
    kept: ByType  # the best probabilities so far
    trying: ByType
    length: Float[Array, " starts"]  # of the step between the two, as a share of a full one
    state: EMState  # at `kept`
    info: EMInfo


_START_AXES = _Ascent(1, 1, -1, EMState(-1, -1, -1, -1), EMInfo(-1, -1, -1))  # type: ignore[arg-type]


@functools.partial(jax.jit, static_argnames=("model", "max_steps", "until_flat"))
def variational_em(
    model: BlockModel,
    pairs: PairData,
    starts: TypeProbabilities,
    max_steps: int = 200,
    tolerance: float | Array = 1e-3,
    until_flat: bool = True,
) -> tuple[TypeProbabilities, EMState, EMInfo]:
    """Climb the ELBO from every start, to each agent's type probabilities (the paper's q).

    All agents move together, which can overshoot. So each start has a step length, and a step
    that lowers its ELBO is undone and tried again at half the length. A start has converged when
    a full step would move less than `tolerance` of an average agent's probability and, with
    `until_flat`, the last one gained next to nothing. Only the best start is sure to get that far.
    """
    step = functools.partial(_step, model, pairs, tolerance, until_flat)
    begin = _begin(model, jnp.moveaxis(starts, 0, -1) * pairs.informed, max_steps)
    if isinstance(pairs.sums, DenseSums):  # one product moves all starts for the price of one
        end = jax.lax.while_loop(lambda now: _in_race(now, True).any(), step, begin)
    else:
        end = jax.lax.while_loop(
            lambda now: _in_race(now, False).any(), functools.partial(_heat, step), begin
        )
    q = jnp.where(pairs.informed, end.kept, without_pairs(pairs, end.state))
    return jnp.moveaxis(q, -1, 0), end.state, end.info


def climb(
    model: BlockModel,
    pairs: PairData,
    starts: TypeProbabilities,
    max_steps: int = 200,
    tolerance: float | Array = 1e-3,
    until_flat: bool = True,
) -> Summit:
    """The best of `variational_em`'s starts."""
    found = variational_em(model, pairs, starts, max_steps, tolerance, until_flat)
    best = jnp.argmax(found[1].elbo)
    return Summit(*jax.tree.map(lambda array: array[..., best], found))


def _begin(model: BlockModel, q: ByType, max_steps: int) -> _Ascent:
    """The first step only evaluates the starts, which leaves one copy of the step to compile."""
    types, count, _ = q.shape
    full = functools.partial(jnp.full, dtype=q.dtype)
    statistics = len(closed_form(model).statistics(np.zeros(0), np.zeros(0)))
    totals, by_type = full((statistics, model.n_cells, count), 0), full((types, count), 0)
    state = EMState(totals, by_type, by_type, full(count, -jnp.inf))
    info = EMInfo(jnp.zeros(count, bool), jnp.zeros(count, int), full((max_steps, count), jnp.nan))
    return _Ascent(q, q, full(count, FIRST_LENGTH), state, info)


def in_race(elbo: Any, converged: Any, steps: Any, max_steps: int, is_dense: bool) -> Any:
    """The starts that are unfinished, and high enough for the steps that they have had.

    This and the next two are the rule for stopping, on the host or the device.
    """
    trial_steps = _SMALL_TRIAL_STEPS if is_dense else _TRIAL_STEPS
    earlier = np.tri(len(elbo), k=-1, dtype=bool)
    ahead = ((elbo > elbo[:, None]) | ((elbo == elbo[:, None]) & earlier)).sum(1)
    is_high = (steps < trial_steps) | (2 * steps * (ahead + 1) <= trial_steps * len(elbo))
    return (is_high | (ahead == 0)) & ~converged & (steps < max_steps)


def has_settled(moved: Any, gain: Any, allowed: Any) -> Any:
    """Whether a full step would move little probability, and the last gained next to nothing."""
    return (moved < allowed) & (gain < _FLAT * allowed)


def rounding_of(elbo: Any, dtype: Any) -> Any:
    return 8 * np.finfo(dtype).eps * abs(elbo)


def _in_race(ascent: _Ascent, is_dense: bool) -> Bool[Array, " starts"]:
    converged, steps, trace = ascent.info
    return in_race(ascent.state.elbo, converged, steps, len(trace), is_dense)


def _heat(step: functools.partial[_Ascent], ascent: _Ascent) -> _Ascent:
    """Double the steps of the least advanced start in the race.

    One start's probabilities stay in the processor's cache where those of several would not.
    """
    steps, max_steps = ascent.info.steps, len(ascent.info.trace)
    start = jnp.argmin(jnp.where(_in_race(ascent, False), steps, max_steps))
    until = jnp.minimum(jnp.maximum(2 * steps[start], _TRIAL_STEPS), max_steps)

    def take(array: Array, axis: int) -> Array:
        return jax.lax.dynamic_slice_in_dim(array, start, 1, axis)

    def put(array: Array, own: Array, axis: int) -> Array:
        return jax.lax.dynamic_update_slice_in_dim(array, own, start, axis)

    alone = jax.lax.while_loop(
        lambda now: (now.info.steps[0] < until) & ~now.info.converged[0],
        step,
        jax.tree.map(take, ascent, _START_AXES),
    )
    return jax.tree.map(put, ascent, alone, _START_AXES)


def _step(
    model: BlockModel, pairs: PairData, tolerance: float | Array, until_flat: bool, ascent: _Ascent
) -> _Ascent:
    kept, trying, length, state, info = ascent
    tried, proposal = evaluate(model, pairs, trying)
    gain, rounding = tried.elbo - state.elbo, rounding_of(tried.elbo, kept.dtype)
    rose = gain >= -rounding
    keep = rose & ~info.converged
    state = jax.tree.map(functools.partial(jnp.where, keep), tried, state)
    last_move, kept = trying - kept, jnp.where(keep[:, None], trying, kept)
    length = jnp.where(rose, jnp.minimum(GROWTH * length, 1), length / 2)
    onward = trying + length[:, None] * (proposal - trying)
    if not isinstance(pairs.sums, DenseSums):
        momentum = jnp.clip(1 - _TRIAL_STEPS / (info.steps + 1), 0, _MOST_MOMENTUM).astype(
            kept.dtype
        )
        onward = jnp.maximum(onward + momentum[:, None] * last_move, onward / 2)
        onward /= jnp.maximum(sum(onward), 1e-30)
    trying = jnp.where(keep[:, None], onward, (kept + trying) / 2)

    allowed = tolerance * jnp.maximum(pairs.informed.sum(), 1)
    moved = jnp.abs(trying - kept).sum((0, 2)) / (2 * length)
    is_still = has_settled(moved, gain - rounding if until_flat else 0, allowed)
    settled = (keep & is_still) | (length < SHORTEST)
    trace = info.trace.at[info.steps.max()].set(state.elbo)
    info = EMInfo(info.converged | settled, info.steps + ~info.converged, trace)
    return _Ascent(kept, trying, length, state, info)
