"""The whole report, and its parts for other pages."""

import functools
from collections.abc import Sequence
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

from hgt_jax import plots
from hgt_jax.plots.meetings import MeetingCounts
from hgt_jax.report.facts import facts, plainly
from hgt_jax.report.pictures import picture
from hgt_jax.study import Fit
from hgt_jax.study.findings.forecast import Forecast
from hgt_jax.study.forming.scorecard import Scorecard
from hgt_jax.tables import members_of

_MOST_IN_GRID = 48  # agents whose names can still be read along the side of a picture

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("hgt_jax.report", "."),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)


def render(
    fit: Fit | None,
    teams: pd.DataFrame,
    outlook: Forecast | None = None,
    card: Scorecard | None = None,
    past: pd.DataFrame | None = None,
    *,
    names: bool = False,
) -> str:
    """The page for the teams of `Study.ask`, and any fit. The same input gives the same text.

    Without `names` it gives no agent's type or level, because a list of those would be read as a
    ranking of people, nor who missed out on an aim. A column `reason` is shown beside the teams.
    With no fit, the `past` teams tell who has worked with whom.
    """
    known: dict[str, Any] = {"unit": "pair", "found": None, "roles_differ": False}
    met = Markup() if past is None or past.empty or fit else team_mates(past)
    if fit is not None:
        known = facts(fit, names) | {"outlook": outlook}
        met = team_mates(fit.rows, sorted(fit.type_probabilities.index))
    if "agent_c" in teams:
        known["unit"] = "team"
    summaries = " ".join(aim["summary"] for aim in card.aims.values()) if card else ""
    notes = (
        note for note in teams.attrs.get("notes", []) if note.split("plan: ")[-1] not in summaries
    )
    return _TEMPLATES.get_template("page.html.jinja").render(
        known if fit is None else _with_sections(known, heading=2),
        teams=list(zip(members_of(teams), teams.itertuples(), strict=True)),
        batches=list(dict.fromkeys(teams["batch"])),
        has_tasks="task" in teams,
        estimated=teams["expected"].notna().any(),
        sitting_out=teams.attrs.get("sitting_out", []),
        remarks=list(map(plainly, notes)),
        card=card if card and (card.kept or card.aims) else None,
        shows_names=names,
        plainly=plainly,
        team_mates=met,
    )


def findings(fit: Fit, heading: int = 2, *, outlook: Forecast | None = None) -> Markup:
    """What has been learned and how surely, under headings of this level. It names no agent.

    With an `outlook` from `Study.forecast`, it also says what the next teams should gain.
    """
    template = _TEMPLATES.get_template("fragment.html.jinja")
    return Markup(template.render(_with_sections(facts(fit) | {"outlook": outlook}, heading)))


def team_mates(results: pd.DataFrame, agents: Sequence[str] = (), heading: int = 2) -> Markup:
    """Who has worked with whom, from `Study.results` and `Study.agents`. It needs no outcome."""
    met, grid = MeetingCounts.of(results, agents), None
    if met.times.size and len(met.agents) <= _MOST_IN_GRID:
        grid = picture(functools.partial(plots.team_mates, results, agents), 4.4)
    template = _TEMPLATES.get_template("team_mates.html.jinja")
    return Markup(template.render(met=met, picture=grid, heading=heading))


def stylesheet() -> str:
    """The look of the parts. It styles nothing outside them."""
    return _TEMPLATES.get_template("findings.css").render()


def _with_sections(known: dict[str, Any], heading: int) -> dict[str, Any]:
    known = known | {"heading": heading}
    return known | {"found": _TEMPLATES.get_template("findings.html.jinja").make_module(known)}
