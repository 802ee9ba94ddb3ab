"""Give the types one name across draws, for people to read. Decisions never need this."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.optimize import linear_sum_assignment

from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.model.prior import log_hints

if TYPE_CHECKING:
    from hgt_jax.inference.posterior import Posterior

_ALL_ORDERS_UP_TO = 7  # types


class TypeSummary(NamedTuple):
    """The draws that have the most probable number of types, with their labels aligned."""

    theta: Float[np.ndarray, "draws types types"]  # NaN where two types can never meet
    shares: Float[np.ndarray, "draws types"]
    probabilities: Float[np.ndarray, "agents types"]
    others: dict[str, np.ndarray]  # the family's other parameters: per draw, and per cell
    sides: Int[np.ndarray, " types"] | None

    def cells(self, ordered: bool) -> tuple[np.ndarray, ...]:
        """The two types of each cell that can occur."""
        possible = np.isfinite(self.theta[0])
        return np.nonzero(possible if ordered else np.triu(possible))


def summarize(posterior: Posterior) -> TypeSummary:
    model, draws, assumptions = posterior.model, posterior.draws, posterior.assumptions
    sizes, agents = np.sum(draws.active, axis=1), posterior.history.n_agents
    kept = np.flatnonzero(sizes == posterior.types)
    slots = np.nonzero(np.asarray(draws.active)[kept])[1].reshape(len(kept), -1)

    if posterior.type_probabilities is not None:
        probabilities = posterior.type_probabilities[:agents, slots[0]]
    else:
        types = np.asarray(draws.types)[kept, :agents]
        slots, probabilities = _align(types, slots, assumptions.theta_prior is None)

    def by_cell(name: str, slots: np.ndarray) -> np.ndarray:
        values = np.asarray(draws.values[name], float)[kept]
        if name in model.family.shared:
            return values
        cells = model.cell_of[slots[:, :, None], slots[:, None, :]]
        return values[np.arange(len(kept))[:, None, None], cells]

    usual_slot = np.array([np.bincount(column).argmax() for column in slots.T])
    sides = None if assumptions.sides is None else usual_slot % 2
    theta = posterior.units.restore(by_cell(model.family.theta, slots))
    if sides is not None:
        theta[:, ~(sides[:, None] < sides)] = np.nan
    if assumptions.names_types:
        order = np.argsort(usual_slot, kind="stable")
    else:
        mean = theta.mean(0)
        order = np.argsort(np.nansum(mean, 0) + np.nansum(mean, 1), kind="stable")
    if sides is not None:
        order = order[np.argsort(sides[order], kind="stable")]
        sides = sides[order]

    slots = slots[:, order]
    shares = np.take_along_axis(np.asarray(draws.values["shares"], float)[kept], slots, axis=1)
    others = {
        name: by_cell(name, slots) for name in posterior.prior.cells if name != model.family.theta
    }
    theta = theta[:, order][:, :, order]
    return TypeSummary(
        theta, shares / shares.sum(1, keepdims=True), probabilities[:, order], others, sides
    )


def name_by_priors(free: Posterior, assumptions: Assumptions) -> Int[np.ndarray, " agents"]:
    """Each agent's likeliest type in a fit without priors, renamed to agree best with them."""
    summary, types = free.summary, free.types
    hints = log_hints(
        assumptions.type_weights(free.history.n_agents, types), free.history.n_agents, types
    )
    agreement = summary.probabilities.T @ np.maximum(hints, -20)
    names = linear_sum_assignment(agreement, maximize=True)[1]
    if assumptions.theta_prior is not None and types <= _ALL_ORDERS_UP_TO:
        mean, sd = assumptions.theta_prior.matrices(types, free.model.ordered)
        fitted, variance = summary.theta.mean(0), summary.theta.var(0)

        def fit(names: tuple[int, ...]) -> float:
            cells = np.ix_(names, names)
            misfit = np.nansum((fitted - mean[cells]) ** 2 / (variance + sd[cells] ** 2))
            return agreement[range(types), names].sum() - misfit / 2

        names = np.array(max(itertools.permutations(range(types)), key=fit))
    return names[summary.probabilities.argmax(axis=1)]


def _align(types: np.ndarray, slots: np.ndarray, free: bool) -> tuple[np.ndarray, np.ndarray]:
    """Reorder each draw's slots to agree with the mean of all draws, a few times over."""

    def members(slots: np.ndarray) -> np.ndarray:
        return (types[:, None, :] == slots[:, :, None]).astype(np.float32)

    if free:
        reference = members(slots)[-1]
        for _ in range(3):
            overlaps = reference @ members(slots).transpose(0, 2, 1)
            orders = [linear_sum_assignment(overlap, maximize=True)[1] for overlap in overlaps]
            slots = np.take_along_axis(slots, np.array(orders), axis=1)
            reference = members(slots).mean(0)
    return slots, members(slots).mean(0, dtype=float).T
