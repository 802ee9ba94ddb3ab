"""The facts and pictures of a fit. The sentences are in the templates."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from hgt_jax import plots
from hgt_jax.messages import Message, Option
from hgt_jax.plots.style import capitalised, difference_format, is_rate, outcome_format
from hgt_jax.report.pictures import picture
from hgt_jax.study import Fit
from hgt_jax.study.findings import words

_SURE = 0.9  # the probability from which an agent counts as placed in a type
_MOST_PICTURED = 21  # rows of estimates; more are only listed
_SLIGHT = 0.02  # a share of the variation that is not worth a mention
_LEVELS = "effects", "mate_effects", "strength_slope", "agent_slopes"
_SCENE = "shifts", "shocks", "sizes", "task_levels", "slopes"

Facts = dict[str, Any]


def facts(fit: Fit, names: bool = False) -> Facts:
    """All that the templates may say of a fit. They claim only what `check` bears out."""
    posterior, gain = fit.posterior, fit.gain

    def difference_for(interval: Any, size: float = 0.0) -> Callable[[float], str]:
        """The format that suits the ends of this interval, or else this size."""
        ends = (size,) if interval is None else (interval.lower, interval.upper)
        return difference_format(fit, max(map(abs, ends)))

    notes = [note for note in fit.notes if note not in fit.oddities]
    return {
        "fit": fit,
        "unit": "team" if fit.has_teams else "pair",
        "n_agents": posterior.history.n_agents,
        "n_outcomes": len(posterior.history),
        "check": fit.validation,
        "outlook": None,
        "oddities": list(map(plainly, fit.oddities)),
        "rate": is_rate(fit),
        "points": " percentage points" * is_rate(fit),
        "minimize": posterior.assumptions.minimize,
        "kind": posterior.history.kind,
        "roles_differ": posterior.assumptions.roles_differ,
        "settled": posterior.convergence.converged,
        "approximate": posterior.method == "variational",
        "number": outcome_format(fit),
        "difference": difference_for(gain),
        "difference_for": difference_for,
        "percent": "{:.0%}".format,
        "capitalised": capitalised,
        "chance": functools.partial(words.chance, posterior=posterior),
        "learning_picture": picture(functools.partial(plots.learning, fit), 3.0),
        "notes": list(map(plainly, [*notes, *words.diagnostics(posterior)])),
        "variation": _variation(fit),
        "types": _types(fit),
        "levels": _levels(fit),
        "people": _people(fit) if names else None,
        "tasks": _tasks(fit),
    }


def plainly(sentence: str) -> str:
    """With options in words, since the reader may have used the page, the command or Python."""

    def quoted(option: Option) -> str:
        name, value = option.name.replace("_", " "), option.value
        if value is None or value is True:
            return f"“{name}”"
        return f"“{name}: {' to '.join(map(str, value)) if isinstance(value, tuple) else value}”"

    return Message(sentence).worded(quoted)


def _is_borne_out(fit: Fit, term: str) -> bool:
    """What the members bring needs unseen outcomes to show it. What sets the scene does not."""
    if term in _SCENE:
        return True
    check = fit.validation
    return (check.levels_matter if term in _LEVELS else check.fit_matters) == "yes"


def _variation(fit: Fit) -> Facts:
    *terms, noise = fit.explained.itertuples()
    terms.sort(key=lambda term: -term.mean)
    sure = [term for term in terms if term.lower > _SLIGHT and _is_borne_out(fit, term.term)]
    stands_out = sure and all(sure[0].lower > term.upper for term in terms if term != sure[0])
    shown = [term for term in terms if term.mean >= _SLIGHT]
    plot = functools.partial(plots.explained, fit, least=_SLIGHT)
    return {
        "terms": shown,
        "slight": _SLIGHT if len(shown) < len(terms) else None,
        "noise": noise,
        "leader": sure[0] if stands_out else None,
        "sure": sure,
        "picture": picture(plot, 1.0 + 0.4 * len(shown)) if shown else None,
    }


def _types(fit: Fit) -> Facts:
    posterior, agents = fit.posterior, fit.agents
    fewest = posterior.assumptions.n_sides
    chance_of_none = posterior.evidence.get(fewest, 0.0)
    cells = _best_first(fit, fit.theta)
    # A type without members has only its prior to show, which must not pass for a finding.
    occupied = cells["type_a"].isin(agents["type"]) & cells["type_b"].isin(agents["type"])
    is_borne_out = "yes" in (fit.validation.levels_matter, fit.validation.fit_matters)
    firm = words.is_unlikely(chance_of_none, posterior) and posterior.convergence.converged
    shown = fit.types > fewest and is_borne_out and (firm or fewest not in posterior.evidence)
    return {
        "sides": fewest > 1,
        "shown": shown,
        "found": fit.types > fewest,
        "given": len(posterior.evidence) == 1,
        "none_tried": fewest in posterior.evidence,
        "firm": firm and is_borne_out,
        "chance_of_count": posterior.evidence[fit.types],
        "chance_of_none": chance_of_none,
        "members": agents["type"].value_counts().reindex(fit.type_names, fill_value=0),
        "cells": list(cells.itertuples()),
        "compared": list(cells[occupied].itertuples()),
        "sure": _SURE,
        "placed": int(np.sum(agents["probability"] >= _SURE)),
        "picture": _picture_of_rows(plots.theta, fit, len(cells)) if shown else None,
    }


def _levels(fit: Fit) -> Facts | None:
    if (table := fit.levels) is None:
        return None
    spread = table["mean"].max() - table["mean"].min()
    distinct = int(np.sum((table["lower"] > 0) | (table["upper"] < 0)))
    unnamed = functools.partial(plots.levels, fit, named=False)
    return {
        "distinct": distinct,
        "spread": difference_format(fit, spread)(spread),
        "number": difference_format(fit, table["upper"].max()),
        "picture": picture(unnamed, 3.0) if distinct and _is_borne_out(fit, "effects") else None,
    }


def _people(fit: Fit) -> list[Any]:
    table = fit.agents if fit.levels is None else fit.agents.merge(fit.levels, on="agent")
    return list(table.sort_values("agent", key=lambda names: names.str.casefold()).itertuples())


def _tasks(fit: Fit) -> Facts | None:
    if fit.tasks is None:
        return None
    table = _best_first(fit, fit.tasks)
    return {
        "rows": list(table.itertuples()),
        "tried": list(table[table["outcomes"] > 0].itertuples()),
        "picture": _picture_of_rows(plots.tasks, fit, len(table)),
    }


def _best_first(fit: Fit, table: pd.DataFrame) -> pd.DataFrame:
    return table.sort_values("mean", ascending=fit.posterior.assumptions.minimize, kind="stable")


def _picture_of_rows(plot: Any, fit: Fit, rows: int) -> str | None:
    if not 1 < rows <= _MOST_PICTURED:
        return None
    return picture(functools.partial(plot, fit), 0.8 + 0.24 * rows)
