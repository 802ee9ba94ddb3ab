"""What a user waits for in a study: a class's weeks, a dense screen, and a million teams.

Nothing else should run meanwhile.
"""

import argparse
import io
import json
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.classes import NOISE_SD, WORLDS, Classroom
from benchmarks.commands import HGT, IMPORTS, run, spread
from benchmarks.common import parser_for, run_parts
from benchmarks.timing import peak_mib
from hgt_jax import History, Study, infer

PUPILS, WEEKS = 26, 10
TEAM_SIZE, TEAMS_PER_AGENT = 5, 10


def mark(rng: np.random.Generator, room: Classroom, pairs: pd.DataFrame) -> pd.DataFrame:
    members = pairs[["agent_a", "agent_b"]].map(lambda name: int(name[1:])).to_numpy()
    return pairs.assign(outcome=rng.normal(room.expected(members), NOISE_SD).round())


def weeks(options: argparse.Namespace) -> pd.DataFrame:
    """A class with marks, from an empty cache. The imports take turns with the weeks."""
    rng = np.random.default_rng(0)
    room, names = Classroom.draw(rng, WORLDS[0], PUPILS), [f"p{number}" for number in range(PUPILS)]
    commands, imports, files = [], [], []
    with tempfile.TemporaryDirectory() as scratch:
        cache, roster = Path(scratch, "compiled"), Path(scratch, "roster.csv")
        pd.DataFrame({"agent": names}).to_csv(roster, index=False)
        for week in range(WEEKS):
            imports.append(run(*IMPORTS, cache=cache)[0])
            seconds, printed = run(*HGT, "suggest", *files, "--roster", roster, cache=cache)
            commands.append(seconds)
            files.append(Path(scratch, f"week{week + 1}.csv"))
            mark(rng, room, pd.read_csv(io.StringIO(printed))).to_csv(files[-1], index=False)

    study, calls = Study(roster=names), []
    pairs = study.ask()
    for _ in range(WEEKS):
        marked, begun = mark(rng, room, pairs), time.perf_counter()
        pairs = study.tell(marked).ask()
        calls.append(time.perf_counter() - begun)
    found = {
        "importing the libraries": imports,
        "a week's command": commands,
        "a week in Python": calls[1:],
    }
    return pd.DataFrame(
        {
            "work": list(found),
            "seconds": [spread(each, 2) for each in found.values()],
            "times the imports": [
                spread(np.divide(each, np.median(imports)), 2) for each in found.values()
            ],
        }
    )


def screen(options: argparse.Namespace) -> pd.DataFrame:
    """The default fit of the drug pairs."""
    file = (options.data / "drug_pairs.csv").resolve()
    with tempfile.TemporaryDirectory() as cache:
        runs = [run(*HGT, "fit", file, cache=Path(cache))[0] for _ in range(1 + options.repeats)]
    return pd.DataFrame(
        {"cache": ["empty", "warm"], "seconds": [spread(runs[:1]), spread(runs[1:])]}
    )


def fit_many_teams(agents: int) -> dict[str, object]:
    """Levels and two types, of which like fits like; `infer` is told nothing."""
    rng = np.random.default_rng(0)
    levels, types = rng.normal(size=agents), rng.integers(2, size=agents)
    first, second = np.triu_indices(TEAM_SIZE, 1)

    def draw(rounds: int) -> tuple[np.ndarray, np.ndarray]:
        teams = np.concatenate([rng.permutation(agents) for _ in range(rounds)]).reshape(
            -1, TEAM_SIZE
        )
        return teams, levels[teams].mean(1) + 3 * (
            types[teams[:, first]] == types[teams[:, second]]
        ).mean(1)

    (seen, means), (unseen, truth) = draw(TEAM_SIZE * TEAMS_PER_AGENT), draw(1)
    posterior = infer(History.of_teams(seen, rng.normal(means, 0.5)))
    errors = posterior.team_moments(unseen)[0] - truth
    return {
        "teams": len(seen),
        "types found": posterior.types,
        "R² of new teams": round(1 - np.mean(errors**2) / truth.var(), 3),
        "peak MiB": round(peak_mib()),
    }


def many_teams(options: argparse.Namespace) -> pd.DataFrame:
    """Each size in a process of its own, with an empty cache."""
    rows = []
    for agents in (options.agents // 10, options.agents):
        fit = f"study_speed.fit_many_teams({agents})"
        script = f"import json; from benchmarks import study_speed; print(json.dumps({fit}))"
        with tempfile.TemporaryDirectory() as cache:
            seconds, printed = run("-c", script, cache=Path(cache))
        rows.append({"agents": agents, "seconds": round(seconds, 1)} | json.loads(printed))
    return pd.DataFrame(rows, dtype=object)


if __name__ == "__main__":
    PARTS = {"weeks": weeks, "screen": screen, "many-teams": many_teams}
    parser = parser_for(__doc__, PARTS)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="their folder")
    parser.add_argument("--repeats", type=int, default=2, help="of the warm fits")
    parser.add_argument("--agents", type=int, default=100_000, help="of the larger study of teams")
    run_parts(parser, PARTS)
