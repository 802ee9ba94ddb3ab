"""The facts and pictures of a fit. The sentences are in the templates."""

from typing import Any

import numpy as np
import pandas as pd

from hgt_jax import plots
from hgt_jax.plots.style import difference_format, is_rate, outcome_format
from hgt_jax.report.pictures import picture
from hgt_jax.study import Fit

_SURE = 0.9  # the probability from which an agent counts as placed in a type
_MOST_PICTURED = 21  # pairs of types; more are only listed


def facts(fit: Fit) -> dict[str, Any]:
    """All that the templates may say of a fit."""
    posterior = fit.posterior
    minimize = posterior.assumptions.minimize
    cells = fit.theta.sort_values("mean", ascending=minimize, kind="stable")
    theta_picture = None
    if 1 < len(cells) <= _MOST_PICTURED:
        theta_picture = picture(lambda ax: plots.theta(fit, ax), 0.8 + 0.24 * len(cells))
    return {
        "fit": fit,
        "n_outcomes": len(posterior.history),
        "rate": is_rate(fit),
        "minimize": minimize,
        "roles_differ": posterior.assumptions.roles_differ,
        "cells": list(cells.itertuples()),
        "theta_picture": theta_picture,
        "learning_picture": picture(lambda ax: plots.learning(fit, ax), 3.0),
        "number": outcome_format(fit),
        "difference": difference_format(fit, max(abs(fit.gain.lower), abs(fit.gain.upper))),
        "chance": _chance,
    } | _about_types(fit, cells)


def _about_types(fit: Fit, cells: pd.DataFrame) -> dict[str, Any]:
    posterior, agents = fit.posterior, fit.agents
    fewest = 1 if posterior.assumptions.sides is None else 2
    terms = posterior.assumptions
    # A type without members has only its prior to show, which must not pass for a finding.
    occupied = cells["type_a"].isin(agents["type"]) & cells["type_b"].isin(agents["type"])
    return {
        "n_agents": len(agents),
        "sides": fewest == 2,
        "has_types": fit.types > fewest,
        "types_given": len(posterior.evidence) == 1,
        "chance_of_count": posterior.evidence[fit.types],
        "chance_of_none": posterior.evidence.get(fewest, 0.0),
        "members": agents["type"].value_counts().reindex(fit.type_names, fill_value=0),
        "compared": list(cells[occupied].itertuples()),
        "sure": _SURE,
        "placed": int(np.sum(agents["probability"] >= _SURE)),
        "individual": bool(terms.effects or terms.traits),
    }


def _chance(probability: float) -> str:
    """No estimate is certain, so none is rounded to certainty."""
    if 0.01 <= probability <= 0.99:
        return f"{probability:.0%}"
    return "over 99%" if probability > 0.5 else "under 1%"
