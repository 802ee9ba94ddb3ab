"""An error as the page shows it: the cause, and a button for each way out that it can take."""

from pathlib import Path
from typing import Any, NamedTuple

from hgt_jax.errors import InfeasibleError, InputError
from hgt_jax.messages import Message, Option
from hgt_jax.page import wording

# The options that a button may set, and those that it may drop.
SETTABLE = frozenset({"size", "leftover", "fewest_repeats", "meet", "at_least"})
DROPPABLE = frozenset({*wording.COLUMN_RULES, "no_repeat", "no_repeat_within", "no_repeat_team"})

SHARE_TASKS = Message("share the teams evenly over the ", Option("tasks"))


class Refusal(NamedTuple):
    message: str
    ways: list[dict[str, Any]]  # each has a label, and is what to send in order to take it


def refusal_of(error: InputError, root: Path) -> Refusal:
    if not isinstance(error, InfeasibleError):
        return Refusal(wording.worded(error.message, root), [])
    cause, by_hand, buttons = wording.worded(error.cause or error.message, root), [], []
    for way in filter(_has_controls, error.ways):
        text = wording.worded(way, root)
        if steps := _steps(way):
            buttons.append({"label": text[0].upper() + text[1:], **steps})
        else:
            by_hand.append(text)
    if error.cause and not (by_hand or buttons):
        by_hand.append("change “Team size”, or remove a rule")
    return Refusal(cause + f" To get teams, {', or '.join(by_hand)}." * bool(by_hand), buttons)


def _has_controls(way: Message) -> bool:
    return bool(way.options) and all(option.name in wording.ON_SCREENS for option in way.options)


def _steps(way: Message) -> dict[str, Any]:
    """A way out reads "use A", "use A in place of B", or "leave out B and C"."""
    if way == SHARE_TASKS:
        return {"share": True}
    used: tuple[Option, ...] = way.options[:1] if way.startswith("use ") else ()
    dropped = way.options[len(used) :]
    is_simple = all(o.name in SETTABLE for o in used) and all(o.name in DROPPABLE for o in dropped)
    if not is_simple or not (used or way.startswith("leave out ")):
        return {}
    return {"use": dict(used), "drop": dropped}
