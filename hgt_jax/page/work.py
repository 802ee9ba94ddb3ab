"""What the worker does: every use of `Study`. Each function first takes the progress callback."""

import functools
import threading
from collections.abc import Sequence
from typing import Any

import pandas as pd

from hgt_jax import report, tables
from hgt_jax.api import Study
from hgt_jax.page import wording
from hgt_jax.page.question import Question
from hgt_jax.page.rounds import ESTIMATES, Team, as_cell, as_table, without_trailing_gaps
from hgt_jax.page.worker import Progress
from hgt_jax.plots.style import outcome_format

_STUDIES_KEPT = 4  # this round's, the findings', and earlier rounds that are being corrected
_opening = threading.Lock()


class _Learner:
    """A study that is read once and learns once, however many threads ask."""

    def __init__(self, question: Question) -> None:
        self._question, self._lock = question, threading.Lock()
        self.findings: str | None = None

    def ready(self, progress: Progress) -> Study:
        progress("Learning from the outcomes so far…")
        with self._lock:
            return self._study

    @functools.cached_property
    def has_outcomes(self) -> bool:
        return bool(self._study.results["outcome"].notna().any())

    @functools.cached_property
    def _study(self) -> Study:
        with wording.notices(self._question.root):  # the server has shown those of the files
            study = Study(**self._question.study)
            if study.results["outcome"].notna().any():
                study.fit()
        return study


def warm_up(progress: Progress) -> None:
    """Load what the first teams need, while the user is still typing."""
    names = [f"person {letter}" for letter in "abcdefgh"]
    study = Study(roster=names)
    for size in (2, 4):
        study.check(study.ask(size=size), size=size)


def prepare(progress: Progress, question: Question) -> None:
    """Learn now what the user is about to need."""
    _learner(question).ready(progress)


def draw(
    progress: Progress, question: Question, locked: Sequence[Team], attempt: int
) -> tuple[list[Team], list[str]]:
    """Teams, the locked ones among them, and what there is to say about them."""
    study, rules = _learner(question).ready(progress), dict(question.rules)
    progress("Forming teams…")
    if locked:
        rules["fixed"] = [*rules.get("fixed", []), _lineup(locked)]
    with wording.notices(question.root) as notes:
        table = study.ask(**rules | {"draw": rules.get("draw", 0) + attempt})
    titles = [title for title in tables.member_titles(table.shape[1]) if title in table]
    further = [title for title in table if title not in (*titles, *ESTIMATES, "batch", "task")]
    teams = [
        Team(
            without_trailing_gaps([as_cell(row[title]) for title in titles]),
            as_cell(row.get("task")),
            {title: as_cell(row[title]) for title in further},
        )
        for row in table.to_dict("records")
    ]
    return teams, notes


def check(progress: Progress, question: Question, teams: Sequence[Team]) -> dict[str, Any]:
    """What can be expected of each team, and which rules are broken."""
    learner = _learner(question)
    study = learner.ready(progress)
    with wording.notices(question.root):
        table = study.check(_lineup(teams), **question.rules)
    number = outcome_format(study.fit()) if learner.has_outcomes else str
    sample = number(0.0)
    # Changes are shown one digit finer than outcomes, because one move changes little.
    decimals = len(sample.rstrip("%").partition(".")[2]) + 1
    scale, unit = (100, "%") if sample.endswith("%") else (1, "")

    def worded(messages: Sequence[str]) -> list[str]:
        return [wording.worded(message, question.root) for message in messages]

    def about(team: Any) -> dict[str, Any]:
        said = {"reason": worded([team.reason])[0], "problems": worded(team.problems)}
        if pd.isna(team.expected):
            return said | {"expected": None, "text": ""}
        return said | {
            "expected": team.expected,
            "text": f"Expected {number(team.expected)} "
            f"(likely {number(team.lower)} to {number(team.upper)})",
        }

    mean = None if table["expected"].isna().any() else float(table["expected"].mean())
    return {
        "teams": list(map(about, table.itertuples())),
        "problems": worded(table.attrs["problems"]),
        "expected": mean,
        "text": "" if mean is None else f"Expected on average: {scale * mean:,.{decimals}f}{unit}",
        "format": {
            "decimals": decimals,
            "scale": scale,
            "minimize": question.study.get("minimize", False),
        },
    }


def findings(progress: Progress, question: Question) -> str:
    """The report's own account of what has been learned, and of who has worked with whom."""
    learner = _learner(question)
    study = learner.ready(progress)
    progress("Drawing the pictures…")
    if learner.findings is None:
        with wording.notices(question.root):
            learned = report.findings(study.fit()) if learner.has_outcomes else ""
            learner.findings = f"{learned}{report.team_mates(study.results, study.agents)}"
    return learner.findings


def stylesheet(progress: Progress) -> str:
    return report.stylesheet()


def _learner(question: Question) -> _Learner:
    with _opening:
        return _remembered(question)


_remembered = functools.lru_cache(_STUDIES_KEPT)(_Learner)


def _lineup(teams: Sequence[Team]) -> pd.DataFrame:
    return as_table(teams).drop(columns=["outcome", *ESTIMATES], errors="ignore")
