"""What the worker does: every use of `Study`. Each function first takes the progress callback."""

import contextlib
import functools
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hgt_jax import report, tables
from hgt_jax.api import Study
from hgt_jax.errors import InfeasibleError, InputError
from hgt_jax.members import MAX_TEAM_SIZE
from hgt_jax.page import wording
from hgt_jax.page.advice import SHARE_TASKS
from hgt_jax.page.store.teams import ESTIMATES, Team, as_cell, as_table, without_trailing_gaps
from hgt_jax.page.work.question import Question
from hgt_jax.page.work.verdicts import describe, describe_forecast
from hgt_jax.page.work.worker import Progress
from hgt_jax.study import Fit

_STUDIES_KEPT = 4  # this round's, the findings', and earlier rounds that are being corrected
_MOST_REHEARSED = 200  # teams; a larger rehearsal might still be running when it is needed
_MOST_JOINING = 2
_ROUNDS_AHEAD = 3
_opening, _rehearsing = threading.Lock(), threading.Lock()


class _Learner:
    """A study that is read once and learns once, however many threads ask."""

    def __init__(self, question: Question) -> None:
        self._question, self._lock = question, threading.Lock()
        self._study: Study | None = None
        self.fit: Fit | None = None  # there is none without outcomes
        self.is_prepared = False
        self.findings: dict[str, str] = {}  # by the study's version, since rules move the forecast

    def ready(self, progress: Progress) -> Study:
        progress("Learning from the outcomes so far…")
        with self._lock, wording.notices():  # the server shows those of files
            if self._study is None:
                study = Study(**self._question.study)
                if study.results["outcome"].notna().any():
                    with _rehearsing:  # wait for its compiled code, rather than compile it twice
                        pass
                    self.fit = study.fit()
                self._study = study
            return self._study


def warm_up(progress: Progress) -> None:
    """Load what the first teams need, while the user is still typing names."""
    _first_teams()


@functools.cache
def _first_teams() -> None:
    study = Study(roster=[f"person {letter}" for letter in "abcdefgh"])
    for size in (2, 4):
        study.check(study.ask(size=size), size=size)


def prepare(progress: Progress, question: Question) -> None:
    """Learn, and compile, what the user is about to need."""
    learner = _learner(question)
    study = learner.ready(progress)
    if learner.is_prepared or not len(results := study.results):
        return
    learner.is_prepared = True
    with wording.notices():
        if learner.fit is None:
            if len(results) > _MOST_REHEARSED or question.study.get("individual"):
                return
            # Made-up marks compile the model for this class, while the real ones are typed.
            results = results.assign(outcome=np.random.default_rng(0).normal(size=len(results)))
            task = "task" if "task" in results else None
            effort = question.study.get("effort", 1.0)
            study = Study(results, list(study.agents), task=task, singles=True, effort=effort)
            with _rehearsing:
                study.fit()
        # Each size of team has compiled code of its own, and a move makes a team larger.
        largest = max(map(len, tables.members_of(results)))
        for size in range(largest, min(largest + _MOST_JOINING, MAX_TEAM_SIZE) + 1):
            study.predict([tuple(study.agents[:size])])


def draw(
    progress: Progress, question: Question, locked: Sequence[Team], attempt: int
) -> tuple[list[Team], list[str]]:
    """Teams, the locked ones among them, and what there is to say about them."""
    study, rules = _learner(question).ready(progress), dict(question.rules)
    progress("Forming teams…")
    if locked:
        rules["fixed"] = [*rules.get("fixed", []), _lineup(locked)]
    try:
        with wording.notices() as notes:
            table = study.ask(**rules | {"draw": rules.get("draw", 0) + attempt})
    except InfeasibleError as error:
        if question.even_tasks:
            with contextlib.suppress(InputError), wording.notices():
                rules["tasks"] = question.even_tasks
                study.ask(**rules)
                error.ways = (SHARE_TASKS, *error.ways)
        raise
    return _teams_of(table), [wording.worded(note, question.root) for note in notes]


def check(
    progress: Progress, question: Question, teams: Sequence[Team], with_rules: bool
) -> dict[str, Any]:
    """What can be expected of each team and, `with_rules`, how they meet rules and aims."""
    learner = _learner(question)
    study = learner.ready(progress)
    if unknown := {name for team in teams for name in team.identity[0]} - set(study.agents):
        names = wording.joined(sorted(unknown))
        raise InputError(f"These are not on the list: {names}. Add or merge them under People.")
    rules = {"pairs" if name == "teams" else name: rule for name, rule in question.rules.items()}
    if not with_rules:
        sizes = [len(team.identity[0]) for team in teams]
        rules = {"tasks": rules.get("tasks"), "size": (min(sizes), max(sizes))}
    with wording.notices():
        table = study.check(_lineup(teams), **rules)
        has_tasks = any(team.task for team in teams) or not rules.get("tasks")
        aims = study.scorecard(_lineup(teams), **rules).aims if with_rules and has_tasks else {}
    return describe(table, aims, learner.fit, question, with_rules=with_rules)


def findings(progress: Progress, question: Question) -> str:
    """The report's own account of what has been learned, and of who has worked with whom."""
    learner, version = _learner(question), question.version
    study = learner.ready(progress)
    if version not in learner.findings:
        with wording.notices():
            learned, outlook = "", None
            if learner.fit:
                progress("Checking on unseen rounds, and looking ahead…")
                with contextlib.suppress(InputError):  # the screen of teams says which rules clash
                    outlook = study.forecast(1, **question.rules)
                progress("Drawing the pictures…")
                learned = report.findings(learner.fit, outlook=outlook)
            learner.findings = {
                version: f"{learned}{report.team_mates(study.results, study.agents)}"
            }
    return learner.findings[version]


def forecast(progress: Progress, question: Question) -> list[str]:
    """A line for each of the coming rounds."""
    learner = _learner(question)
    study = learner.ready(progress)
    progress("Playing the coming rounds in many possible classes…")
    with wording.notices():
        outlook = study.forecast(_ROUNDS_AHEAD, **question.rules)
    assert learner.fit
    return describe_forecast(outlook, learner.fit)


def stylesheet(progress: Progress) -> str:
    return report.stylesheet()


def _learner(question: Question) -> _Learner:
    with _opening:
        return _remembered(question)


_remembered = functools.lru_cache(_STUDIES_KEPT)(_Learner)


def _lineup(teams: Sequence[Team]) -> pd.DataFrame:
    return as_table(teams).drop(columns=["outcome", *ESTIMATES], errors="ignore")


def _teams_of(table: pd.DataFrame) -> list[Team]:
    """From a table of `Study.ask`, which has a row for each team or for each outcome to come."""
    if "agent_a" in table:
        titles = [title for title in tables.member_titles(table.shape[1]) if title in table]
        rows = table.to_dict("records")
        members = [without_trailing_gaps([as_cell(row[title]) for title in titles]) for row in rows]
    else:
        titles = [title for title in ("team", "agent", "rater", "rated") if title in table]
        rows = table.drop_duplicates("team").to_dict("records")
        members = [
            list(names.unique()) for _, names in table.groupby("team", sort=False)[titles[1]]
        ]
    further = [title for title in table if title not in (*titles, *ESTIMATES, "batch", "task")]
    return [
        Team(names, as_cell(row.get("task")), {title: as_cell(row[title]) for title in further})
        for names, row in zip(members, rows, strict=True)
    ]
