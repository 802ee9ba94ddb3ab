"""The size, the goal and the order of the aims: what their controls show, and what they change."""

from collections.abc import Mapping
from typing import Any

from hgt_jax.errors import InputError
from hgt_jax.members import MAX_TEAM_SIZE
from hgt_jax.messages import Option
from hgt_jax.options import catalogue
from hgt_jax.page import wording
from hgt_jax.page.changes.pairs import PAIR_FILES, file_of
from hgt_jax.page.store.change import Change
from hgt_jax.page.store.contents import Contents
from hgt_jax.page.wording import AIMS, GOALS, LEFTOVERS, PAIR_RULES, REPEATS

_MOST_DIGITS = 9


def settings_of(study: Contents) -> dict[str, Any]:
    """The values of the settings' form."""
    values = study.values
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
    for rule in PAIR_FILES:
        files = (path for path in values.get(rule, []) if path != str(file_of(study, rule)))
        others += [f"“{PAIR_RULES[rule]}” for those in {study.relative(path)}" for path in files]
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
    size = whole(form["size"], Option("size"), min(MAX_TEAM_SIZE, len(change.study.people)))
    largest = whole(form["largest"] or str(size), "The largest size", MAX_TEAM_SIZE)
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
    change.label = "changing the settings"
    tidy_aims(change)


def aims_of(change: Change) -> list[str]:
    """The aims that are asked for, in the order in which they are served."""
    asked = {aim for aim in AIMS if aim == "outcome" or change.get(aim)}
    asked |= {"choice"} if change.get("rank") else set()
    usual = [aim for aim in AIMS if aim in asked]
    if "balance" in asked and _balances_only_numbers(change):
        usual.insert(-1, usual.pop(0))
    return list(dict.fromkeys([*(aim for aim in _priority(change) if aim in asked), *usual]))


def move_aim(change: Change, aim: str, by: int) -> None:
    aims = aims_of(change)
    if aim not in aims:
        raise InputError("That aim is no longer asked for. Reload the page.")
    aims.insert(max(aims.index(aim) + by, 0), aims.pop(aims.index(aim)))
    change.set("priority", aims)
    change.label = "ordering the aims"


def tidy_aims(change: Change) -> None:
    """An aim that has gone leaves the order, and a new one comes before the expected outcomes."""
    given, aims = _priority(change), aims_of(change)
    order = [aim for aim in given if aim in aims or aim not in AIMS]
    if order[-1:] == ["outcome"]:
        order[-1:-1] = [aim for aim in aims if aim not in order]
    if order != given:
        change.set("priority", order if order != ["outcome"] else None)


def whole(text: str, what: str | Option, most: int, least: int = 1) -> int:
    if not (text.isdecimal() and len(text) <= _MOST_DIGITS and least <= int(text) <= most):
        raise InputError(what, f" must be a whole number from {least} to {most}.")
    return int(text)


def _priority(change: Change) -> list[str]:
    texts = (name for text in change.get("priority") for name in str(text).split(","))
    names = (text.strip().casefold().replace("-", "_") for text in texts)
    return ["choice" if name == "rank" else name for name in names if name]


def _balances_only_numbers(change: Change) -> bool:
    """Equal means come last but for the outcomes, where even shares come first."""
    if (roster := change.study.roster) is None:
        return False
    titles = [title for title in map(str, change.get("balance")) if title in roster.titles]
    with wording.notices():
        columns = [roster.values(title, forgiving=True) for title in titles]
    return all(cells.dtype.kind == "f" and cells.nunique() > 2 for cells in columns)
