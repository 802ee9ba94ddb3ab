"""Types have no names of their own, so two accounts of them must be matched before they compare."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from hgt_jax.errors import InputError
from hgt_jax.inference.paper.signals import best_renaming

_ALIGNING_ROUNDS = 3
_ALL_ORDERS_UP_TO = 4  # types


class Alignment(NamedTuple):
    """How some believed types answer to the true ones. All arrays may have leading axes."""

    order: Int[Array, "... types"]  # for each true type, the believed one
    false_label_rate: Float[Array, "..."]

    def matrix(self, theta: Float[Array, "... types types"]) -> Float[Array, "... types types"]:
        """With its rows and columns in the true order."""
        rows = jnp.take_along_axis(jnp.asarray(theta), self.order[..., :, None], axis=-2)
        return self.columns(rows)

    def columns(self, by_type: Float[Array, "... rows types"]) -> Float[Array, "... rows types"]:
        """With its columns in the true order, as for agents' probabilities."""
        return jnp.take_along_axis(jnp.asarray(by_type), self.order[..., None, :], axis=-1)


def align(probabilities: Any, types: Any) -> Alignment:
    """Match believed types with the true ones, so that most agents have the right label.

    Args:
        probabilities: Agents × types, after any leading axes, such as repetitions and batches.
        types: Each agent's true type, after the same axes. Or earlier probabilities, to keep their
            names.

    Returns:
        The `order`, which is the believed type of each true one, and the `false_label_rate`. Its
        `matrix(theta)` and `columns(probabilities)` put such arrays in the true order.

    >>> names = align([[0.1, 0.9], [0.8, 0.2], [0.3, 0.7]], [0, 1, 0])
    >>> names.matrix([[5, 2], [2, 1]]).tolist(), float(names.false_label_rate)
    ([[1, 2], [2, 5]], 0.0)
    """
    probabilities, types = jnp.asarray(probabilities, float), jnp.asarray(types)
    count = probabilities.shape[-1]
    if types.shape == probabilities.shape[:-1]:
        reference = jax.nn.one_hot(types, count)
        # The likeliest labels decide, and the probabilities break their ties.
        believed = jax.nn.one_hot(probabilities.argmax(-1), count)
        believed += probabilities / (2 * probabilities.shape[-2])
    elif types.shape == probabilities.shape:
        reference, believed, types = types, probabilities, types.argmax(-1)
    else:
        raise InputError(
            f"The probabilities have shape {probabilities.shape}, so the types need shape "
            f"{probabilities.shape[:-1]}, not {types.shape}."
        )
    overlap = jnp.einsum("...ia,...ib->...ab", reference, believed, precision="highest")
    order = jnp.vectorize(best_renaming, signature="(a,b)->(a)")(overlap)
    named = jnp.take_along_axis(order, types, axis=-1, mode="fill", fill_value=-1)
    return Alignment(order, jnp.mean(named != probabilities.argmax(-1), axis=-1))


def orders_of_draws(members: Float[Array, "draws agents types"]) -> Int[Array, "draws types"]:
    """For each draw, the order of its types that agrees with the mean of all draws.

    Among many types, greedy matches stand in for the best ones, which would take far longer.
    """
    types = np.arange(members.shape[-1])

    def greedy(overlap: Array) -> Array:
        order = jnp.zeros(len(types), int)
        for _ in types:
            row, column = jnp.divmod(overlap.argmax(), len(types))
            order = jnp.where(types == row, column, order)
            overlap = jnp.where((types[:, None] == row) | (types == column), -1, overlap)
        return order

    match, reference = best_renaming if len(types) <= _ALL_ORDERS_UP_TO else greedy, members[-1]
    for _ in range(_ALIGNING_ROUNDS):
        order = jax.vmap(match)(jnp.einsum("ia,dib->dab", reference, members))
        reference = jnp.einsum("dib,dab->ia", members, jax.nn.one_hot(order, len(types)))
    return order
