"""The model's draws under the names, and in the units, that people use."""

from __future__ import annotations

import logging
import string
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.members import MEMBER
from hgt_jax.study.inputs.record import Record

if TYPE_CHECKING:
    from hgt_jax.inference.posterior import Posterior

Named = Iterator[tuple[str, np.ndarray]]

logger = logging.getLogger("hgt_jax")

_PER_MEMBER = (
    ("effects", "sd of levels", 2**0.5),
    ("mate_effects", "sd of what mates bring", 2**0.5),
    ("shocks", "sd of shocks", 1.0),
)
_EXPORTED_ROWS = 200
_MOST_LOG_DENSITIES = 250_000_000


def agent_effects(posterior: Posterior) -> Named:
    """Each agent's mean level, under a column's title; one column per role, if roles differ."""
    for suffix, role in _roles(posterior, "_{}"):
        if (levels := posterior.agent_levels(role)) is not None:
            yield f"effect{suffix}", levels.mean(0)


def other_parameters(posterior: Posterior, record: Record, type_names: Sequence[str]) -> Named:
    """The draws of all that is neither theta, a share nor an agent's own."""
    if posterior.can_judge_gain:  # the paper keeps beliefs about theta alone
        yield from _of_family(posterior, type_names)
    values, unit = posterior.draws.values, posterior.predictor_unit
    per_member = np.sqrt(2 / float(posterior.prior.usual_size))
    roles = _roles(posterior, " (agent_{})")
    if posterior.history.team is not None:
        mates = (float(posterior.prior.usual_size) - 1) ** 0.5
        for name, title, weight in _PER_MEMBER:
            if name in values:
                yield (
                    title,
                    unit
                    * np.abs(values[f"{name}_scale"])
                    * weight
                    * mates ** (name == "mate_effects"),
                )
    elif "effects" in values:
        spread = posterior.level_spread()
        yield from ((f"sd of effects{suffix}", spread) for suffix, _ in roles)
        # A scenario's team takes the mean of its members' `levels`, and not their sum.
        yield "sd of levels", spread * float(posterior.prior.usual_size)
    for term in posterior.assumptions.terms or ():
        if term.name in values and not (term.per_agent or term.inputs):
            draws = np.asarray(posterior.scaled(term.name))
            for index in np.ndindex(draws.shape[1:]):
                yield term.name + "".join(f"[{i}]" for i in index), draws[:, *index]
    for name, title in (("shifts", "sd of shifts"), ("task_levels", "sd of tasks")):
        if name in values:
            yield title, unit * np.abs(values[f"{name}_scale"])
    if (slopes := posterior.scaled("slopes")) is not None:
        yield from zip(
            record.pair_encoder.names, (slopes / record.pair_encoder.scales).T, strict=True
        )
    if (slopes := posterior.scaled("agent_slopes")) is not None:
        for (suffix, role), draws in zip(roles, np.moveaxis(slopes, -1, 0), strict=True):
            names = (f"agent {name}{suffix}" for name in record.agent_encoder.names)
            if posterior.history.team is not None:  # of the mean over team-mates, for their role
                per_member = np.sqrt(2 * (float(posterior.prior.usual_size) - 1) ** (role or 0))
            yield from zip(names, (per_member * draws / record.agent_encoder.scales).T, strict=True)


def _roles(posterior: Posterior, suffix: str) -> list[tuple[str, int | None]]:
    """Each role's suffix, made of its letter, and its number; one with neither if none differ."""
    if posterior.history.team is not None:
        names = ("own", "for_mates") if posterior.history.kind == MEMBER else ("rater", "rated")
        return [
            (suffix.replace("agent_", "").format(name), role) for role, name in enumerate(names)
        ]
    if not posterior.model.ordered:
        return [("", None)]
    letters = string.ascii_lowercase[: posterior.history.members.shape[1]]
    return [(suffix.format(letter), role) for role, letter in enumerate(letters)]


def _of_family(posterior: Posterior, type_names: Sequence[str]) -> Named:
    from hgt_jax.model.families import RENAMED  # it brings NumPyro

    built_in, summary = posterior.model.family.facts.built_in, posterior.summary
    for name, draws in summary.others.items():
        name = name.removesuffix(RENAMED)
        if built_in and name == "precision":
            name, draws = "noise scale", posterior.units.spread / np.sqrt(draws)
        elif built_in and name == "tails":
            name, draws = "degrees of freedom", 2 + draws
        if draws.ndim == 1:
            yield name, draws
            continue
        for first, second in zip(*summary.cells(posterior.model.ordered), strict=True):
            yield f"{name} {type_names[first]}-{type_names[second]}", draws[:, first, second]


def to_arviz(posterior: Posterior, type_names: Sequence[str]) -> Any:
    try:
        import arviz
    except ImportError:
        raise InputError("This needs ArviZ. Install it with `pip install arviz`.") from None
    history, sizes = posterior.history, np.sum(posterior.draws.active, axis=1)
    nearest = np.maximum(np.cumsum(sizes == posterior.types) - 1, 0)
    rows = np.unique(np.linspace(0, len(history) - 1, _EXPORTED_ROWS).astype(int))
    draws = {
        "theta": posterior.summary.theta[nearest],
        "shares": posterior.summary.shares[nearest],
        "n_types": sizes,
        "expected": posterior.expected_rows(history.members[rows], task=history.task[rows]),
    }
    chains = 1 if posterior.log_likelihood is None else len(posterior.log_likelihood)

    def by_chain(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: value.reshape(chains, -1, *value.shape[1:]) for name, value in arrays.items()}

    groups = {"posterior": by_chain(draws), "observed_data": {"outcome": history.outcome}}
    if not posterior.can_judge_gain and len(posterior.model.family.parameters) > 1:
        logger.warning(
            "The paper's method keeps no belief about the noise, so it has no likelihood."
        )
    elif len(sizes) * len(history) > _MOST_LOG_DENSITIES:
        logger.warning("The log likelihood is left out: there are too many draws times outcomes.")
    else:
        groups["log_likelihood"] = by_chain({"outcome": posterior.log_densities(history)})
    labels: dict[str, Any] = {
        "coords": {
            "row": rows,
            **{axis: list(type_names) for axis in ("type", "type_a", "type_b")},
        },
        "dims": {
            "theta": ["type_a", "type_b"],
            "shares": ["type"],
            "expected": ["row"],
            "outcome": ["result"],
        },
    }
    if arviz.__version__.startswith("0."):
        labels |= groups
        return arviz.from_dict(**labels)
    return arviz.from_dict(groups, **labels)
