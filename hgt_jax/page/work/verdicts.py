"""What `Study.check` found, as the screen of teams shows it."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from hgt_jax.page import wording
from hgt_jax.page.work.question import Question
from hgt_jax.plots.style import outcome_format
from hgt_jax.study import Fit


def describe(
    table: pd.DataFrame, fit: Fit | None, question: Question, *, with_rules: bool
) -> dict[str, Any]:
    number = outcome_format(fit) if fit else str
    sample = number(0.0)
    # Means and changes get one digit more than outcomes, because one move changes little.
    decimals = len(sample.rstrip("%").partition(".")[2]) + 1
    scale, unit = (100, "%") if sample.endswith("%") else (1, "")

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
        "verdict": "All rules are met." if with_rules else "Rules apply to the latest round only.",
        "expected": mean,
        "text": "" if mean is None else f"Expected on average: {scale * mean:,.{decimals}f}{unit}",
        "format": {"decimals": decimals, "scale": scale, "minimize": minimize},
    }
