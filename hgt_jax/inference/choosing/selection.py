"""Settle what the user left open: the family, the terms and the drift.

Every term joins, since its learned scale shrinks it away if it explains nothing. Only on large
data of pairs may a check leave one out, which keeps the speed of the closed forms.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.inference.assumptions import Assumptions
from hgt_jax.inference.choosing.checks import CLEAR, Residuals
from hgt_jax.inference.choosing.dilution import learn_dilution
from hgt_jax.inference.choosing.drift import agents_return, learn_half_life
from hgt_jax.inference.choosing.families import are_amounts_with_zeros, first_family
from hgt_jax.inference.choosing.linear import stabilised
from hgt_jax.inference.choosing.recording import NO_ENDS, noticed_ends
from hgt_jax.inference.posterior import Posterior
from hgt_jax.members import TEAM
from hgt_jax.messages import Option
from hgt_jax.model import NOBODY, History, as_family
from hgt_jax.model.data import LEAST_ROWS
from hgt_jax.model.terms import Outline

Refit = Callable[[History, float], Posterior]  # plain blocks, at this half-life

_LARGE = 1000  # rows
_MOST_AGENTS_FOR_LIKENESS = 256  # among more, the anchors share too little with any other team
_OVERLAP = 1.25  # teams in a batch, per agent who takes part
_MANY_TYPES = 7
_THIN, _DENSE = 8, 20  # outcomes per agent
_TRAITS_BY_LOAD = ((0, 4), (24, 8), (48, 16))  # from so many outcomes per agent, so many traits


class Choice(NamedTuple):
    assumptions: Assumptions  # with nothing left open but the number of types and the method
    reasons: tuple[str, ...]  # a sentence for each choice, that of the family first


def is_open(history: History, wanted: Assumptions) -> bool:
    """Whether anything is left to choose, and there are outcomes to choose it by."""
    names = ["family", "half_life", *_terms_that_apply(history)]
    names += [] if history.only_pairs else ["dilution"]
    return len(history) > 0 and any(getattr(wanted, name) is None for name in names)


def needs_plain_fit(history: History, wanted: Assumptions) -> bool:
    """Whether the choice rests on what plain blocks leave unexplained."""
    if not _has_closed_form(history):
        return False
    family = as_family(wanted.family or first_family(history, wanted)[0])
    return _may_be_plain(history, wanted) or (wanted.family is None and family.facts.counts_events)


def check_terms(history: History, wanted: Assumptions) -> None:
    wanted.check_kind(history.kind)
    if wanted.by_task and history.n_tasks == 1:
        raise InputError(
            Option("by_task"),
            " needs two or more kinds of task. Name their column with ",
            Option("task"),
            ", or leave it out.",
        )


def choose(history: History, wanted: Assumptions, plain: Posterior | None, refit: Refit) -> Choice:
    """Fill in what `wanted` leaves open. `plain` is the fit that `needs_plain_fit` asks for."""
    residuals = None if plain is None else Residuals.of(plain)
    chosen: dict[str, Any] = {}
    reasons = []
    if wanted.family is None:
        chosen["family"], why = _family(history, wanted, residuals)
        reasons.append(f"Family {chosen['family']}: {why}.")
        if wanted.scale is None and as_family(chosen["family"]).facts.measures:
            chosen["scale"] = ends = noticed_ends(history.outcome)
            reasons += [_on_ends(ends)] * (ends != NO_ENDS)
    counts_events = as_family(wanted.family or chosen["family"]).facts.counts_events
    values = stabilised(history, counts_events)

    open_terms = [name for name in _terms_that_apply(history) if getattr(wanted, name) is None]
    if residuals is not None and _may_be_plain(history, wanted):
        found = _terms_by_checks(residuals, wanted, open_terms, history.has_covariates)
        chosen |= {name: name in found for name in open_terms}
        reasons += found.values()
        if open_terms and not found and not (wanted.terms or any(wanted.switches().values())):
            reasons.append("Plain blocks: what they leave unexplained looks like noise.")
    elif open_terms:
        chosen |= {name: _is_affordable(name, history) for name in open_terms}
        reasons.append(
            "The terms share one budget, so each shrinks away unless the outcomes need it."
        )
    if "traits" in chosen:
        chosen["traits"] = chosen["traits"] * _trait_count(history, chosen.get("likeness"))

    if wanted.dilution is None and not history.only_pairs:
        chosen["dilution"] = dilution = learn_dilution(history, values)
        if dilution < 1:
            verb = "add up" if dilution == 0 else "partly add up"
            reasons.append(f"Members {verb}, and do not average: that fits the sizes best.")
    if wanted.half_life is None:
        chosen["half_life"] = half_life = _half_life(history, values, counts_events, plain, refit)
        if np.isfinite(half_life):
            reasons.append(
                f"Drift, with a half-life of {half_life:g} batches: that predicts the latest best."
            )
    return Choice(dataclasses.replace(wanted, **chosen), tuple(reasons))


def _on_ends(ends: tuple[float, float]) -> str:
    named = zip(("a floor", "a ceiling"), ends, strict=True)
    found = " and ".join(f"{name} at {end:g}" for name, end in named if np.isfinite(end))
    return f"The scale seems to have {found}, so expected outcomes stay within it."


def _may_be_plain(history: History, wanted: Assumptions) -> bool:
    """Whether the data are large, or the user has turned off both terms of the agents."""
    turned_off = wanted.effects is not None and wanted.traits is not None
    return len(history) > _LARGE or (turned_off and not any(wanted.switches().values()))


def usual_terms(study: Outline) -> dict[str, Any]:
    """What a small study turns on, but for likeness, whose kernel is learned on the host."""
    on = {
        name: name != "likeness"
        for name in _switches_for(study.tasks, study.places, study.per_member)
    }
    return on | {"traits": _TRAITS_BY_LOAD[0][1]}


def _terms_that_apply(history: History) -> list[str]:
    return _switches_for(history.n_tasks, history.members.shape[1], history.kind != TEAM)


def _switches_for(tasks: int, places: int, per_member: bool) -> list[str]:
    """For two agents, or for one member's outcome, levels and traits show what the team does."""
    has_tasks, has_teams = tasks > 1, places > 2 and not per_member
    names = ["effects", "traits", "shifts"] + has_teams * ["extremes", "mix"]
    return (
        names
        + has_tasks * ["by_task"]
        + ((has_teams or has_tasks) and not per_member) * ["likeness"]
    )


def _is_affordable(term: str, history: History) -> bool:
    if term == "likeness":
        is_small = int(np.count_nonzero(history.loads())) <= _MOST_AGENTS_FOR_LIKENESS
        return is_small and (_teams_overlap(history) or _typical_load(history) >= _DENSE)
    if term == "shifts":  # in a first batch it adds nothing, and lets later ones share the program
        return agents_return(history) or (
            history.n_batches == 1 and len(history.as_teams()) <= LEAST_ROWS
        )
    return True


def _teams_overlap(history: History) -> bool:
    """As in a screen. A class is split anew each time, so that no two teams are much alike."""
    rows, places = np.nonzero(history.members != NOBODY)
    seats = history.batch[rows].astype(np.int64) * history.n_agents + history.members[rows, places]
    return len(seats) > _OVERLAP * len(np.unique(seats))


def _trait_count(history: History, beside_likeness: bool | None) -> int:
    load = 0 if beside_likeness else 2 * len(history.as_teams()) / np.count_nonzero(history.loads())
    return max(count for least, count in _TRAITS_BY_LOAD if load >= least)


def _family(history: History, wanted: Assumptions, residuals: Residuals | None) -> tuple[str, str]:
    family, why = first_family(history, wanted)
    facts = as_family(family).facts
    if facts.counts_events and residuals is None:
        return "negative-binomial", f"{why}, which may vary more than a Poisson's"
    if facts.counts_events and residuals is not None and residuals.dispersion[1]:
        times = residuals.dispersion[0]
        return "negative-binomial", f"{why}, with {times:.1f} times a Poisson's variance"
    if facts.measures and are_amounts_with_zeros(history.outcome, wanted):
        return "tweedie", "outcomes are amounts, many of which are 0"
    # In thin data an outlier is more often structure not yet found than noise.
    dense = facts.measures and _typical_load(history) >= _DENSE
    if dense and residuals is not None and residuals.has_heavy_tails:
        return "student-t-8", f"{why}, with more outliers than a Gaussian has"
    return family, why


def _terms_by_checks(
    residuals: Residuals, wanted: Assumptions, open_terms: list[str], covariates: bool
) -> dict[str, str]:
    """The open terms that plain blocks cannot do without, each with its reason."""
    plain, doubt = residuals.plain, None
    found: dict[str, str] = {}
    # Measurements are informative enough that the terms pay before a test can prove them.
    if plain.model.family.facts.measures:
        if _typical_load(plain.history) < _THIN:
            doubt = "there are too few outcomes per agent to rule that out"
        elif residuals.has_heavy_tails:
            doubt = "types alone leave many outliers"
        elif wanted.types is None and plain.types >= _MANY_TYPES:
            doubt = f"plain blocks need as many as {plain.types} types"
    if "effects" in open_terms:
        z = residuals.alike_by_agent()
        why = f"agents of one type still differ (z = {z:.1f})" if z > CLEAR else doubt
        if why is None and residuals.is_ladder:
            why = f"plain blocks need {plain.types} types, which differ mainly in level"
        if why is None and covariates:
            why = "beside covariates it costs no time, and keeps agents' levels out of the slopes"
        found |= {"effects": f"An effect per agent: {why}."} if why else {}
    if "traits" in open_terms:
        z = residuals.alike_round_cycles()
        why = f"types miss who suits whom (z = {z:.1f})" if z > CLEAR else doubt
        found |= {"traits": f"Traits per agent: {why}."} if why else {}
    if "shifts" in open_terms:
        z = residuals.alike_by_batch()
        if z > 2 * CLEAR and agents_return(plain.history):
            found["shifts"] = f"A shift per batch: whole batches ran high or low (z = {z:.1f})."
    return found


def _half_life(
    history: History, values: np.ndarray, counts_events: bool, plain: Posterior | None, refit: Refit
) -> float:
    def by_blocks(past: np.ndarray, later: np.ndarray, half_life: float) -> np.ndarray:
        expected = refit(history.select(past), half_life).team_moments(history.members[later])[0]
        return np.log1p(expected) if counts_events else expected

    cells = None
    if plain is not None and history.n_batches > 1:
        types = np.asarray(plain.draws.types)[-1]
        cells = plain.model.cell_of[types[history.first], types[history.second]]
    return learn_half_life(history, values, cells, by_blocks if _has_closed_form(history) else None)


def _has_closed_form(history: History) -> bool:
    return history.only_pairs and history.n_tasks == 1 and history.kind == TEAM


def _typical_load(history: History) -> float:
    loads = history.loads()
    return float(np.median(loads[loads > 0]))
