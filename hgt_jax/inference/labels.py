"""Give the types one name across draws, for people to read. Decisions never need this."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.inference.draws import Draw
from hgt_jax.model import BlockModel
from hgt_jax.model.prior import log_hints

_ALL_ORDERS_UP_TO = 7  # types
_ALL_ORDERS_AT_ONCE = 4  # types, up to which that beats a solver's call for each draw
_ALIGNING_ROUNDS = 3
_LEAST_HINT = -20  # so that one agent's known type cannot outweigh all the others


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


def summarize(
    model: BlockModel,
    assumptions: Assumptions,
    draws: Draw,
    theta: Float[np.ndarray, "draws cells"],
    types: int,
    probabilities: Float[np.ndarray, "agents slots"] | None,
) -> TypeSummary:
    """Align the draws that have this many types. A *slot* is a type's number within one draw.

    Named types keep their slots, and come first. The others run from low outcomes to high.
    """
    kept = np.flatnonzero(np.sum(draws.active, axis=1) == types)
    slots = np.nonzero(np.asarray(draws.active)[kept])[1].reshape(len(kept), -1)
    if probabilities is None:
        slots, probabilities = _align(np.asarray(draws.types)[kept], slots, assumptions.named_types)
    else:
        probabilities = probabilities[:, slots[0]]

    def by_types(by_cell: Any, slots: np.ndarray) -> np.ndarray:
        cells = model.cell_of[slots[:, :, None], slots[:, None, :]]
        return np.asarray(by_cell, float)[kept[:, None, None], cells]

    usual_slot = np.array([np.bincount(column).argmax() for column in slots.T])
    sides, theta = usual_slot % assumptions.n_sides, by_types(theta, slots)
    if assumptions.sides is not None:
        theta[:, ~(sides[:, None] < sides)] = np.nan
    mean = theta.mean(0)
    level = np.nansum(mean, 0) + np.nansum(mean, 1)
    order = np.lexsort((level, np.minimum(usual_slot, assumptions.named_types), sides))

    slots = slots[:, order]
    shares = np.take_along_axis(np.asarray(draws.values["shares"], float)[kept], slots, axis=1)
    family = model.family
    others = {
        name: np.asarray(draws.values[name], float)[kept]
        if name in family.shared
        else by_types(draws.values[name], slots)
        for name in family.parameters
        if name != family.theta
    }
    return TypeSummary(
        theta[:, order][:, :, order],
        shares / shares.sum(1, keepdims=True),
        probabilities[:, order],
        others,
        None if assumptions.sides is None else sides[order],
    )


def name_by_priors(free: TypeSummary, assumptions: Assumptions) -> Int[np.ndarray, " agents"]:
    """Each agent's likeliest type in a fit without priors, renamed to agree best with them."""
    agents, types = free.probabilities.shape
    slots = max(types + -types % assumptions.n_sides, assumptions.named_types)
    hints = log_hints(assumptions.type_weights(agents, slots), agents, slots)
    agreement = free.probabilities.T @ np.maximum(hints, _LEAST_HINT)
    [names] = _best_assignments(agreement[None])
    if (theta_prior := assumptions.theta_prior_by_slot) is not None and slots <= _ALL_ORDERS_UP_TO:
        mean, sd = theta_prior.matrices(slots, assumptions.roles_differ)
        fitted, variance = free.theta.mean(0), free.theta.var(0)

        def fit(names: tuple[int, ...]) -> float:
            cells = np.ix_(names, names)
            misfit = np.nansum((fitted - mean[cells]) ** 2 / (variance + sd[cells] ** 2))
            return agreement[range(types), names].sum() - misfit / 2

        names = np.array(max(itertools.permutations(range(slots), types), key=fit))
    return names[free.probabilities.argmax(axis=1)]


def _align(types: np.ndarray, slots: np.ndarray, named: int) -> tuple[np.ndarray, np.ndarray]:
    """Reorder each draw's unnamed slots to agree with the mean of all draws, a few times over."""

    def members(slots: np.ndarray) -> np.ndarray:
        return (types[:, None, :] == slots[:, :, None]).astype(np.float32)

    free = slots[:, named:]
    if free.shape[1] > 1:
        reference = members(free)[-1]
        for _ in range(_ALIGNING_ROUNDS):
            overlaps = reference @ members(free).transpose(0, 2, 1)
            free = np.take_along_axis(free, _best_assignments(overlaps), axis=1)
            reference = members(free).mean(0)
    slots = np.hstack([slots[:, :named], free])
    return slots, members(slots).mean(0, dtype=float).T


def _best_assignments(worths: Float[np.ndarray, "problems rows columns"]) -> np.ndarray:
    """For each problem, the column of each row."""
    _, rows, columns = worths.shape
    if rows <= columns <= _ALL_ORDERS_AT_ONCE:
        orders = np.array(list(itertools.permutations(range(columns), rows)))
        return orders[worths[:, np.arange(rows), orders].sum(axis=2).argmax(axis=1)]
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    return np.array([linear_sum_assignment(worth, maximize=True)[1] for worth in worths])
