"""Classes with marks, in drawn worlds. The defaults are told nothing of the true model.

Each week the class is split, and the marks come in.
"""

import argparse
import itertools
import json
import logging
import sys
from collections.abc import Callable
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd

from benchmarks.class_baseline import true_form_means
from benchmarks.common import parser_for, run_parts, with_error
from hgt_jax import History, Study

WORLDS = ("like fits like", "opposites fit", "traits, no types", "levels alone")
MEAN_MARK, LEVEL_SD, NOISE_SD = 60.0, 8.0, 4.0  # a team takes the mean of its members' levels
FIT = 10.0  # marks between a team whose types all fit and one where none do
TRAIT_WEIGHTS = np.array([4.0, -4.0])
REPS_WITH_NO_FIT = 3  # where every split gains the same
TEAMS_ASKED = 2000  # drawn at random, where all teams are too many


class Classroom(NamedTuple):
    levels: np.ndarray
    fits: np.ndarray  # pupils × pupils

    @classmethod
    def draw(cls, rng: np.random.Generator, world: str, pupils: int) -> "Classroom":
        types, traits = rng.integers(2, size=pupils), rng.normal(size=(pupils, 2))
        alike = types[:, None] == types
        fits = (FIT * alike, FIT * ~alike, (traits * TRAIT_WEIGHTS) @ traits.T, 0.0 * alike)
        return cls(rng.normal(MEAN_MARK, LEVEL_SD, pupils), fits[WORLDS.index(world)])

    def expected(self, teams: np.ndarray) -> np.ndarray:
        first, second = np.triu_indices(teams.shape[1], 1)
        return self.levels[teams].mean(1) + self.fits[teams[:, first], teams[:, second]].mean(1)

    def gain(self, teams: np.ndarray) -> float:
        """Marks per team over a random split, in which the levels add up to the same."""
        random = self.levels.mean() + self.fits[np.triu_indices(len(self.fits), 1)].mean()
        return self.expected(teams).mean() - random


Chooser = Callable[[History], np.ndarray]


def play(room: Classroom, size: int, weeks: int, seed: list[int], choose: Chooser) -> float:
    """The mean gain after the first week. With one seed, all methods share their luck."""
    rng, pupils = np.random.default_rng(seed), len(room.levels)
    teams, gains = rng.permutation(pupils).reshape(-1, size), []
    history = History.of_teams([], n_agents=pupils)
    for week in range(weeks - 1):
        marks = room.expected(teams) + rng.normal(0, NOISE_SD, len(teams))
        history = history.extend(History.of_teams(teams, marks, n_agents=pupils, batch=week))
        teams = choose(history)
        gains.append(room.gain(teams))
    return float(np.mean(gains))


def best_pairs(weights: np.ndarray) -> np.ndarray:
    graph = nx.Graph()
    everyone = itertools.combinations(range(len(weights)), 2)
    graph.add_weighted_edges_from((i, j, weights[i, j] - weights.min() + 1) for i, j in everyone)
    return np.array(sorted(nx.max_weight_matching(graph, maxcardinality=True)))


def by_defaults(room: Classroom, size: int, fits: list[dict[str, float]]) -> Chooser:
    """Chooses by a `Study`, and notes how each fit converged and how often its intervals held."""
    pupils, rng = len(room.levels), np.random.default_rng(0)
    columns = [f"agent_{letter}" for letter in "abcd"[:size]]
    asked = np.column_stack(np.triu_indices(pupils, 1))
    if size > 2:
        asked = np.argsort(rng.random((TEAMS_ASKED, pupils)))[:, :size]

    def choose(history: History) -> np.ndarray:
        results = pd.DataFrame(history.members, columns=columns)
        results = results.assign(batch=history.batch + 1, outcome=history.outcome)
        study = Study(results, roster=list(map(str, range(pupils))), seed=len(fits))
        teams, posterior = study.ask(size=size)[columns].to_numpy(int), study.fit().posterior

        def covered(teams: np.ndarray) -> float:
            lower, upper = np.quantile(posterior.expected_teams(teams), [0.05, 0.95], axis=0)
            return np.mean((lower <= room.expected(teams)) & (room.expected(teams) <= upper))

        converged, _, draws = posterior.convergence
        fits.append(
            {
                "all": covered(asked),
                "chosen": covered(teams),
                "converged": converged,
                "draws": draws,
            }
        )
        return teams

    return choose


def by_true_form(world: str) -> Chooser:
    rng, form = np.random.default_rng(0), "traits" if world == WORLDS[2] else "types"
    return lambda history: best_pairs(
        true_form_means(rng, form, history.n_agents, history.members, history.outcome)
    )


def classes(size: int, pupils: int, options: argparse.Namespace) -> pd.DataFrame:
    rows, store = [], options.out / "true_form.json"
    kept = json.loads(store.read_text()) if store.exists() else {}
    for number, world in enumerate(WORLDS):
        found = []
        reps = options.reps if world != WORLDS[-1] else min(options.reps, REPS_WITH_NO_FIT)
        for rep in range(options.first, options.first + reps):
            room = Classroom.draw(np.random.default_rng([number, rep]), world, pupils)
            term, fits = (room, size, options.weeks, [number, rep, 1]), []
            gain = play(*term, by_defaults(room, size, fits))
            is_compared = size == 2 and room.fits.any()
            true_form = np.nan
            if is_compared:  # it takes long and owes nothing to the package, so it is kept
                if (key := f"{world} {rep} {options.weeks}") not in kept:
                    kept[key] = play(*term, by_true_form(world))
                    store.write_text(json.dumps(kept))
                true_form = kept[key]
            found.append(
                {"gain": gain, "true form": true_form} | pd.DataFrame(fits).mean().to_dict()
            )
            print(world, rep, pd.Series(found[-1]).round(2).to_dict(), file=sys.stderr)
        table = pd.DataFrame(found)
        rows.append(
            {
                "world": world,
                "gain, marks per team": with_error(table["gain"]),
                "told the true form": with_error(table["true form"]),
                "difference": with_error(table["gain"] - table["true form"]),
                "fits converged, %": with_error(100 * table["converged"], 0),
                "effective draws": with_error(table["draws"], 0),
                "all teams covered, %": with_error(100 * table["all"], 1),
                "chosen teams covered, %": with_error(100 * table["chosen"], 1),
            }
        )
    return pd.DataFrame(rows).replace("nan ± nan", "")


if __name__ == "__main__":
    logging.getLogger("hgt_jax").setLevel(logging.ERROR)
    PARTS = {
        "class-pairs": lambda options: classes(2, 26, options),
        "class-fours": lambda options: classes(4, 28, options),
    }
    parser = parser_for(__doc__, PARTS)
    parser.add_argument("--reps", type=int, default=10, help="classes in each world")
    parser.add_argument("--first", type=int, default=0, help="the number of the first class")
    parser.add_argument("--weeks", type=int, default=12)
    run_parts(parser, PARTS)
