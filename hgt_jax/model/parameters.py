"""A guide's parameters, which read in the outcome's units and are optimised in standard ones.

An optimiser's step is about one size, whether outcomes are marks or millions.
"""

from collections.abc import Callable, Mapping
from typing import Any

import jax.numpy as jnp
import numpyro
from jaxtyping import Array
from numpyro import handlers
from numpyro.distributions import biject_to, constraints, transforms


class _Around(constraints.Constraint):
    """Any number, held as so many widths from a centre."""

    def __init__(self, centre: Array, width: Array | float) -> None:
        self.centre, self.width = centre, width

    def __call__(self, value: Any) -> Array:
        return jnp.isfinite(value)

    def tree_flatten(self) -> Any:
        return (self.centre, self.width), (("centre", "width"), {})


@biject_to.register(_Around)
def _from_widths(around: _Around) -> transforms.Transform:
    return transforms.AffineTransform(around.centre, around.width)


def parameter(name: str, centre: Array, width: Array | float = 1.0, offset: Any = 0.0) -> Array:
    """A real parameter that starts `offset` widths from the centre."""
    return numpyro.param(name, centre + offset * width, constraint=_Around(centre, width))


def unconstrained(guide: Callable[..., None], free: Mapping[str, Array]) -> Callable[..., None]:
    """The guide at these values of its parameters, given as an optimiser holds them."""

    def value_of(site: dict[str, Any]) -> Array | None:
        is_given = site["type"] == "param" and site["name"] in free
        return _constrain(site)(free[site["name"]]) if is_given else None

    return handlers.substitute(guide, substitute_fn=value_of)


def free_value(site: dict[str, Any]) -> Array:
    """A traced parameter's value, as an optimiser holds it."""
    return _constrain(site).inv(site["value"])


def _constrain(site: dict[str, Any]) -> transforms.Transform:
    return biject_to(site["kwargs"].get("constraint", constraints.real))
