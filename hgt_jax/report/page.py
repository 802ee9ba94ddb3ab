"""Gather the facts and pictures. The sentences are in the template."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any

import jinja2
import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hgt_jax import plots
from hgt_jax.plots.style import is_rate
from hgt_jax.study import Fit

_SURE = 0.9  # the probability from which an agent counts as placed in a type
_MOST_PICTURED = 21  # pairs of types; more are only listed
_WIDTH = 4.8  # inches; narrow, so that the labels can be read on a phone
# Text stays text, so the browser finds a font for any script. The salt fixes the elements' ids.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "hgt"}

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("hgt_jax.report", "."),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)


def render(fit: Fit, next_pairs: pd.DataFrame) -> str:
    """The page for a fit and the pairs of `Study.ask`. The same input gives the same text.

    It names no agent's type, because types run from low outcomes to high, and a list of their
    members would be read as a ranking of people.
    """
    posterior, rate = fit.posterior, is_rate(fit)
    minimize = posterior.assumptions.minimize
    cells = fit.theta.sort_values("mean", ascending=minimize, kind="stable")
    theta_picture = None
    if 1 < len(cells) <= _MOST_PICTURED:
        theta_picture = _picture(plots.theta, fit, 0.8 + 0.24 * len(cells))
    return _TEMPLATES.get_template("page.html.jinja").render(
        fit=fit,
        pairs=list(next_pairs.itertuples()),
        estimated=next_pairs["expected"].notna().any(),
        sitting_out=next_pairs.attrs.get("sitting_out", []),
        n_outcomes=len(posterior.history),
        rate=rate,
        minimize=minimize,
        roles_differ=posterior.assumptions.roles_differ,
        cells=list(cells.itertuples()),
        theta_picture=theta_picture,
        learning_picture=_picture(plots.learning, fit, 3.0),
        number=_outcome_format(fit),
        difference=_gain_format(fit),
        chance=_chance,
        **_about_types(fit, cells),
    )


def _about_types(fit: Fit, cells: pd.DataFrame) -> dict[str, Any]:
    posterior, agents = fit.posterior, fit.agents
    fewest = 1 if posterior.assumptions.sides is None else 2
    terms = posterior.model.terms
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


def _outcome_format(fit: Fit) -> Callable[[float], str]:
    """One precision for the whole page, fine enough to show the outcomes' differences."""
    outcomes = fit.posterior.history.outcome / fit.posterior.history.trials
    if not is_rate(fit):
        return _format(outcomes.std())
    return _format(min(outcomes.mean(), 1 - outcomes.mean()), scale=100, unit="%")


def _gain_format(fit: Fit) -> Callable[[float], str]:
    """Gains can be far smaller than outcomes. Those of percentages are points, and have no sign."""
    size = max(abs(fit.gain.lower), abs(fit.gain.upper))
    return _format(size, scale=100 if is_rate(fit) else 1)


def _format(size: float, scale: int = 1, unit: str = "") -> Callable[[float], str]:
    """With as many decimals as give two digits to a number of this size."""
    decimals = max(0, 1 - int(np.floor(np.log10(scale * (size or 1)))))
    return lambda value: f"{scale * value:z,.{decimals}f}{unit}".replace("-", "−")


def _chance(probability: float) -> str:
    """No estimate is certain, so none is rounded to certainty."""
    if 0.01 <= probability <= 0.99:
        return f"{probability:.0%}"
    return "over 99%" if probability > 0.5 else "under 1%"


def _picture(draw: Callable[[Fit, Axes], Axes], fit: Fit, height: float) -> str:
    """A plot as a data URI, whatever the caller's matplotlib style."""
    image = io.BytesIO()
    with matplotlib.style.context(["default", _SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure((_WIDTH, height), layout="constrained")
        draw(fit, figure.add_subplot())
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
