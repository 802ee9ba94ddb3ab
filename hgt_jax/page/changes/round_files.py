"""Writing rounds, each to a file of its own."""

import fnmatch
import itertools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from hgt_jax import tables
from hgt_jax.members import MEMBER
from hgt_jax.page import wording
from hgt_jax.page.store.change import ROUNDS, Change
from hgt_jax.page.store.folder import ORIGINALS
from hgt_jax.page.store.teams import Team, as_csv, as_table, with_numbers

# Options that name columns of results. Once every round has the usual headers, no file has those.
_FOREIGN_COLUMNS = ("outcome", "batch", "team", "member", "average")
_DAY_FIRST = tables.Layout(date_order="dmy")  # labels that have been read are unambiguous


def put_rounds(
    change: Change, changed: Mapping[int, Sequence[Team]], labels: Mapping[int, str] | None = None
) -> None:
    """Write rounds by their numbers, and give some of them new labels. One with no teams goes."""
    study, labels = change.study, dict(labels or {})
    rounds, changed = study.rounds, dict(changed)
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
            name = _new_name(change, max(number, _last_number(change) + 1))
            _write(change, name, teams, labels.get(number, study.results.next_batch))
            continue
        round, label = rounds[number - 1], labels.get(number)
        label = label or (round.label if round.is_labelled else None)
        if own := round.own_file(study.root):
            _keep_before_first_change(change, own)
            _write(change, own, teams, label)
        elif teams:
            _write(change, _new_name(change, number), teams, label or str(number))
        if label is None and own is None:
            relabel(change, {round.label: str(number)})


def relabel(change: Change, labels: Mapping[str, str]) -> None:
    """Have absences and what is set aside follow their rounds to new labels."""
    change.absences = [(labels.get(label, label), name) for label, name in change.absences]
    change.shelf = [e._replace(round=labels.get(e.round, e.round)) for e in change.shelf]


def check_outcomes(change: Change, teams: Sequence[Team]) -> None:
    """Raise the error that reading these teams would give."""
    study, table = change.study, as_table(teams, "1", change.kind)
    layout = tables.Layout(
        task="task",
        trials=study.layout.trials if study.layout.trials in table else None,
        singles=True,
        grades=next(iter(change.get("grades")), None),
        decimal=study.layout.decimal,
        individual=change.kind == MEMBER,
    )
    with wording.notices():
        tables.read_results([tables.Upload("round", tables.to_bytes(table, ".csv"))], layout)


def are_in_order(labels: Sequence[str]) -> bool:
    """Whether rounds with these labels are read in this order, and beyond doubt."""
    data = as_csv(
        [[label, "a", "b", None] for label in labels], ["batch", "agent_a", "agent_b", "outcome"]
    )
    with wording.notices() as doubts:
        results = tables.read_results([tables.Upload("rounds", data)], _DAY_FIRST)
    return not doubts and results.batches == tuple(labels)


def _write(change: Change, name: str, teams: Sequence[Team], label: str | None) -> None:
    if not teams:
        change.files[name] = None
        change.set("results", [each for each in change.get("results") if each != name] or [ROUNDS])
        return
    if any(team.task for team in teams) and not change.get("task"):
        change.set("task", "task")
    if any(len(team.identity[0]) == 1 for team in teams):
        change.set("singles", True)
    table, suffix = as_table(teams, label, change.kind), Path(name).suffix.lower()
    is_text = suffix in (".csv", ".tsv")
    change.files[name] = tables.to_bytes(table if is_text else with_numbers(table), suffix)


def _last_number(change: Change) -> int:
    """Where labels leave the order open the files' names settle it, so a new round's comes last."""
    study = change.study
    names = [*map(study.relative, study.options.values.get("results", [])), *change.files]
    matches = (re.fullmatch(r"round-(\d{1,9})\.csv", name) for name in names)
    return max((int(match[1]) for match in matches if match), default=0)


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
    names = {number: each.own_file(study.root) for number, each in enumerate(study.rounds, 1)}
    own = list(filter(None, names.values()))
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
    return {number: study.round(number).teams for number, name in names.items() if not name}
