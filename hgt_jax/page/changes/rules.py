"""Adding and removing rules and tasks, and saying what a survey's columns hold."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.members import MAX_TEAM_SIZE
from hgt_jax.messages import Option
from hgt_jax.page import wording
from hgt_jax.page.changes.pairs import pairs_of, put_pairs
from hgt_jax.page.changes.settings import move_aim, tidy_aims, whole
from hgt_jax.page.changes.tasks import TaskRow, fitted, put_tasks, tasks_of
from hgt_jax.page.store.change import Change
from hgt_jax.page.store.contents import Contents
from hgt_jax.page.wording import COLUMN_RULES, PAIR_RULES
from hgt_jax.tables.people.answers import NOTHING, read_lists

NEED_A_VALUE = ("at_least", "only")

_MOST_TEAMS = tables.MAX_AGENTS
_MOST_TIMES = 1000
_MOST_SKILLS = 20


class RuleRow(NamedTuple):
    text: str
    request: dict[str, str]  # that would add it, or remove it


def rules_of(study: Contents) -> list[RuleRow]:
    rules = [
        RuleRow(f"{label} ({column})", {"rule": rule, "column": column})
        for rule, label in COLUMN_RULES.items()
        for column in study.values.get(rule, [])
    ]
    return rules + [
        RuleRow(
            f"{label}: {' and '.join(names)}", {"rule": rule, "first": names[0], "second": names[1]}
        )
        for rule, label in PAIR_RULES.items()
        for names in pairs_of(study, rule)
    ]


def titles_in(study: Contents, rule: str) -> list[str]:
    """The columns that a rule's text, such as "Rank *" or "Skills=Design", speaks of."""
    pattern = study.column_and_value(rule)[0]
    return (
        list(study.roster.matching(pattern)) if study.roster and study.roster.has(pattern) else []
    )


def uses_of(study: Contents) -> dict[str, list[str]]:
    """For each column, the rules that read it."""
    uses: dict[str, dict[str, None]] = {title.casefold(): {} for title in study.columns}
    for rule in COLUMN_RULES:
        for title in (t for text in study.values.get(rule, []) for t in titles_in(study, text)):
            uses.get(title.casefold(), {})[rule] = None
    return {title: list(uses[title.casefold()]) for title in study.columns}


def values_of(study: Contents, title: str) -> list[str]:
    """A column's different answers. A cell may list several."""
    assert study.roster
    with wording.notices():
        values = dict.fromkeys(value for cell in read_lists(study.roster, title) for value in cell)
    return [value for value in values if value.casefold() not in NOTHING]


def put_rule(change: Change, request: Mapping[str, str], *, wanted: bool) -> None:
    """Add a rule or a task, or remove it."""
    rule = request["rule"]
    change.label = f"{'adding' if wanted else 'removing'} a rule"
    if rule in COLUMN_RULES:
        _put_column_rule(change, request, wanted=wanted)
    elif rule in PAIR_RULES:
        _put_pair(change, rule, [request["first"], request["second"]], wanted=wanted)
    elif rule == "use":
        _put_use(change, _column(change.study, request["column"]), request["use"])
    elif rule == "priority":
        move_aim(change, request["aim"], -1 if request["way"] == "up" else 1)
    elif rule == "meet":
        change.set("meet", whole(request["times"], Option("meet"), _MOST_TIMES))
    elif rule == "rotate_tasks":
        change.set(rule, wanted)
    elif rule in ("task", "share"):
        _edit_tasks(change, request, wanted=wanted)
    else:
        raise InputError("That rule is not known. Reload the page.")
    tidy_rules(change)


def follow_advice(change: Change, use: Mapping[str, Any], drop: Sequence[Option]) -> None:
    """Apply one of the ways out that came with rules that cannot be met."""
    for name, value in drop:
        rest = [each for each in change.get(name) if name in COLUMN_RULES and each != value]
        change.set(name, rest if value is not None else None)
    for name, value in use.items():
        if name in COLUMN_RULES:  # a milder form takes the rule's place
            stem = str(value).rpartition(":")[0]
            value = [*(e for e in change.get(name) if str(e).rpartition(":")[0] != stem), value]
        change.set(name, value)
    change.label = "following the advice"
    tidy_rules(change)


def tidy_rules(change: Change) -> None:
    """Drop the options that make no sense without another that has gone."""
    if not (change.get("free") or change.get("busy")):
        change.set("meet", None)
    if not change.get("tasks"):
        for rule in filter(change.get, ("choice", "rank", "rotate_tasks")):
            change.set(rule, None)
            change.news.append(f"“{wording.LABELS[rule]}” is dropped, as there are no tasks.")
    tidy_aims(change)


def _put_column_rule(change: Change, request: Mapping[str, str], *, wanted: bool) -> None:
    rule, text = request["rule"], request["column"]
    if wanted:
        _add(change, rule, _column(change.study, text), request.get("value", "").strip())
    else:
        change.set(rule, [each for each in change.get(rule) if str(each) != text])


def _put_use(change: Change, title: str, use: str) -> None:
    """Make this the column's one rule. With no `use`, it has none."""
    study = change.study
    for rule in COLUMN_RULES:
        change.set(rule, [e for e in change.get(rule) if title not in titles_in(study, str(e))])
    if use in COLUMN_RULES:
        _add(change, use, title, "")
    change.label = f"changing the use of {title}"


def _add(change: Change, rule: str, title: str, value: str) -> None:
    study, texts = change.study, [title]
    if value and rule in (*NEED_A_VALUE, "no_lone"):
        texts = [f"{title}={value}"]
    elif rule == "at_least" and 0 < len(skills := values_of(study, title)) <= _MOST_SKILLS:
        texts = [f"{title}={skill}" for skill in skills]
    elif rule in NEED_A_VALUE:
        raise InputError(Option(rule), f' needs a value of "{title}". Choose one under Rules.')
    elif rule == "rank":
        texts = [_with_its_like(study, title)]
    listed = list(dict.fromkeys([*change.get(rule), *texts]))
    if rule == "choice":  # the first of the columns holds the first choice
        listed.sort(key=lambda each: study.columns.index(each) if each in study.columns else -1)
    change.set(rule, listed)
    if rule in ("choice", "rank"):
        _add_chosen_tasks(change, rule, texts[0])


def _with_its_like(study: Contents, title: str) -> str:
    """Such as "Rank *" for "Rank Solar", if there is also a "Rank Wind"."""
    first = title.split()[0]
    alike = [other.split() for other in study.columns if other.startswith(f"{first} ")]
    shared = itertools.takewhile(lambda words: len(set(words)) == 1, zip(*alike, strict=False))
    start = " ".join(words[0] for words in shared)
    return f"{start} *" if len(alike) > 1 and title.startswith(f"{start} ") else title


def _add_chosen_tasks(change: Change, rule: str, pattern: str) -> None:
    """The answers name the tasks, unless the user has listed those by hand."""
    study = change.study
    assert study.roster
    tasks = tasks_of(study)
    if tasks and not (study.values.get(rule) and all(task.is_auto for task in tasks)):
        return
    names = study.roster.matching(pattern).values() if rule == "rank" else values_of(study, pattern)
    known = {task.name.casefold() for task in tasks}
    if added := [name for name in names if name.casefold() not in known]:
        put_tasks(change, fitted([*tasks, *map(TaskRow, added)], study, ()))
        change.news.append(f"These have been added under Tasks: {wording.joined(added)}.")


def _column(study: Contents, title: str) -> str:
    if title not in study.columns:
        raise InputError(f'The list of people has no column "{title}".')
    return title


def _put_pair(change: Change, rule: str, pair: list[str], *, wanted: bool) -> None:
    study = change.study
    if wanted:
        found = tables.find_agents(pair, study.people, f"“{PAIR_RULES[rule]}”")
        pair = [study.people[agent] for agent in found]
        if len(set(pair)) < 2:
            raise InputError("Choose two different people.")
    others = [each for each in pairs_of(study, rule) if not set(pair) <= set(each)]
    put_pairs(change, rule, others + [pair] * wanted, study.listed_absent)


def _edit_tasks(change: Change, request: Mapping[str, str], *, wanted: bool) -> None:
    study, name = change.study, " ".join(request.get("task", "").split())
    tasks = {task.name.casefold(): task for task in tasks_of(study)}
    if not wanted:
        tasks.pop(name.casefold(), None)
    elif request["rule"] == "share":
        tasks = {key: task._replace(is_auto=True) for key, task in tasks.items()}
    else:
        size = request.get("size", tasks.get(name.casefold(), TaskRow(name)).size)
        if request.get("size"):
            whole(size, "A task's size", MAX_TEAM_SIZE)
        teams = whole(request["teams"] or "0", "The number of teams", _MOST_TEAMS, least=0)
        tasks[name.casefold()] = TaskRow(name, teams, size, is_auto=not request["teams"])
    listed = fitted(list(tasks.values()), study, study.absent(study.today))
    if idle := [task.name for task in listed if task.is_auto and not task.teams]:
        change.news.append(
            f"No team is left for {wording.joined(idle)}. Lower another task's number."
        )
    put_tasks(change, listed)
    change.label = "changing the tasks"
