"""The paper's estimator: maximum likelihood by variational EM, from many starts."""

import functools
import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, Bool, Float, Int

from hgt_jax.errors import InputError
from hgt_jax.inference.pairs.ascent import Summit, climb
from hgt_jax.inference.pairs.em import PairData, TypeProbabilities, closed_form
from hgt_jax.inference.pairs.regrouping import climb_and_regroup
from hgt_jax.inference.pairs.starts import make_starts
from hgt_jax.model import BlockModel, Data, Family, History, as_family, padded_size
from hgt_jax.model.checks import (
    check_history,
    check_outcomes,
    check_types,
    is_whole,
    rounding_caution,
)
from hgt_jax.model.padding import pad
from hgt_jax.runtime.devices import run_once, wait_for_processes


class Estimate(NamedTuple):
    """The best of EM's starts."""

    theta: Float[Array, "types types"]
    precision: Float[Array, "types types"]  # 1 / se²; 0 where no pair fell in the cell
    shares: Float[Array, " types"]
    type_probabilities: Float[Array, "agents types"]
    elbo: Float[Array, ""]
    converged: Bool[Array, ""]
    steps: Int[Array, ""]
    elbo_trace: Float[Array, " max_steps"]  # NaN after the last step

    @property
    def theta_se(self) -> Float[np.ndarray, "types types"]:
        with np.errstate(divide="ignore"):
            return np.asarray(self.precision) ** -0.5


class EMSpec(NamedTuple):
    """What `estimate` is compiled for."""

    model: BlockModel
    max_steps: int
    mesh: Mesh | None = None  # its devices share the starts
    until_flat: bool = True  # or stop as soon as the agents hardly move


def default_starts(agents: int) -> int:
    """Small studies have many local optima and cheap starts; large ones the reverse."""
    return 16 if agents <= 1000 else 8 if agents <= 20_000 else 4


def _as_estimate(model: BlockModel, summit: Summit) -> Estimate:
    q, state, info = summit
    conjugate = closed_form(model)
    return Estimate(
        conjugate.estimate(state.totals)["theta"][model.cell_of],
        conjugate.precision(state.totals)[model.cell_of],
        (state.counts + 1e-9) / jnp.sum(state.counts + 1e-9),
        q,
        state.elbo,
        info.converged,
        info.steps,
        jnp.where(jnp.arange(len(info.trace)) < info.steps, info.trace, jnp.nan),
    )


def estimate(
    spec: EMSpec, pairs: PairData, starts: TypeProbabilities, tolerance: float | Array
) -> Estimate:
    """EM from every start, and the best of them."""
    model, max_steps, mesh, until_flat = spec

    def best(pairs: PairData, starts: TypeProbabilities) -> Estimate:
        return _as_estimate(model, climb(model, pairs, starts, max_steps, tolerance, until_flat))

    if mesh is None:
        return best(pairs, starts)

    def own_best(pairs: PairData, starts: TypeProbabilities) -> Estimate:
        bests = jax.lax.all_gather(best(pairs, starts), "starts")
        return jax.tree.map(lambda array: array[jnp.argmax(bests.elbo)], bests)

    whole, by_start = PartitionSpec(), PartitionSpec(None, None, "starts")
    return jax.shard_map(
        own_best, mesh=mesh, in_specs=(whole, by_start), out_specs=whole, check_vma=False
    )(pairs, starts)


def fit_em(
    history: History,
    types: int,
    *,
    family: str | Family = "bernoulli",
    ordered: bool = False,
    starts: int | Float[np.ndarray, "agents types starts"] | None = None,
    max_steps: int = 200,
    tolerance: float = 1e-3,
    seed: int = 0,
    devices: Sequence[Any] | None = None,
) -> Estimate:
    """Fit plain blocks by the paper's variational EM. Time and memory are linear in the pairs.

    Args:
        history: The pairs and their outcomes.
        types: The number of types, K.
        family: One with a closed form: bernoulli, binomial, gaussian(-per-cell) or poisson.
        ordered: Whether the two roles differ, so that theta need not be symmetric.
        starts: How many, or each agent's weight for each type in each start. Starts that fall
            behind are given up. Unless they are given, merging and splitting types is tried too.
        max_steps: The most steps of EM; `converged` says whether they sufficed.
        tolerance: How little of an average agent's probability a step may move, to stop.
        seed: Of the starts.
        devices: Share the starts among these, such as `jax.devices()`.

    Returns:
        The best fit: `theta` and its `theta_se`, `shares`, `type_probabilities`, the `elbo` and
        its `elbo_trace`, the number of `steps`, and whether it `converged`.

    >>> fit = fit_em(History.of([0, 0, 1, 2], [1, 2, 3, 3], [1, 0, 1, 1]), types=1)
    >>> fit.theta.round(2), bool(fit.converged)
    (array([[0.75]]), True)
    """
    check_history(history)
    if not is_whole(max_steps, 1):
        raise InputError(f"max_steps must be a whole number, 1 or more, not {max_steps}.")
    if devices is not None and (np.ndim(devices) != 1 or not len(devices)):
        raise InputError(f"devices must be a list, such as jax.devices(), not {devices}.")
    model, history = BlockModel(as_family(family), check_types(types), ordered), history.known()
    check_outcomes(history, model.family)
    if caution := rounding_caution(history, model.family):
        logging.getLogger("hgt_jax").warning(caution)
    units = model.family.units(history.outcome)
    roomy = history.with_agents(padded_size(history.n_agents))
    pairs = jax.device_put(PairData.of(model, Data.of(roomy, units)))
    if starts is None or np.ndim(starts) == 0:
        count = default_starts(history.n_agents) if starts is None else int(starts)
        if count < 1:
            raise InputError(f"EM needs at least 1 start, not {count}.")
        begin = make_starts(np.random.default_rng(seed), model, pairs, count)
    elif np.ndim(starts) == 3 and np.shape(starts)[:2] == (history.n_agents, types):
        begin = pad(_as_probabilities(np.asarray(starts, float)), len(pairs.informed), 1 / types)
    else:
        raise InputError(
            f"starts has shape {np.shape(starts)}; it needs ({history.n_agents}, {types}, starts)."
        )

    mesh = None if devices is None else Mesh(np.array(devices), ("starts",))
    fit_from = functools.partial(_fit_from, EMSpec(model, max_steps, mesh), pairs, tolerance)
    are_given = starts is not None and np.ndim(starts) > 0
    fit: Any = fit_from(begin) if are_given else climb_and_regroup(model, pairs, begin, fit_from)
    jacobian = len(history) * np.log(units.spread)
    return fit._replace(
        theta=units.restore(fit.theta),
        precision=np.asarray(fit.precision, float) / units.spread**2,
        type_probabilities=fit.type_probabilities[: history.n_agents],
        elbo=fit.elbo - jacobian,
        elbo_trace=fit.elbo_trace[: fit.steps] - jacobian,
    )


def _fit_from(spec: EMSpec, pairs: PairData, tolerance: float, starts: np.ndarray) -> Estimate:
    if (mesh := spec.mesh) is not None:
        if mesh.is_multi_process:
            wait_for_processes()
        count = starts.shape[-1]
        starts = starts[..., np.arange(count + -count % mesh.size) % count]
        pairs, starts = jax.tree.map(lambda array: _on_all(array, mesh), (pairs, starts))
    return run_once(estimate, spec, pairs, starts, tolerance, long_running=True)


def _as_probabilities(starts: np.ndarray) -> np.ndarray:
    totals = starts.sum(axis=1, keepdims=True)
    if not (starts.size and np.all(starts >= 0) and np.all(np.isfinite(totals) & (totals > 0))):
        raise InputError("Each start needs, for every agent, weights of 0 or more and not all 0.")
    return starts / totals


def _on_all(array: np.ndarray, mesh: Mesh) -> Array:
    """A copy on every device of the mesh, which may span processes."""
    everywhere = NamedSharding(mesh, PartitionSpec())
    return jax.make_array_from_process_local_data(everywhere, np.asarray(array))
