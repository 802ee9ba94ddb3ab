"""A scenario's settings, checked and put into one form, so that equal scenarios compare equal."""

import math
import numbers
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.members import KINDS_OF_OUTCOME, RATING, TEAM
from hgt_jax.model import MAX_TEAM_SIZE, Family, as_family
from hgt_jax.model.checks import check_types, is_whole
from hgt_jax.model.terms.checks import as_terms
from hgt_jax.model.truth import SPREADS

_MAX_AGENTS, _MAX_ROWS = 2_000_000, 20_000_000
_LEAST = {"agents": 2, "pairs": 1, "batches": 1, "turnover": 0, "trials": 1, "tasks": 1}
_SHARES_ROUNDED_BY = 0.011  # three shares of 0.33 are meant to sum to 1

Settings = Iterator[tuple[str, Any]]


def checked_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """The settings in their standard form. Errors speak of the scenario's own keys."""
    settings = dict(given)
    for check in _counts, _ranges, _types, _terms, _outcomes:
        settings.update(list(check(settings)))
    return settings


def _counts(settings: dict[str, Any]) -> Settings:
    if settings["teams"] is not None:
        settings.update(pairs=settings["teams"], teams=None)
    if settings["pairs"] is None:
        raise InputError("add pairs (or teams), the number in each batch.")
    for name, least in _LEAST.items():
        if isinstance(value := settings[name], bool) or not is_whole(value, least):
            shown = "pairs (or teams)" if name == "pairs" else name
            raise InputError(f"{shown} must be a whole number, {least} or more, not {value!r}.")
        yield name, int(value)
    agents, pairs, batches, turnover, _, tasks = (int(settings[name]) for name in _LEAST)
    if turnover > agents:
        raise InputError(f"a turnover of {turnover} exceeds the {agents} agents.")
    if tasks > pairs:
        raise InputError(f"{tasks} tasks need at least as many teams, not {pairs}.")
    if agents + turnover * (batches - 1) > _MAX_AGENTS or pairs * batches > _MAX_ROWS:
        raise InputError(f"the limits are {_MAX_AGENTS:,} agents and {_MAX_ROWS:,} teams in all.")


def _ranges(settings: dict[str, Any]) -> Settings:
    for name, least, most in (
        ("load", 0, _MAX_ROWS),
        ("size", 1, MAX_TEAM_SIZE),
        ("marks", -_MAX_ROWS, _MAX_ROWS),
    ):
        if name == "marks" and settings[name] is None:
            continue
        ends = _numbers(settings[name], f"{name} needs one or two numbers.")
        if ends.shape not in ((), (1,), (2,)) or not np.all(np.isfinite(ends)):
            raise InputError(f"{name} needs one or two numbers.")
        low, high = np.broadcast_to(ends, 2)
        if np.any(ends % 1) or not least <= low <= high <= most:
            raise InputError(
                f"{name} must be whole numbers from {least:,} to {most:,}, the least first, "
                f"not {settings[name]}."
            )
        if name == "marks" and low == high:
            raise InputError("marks needs the lowest and the highest mark, such as [0, 100].")
        yield name, (int(low), int(high))


def _types(settings: dict[str, Any]) -> Settings:
    shares = _numbers(settings["shares"], "shares needs a list of numbers.")
    theta = _numbers(settings["theta"], "theta needs a square of numbers.")
    if shares.ndim != 1 or not (np.all(shares >= 0) and abs(shares.sum() - 1) < _SHARES_ROUNDED_BY):
        raise InputError(f"shares must be 0 or more and sum to 1, not {settings['shares']}.")
    if theta.shape != (check_types(len(shares)),) * 2:
        raise InputError(f"theta needs a row and a column for each of {len(shares)} shares.")
    yield "shares", tuple(np.round(shares / shares.sum(), 12).tolist())
    yield "theta", tuple(map(tuple, theta.tolist()))


def _terms(settings: dict[str, Any]) -> Settings:
    if settings["outcomes"] not in KINDS_OF_OUTCOME:
        raise InputError(
            f'outcomes must be "team", "member" or "rating", not {settings["outcomes"]!r}.'
        )
    if settings["outcomes"] == TEAM and (settings["mates"] or settings["shocks"]):
        raise InputError('mates and shocks need outcomes = "member" or "rating".')
    if settings["outcomes"] == RATING and settings["size"][0] < 2:
        raise InputError("ratings need a size of 2 or more.")
    for name in SPREADS:
        if not _is_number(value := settings[name]) or value < 0:
            raise InputError(f"{name} must be a number, 0 or more, not {value!r}.")
        if value and name.startswith("task") and settings["tasks"] == 1:
            raise InputError(f"{name} needs tasks = 2 or more.")
        yield name, float(value)
    given = settings["terms"]
    given = given.items() if isinstance(given, Mapping) else given
    listed = given if np.iterable(given) else [given]
    scaled = [each if isinstance(each, tuple) else (each, 1.0) for each in listed]
    for term, (_, scale) in zip(as_terms(term for term, _ in scaled), scaled, strict=True):
        if not _is_number(scale) or scale < 0 or term.typical_scale is None:
            raise InputError(
                f"the term {term.name} needs a `typical_scale`, and a scale of 0 or more."
            )
    yield "terms", tuple((term, float(scale)) for term, scale in scaled)


def _outcomes(settings: dict[str, Any]) -> Settings:
    family, theta = as_family(settings["family"]), np.array(settings["theta"])
    priors = family.priors_for(0.5)
    support = priors[family.theta].support
    low, high = getattr(support, "lower_bound", -np.inf), getattr(support, "upper_bound", np.inf)
    if not np.all(np.isfinite(theta) & (low <= theta) & (theta <= high)):
        raise InputError(
            f"in the {family.name} family, theta must be finite and from {low:g} to {high:g}; "
            "mend it or set `family`."
        )
    is_plain = settings["size"] == (2, 2) and not any(settings[n] for n in (*SPREADS, "terms"))
    if not is_plain and (low in theta or high in theta):
        raise InputError(
            f"with larger teams or terms, theta must be strictly between {low:g} and {high:g}."
        )
    if not _is_number(noise := settings["noise"]) or noise <= 0:
        raise InputError(f"noise must be above 0, not {noise!r}.")
    if settings["trials"] > 1 and not family.facts.counts_trials:
        raise InputError('trials need family = "binomial".')
    if settings["marks"] is not None:
        lowest, highest = settings["marks"]
        if not family.facts.measures or not lowest <= theta.min() <= theta.max() <= highest:
            raise InputError(
                f'marks need family = "gaussian", and theta from {lowest} to {highest}.'
            )
    yield "parameters", _parameters(settings["parameters"], family)


def _parameters(given: Any, family: Family) -> tuple[tuple[str, float], ...]:
    _, *names = priors = family.priors_for(0.5)
    try:
        values = dict(given)
    except (TypeError, ValueError):
        raise InputError("parameters needs names with numbers, such as {tails = 3}.") from None
    for name, value in values.items():
        if name not in names:
            others = ", ".join(names) or "none"
            raise InputError(
                f"{family.name} has no parameter {name}. Beside theta it has {others}."
            )
        if not _is_number(value) or not priors[name].support(value):
            raise InputError(f"the parameter {name} must be a number that its prior allows.")
    set_by_noise = {"precision"} if family.facts.measures else set()
    if missing := [name for name in names if name not in {*values, *set_by_noise}]:
        raise InputError(f"give the true {' and '.join(missing)} of {family.name} in parameters.")
    return tuple(sorted((name, float(value)) for name, value in values.items()))


def _numbers(given: Any, complaint: str) -> np.ndarray:
    try:
        return np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError(complaint) from None


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
