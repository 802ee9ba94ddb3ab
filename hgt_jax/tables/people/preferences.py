"""The tasks that people would like: as first and second choice, or as a grid of ranks."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.tables.cells.column import Column
from hgt_jax.tables.cells.text import label_key, quote, quote_some, word
from hgt_jax.tables.notices import notify, notify_some
from hgt_jax.tables.people.answers import NOTHING, named_in, nearest
from hgt_jax.tables.people.roster import Roster

_RANK = re.compile(r"(?:#|rank |choice |no\.? )?0?([1-9]\d?)(?:[.,]0+)?(?![.,]?\d)(?:\D.*)?")
_ORDINALS = "first second third fourth fifth sixth seventh eighth ninth tenth"


def read_choices(roster: Roster, titles: Sequence[str], tasks: Sequence[str]) -> np.ndarray:
    """Agents × tasks: the rank, or NaN. A single column may list its tasks in order."""
    number = {label_key(task): index for index, task in enumerate(tasks)}
    ranks, unknown = np.full((len(roster.names), len(tasks)), np.nan), dict[str, str]()
    for rank, title in enumerate(titles, 1):
        for column, agents in roster.cells(title):
            for value, cell in enumerate(column.values):
                who = agents[column.codes == value]
                named = named_in(cell, lambda text: number.get(label_key(text)))
                for place, (text, task) in enumerate(named):
                    if task is None:
                        unknown.setdefault(text, column.place(value))
                    else:
                        own = rank + place * (len(titles) == 1)
                        ranks[who, task] = np.fmin(ranks[who, task], own)
    if unknown and np.isnan(ranks).all():
        raise _no_tasks(f"The choices, such as {quote(next(iter(unknown)))},", tasks)
    notices = (
        f"{place}: the choice {quote(text)} is not among the tasks, and is left out."
        + nearest(text, tasks)
        for text, place in unknown.items()
    )
    notify_some(notices, len(unknown), "choices that are not among the tasks")
    return ranks


def read_ranks(roster: Roster, titles: Mapping[str, str], tasks: Sequence[str]) -> np.ndarray:
    """The same from a column for each task, whose short title is the task's name."""
    number = {label_key(task): index for index, task in enumerate(tasks)}
    known = {
        title: number[key] for title, short in titles.items() if (key := label_key(short)) in number
    }
    if not known:
        raise _no_tasks(f"The columns of ranks, for {quote_some([*titles.values()])},", tasks)
    for title in (title for title in titles if title not in known):
        text = f"The column {quote(title)} is left out, as {quote(titles[title])} is not among the"
        notify(f"{text} tasks.{nearest(titles[title], tasks)}")
    ranks = np.full((len(roster.names), len(tasks)), np.nan)
    for title, task in known.items():
        for column, agents in roster.cells(title):
            ranks[agents, task] = np.fmin(ranks[agents, task], _as_ranks(column))
    return ranks


def _as_ranks(column: Column) -> np.ndarray:
    spelt = {ordinal: rank for rank, ordinal in enumerate(_ORDINALS.split(), 1)}
    texts = [word(value) for value in column.values]
    ranks = [
        int(match[1])
        if (match := _RANK.fullmatch(text))
        else spelt.get(text.partition(" ")[0], np.nan)
        for text in texts
    ]
    if bad := [i for i, text in enumerate(texts) if np.isnan(ranks[i]) and text not in NOTHING]:
        raise column.refuse(
            bad, "is not a rank", "Write 1 for the best, 2 for the next, or nothing."
        )
    return np.array(ranks, float)[column.codes]


def _no_tasks(what: str, tasks: Sequence[str]) -> InputError:
    return InputError(f"{what} name none of the tasks ({quote_some(tasks)}). Call them alike.")
