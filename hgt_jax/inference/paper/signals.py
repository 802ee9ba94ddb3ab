"""The paper's beliefs: each batch's estimate is a signal, and Bayes' rule combines them."""

import itertools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from hgt_jax.inference.pairs.em import PairData
from hgt_jax.inference.pairs.estimate import EMSpec, Estimate, estimate
from hgt_jax.model import BlockModel, ThetaPrior, Units
from hgt_jax.model.prior import log_hints

# Added to each type probability of a signal. One batch's fit is overconfident and sometimes
# plain wrong, and a product never recovers from a zero.
TYPE_FLOOR = 0.005
STARTS, _MAX_STEPS = 8, 100  # of EM, for each batch
_STEPS_FOR_THETA, _THETA_TOLERANCE = 8, 1e-3
_ALL_ORDERS_UP_TO = 5  # types
_UNSEEN = 1e-3  # outcomes' worth of precision, below which a cell counts as never seen
_CLEAR_DIFFERENCE = 2  # standard errors


class SignalBeliefs(NamedTuple):
    """Independent Gaussians for theta (the paper's μ and 1/σ²), and a categorical per agent (ω)."""

    mean: Float[Array, "types types"]
    precision: Float[Array, "types types"]  # 0 is the flat prior, which a variance cannot hold
    log_types: Float[Array, "agents types"]

    @classmethod
    def prior(
        cls,
        agents: int,
        types: int,
        *,
        ordered: bool = False,
        theta_prior: ThetaPrior | None = None,
        type_prior: np.ndarray | None = None,
    ) -> "SignalBeliefs":
        mean, sd = np.zeros((types, types)), np.full((types, types), np.inf)
        if theta_prior is not None:
            mean, sd = theta_prior.matrices(types, ordered)
        hints = log_hints(type_prior, agents, types)
        arrays: list[Any] = [mean, sd**-2.0, hints - np.logaddexp.reduce(hints, 1, keepdims=True)]
        return cls(*arrays)

    def in_units(self, old: Units, new: Units) -> "SignalBeliefs":
        mean: Any = (old.restore(self.mean) - new.centre) / new.spread
        return self._replace(mean=mean, precision=self.precision * (new.spread / old.spread) ** 2)

    def theta(self, typical: Units) -> tuple[Any, Any]:
        """Mean and sd, on the host or the device. A cell never seen is like a `typical` outcome."""
        arrays, outcomes = self.mean.__array_namespace__(), self.precision * typical.spread**2
        mean = arrays.where(outcomes < _UNSEEN, typical.centre, self.mean)
        return mean, typical.spread * arrays.maximum(outcomes, 1) ** -0.5


def agents_differ(sums: Any, squares: Any, fourth_powers: Any) -> Any:
    """Whether agents' mean outcomes clearly differ. The paper's random starts work only then.

    Args:
        sums: For each agent, the sum of its outcomes, less their overall mean each.
        squares: For each agent, the sum of their squares.
        fourth_powers: For each agent, the sum of their fourth powers.
    """
    products = (sums**2 - squares).sum()  # of each two outcomes that share an agent
    variance = 2 * (squares**2 - fourth_powers).sum()
    return (products > 0) & (products**2 > _CLEAR_DIFFERENCE**2 * variance)


def fit_and_update(
    model: BlockModel, beliefs: SignalBeliefs, problem: PairData, starts: Array
) -> SignalBeliefs:
    """Fit one batch alone, and fold the fit into the beliefs."""
    return multiply(beliefs, fit_signal(model, beliefs, problem, starts), problem.informed)


def fit_signal(
    model: BlockModel, beliefs: SignalBeliefs, problem: PairData, starts: Array
) -> Estimate:
    """The estimator of one batch, with its types named as the beliefs name them.

    The types' signal is the batch's own, and EM stops for it once a step would move less than one
    agent's worth of probability. Further steps only fit noise, and make it surer than it should
    be. But such vague types blur theta, in the same way in every batch. So for theta EM goes on a
    little, with the beliefs as the types' prior.
    """
    tolerance = 1 / jnp.maximum(problem.informed.sum(), 1)
    alone = estimate(EMSpec(model, _MAX_STEPS, until_flat=False), problem, starts, tolerance)
    signal = renamed(beliefs, alone, problem.informed)
    start = jnp.exp(multiply(beliefs, signal, problem.informed).log_types)[..., None]
    with_prior = problem._replace(hints=beliefs.log_types)
    sharper = estimate(EMSpec(model, _STEPS_FOR_THETA), with_prior, start, _THETA_TOLERANCE)
    return signal._replace(theta=sharper.theta, precision=sharper.precision)


def best_renaming(agreement: Float[Array, "types types"]) -> Int[Array, " types"]:
    """For each row a column of its own, so that their agreement is greatest in all."""
    types = len(agreement)
    if types <= _ALL_ORDERS_UP_TO:
        orders = jnp.array(list(itertools.permutations(range(types))))
        return orders[jnp.argmax(agreement[jnp.arange(types), orders].sum(axis=1))]
    import optax  # slow to import, and seldom needed

    rows, columns = optax.assignment.hungarian_algorithm(-agreement)
    return columns[jnp.argsort(rows)]


def renamed(beliefs: SignalBeliefs, signal: Estimate, informed: Bool[Array, " agents"]) -> Estimate:
    order = _order(beliefs, signal, informed)
    return signal._replace(
        theta=signal.theta[order][:, order],
        precision=signal.precision[order][:, order],
        shares=signal.shares[order],
        type_probabilities=signal.type_probabilities[:, order],
    )


def multiply(
    beliefs: SignalBeliefs, signal: Estimate, informed: Bool[Array, " agents"]
) -> SignalBeliefs:
    """Bayes' rule, for a signal whose types have the beliefs' names.

    precision' = precision + 1/se²,   mean' = (precision · mean + estimate/se²) / precision',
    ω'(a) ∝ ω(a) q(a).
    """
    theta, weight = signal.theta, signal.precision
    precision = beliefs.precision + weight
    mean = beliefs.mean + weight * (theta - beliefs.mean) / jnp.where(precision > 0, precision, 1)
    evidence = informed[:, None] * jnp.log(signal.type_probabilities + TYPE_FLOOR)
    return SignalBeliefs(mean, precision, jax.nn.log_softmax(beliefs.log_types + evidence))


def _order(
    beliefs: SignalBeliefs, signal: Estimate, informed: Bool[Array, " agents"]
) -> Int[Array, " types"]:
    """For each believed type, the type of the signal that is the same one."""
    types = len(beliefs.mean)
    # A canonical order first, so that ties do not depend on how the fit named its types.
    canonical = jnp.lexsort((signal.shares, jnp.diagonal(signal.theta)))
    q = informed[:, None] * signal.type_probabilities[:, canonical]
    overlap = (jnp.exp(beliefs.log_types) - jnp.exp(-jnp.log(types * 1.0))).T @ q
    overlap = jnp.round(overlap, 4)
    if types > _ALL_ORDERS_UP_TO:
        gaps = jnp.diagonal(beliefs.mean)[:, None] - jnp.diagonal(signal.theta)[canonical]
        gaps /= jnp.maximum(jnp.abs(gaps).max(), 1e-30)
        cost = 1e-2 * (jnp.diagonal(beliefs.precision) > 0)[:, None] * gaps**2 - overlap
        return canonical[best_renaming(-cost)]

    def agreement(order: Array) -> Array:
        # Theta only breaks ties, as when it has a prior and the agents have none.
        named = canonical[order]
        weight = signal.precision[named][:, named]
        weight = weight * beliefs.precision / (weight + beliefs.precision + 1e-30)
        misfit = jnp.sum(weight * (signal.theta[named][:, named] - beliefs.mean) ** 2)
        return overlap[jnp.arange(types), order].sum() - 0.1 * jnp.log1p(misfit)

    orders = jnp.array(list(itertools.permutations(range(types))))
    return canonical[orders[jnp.argmax(jax.vmap(agreement)(orders))]]
