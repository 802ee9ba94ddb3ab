"""What the defaults claim of drawn classes, against what is true of them."""

import argparse
import itertools
import logging

import numpy as np
import pandas as pd

from benchmarks.classes import NOISE_SD, WORLDS, Classroom
from benchmarks.common import parser_for, run_parts, with_error
from hgt_jax import Study
from hgt_jax.tables import member_titles

PUPILS, PAIRED_PUPILS = 24, 26
FORECAST_BATCHES, CONTROL = 3, 0.3


def as_results(teams: np.ndarray, marks: np.ndarray, batch: object) -> pd.DataFrame:
    table = pd.DataFrame(teams.astype(str), columns=member_titles(teams.shape[1]))
    return table.assign(batch=batch, outcome=marks.round())


def at_random(rng: np.random.Generator, room: Classroom, size: int, rounds: int) -> pd.DataFrame:
    pupils = len(room.levels)
    teams = np.concatenate([rng.permutation(pupils) for _ in range(rounds)]).reshape(-1, size)
    batch = 1 + np.arange(len(teams)) // (pupils // size)
    return as_results(teams, rng.normal(room.expected(teams), NOISE_SD), batch)


def follow(
    rng: np.random.Generator, room: Classroom, study: Study, **rules: object
) -> pd.DataFrame:
    """Play one suggested round of pairs. Gives its table, with each pair's true `worth`."""
    asked = study.ask(**rules)
    worth = room.expected(asked[["agent_a", "agent_b"]].to_numpy(int))
    study.tell(asked.assign(outcome=rng.normal(worth, NOISE_SD).round()))
    return asked.assign(worth=worth)


def chance(options: argparse.Namespace) -> pd.DataFrame:
    """The share given to chance where marks are nothing else."""
    room, rows = Classroom(np.full(PUPILS, 70.0), np.zeros((PUPILS, PUPILS))), []
    for size, rounds, rep in itertools.product((2, 3, 4), (2, 4, 8, 12), range(options.reps // 8)):
        results = at_random(np.random.default_rng([size, rounds, rep]), room, size, rounds)
        noise = Study(results).fit().explained.iloc[-1]
        rows.append((rounds, 100 * noise["mean"], noise["upper"] >= 0.9))
    table = pd.DataFrame(rows, columns=["rounds", "share", "reaches"])
    return pd.DataFrame(
        {
            "rounds": rounds,
            "given to chance, %": with_error(own["share"], 0),
            "interval reaches 90%": f"{own['reaches'].sum()} of {len(own)}",
        }
        for rounds, own in [*table.groupby("rounds"), ("all", table)]
    )


def verdicts(options: argparse.Namespace) -> pd.DataFrame:
    """After 12 rounds of random pairs. Both worlds of types have a fit of 2.5 noise sds."""
    rows = []
    for world, count in zip(WORLDS, np.array([0.5, 0.5, 0.25, 1.5]) * options.reps, strict=True):
        found = []
        for rep in range(int(count)):
            rng = np.random.default_rng([WORLDS.index(world), rep, 2])
            results = at_random(rng, Classroom.draw(rng, world, PAIRED_PUPILS), 2, 12)
            found.append(Study(results).validate())
        said = [each.fit_matters for each in found]
        rows.append(
            {"world": world, "classes": len(found)}
            | {f"fit: {each}": said.count(each) for each in ("yes", "too early", "no")}
            | {"levels: yes": sum(each.levels_matter == "yes" for each in found)}
            | {"outcomes covered, %": with_error([100 * each.coverage for each in found], 0)}
        )
    return pd.DataFrame(rows)


def forecasts(options: argparse.Namespace) -> pd.DataFrame:
    """Each class has had 3 to 10 rounds of random pairs, and then follows the suggestions."""
    rows = []
    for rep in range(options.reps):
        rng, world = np.random.default_rng([rep, 3]), WORLDS[rep % len(WORLDS)]
        room = Classroom.draw(rng, world, PAIRED_PUPILS)
        study = Study(at_random(rng, room, 2, rng.integers(3, 11)))
        for told in study.forecast(FORECAST_BATCHES).gain.itertuples():
            gain = round(
                room.gain(follow(rng, room, study)[["agent_a", "agent_b"]].to_numpy(int)), 9
            )
            rows.append((world, rep, told.mean, gain, 100.0 * (told.lower <= gain <= told.upper)))
    table = pd.DataFrame(rows, columns=["world", "rep", "forecast", "true gain", "covered, %"])
    by_class = table.groupby(["world", "rep"], sort=False).mean()
    groups = [*by_class.groupby("world", sort=False), ("all", by_class)]
    return pd.DataFrame({"world": name} | own.agg(with_error).to_dict() for name, own in groups)


def trials(options: argparse.Namespace) -> pd.DataFrame:
    """Six rounds with a control arm, after six at random. A quick model chooses the other arm."""
    covered = []
    for rep in range(8 * options.reps):
        rng = np.random.default_rng([rep, 4])
        room = Classroom.draw(rng, WORLDS[rep % len(WORLDS)], PAIRED_PUPILS)
        past = at_random(rng, room, 2, 6)
        study = Study(past, seed=rep, plain=True, types=2, family="gaussian", effort=0.1)
        made = pd.concat([follow(rng, room, study, control=CONTROL) for _ in range(6)])
        # By design, the pupils' levels fall to both arms alike.
        made["fit"] = room.fits[*made[["agent_a", "agent_b"]].to_numpy(int).T]
        by_arm = made.groupby(["batch", "arm"])["fit"].mean().unstack()
        trial = study.fit().trial
        covered.append(trial.lower <= (by_arm["chosen"] - by_arm["random"]).mean() <= trial.upper)
    return pd.DataFrame(
        {"trials": [len(covered)], "covered, %": with_error(100.0 * np.array(covered), 1)}
    )


def repeats(options: argparse.Namespace) -> pd.DataFrame:
    """Team-mates of the sixth round who have met before, where marks are pure chance."""
    rows = []
    for size in (2, 4):
        shares = []
        for rep in range(options.reps // 4):
            rng, met = np.random.default_rng([size, rep, 5]), np.zeros((PUPILS, PUPILS), bool)
            study = Study(roster=list(map(str, range(PUPILS))), seed=rep)
            for _ in range(6):
                asked = study.ask(size=size)
                teams = asked[member_titles(size)].to_numpy(int)
                mates = tuple(teams[:, places] for places in np.triu_indices(size, 1))
                again, met[mates] = met[mates].mean(), True
                study.tell(asked.assign(outcome=rng.normal(70, 10, len(asked)).round()))
            shares.append(100 * again)
        random = 100 * (1 - (1 - (size - 1) / (PUPILS - 1)) ** 5)
        rows.append((size, with_error(shares, 0), round(random)))
    return pd.DataFrame(rows, columns=["size", "have met, %", "at random, %"])


if __name__ == "__main__":
    logging.getLogger("hgt_jax").setLevel(logging.ERROR)
    PARTS = {part.__name__: part for part in (chance, verdicts, forecasts, trials, repeats)}
    parser = parser_for(__doc__, PARTS)
    parser.add_argument("--reps", type=int, default=24, help="scales the number of classes")
    run_parts(parser, PARTS)
