"""The model's draws under the names, and in the units, that people use."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.inference.posterior import Posterior
from hgt_jax.model import FAMILIES
from hgt_jax.study.record import Record

Named = Iterator[tuple[str, np.ndarray]]

_EXPORTED_ROWS = 200


def predictor_unit(posterior: Posterior) -> float:
    """What turns a term into the outcome's units, or those of its logit or log."""
    return posterior.units.spread * float(posterior.prior.term_unit)


def other_parameters(posterior: Posterior, record: Record, type_names: Sequence[str]) -> Named:
    """The draws of all that is neither theta, a share nor an agent's own."""
    if posterior.method != "hgt":  # the paper keeps beliefs about theta alone
        yield from _of_family(posterior, type_names)
    values = {name: np.asarray(draws) for name, draws in posterior.draws.values.items()}
    unit = predictor_unit(posterior)
    roles = (" (agent_a)", " (agent_b)") if posterior.model.ordered else ("",)
    if "effect_scale" in values:
        for role, draws in zip(roles, values["effect_scale"].T, strict=True):
            yield f"sd of effects{role}", unit * draws
    if "shift_scale" in values:
        yield "sd of shifts", unit * values["shift_scale"]
    if "slopes" in values:
        slopes = unit * values["slopes"] / record.pair_encoder.scales
        yield from zip(record.pair_encoder.names, slopes.T, strict=True)
    if "agent_slopes" in values:
        for role, draws in zip(roles, np.moveaxis(values["agent_slopes"], -1, 0), strict=True):
            names = (f"agent {name}{role}" for name in record.agent_encoder.names)
            yield from zip(names, (unit * draws / record.agent_encoder.scales).T, strict=True)


def _of_family(posterior: Posterior, type_names: Sequence[str]) -> Named:
    built_in, summary = posterior.model.family in FAMILIES.values(), posterior.summary
    for name, draws in summary.others.items():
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
        "expected": posterior.expected(history.first[rows], history.second[rows]),
    }
    chains = 1 if posterior.log_likelihood is None else len(posterior.log_likelihood)
    by_chain = {name: value.reshape(chains, -1, *value.shape[1:]) for name, value in draws.items()}
    labels: dict[str, Any] = {
        "coords": {
            "row": rows,
            **{axis: list(type_names) for axis in ("type", "type_a", "type_b")},
        },
        "dims": {"theta": ["type_a", "type_b"], "shares": ["type"], "expected": ["row"]},
    }
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(posterior=by_chain, **labels)
    return arviz.from_dict({"posterior": by_chain}, **labels)
