"""Does it predict rounds that it has not seen? And do levels and fit matter?"""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from hgt_jax.inference.posterior import Posterior

Verdict = Literal["yes", "no", "too early"]

_CLEAR = 2.0  # a z score, which chance passes once in 44 times
_SLIGHT = 0.4  # of what is worth chasing: so little is no "yes", however sure it is
_SURE = 0.95
_FEWEST_ROWS = 8  # unseen ones, for any verdict
_MEANINGS = {
    "levels": {
        "yes": "Some agents add more to any team than others do.",
        "no": "Any difference between agents is too small to be worth chasing.",
    },
    "fit": {
        "yes": "Who is with whom changes the outcome, beyond the members' levels.",
        "no": "Any fit is too small to be worth chasing.",
    },
}
_UNKNOWN = "The outcomes neither show it nor rule it out."


@dataclasses.dataclass(frozen=True, repr=False)
class Validation:
    """What `Study.validate` returns. Skill and coverage are NaN where nothing could be predicted.

    Attributes:
        skill: Of the `model` and of `levels` alone: 1 less their squared error over the mean's.
        coverage: The share of unseen outcomes that lay in their 90% intervals.
        levels_matter: "yes", "no" or "too early".
        fit_matters: Likewise.
        typical_error: The root of the mean's squared error, in the outcome's units.
        n_outcomes: How many were predicted.
        method: "forward", or "folds" if there is one batch.
    """

    skill: dict[str, float]
    coverage: float
    levels_matter: Verdict
    fit_matters: Verdict
    typical_error: float
    n_outcomes: int
    method: str

    def to_dict(self) -> dict[str, Any]:
        """What `hgt validate --json` prints."""
        return dataclasses.asdict(self)

    def __str__(self) -> str:
        verdicts = [
            f"Do levels matter? {self._answer('levels', self.levels_matter)}",
            f"Does fit matter? {self._answer('fit', self.fit_matters)}",
        ]
        if np.isnan(self.skill["model"]):
            return "\n".join([*verdicts, "", "The outcomes are too few, or too alike, to predict."])
        source = "earlier batches" if self.method == "forward" else "other rows of the one batch"
        skills = {"the mean": 0, "a level per agent": self.skill["levels"]}
        lines = [
            f"{self.n_outcomes:,} outcomes were predicted from {source}. Skill is the share of",
            "the mean's squared error that a method saves, so below 0 is worse than the mean.",
            *(f"  {skill:z6.3f}  {name}" for name, skill in skills.items()),
            f"  {self.skill['model']:z6.3f}  the model",
            f"The model's 90% intervals held {self.coverage:.0%} of those outcomes.",
        ]
        return "\n".join([*verdicts, "", *lines])

    __repr__ = __str__

    @staticmethod
    def _answer(part: str, verdict: Verdict) -> str:
        return f"{verdict.capitalize()}. {_MEANINGS[part].get(verdict, _UNKNOWN)}"


def validate(rng: np.random.Generator, posterior: Posterior) -> Validation:
    """A "yes" needs unseen outcomes to bear it out. A "no" needs the whole fit to rule it out."""
    from hgt_jax.inference.spreads import Spreads, worth_chasing  # these bring JAX
    from hgt_jax.inference.unseen import predict_unseen

    history = posterior.history
    method = "forward" if np.ptp(history.batch) else "folds"
    varies = np.ptp(history.outcome / history.trials) > 0
    table = predict_unseen(rng, posterior) if varies else pd.DataFrame()
    if table.empty or table["outcome"].equals(table["mean"]):
        unknown = dict.fromkeys(("model", "levels"), np.nan)
        return Validation(unknown, np.nan, "too early", "too early", np.nan, len(table), method)
    errors = table[["mean", "levels", "model"]].sub(table["outcome"], axis=0).pow(2).sum()
    skill = {name: float(1 - errors[name] / errors["mean"]) for name in ("model", "levels")}
    teams = posterior.teams
    spreads, least, loads = Spreads.of(posterior), worth_chasing(posterior), teams.loads()

    def verdict(spread: np.ndarray, is_borne_out: bool, could_show: bool) -> Verdict:
        if len(table) < _FEWEST_ROWS:
            return "too early"
        if is_borne_out and np.median(spread) > _SLIGHT * least:
            return "yes"
        return "no" if could_show and np.quantile(spread, _SURE) < least else "too early"

    # With fewer outcomes each, such a fit can hardly be found, and only the prior would deny it.
    could_show = np.median(loads[loads > 0]) >= teams.sizes.mean() / least**2
    beats_levels = skill["model"] > max(skill["levels"], 0)
    return Validation(
        skill,
        float(table["covered"].mean()),
        verdict(spreads.levels, _evidence(table, "by_levels") > _CLEAR, True),
        verdict(
            spreads.fit,
            beats_levels and _evidence(table, "by_fit") > _CLEAR,
            bool(could_show) and _allows_fit(posterior),
        ),
        float(np.sqrt(errors["mean"] / len(table))),
        len(table),
        method,
    )


def _evidence(table: pd.DataFrame, part: str) -> float:
    """The z score by which unseen outcomes follow this part of their prediction, given the rest."""
    columns = table[["outcome", part]].assign(rest=table["model"] - table[part])
    outcome, claimed, rest = (
        columns - columns.groupby(table["batch"]).transform("mean")
    ).T.to_numpy()
    errors = outcome - rest
    if rest @ rest > 0:
        errors, claimed = (
            each - rest * (each @ rest) / (rest @ rest) for each in (errors, claimed)
        )
    products = np.bincount(table["team"], errors * claimed)  # a team's rows share their luck
    # A few rows may carry the whole claim, so the noise is taken from them and from all rows.
    variance = (products @ products + (claimed @ claimed) * np.mean(errors**2)) / 2
    return float(products.sum() / np.sqrt(variance)) if variance > 0 else 0.0


def _allows_fit(posterior: Posterior) -> bool:
    """A model that was told of one type and no traits has not looked for any."""
    return max(posterior.evidence) > posterior.assumptions.n_sides or bool(
        posterior.assumptions.traits
    )
