"""Changes to rounds: their teams, their outcomes, and who was absent."""

import dataclasses
import fnmatch
import itertools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.page import wording
from hgt_jax.page.store.change import ROUNDS, Change
from hgt_jax.page.store.contents import ABSENCES_FILE, as_csv
from hgt_jax.page.store.folder import ORIGINALS
from hgt_jax.page.store.rounds import ESTIMATES, SavedRound, Team, as_table, with_numbers

# Options that name columns of results. Once every round has the usual headers, no file has those.
_FOREIGN_COLUMNS = ("outcome", "batch", "team", "member", "average")


def put_teams(change: Change, number: int, teams: Sequence[Team]) -> None:
    """Make these the teams of a round. With none, the round is removed."""
    study = change.study
    if not teams and number < len(study.rounds):
        raise InputError("An earlier round must keep at least one team.")
    former = study.round(number).teams
    if list(teams) == former:
        return
    same = {team.identity for team in former}
    teams = [team if team.identity in same else _without_estimates(team) for team in teams]
    put_rounds(change, {number: teams})


def put_rounds(
    change: Change, changed: Mapping[int, Sequence[Team]], labels: Sequence[str] = ()
) -> None:
    """Write rounds, by their numbers. `labels` are those of any rounds that are added."""
    study = change.study
    rounds, labels = study.rounds, labels or [study.results.next_batch]
    changed = dict(changed)
    present = [rounds[number - 1] for number in changed if number <= len(rounds)]
    is_converted = any(each.own_file(study.root) is None for each in present)
    if is_converted:
        changed = _leave_foreign_files(change) | changed
    if is_converted or not rounds:
        for key in _FOREIGN_COLUMNS:
            change.set(key, None)
        change.set("task", "task" if study.layout.task else None)

    for number, teams in sorted(changed.items()):
        if number > len(rounds):
            _write(change, _new_name(change, number), teams, labels[number - len(rounds) - 1])
        elif name := (round := rounds[number - 1]).own_file(study.root):
            _keep_before_first_change(change, name)
            _write(change, name, teams, round.label if round.is_labelled else None)
        elif teams:
            label = round.label if round.is_labelled else str(number)
            _write(change, _new_name(change, number), teams, label)


def put_absences(change: Change, number: int, absent: Sequence[str]) -> None:
    study = change.study
    if set(absent) == set(study.absent(number)):
        return
    label = study.round(number).label
    rows = [row for row in study.absences if row[0] != label] + [(label, name) for name in absent]
    change.files[ABSENCES_FILE] = as_csv(rows, ["batch", "agent"]) if rows else None
    if number >= len(study.rounds) and study.absent_by_option - set(absent):
        change.set("absent", sorted(study.absent_by_option.intersection(absent)))


def put_scale(change: Change, grades: str, without: int) -> None:
    """Set what letter grades are worth, if all rounds but this one can still be read."""
    study = change.study
    files = [f for f in study.options.values["results"] if f not in study.round(without).files]
    with wording.notices(study.root):
        layout = dataclasses.replace(study.layout, grades=grades or None)
        study.read_results(files, layout, study.roster)
    change.set("grades", grades or None)


def _write(change: Change, name: str, teams: Sequence[Team], label: str | None) -> None:
    """Write one round, having made sure that it reads back."""
    if not teams:
        change.files[name] = None
        change.set("results", [each for each in change.get("results") if each != name] or [ROUNDS])
        return
    if any(team.task for team in teams) and not change.get("task"):
        change.set("task", "task")
    if any(len(team.identity[0]) == 1 for team in teams):
        change.set("singles", True)
    table, suffix = as_table(teams, label), Path(name).suffix.lower()
    data = tables.to_bytes(table if suffix in (".csv", ".tsv") else with_numbers(table), suffix)
    [grades] = change.get("grades") or [None]
    layout = dataclasses.replace(
        change.study.layout,
        outcome=(),
        batch=None,
        team=(),
        members=(),
        sheet=(),
        task="task",
        singles=True,
        grades=grades,
    )
    if layout.trials not in table:
        layout = dataclasses.replace(layout, trials=None)
    try:
        with wording.notices(change.study.root) as notices:
            tables.read_results([tables.Upload(name, data)], layout, roster=change.study.roster)
    except InputError as error:
        parts = error.message.parts
        raise InputError(*(_by_team(p, name) if isinstance(p, str) else p for p in parts)) from None
    change.news += [
        _by_team(notice, name) for notice in notices if notice not in change.study.notices
    ]
    change.files[name] = data


def _by_team(text: str, name: str) -> str:
    """The screen numbers teams, where a message numbers the lines of their file."""

    def teams(place: re.Match[str]) -> str:
        first = 2 if place[1] == "line" else 1  # the header has a line, but is no row
        numbers = [str(int(line) - first + 1) for line in place[3].split(", ")]
        return f"Team{place[2]} {', '.join(numbers)}"

    return re.sub(rf"{re.escape(name)}, (line|row)(s?) (\d+(?:, \d+)*)", teams, text)


def _new_name(change: Change, number: int) -> str:
    if ROUNDS not in (listed := change.get("results")):
        change.set("results", [*(n for n in listed if not fnmatch.fnmatch(n, ROUNDS)), ROUNDS])
    names = (ROUNDS.replace("*", str(each)) for each in itertools.count(number))
    return next(n for n in names if change.is_free(n) or change.files.get(n, b"") is None)


def _keep_before_first_change(change: Change, name: str) -> None:
    """A file that the page did not make may have had formulas or colours."""
    path = change.study.root / name
    if not fnmatch.fnmatch(name, ROUNDS) and change.is_free(f"{ORIGINALS}/{path.name}"):
        change.keep_file(path)


def _leave_foreign_files(change: Change) -> dict[int, Sequence[Team]]:
    """Drop the files that cannot be rewritten from the study. Returns the rounds that they held."""
    study = change.study
    foreign: dict[int, SavedRound] = {}
    own = []
    for number, round in enumerate(study.rounds, start=1):
        if name := round.own_file(study.root):
            own.append(name)
        else:
            foreign[number] = round
    change.set("results", [*(name for name in own if not fnmatch.fnmatch(name, ROUNDS)), ROUNDS])
    left = [path for path in study.options.values["results"] if study.relative(path) not in own]
    for path in left:
        change.keep_file(Path(path))
        if fnmatch.fnmatch(name := study.relative(path), ROUNDS):
            change.files[name] = None
    change.news.append(
        f"The rounds of {', '.join(map(study.relative, left))} have been given a file each, which "
        "the study reads from here on. The original is kept unchanged."
    )
    return {number: round.teams for number, round in foreign.items()}


def _without_estimates(team: Team) -> Team:
    return team._replace(cells={k: v for k, v in team.cells.items() if k not in ESTIMATES})
