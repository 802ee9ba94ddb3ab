"""The whole report, and its parts for other pages."""

from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

from hgt_jax.report.facts import facts
from hgt_jax.study import Fit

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
    return _TEMPLATES.get_template("page.html.jinja").render(
        _found(fit, heading=2),
        pairs=list(next_pairs.itertuples()),
        estimated=next_pairs["expected"].notna().any(),
        sitting_out=next_pairs.attrs.get("sitting_out", []),
    )


def findings(fit: Fit, heading: int = 2) -> Markup:
    """What has been learned and how surely, under headings of this level. It names no agent."""
    return Markup(_TEMPLATES.get_template("fragment.html.jinja").render(_found(fit, heading)))


def stylesheet() -> str:
    """The look of the parts. It styles nothing outside them."""
    return _TEMPLATES.get_template("findings.css").render()


def _found(fit: Fit, heading: int) -> dict[str, Any]:
    known = facts(fit) | {"heading": heading}
    return known | {"found": _TEMPLATES.get_template("findings.html.jinja").make_module(known)}
