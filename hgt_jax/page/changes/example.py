"""A made-up class with a few rounds behind it, to try the page on."""

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.page.changes.people import ROSTER_FILE, put_people
from hgt_jax.page.changes.rounds import put_rounds
from hgt_jax.page.changes.rules import PAIR_FILES, TASKS_FILE
from hgt_jax.page.store.change import Change
from hgt_jax.page.store.contents import ABSENCES_FILE, OPTIONS_FILE, Contents
from hgt_jax.page.store.rounds import Team

_MARK = "This is the made-up example class."
_NAMES = (
    *("Amara", "Ben", "Chloé", "Dev", "Elif", "Finn", "Grace", "Hiro", "Inês", "Jonas", "Kavya"),
    *("Liam", "Mei", "Noah", "Olga", "Pablo", "Quinn", "Rosa", "Sami", "Tess", "Umar", "Vera"),
    *("Wen", "Yusuf"),
)
_ROUNDS, _SIZE = 6, 4
# In marks out of 100. A team gets its members' mean level, more if they like to work the same
# way, and some luck.
_MEAN_MARK, _LEVEL_SD, _SAME_STYLE_BONUS, _LUCK_SD = 66, 12, 8, 2


def put_example(change: Change) -> None:
    if change.study.people or change.study.options.values:
        raise InputError("The example needs a folder with no study in it.")
    rng, count = np.random.default_rng(0), len(_NAMES)
    levels, styles = rng.normal(_MEAN_MARK, _LEVEL_SD, count), rng.choice([-1, 1], count)
    people = {
        "agent": _NAMES,
        "house": rng.permutation(np.resize(["Oak", "Elm", "Ash", "Fir"], count)),
        "age": rng.integers(15, 18, count),
    }

    def team(agents: np.ndarray) -> Team:
        fit = _SAME_STYLE_BONUS * styles[agents].mean() ** 2
        mark = levels[agents].mean() + fit + rng.normal(0, _LUCK_SD)
        return Team([_NAMES[agent] for agent in sorted(agents)], "", {"outcome": f"{mark:.0f}"})

    rounds = {
        number: list(map(team, rng.permutation(count).reshape(-1, _SIZE)))
        for number in range(1, _ROUNDS + 1)
    }
    change.comment(_MARK)
    put_people(change, pd.DataFrame(people))
    put_rounds(change, rounds, list(map(str, rounds)))


def is_example(study: Contents) -> bool:
    file = study.root / OPTIONS_FILE
    return file.exists() and _MARK.encode() in file.read_bytes()


def clear_example(change: Change) -> None:
    study = change.study
    if not is_example(study):
        raise InputError("This study is not the example.")
    rounds = filter(None, (round.own_file(study.root) for round in study.rounds))
    named = {*map(study.relative, study.options.files), ABSENCES_FILE}
    own = named.intersection([ROSTER_FILE, ABSENCES_FILE, TASKS_FILE, *PAIR_FILES.values()])
    change.files = dict.fromkeys([OPTIONS_FILE, *rounds, *own])
