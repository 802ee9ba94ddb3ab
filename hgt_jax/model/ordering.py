"""Distributions as arguments of compiled code, in an order that every process agrees on.

NumPyro flattens a distribution in the order of a `set`, which changes from one process to the
next. The compiled program would change with it, and miss the cache on disk.
"""

import dataclasses
from typing import Any

import jax
from numpyro.distributions import Distribution


@jax.tree_util.register_dataclass
@dataclasses.dataclass
class _Opened:
    fields: dict[str, Any]  # JAX sorts a dictionary by its keys
    kind: Any = dataclasses.field(metadata={"static": True})
    extras: Any = dataclasses.field(metadata={"static": True})


def _open(value: Any) -> Any:
    if not isinstance(value, Distribution):
        return value
    fields, extras = value.tree_flatten()
    names = value.gather_pytree_data_fields()
    extras = tuple(sorted(zip(value.gather_pytree_aux_fields(), extras, strict=True)))
    return _Opened(dict(zip(names, map(_open, fields), strict=True)), type(value), extras)


def _close(value: Any) -> Any:
    if not isinstance(value, _Opened):
        return value
    fields = [_close(value.fields[name]) for name in value.kind.gather_pytree_data_fields()]
    extras = tuple(map(dict(value.extras).__getitem__, value.kind.gather_pytree_aux_fields()))
    return value.kind.tree_unflatten(extras, fields)


@jax.tree_util.register_pytree_node_class
class NamedDistributions(dict[str, Distribution]):
    def tree_flatten(self) -> tuple[list[Any], tuple[str, ...]]:
        return [_open(value) for value in self.values()], tuple(self)

    @classmethod
    def tree_unflatten(cls, names: tuple[str, ...], values: list[Any]) -> "NamedDistributions":
        return cls(zip(names, map(_close, values), strict=True))
