"""The size, goal, rules and tasks: what the page's controls show, and what they change."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.members import MAX_TEAM_SIZE
from hgt_jax.messages import Option
from hgt_jax.options import catalogue
from hgt_jax.page.store.change import Change
from hgt_jax.page.store.contents import Contents, as_csv
from hgt_jax.page.wording import COLUMN_RULES, GOALS, LEFTOVERS, PAIR_RULES, REPEATS

PAIR_FILES = {"forbid": "keep-apart.csv", "require": "keep-together.csv"}
TASKS_FILE = "tasks.csv"

_MOST_TEAMS = tables.MAX_AGENTS


class RuleRow(NamedTuple):
    text: str
    request: dict[str, str]  # that would add it, or remove it


class TaskRow(NamedTuple):
    name: str
    teams: int
    size: str  # such as "3" or "3:4", or empty


def settings_of(study: Contents) -> dict[str, Any]:
    """The values of the settings' form."""
    values = study.options.values
    usual = study.results.members.shape[1] if values.get("sides") else 2
    size = values.get("size", usual)
    smallest, largest = size if isinstance(size, tuple) else (size, "")
    choices, repeats = dict(REPEATS), "fewest" if values.get("fewest_repeats") else "allowed"
    if window := values.get("no_repeat_within"):
        choices[repeats := "window"] = f"Not within {window} round{'s' * (window > 1)}"
    elif values.get("no_repeat"):
        repeats = "never"
    others = [s.name for s in catalogue.RULES if s.name in values and not s.label]
    others = [name.replace("_", " ") for name in dict.fromkeys(others)]
    for rule, own in PAIR_FILES.items():
        files = map(study.relative, values.get(rule, []))
        others += [f"“{PAIR_RULES[rule]}” for those in {name}" for name in files if name != own]
    return {
        "size": smallest,
        "largest": largest,
        "goal": values.get("goal", "total"),
        "leftover": values.get("leftover", ""),
        "repeats": repeats,
        "repeat_choices": choices,
        "no_repeat_team": values.get("no_repeat_team", False),
        "others": others,
    }


def put_settings(change: Change, form: Mapping[str, str]) -> None:
    """Only what differs is written, so that options keep the form that the user gave them."""
    former = settings_of(change.study)
    size = _whole(form["size"], Option("size"), min(MAX_TEAM_SIZE, len(change.study.people)))
    largest = _whole(form["largest"] or str(size), "The largest size", MAX_TEAM_SIZE)
    if (size, max(size, largest)) != (former["size"], former["largest"] or former["size"]):
        change.set("size", [size, largest] if largest > size else size)
    if form["goal"] in GOALS.keys() - {former["goal"]}:
        change.set("goal", form["goal"])
    if form["leftover"] in {"", *LEFTOVERS} - {former["leftover"]}:
        change.set("leftover", form["leftover"] or None)
    if form["repeats"] in REPEATS.keys() - {former["repeats"]}:
        change.set("no_repeat_within", None)
        change.set("no_repeat", form["repeats"] == "never")
        change.set("fewest_repeats", form["repeats"] == "fewest")
    change.set("no_repeat_team", "no_repeat_team" in form)


def rules_of(study: Contents) -> list[RuleRow]:
    values = study.options.values
    rules = [
        RuleRow(f"{label} ({column})", {"rule": rule, "column": column})
        for rule, label in COLUMN_RULES.items()
        for column in values.get(rule, [])
    ]
    return rules + [
        RuleRow(
            f"{label}: {' and '.join(names)}", {"rule": rule, "first": names[0], "second": names[1]}
        )
        for rule, label in PAIR_RULES.items()
        for names in pairs_of(study, rule)
    ]


def pairs_of(study: Contents, rule: str) -> list[list[str]]:
    """The people in the page's own file for this rule."""
    path = str(study.root / PAIR_FILES[rule])
    if path not in study.options.values.get(rule, []):
        return []
    listed = tables.read_teams(path, study.results.names, allow_strangers=True)
    return tables.members_of(
        tables.team_frame(listed.members, study.results.names + listed.strangers)
    )


def put_pairs(change: Change, rule: str, pairs: list[list[str]]) -> None:
    name = PAIR_FILES[rule]
    if name not in change.get(rule):
        change.keep_file(change.study.root / name)
    width = max(map(len, pairs), default=0)
    change.files[name] = as_csv(pairs, tables.member_titles(width)) if pairs else None
    change.set(rule, [file for file in change.get(rule) if file != name] + [name] * bool(pairs))


def tasks_of(study: Contents) -> list[TaskRow]:
    if "tasks" not in study.options.values:
        return []
    listed = tables.read_tasks(study.options.values["tasks"], study.layout)
    return [
        TaskRow(name, int(teams), "" if not low else str(low) if low == high else f"{low}:{high}")
        for name, teams, low, high in zip(*listed, strict=True)
    ]


def put_rule(change: Change, request: Mapping[str, str], *, wanted: bool) -> None:
    """Add a rule or a task, or remove it."""
    study, rule = change.study, request["rule"]
    if rule in COLUMN_RULES:
        column = request["column"]
        if wanted and column not in study.columns:
            raise InputError(f'The list of people has no column "{column}".')
        change.set(rule, [each for each in change.get(rule) if each != column] + [column] * wanted)
    elif rule in PAIR_RULES:
        pair = [request["first"], request["second"]]
        if wanted:
            found = tables.find_agents(pair, study.people, f"“{PAIR_RULES[rule]}”")
            pair = [study.people[agent] for agent in found]
            if len(set(pair)) < 2:
                raise InputError("Choose two different people.")
        others = [each for each in pairs_of(study, rule) if not set(pair) <= set(each)]
        put_pairs(change, rule, others + [pair] * wanted)
    else:
        _put_tasks(change, _edited_tasks(tasks_of(study), request, wanted=wanted))


def _edited_tasks(
    former: list[TaskRow], request: Mapping[str, str], *, wanted: bool
) -> list[TaskRow]:
    """A task that is given no number takes the teams that are left, or else all share evenly."""
    name = " ".join(request.get("task", "").split())
    tasks = {task.name.casefold(): task for task in former}
    if not wanted:
        return [task for key, task in tasks.items() if key != name.casefold()]
    if request["rule"] == "task":
        size = request.get("size", tasks.get(name.casefold(), TaskRow(name, 0, "")).size)
        if request.get("size"):
            _whole(size, "A task's size", MAX_TEAM_SIZE)
        teams = (
            _whole(request["teams"], "The number of teams", _MOST_TEAMS) if request["teams"] else 0
        )
        tasks[name.casefold()] = TaskRow(name, teams, size)
        if teams:
            return list(tasks.values())
    total = _whole(request["total"], "The number of teams", _MOST_TEAMS)
    if name and (left := total - sum(task.teams for task in tasks.values())) > 0:
        tasks[name.casefold()] = tasks[name.casefold()]._replace(teams=left)
        return list(tasks.values())
    each, extra = divmod(total, max(len(tasks), 1))
    return [task._replace(teams=each + (i < extra)) for i, task in enumerate(tasks.values())]


def _put_tasks(change: Change, tasks: list[TaskRow]) -> None:
    is_own = change.get("tasks") == [TASKS_FILE]
    if tasks:
        data = as_csv(tasks, ["task", "teams", "size"])
        tables.read_tasks(tables.Upload("Tasks", data))
        if not is_own:
            change.keep_file(change.study.root / TASKS_FILE)
        change.files[TASKS_FILE] = data
    elif is_own:
        change.files[TASKS_FILE] = None
    change.set("tasks", TASKS_FILE if tasks else None)
    if change.study.results.tasks and not change.get("task"):  # earlier rounds keep theirs
        change.set("task", "task")


def _whole(text: str, what: str | Option, most: int) -> int:
    if not (text.isdecimal() and len(text) < 10 and 1 <= int(text) <= most):
        raise InputError(what, f" must be a whole number from 1 to {most}.")
    return int(text)
