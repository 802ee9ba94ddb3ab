"""A made-up class with a few rounds behind it, to try the page on."""

from pathlib import Path

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.page.changes.pairs import PAIR_FILES
from hgt_jax.page.changes.roster import ROSTER_FILE, put_people
from hgt_jax.page.changes.round_files import put_rounds
from hgt_jax.page.changes.tasks import TASKS_FILE
from hgt_jax.page.store.change import Change
from hgt_jax.page.store.contents import OPTIONS_FILE, UNNAMED_FILES, Contents
from hgt_jax.page.store.folder import ORIGINALS, is_inside
from hgt_jax.page.store.teams import Team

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
    put_rounds(change, rounds, {number: str(number) for number in rounds})
    change.label = "opening the example"


def is_example(study: Contents) -> bool:
    file = study.root / OPTIONS_FILE
    return file.exists() and _MARK.encode() in file.read_bytes()


def clear_example(change: Change) -> None:
    study = change.study
    if not is_example(study):
        raise InputError("This study is not the example.")
    rounds = filter(None, (round.own_file(study.root) for round in study.rounds))
    named = set(map(study.relative, study.options.files))
    own = named.intersection([ROSTER_FILE, TASKS_FILE, *PAIR_FILES.values()])
    copies = (path for path in (study.root / ORIGINALS).glob("*.csv") if _is_copy(study, path))
    kept = [f"{ORIGINALS}/{path.name}" for path in copies]
    change.files = dict.fromkeys([OPTIONS_FILE, *rounds, *own, *UNNAMED_FILES, *kept])
    change.label = None


def _is_copy(study: Contents, path: Path) -> bool:
    """Whether the page has kept this as an earlier state of the example's list or rounds."""
    if not path.name.startswith(("roster", "deleted ")) or not is_inside(study.root, path):
        return False
    data = path.read_bytes()
    return 2 * sum(name.encode() in data for name in _NAMES) > len(_NAMES)
