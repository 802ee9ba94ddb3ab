"""Classes whose members have their own marks, or rate each other. The defaults are told nothing."""

import argparse
import json
import logging
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.common import parser_for, run_parts, with_error
from benchmarks.member_baseline import true_form_fits
from hgt_jax import Rules, Study, form_teams

PUPILS, SIZE, WEEKS = 28, 4, 10
WORLDS = {
    "two types": np.array([[10.0, 0.0], [3.0, 11.0]]),
    "three types": np.array([[9.0, 0.0, 4.0], [2.0, 3.0, 12.0], [0.0, 10.0, 2.0]]),
    "levels alone": np.zeros((1, 1)),
}
LEVEL_SD, MATE_SD, SHOCK_SD, NOISE_SD = 8.0, 3.0, 2.0, 3.5  # in marks
RATER_SD, RATING_NOISE_SD, MARKS_PER_POINT = 4.0, 7.0, 10.0  # ratings are marks, cut to 1 to 5
CONVERSATION_CUT = 8


class Pupils(NamedTuple):
    kind: str  # "marks" or "ratings"
    gives: np.ndarray  # pupils × pupils: what the first expects of the second as a team-mate

    @classmethod
    def draw(cls, rng: np.random.Generator, world: str, kind: str) -> "Pupils":
        theta = WORLDS[world] - WORLDS[world].mean()
        types = rng.integers(len(theta), size=PUPILS)
        own = rng.normal(0, LEVEL_SD if kind == "marks" else RATER_SD, (PUPILS, 1))
        return cls(kind, own + rng.normal(0, MATE_SD, PUPILS) + theta[types][:, types])

    def among(self, teams: np.ndarray) -> np.ndarray:
        """Teams × members × their mates."""
        whole = self.gives[teams[:, :, None], teams[:, None]]
        return whole[:, ~np.eye(SIZE, dtype=bool)].reshape(len(teams), SIZE, -1)

    def gain(self, teams: np.ndarray) -> float:
        return self.among(teams).mean() - self.gives[~np.eye(PUPILS, dtype=bool)].mean()

    def observe(self, rng: np.random.Generator, teams: np.ndarray, week: int) -> pd.DataFrame:
        values = self.among(teams) + rng.normal(0, SHOCK_SD, (len(teams), 1, 1))
        if self.kind == "marks":
            marks = 60 + values.mean(axis=2) + rng.normal(0, NOISE_SD, teams.shape)
            columns = {"agent": teams, "outcome": marks.round()}
        else:
            points = 3.2 + (values + rng.normal(0, RATING_NOISE_SD, values.shape)) / MARKS_PER_POINT
            rater, rated = np.nonzero(~np.eye(SIZE, dtype=bool))
            columns = {"rater": teams[:, rater], "rated": teams[:, rated]}
            columns["outcome"] = points.round().clip(1, 5)
        rows = pd.DataFrame({title: cells.ravel() for title, cells in columns.items()})
        return rows.assign(batch=week + 1, team=rows.index * len(teams) // len(rows))


Chooser = Callable[[pd.DataFrame], np.ndarray]


def play(pupils: Pupils, seed: list[int], choose: Chooser) -> float:
    """The mean gain after the first week, in marks. With one seed, all methods share their luck."""
    rng, weeks, gains = np.random.default_rng(seed), [], []
    teams = rng.permutation(PUPILS).reshape(-1, SIZE)
    for week in range(WEEKS - 1):
        weeks.append(pupils.observe(rng, teams, week))
        gains.append(pupils.gain(teams := choose(pd.concat(weeks))))
    return float(np.mean(gains))


def study_of(results: pd.DataFrame) -> Study:
    return Study(results, list(map(str, range(PUPILS))), individual="agent" in results)


def by_defaults(pupils: Pupils, covered: list[float]) -> Chooser:
    def choose(results: pd.DataFrame) -> np.ndarray:
        study = study_of(results)
        teams = study.by_member(study.ask(size=SIZE))["agent"].to_numpy(int).reshape(-1, SIZE)
        if pupils.kind == "marks":
            asked = np.random.default_rng(len(results)).random((50, PUPILS)).argsort()[:, :SIZE]
            rows = pd.DataFrame({"team": np.arange(50).repeat(SIZE), "agent": asked.ravel()})
            found, truth = study.predict(rows), 60 + pupils.among(asked).mean(axis=2).ravel()
            covered.append(np.mean((found["lower"] <= truth) & (truth <= found["upper"])))
        return teams

    return choose


def by_means(results: pd.DataFrame) -> np.ndarray:
    teams = results.rename(columns={"rater": "agent"}).drop(columns="rated", errors="ignore")
    teams["outcome"] = teams.groupby(["batch", "team"])["outcome"].transform("mean")
    study = Study(teams.drop_duplicates(), list(map(str, range(PUPILS))))
    return study.ask(size=SIZE).filter(like="agent_").to_numpy(int)


def by_true_form(world: str) -> Chooser:
    rng = np.random.default_rng(0)

    def choose(results: pd.DataFrame) -> np.ndarray:
        teams, marks = (results[t].to_numpy().reshape(-1, SIZE) for t in ("agent", "outcome"))
        fits = true_form_fits(rng, PUPILS, len(WORLDS[world]), teams, marks)
        return form_teams(fits, Rules(PUPILS, size=SIZE)).members

    return choose


def classes(kind: str, options: argparse.Namespace) -> pd.DataFrame:
    """The comparisons take long, so they are kept in the output folder."""
    rows, store = [], options.out / f"{kind}-{options.first}.json"
    kept = json.loads(store.read_text()) if store.exists() else {}
    for rep in range(options.first, options.first + options.reps):
        for number, world in enumerate(list(WORLDS)[:-1]):
            pupils, covered = Pupils.draw(np.random.default_rng([number, rep]), world, kind), []
            others = {"means": by_means} | {"true form": by_true_form(world)}
            row = {
                "world": world,
                "ours": play(pupils, [number, rep, 1], by_defaults(pupils, covered)),
            }
            for name in list(others)[: 2 if kind == "marks" else 1]:
                if (key := f"{world} {rep} {name}") not in kept:
                    kept[key] = play(pupils, [number, rep, 1], others[name])
                    store.write_text(json.dumps(kept))
                row[name] = kept[key]
            row["oracle"] = pupils.gain(form_teams(pupils.gives, Rules(PUPILS, size=SIZE)).members)
            rows.append(row | ({"covered, %": 100 * np.mean(covered)} if covered else {}))
            print(rep, pd.Series(rows[-1]).to_dict(), file=sys.stderr, flush=True)
    return pd.DataFrame(rows).groupby("world", sort=False).agg(with_error).reset_index()


def claims(options: argparse.Namespace) -> pd.DataFrame:
    """Ten weeks of random teams, in which only levels matter."""
    verdicts = []
    for rep in range(options.first, options.first + options.reps):
        rng = np.random.default_rng(rep)
        pupils = Pupils.draw(rng, "levels alone", ("marks", "ratings")[rep % 2])
        splits = (rng.permutation(PUPILS).reshape(-1, SIZE) for _ in range(WEEKS))
        check = study_of(
            pd.concat(pupils.observe(rng, t, n) for n, t in enumerate(splits))
        ).validate()
        verdicts.append((pupils.kind, check.levels_matter, check.fit_matters))
        print(rep, *verdicts[-1], round(check.coverage, 2), file=sys.stderr, flush=True)
    return pd.DataFrame(verdicts, columns=["kind", "levels", "fit"]).value_counts().reset_index()


def conversation(options: argparse.Namespace) -> pd.DataFrame:
    table = pd.read_csv(options.data / "conversation_members.csv")
    seen, later = (table[(table["batch"] > CONVERSATION_CUT) == is_later] for is_later in (0, 1))
    truth, skills = later["outcome"].to_numpy(), []
    for seed in range(3):
        found = Study(seen, individual=True, seed=seed).predict(later.drop(columns="outcome"))
        errors = (found["expected"].to_numpy(), seen["outcome"].mean())
        skills.append(1 - np.divide(*(np.sum((each - truth) ** 2) for each in errors)))
    return pd.DataFrame({"seed": range(3), "skill": np.round(skills, 3)})


if __name__ == "__main__":
    logging.getLogger("hgt_jax").setLevel(logging.ERROR)
    PARTS = {
        "own-marks": lambda options: classes("marks", options),
        "ratings": lambda options: classes("ratings", options),
        "member-claims": claims,
        "conversation": conversation,
    }
    parser = parser_for(__doc__, PARTS)
    parser.add_argument("--reps", type=int, default=10, help="classes in each world")
    parser.add_argument("--first", type=int, default=0, help="the number of the first class")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="their folder")
    run_parts(parser, PARTS)
