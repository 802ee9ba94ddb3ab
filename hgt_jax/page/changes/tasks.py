"""The tasks. Numbers of teams that were typed stay, and the other tasks share what is left."""

import itertools
from collections.abc import Collection, Sequence
from typing import NamedTuple

from hgt_jax import tables
from hgt_jax.page import wording
from hgt_jax.page.store.change import Change
from hgt_jax.page.store.contents import Contents
from hgt_jax.page.store.folder import as_spelt
from hgt_jax.page.store.teams import as_csv

TASKS_FILE = "tasks.csv"

_AUTO = "auto"  # a column that only the page reads


class TaskRow(NamedTuple):
    name: str
    teams: int = 0
    size: str = ""  # such as "3" or "3:4"
    is_auto: bool = True


def tasks_of(study: Contents, absent: Collection[str] = ()) -> list[TaskRow]:
    """With the numbers of teams that suit those who are here."""
    if not (path := study.values.get("tasks")):
        return []
    with wording.notices():
        listed = tables.read_tasks(path, study.layout)
        sheet = tables.preview(path, rows=None)[0]
    auto = {row[0] for row in sheet.rows if sheet.header[-1] == _AUTO and row[-1]}
    tasks = [
        TaskRow(name, int(teams), _size(low, high), name in auto)
        for name, teams, low, high in zip(*listed, strict=True)
    ]
    return fitted(tasks, study, absent)


def fitted(tasks: Sequence[TaskRow], study: Contents, absent: Collection[str]) -> list[TaskRow]:
    usual = study.values.get("size", 2)
    usual = usual[0] if isinstance(usual, tuple) else usual
    sizes = [int(task.size.partition(":")[0] or usual) for task in tasks]
    teams = [0 if task.is_auto else task.teams for task in tasks]
    places = len(study.here(absent)) - sum(n * size for n, size in zip(teams, sizes, strict=True))
    for at in itertools.cycle(at for at, task in enumerate(tasks) if task.is_auto):
        if places < min(size for size, task in zip(sizes, tasks, strict=True) if task.is_auto):
            break
        if places >= sizes[at]:
            teams[at], places = teams[at] + 1, places - sizes[at]
    return [task._replace(teams=number) for task, number in zip(tasks, teams, strict=True)]


def put_tasks(change: Change, tasks: Sequence[TaskRow]) -> None:
    study = change.study
    name = as_spelt(study.root, TASKS_FILE)
    is_own = change.get("tasks") == [name]
    if tasks:
        with wording.notices():
            tables.read_tasks(upload := as_upload(tasks))
        if not is_own:
            change.keep_file(study.root / name)
        change.files[name] = upload.data
    elif is_own:
        change.files[name] = None
    change.set("tasks", name if tasks else None)
    if study.results.tasks and not change.get("task"):  # earlier rounds keep theirs
        change.set("task", "task")


def as_upload(tasks: Sequence[TaskRow]) -> tables.Upload:
    titles = ["task", "teams", "size", *[_AUTO] * any(task.is_auto for task in tasks)]
    rows = [[*task[:3], "yes" * task.is_auto][: len(titles)] for task in tasks]
    return tables.Upload("Tasks", as_csv(rows, titles))


def _size(low: int, high: int) -> str:
    return "" if not low else str(low) if low == high else f"{low}:{high}"
