"""What `Study.check` found, as the screen of teams shows it."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from hgt_jax.page import wording
from hgt_jax.page.work.question import Question
from hgt_jax.plots.style import outcome_format
from hgt_jax.study import Fit
from hgt_jax.study.findings.forecast import Forecast

_SCORES = {
    "wish": "People with a wish met",
    "further-wishes": "Wishes met",
    "choice": "People on a task that they chose",
    "rank": "People on a task that they chose",
    "first-choice": "People on their first choice",
    "rotate-tasks": "People on a new task",
    "fewest-repeats": "New pairs of team-mates",
}


def describe(
    table: pd.DataFrame,
    aims: Mapping[str, Mapping[str, Any]],
    fit: Fit | None,
    question: Question,
    *,
    with_rules: bool,
) -> dict[str, Any]:
    number = outcome_format(fit) if fit else str
    decimals, scale, unit = _precision(fit)

    def rules(messages: Sequence[str]) -> list[str]:
        return [wording.worded(message, question.root) for message in messages if with_rules]

    def about(team: Any) -> dict[str, Any]:
        said = {
            "reason": wording.worded(team.reason, question.root),
            "problems": rules(team.problems),
            "cautions": rules(team.cautions),
        }
        if pd.isna(team.expected):
            return said | {"expected": None, "text": "", "range": ""}
        return said | {
            "expected": team.expected,
            "text": f"Expected {number(team.expected)}",
            "range": f"likely {number(team.lower)} to {number(team.upper)}",
        }

    mean = None if table["expected"].isna().any() else float(table["expected"].mean())
    minimize = question.study.get("minimize", False)
    return {
        "teams": list(map(about, table.itertuples())),
        "problems": rules(table.attrs["problems"]),
        "cautions": rules(table.attrs["cautions"]),
        "verdict": _verdict(aims, with_rules),
        "aims": [
            {
                "name": _SCORES.get(name, f"Teams even in “{name.partition('=')[2]}”"),
                "met": aim["met"],
                "asked": aim["asked"],
                "missed": wording.joined(aim["missed"]),
                "summary": wording.worded(aim["summary"], question.root),
            }
            for name, aim in aims.items()
        ],
        "expected": mean,
        "text": "" if mean is None else f"Expected on average: {scale * mean:,.{decimals}f}{unit}",
        "format": {"decimals": decimals, "scale": scale, "minimize": minimize},
    }


def describe_forecast(outlook: Forecast, fit: Fit) -> list[str]:
    decimals, scale, unit = _precision(fit)
    return [
        f"In {ahead} round{'s' * (ahead > 1)}: {scale * row.mean:+z,.{decimals}f}{unit} "
        f"(likely {scale * row.lower:z,.{decimals}f} to {scale * row.upper:z,.{decimals}f})"
        for ahead, row in enumerate(outlook.gain.itertuples(), start=1)
    ]


def _precision(fit: Fit | None) -> tuple[int, int, str]:
    """Means and changes get one digit more than outcomes, because one move changes little."""
    sample = outcome_format(fit)(0.0) if fit else ""
    decimals = len(sample.rstrip("%").partition(".")[2]) + 1
    return (decimals, 100, "%") if sample.endswith("%") else (decimals, 1, "")


def _verdict(aims: Mapping[str, Mapping[str, Any]], with_rules: bool) -> str:
    """What there is to say if no rule is broken."""
    if not with_rules:
        return "Today’s rules do not apply to a round that has taken place."
    if short := sum(aim["met"] < aim["asked"] for aim in aims.values()):
        return (
            f"No rule is broken, but {short} aim{'s are' if short > 1 else ' is'} met only in part."
        )
    return "All rules are met." + " So is every aim." * bool(aims)
