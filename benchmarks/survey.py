"""Teams from a survey, against plain annealing: `python -m benchmarks.survey`."""

import argparse
import logging
import time
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks import survey_baseline
from hgt_jax import Study

SIZE, TIMES, FREE_TIMES, WISHES, PROJECTS, CHOICES = 5, 12, 6, 3, 4, 2
SKILLED_PER_TEAM = 1.25


class Class(NamedTuple):
    wishes: list[set[int]]
    free: np.ndarray
    skilled: list[bool]
    choices: list[list[int]]
    task: list[int]


def draw_class(students: int, seed: int) -> Class:
    """Hidden teams each share a time, hold the skill, and give every member one wish."""
    rng, n_teams = np.random.default_rng(seed), students // SIZE
    hidden = rng.permutation(students).reshape(n_teams, SIZE)
    odds, skilled = rng.random((students, TIMES)), np.zeros(students, bool)
    odds[hidden, rng.integers(TIMES, size=(n_teams, 1))] = -1
    spare = rng.choice(hidden[:, 1:].ravel(), int((SKILLED_PER_TEAM - 1) * n_teams), replace=False)
    skilled[hidden[:, 0]] = skilled[spare] = True
    wishes = [set[int]() for _ in range(students)]
    for team in hidden.tolist():
        for student in team:
            wishes[student].add(int(rng.choice([other for other in team if other != student])))
            while len(wishes[student]) < WISHES:
                wishes[student] |= {int(rng.integers(students))} - {student}
    choices = [rng.permutation(PROJECTS)[:CHOICES].tolist() for _ in range(students)]
    free, task = odds.argsort().argsort() < FREE_TIMES, sorted(np.arange(n_teams) % PROJECTS)
    return Class(wishes, free, skilled.tolist(), choices, list(map(int, task)))


def ours(drawn: Class, seed: int) -> list[list[int]]:
    """From the survey's table to the table of teams, which come in the order of their tasks."""
    roster = pd.DataFrame(
        {
            "agent": [f"s{student}" for student in range(len(drawn.wishes))],
            "Wish": [", ".join(f"s{other}" for other in sorted(own)) for own in drawn.wishes],
            "Free": [", ".join(f"t{time}" for time in np.flatnonzero(row)) for row in drawn.free],
            "Skill": ["Stats" * has for has in drawn.skilled],
            "Choice": [", ".join(f"p{task}" for task in own) for own in drawn.choices],
        }
    )
    tasks = {f"p{task}": drawn.task.count(task) for task in range(PROJECTS)}
    rules: dict[str, Any] = {"wish": "Wish", "free": "Free", "choice": "Choice"}
    table = Study(roster=roster, seed=seed).ask(
        size=SIZE, tasks=tasks, at_least="Skill=Stats", **rules
    )
    return [[int(name[1:]) for name in row] for row in table.filter(like="agent_").to_numpy()]


def tally(drawn: Class, teams: list[list[int]]) -> dict[str, float]:
    """Counted here, with no help from the package."""
    seats = [(s, team, task) for team, task in zip(teams, drawn.task, strict=True) for s in team]
    met = [len(drawn.wishes[student].intersection(team)) for student, team, _ in seats]
    are_valid = [drawn.free[t].all(axis=0).any() and np.take(drawn.skilled, t).any() for t in teams]
    return {
        "broken teams": len(teams) - int(sum(are_valid)),
        "with a wish": int(np.count_nonzero(met)),
        "with a choice": sum(task in drawn.choices[student] for student, _, task in seats),
        "first choice": sum(task == drawn.choices[student][0] for student, _, task in seats),
        "wishes met": sum(met),
    }


def measure(students: int, seed: int, method: str) -> dict[str, Any]:
    drawn, began = draw_class(students, seed), time.perf_counter()
    teams = ours(drawn, seed) if method == "ours" else survey_baseline.anneal(*drawn, seed)
    seconds = time.perf_counter() - began
    return {"students": students, "method": method, "seconds": seconds, **tally(drawn, teams)}


def balance(seed: int, people: int = 1500) -> dict[str, float]:
    """The range of the teams' means, while a label is balanced too."""
    rng = np.random.default_rng(seed)
    numbers, labels = rng.uniform(2, 4, people).round(2), rng.choice(list("abcd"), people)
    roster = pd.DataFrame({"agent": [f"s{n}" for n in range(people)], "n": numbers, "l": labels})
    began = time.perf_counter()
    table = Study(roster=roster, seed=seed).ask(size=SIZE, balance=["n", "l"])
    between = time.perf_counter()
    plain = survey_baseline.even_means(numbers, labels, SIZE, seed)
    means = table.filter(like="agent_").map(lambda name: numbers[int(name[1:])]).mean(axis=1)
    return {
        "our range": np.ptp(means),
        "our seconds": between - began,
        "plain range": np.ptp(plain),
        "plain seconds": time.perf_counter() - between,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=8)
    seeds = range(parser.parse_args().seeds)
    logging.disable(logging.WARNING)
    ours(draw_class(20, 0), 0)  # loads the libraries
    rows = [measure(80, seed, method) for seed in seeds for method in ("ours", "annealing")]
    rows += [measure(800, seed, "ours") for seed in seeds[:3]]
    summary = pd.DataFrame(rows).groupby(["students", "method"]).agg(["mean", "min", "max"])
    print(summary.round(2).T.to_string())
    print(pd.DataFrame(map(balance, seeds[:3])).round(4).to_string())


if __name__ == "__main__":
    main()
