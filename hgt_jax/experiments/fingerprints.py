"""Names for runs, by all that decides their results. Stored checkpoints hold these names.

So a setting that is at its default leaves a name as it is, and a policy goes by its `repr`
wherever that tells the whole of it.
"""

import dataclasses
import hashlib
import json
import re
import types
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.policies import Policy
from hgt_jax.scenarios.scenario import Scenario

# The settings that are part of every name. Any other counts only where it is set.
_OF_EVERY_SCENARIO = {"agents", "pairs", "load", "batches", "shares", "theta"}
_OF_EVERY_SCENARIO |= {"turnover", "family", "noise", "trials"}
_OF_ALL_ASSUMPTIONS = {"types", "family", "effects", "traits", "shifts", "half_life", "ordered"}
_OF_ALL_ASSUMPTIONS |= {"minimize", "inference", "theta_prior", "type_prior", "sides"}
_SIMPLE = (type(None), bool, int, float, str, np.number, np.bool_)
_DEEPEST = 16  # levels of objects inside objects, which also ends a circle


def fingerprint(description: Sequence[Any], repetition: int) -> str:
    """The name of one run. `describe` makes the description."""
    text = json.dumps([*description, repetition], default=repr, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def describe(scenario: Scenario, policy: Any, *options: Any) -> list[Any]:
    """What all repetitions of this scenario under this policy share."""
    settings = {
        field.name: _state(value) if field.name in ("family", "terms") else value
        for field in dataclasses.fields(scenario)
        if (value := getattr(scenario, field.name)) != field.default
        or field.name in _OF_EVERY_SCENARIO
    }
    named = _describe_policy(policy) if isinstance(policy, Policy) else _state(policy)
    return [settings | {"name": None}, named, *options]


def _describe_policy(policy: Policy) -> Any:
    text = _without_addresses(repr(policy))
    for field in dataclasses.fields(Assumptions):
        if field.name not in _OF_ALL_ASSUMPTIONS:
            text = text.replace(f", {field.name}={field.default!r}", "")
    constants = _constants_of(type(policy))
    is_generated = hasattr(type(policy).__repr__, "__wrapped__")  # by `dataclass`
    shows_all = is_generated and _is_shown(policy)
    return text if shows_all and not constants else [text, _state(policy), _state(constants)]


def _is_shown(value: Any) -> bool:
    """Whether a dataclass's `repr` tells this value from any other."""
    if dataclasses.is_dataclass(value):
        shown = {field.name for field in dataclasses.fields(value) if field.repr}
        own = getattr(value, "__dict__", {})
        return all(name in shown and _is_shown(each) for name, each in own.items())
    if isinstance(value, np.ndarray):
        return "..." not in repr(value)
    if isinstance(value, list | tuple):
        return all(map(_is_shown, value))
    return isinstance(value, _SIMPLE)


def _constants_of(kind: type) -> dict[str, Any]:
    """What a user's own classes hold, and what their methods take from an enclosing function."""
    found: dict[str, Any] = {}
    fields = {field.name for field in dataclasses.fields(kind)}
    for own in kind.__mro__:
        if own.__module__.partition(".")[0] == "hgt_jax":
            continue
        for name, value in vars(own).items():
            if isinstance(value, types.FunctionType) and not name.startswith("__"):
                found |= {f"{name}.{key}": each for key, each in _enclosed(value).items()}
            elif not (name.startswith("__") or name in fields or hasattr(Policy, name)):
                found[name] = value
    # Lists and the like are left out, because they mostly collect what happens during a run.
    kept = (*_SIMPLE, tuple, np.ndarray, types.FunctionType, staticmethod)
    return {name: value for name, value in found.items() if isinstance(value, kept)}


def _enclosed(function: types.FunctionType) -> dict[str, Any]:
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return {name: cell.cell_contents for name, cell in cells if cell != types.CellType()}


def _state(value: Any, depth: int = 0) -> Any:
    """All that a value holds, in a form that is the same in every process."""
    inside = partial(_state, depth=depth + 1)
    if isinstance(value, _SIMPLE):
        return value
    if isinstance(value, type | types.ModuleType) or depth > _DEEPEST:
        return getattr(value, "__name__", type(value).__name__)
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        held = repr(array.tolist()).encode() if array.dtype == object else array.tobytes()
        return [array.shape, hashlib.sha256(held).hexdigest()]
    if isinstance(value, Mapping):
        return sorted(([repr(key), inside(each)] for key, each in value.items()), key=repr)
    if isinstance(value, set | frozenset):
        return sorted(map(inside, value), key=repr)
    if isinstance(value, list | tuple):
        return [inside(each) for each in value]
    return inside(_parts(value))


def _parts(value: Any) -> Any:
    """What a function or any other object is made of."""
    match value:
        case types.FunctionType():
            return value.__code__, value.__defaults__, value.__kwdefaults__, _enclosed(value)
        case types.CodeType():
            return value.co_code.hex(), value.co_consts, value.co_names
        case types.MethodType() | staticmethod():
            return value.__func__, getattr(value, "__self__", None)
        case partial():
            return value.func, value.args, value.keywords
        case np.random.Generator():
            return value.bit_generator.state
    slots = {name: getattr(value, name, None) for name in getattr(value, "__slots__", ())}
    attributes = {
        k: v for k, v in (getattr(value, "__dict__", {}) | slots).items() if v is not None
    }
    return (type(value).__name__, attributes) if attributes else _without_addresses(repr(value))


def _without_addresses(text: str) -> str:
    return re.sub(r" at 0x[0-9a-fA-F]+", "", text)
