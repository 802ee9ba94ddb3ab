"""A made-up class whose right answers are known, drawn with NumPy alone.

The files are built round one planted split that keeps every rule, so any rules can be met
together, while a split that forgets one is very likely to break it. Outcomes are a sum of parts,
and each model option on the command line adds the part that only it can learn.
"""

import itertools
import operator
import statistics
import string
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

CLASS_SIZE = 24
# Teams per batch. Most are late, so that enough count under drift; all fit one compiled size.
BATCH_SIZES = [32, 32, 32, 5, 5, 150]
PAPERS_BATCH_SIZE = 200  # its policies fit each batch alone
BATCHES = len(BATCH_SIZES)
TASKS = {"essay": -0.8, "lab": 0.8}  # and their levels
ROLES = ("chair", "scribe", "speaker")
NEWCOMERS = [f"new{number}" for number in range(6)]  # on the roster, absent, with no results
TRIALS = 30


def _marks(noise):
    return lambda value: 50 + 10 * value, lambda mark: (mark - 50) / 10, noise


def _counts(noise):
    return lambda value: np.exp(3 + value / 2), lambda count: 2 * (np.log(count) - 3), noise


# From a team's value to its expected outcome, back again, and an outcome drawn round that.
FAMILIES = {
    "gaussian": _marks(lambda rng, mean: rng.normal(mean, 3)),
    "gaussian-per-cell": _marks(lambda rng, mean: rng.normal(mean, 3)),
    "student-t": _marks(lambda rng, mean: mean + 2 * rng.standard_t(3, len(mean))),
    "student-t-8": _marks(lambda rng, mean: mean + 3 * rng.standard_t(8, len(mean))),
    "poisson": _counts(lambda rng, mean: rng.poisson(mean)),
    "negative-binomial": _counts(lambda rng, mean: rng.negative_binomial(40, 40 / (40 + mean))),
    "binomial": (special.expit, special.logit, lambda rng, mean: rng.binomial(TRIALS, mean)),
    "bernoulli": (special.expit, special.logit, lambda rng, mean: rng.binomial(1, mean)),
}


def table_of(teams, **columns):
    titles = [f"agent_{letter}" for letter in string.ascii_lowercase]
    table = pd.DataFrame([dict(zip(titles, team, strict=False)) for team in teams])
    return table.assign(**{name: values for name, values in columns.items() if values is not None})


class World:
    """Writes the files that `line` may name into the current folder."""

    def __init__(self, line, *, outcomes=True, seed=0):
        self.words, self.rng = line.split(), np.random.default_rng(seed)
        self.sizes = [int(size) for size in self.option("--size", "2").split(":")]
        self.trials = TRIALS if "--trials" in self.words else 1
        self.has_tasks = "--tasks" in self.words
        self.roster = self._draw_roster()
        self.planted = self._plant()
        self.planted_tasks = [list(TASKS)[index % 2] for index in range(len(self.planted))]
        self.planted_mates = {two for team in self.planted for two in _mates(team)}
        self._hidden = self.roster.to_dict("index")
        self._names = sorted(self._hidden.keys() - NEWCOMERS)
        self._write_rules()
        self._write_results(outcomes)
        shown = self.roster.drop(columns=["team", "place", "kind", "level", "trait"])
        shown.sample(frac=1, random_state=seed).to_csv("roster.csv")

    def option(self, flag, default=None):
        return self.words[self.words.index(flag) + 1] if flag in self.words else default

    def parts(self, team, task="", hours=0.0):
        """What makes up a team's value today, by the option that is needed to learn it."""
        members = [self._hidden[name] for name in team]

        mates = list(itertools.combinations(members, 2))

        def total(column):  # as in a team of the least size, so that size itself does not matter
            return self.sizes[0] * statistics.fmean(member[column] for member in members)

        def fit(column, join=operator.mul):
            return statistics.fmean(join(a[column], b[column]) for a, b in mates)

        parts = {
            "--types": fit("kind") + 0.4 * total("kind") / self.sizes[0],
            "--effects": 0.4 * total("level"),
            "--traits": 0.7 * fit("trait"),
            "--ordered": 0.5 * fit("kind", operator.sub),
            "--agent-covariate": 0.3 * total("age"),
            "--covariate": 0.6 * hours,
            "--tasks": TASKS.get(task, 0.0),
        }
        return {flag: part for flag, part in parts.items() if flag in ("--types", *self.words)}

    def value(self, team, task="", hours=0.0):
        return sum(self.parts(team, task, hours).values())

    def value_of_outcome(self, expected):
        return FAMILIES[self.option("--family", "gaussian")][1](np.asarray(expected, float))

    def random_team(self, names=None):
        pool = self.rng.permutation(names or self._names).tolist()
        if "--side-column" in self.words:
            by_place = {self._hidden[name]["place"]: name for name in pool}
            return tuple(by_place[place] for place in range(self.sizes[0]))
        return tuple(pool[: self.rng.integers(self.sizes[0], self.sizes[-1] + 1)])

    def _draw_roster(self):
        size, rng = self.sizes[0], self.rng
        names = [f"p{number:02}" for number in rng.permutation(CLASS_SIZE)]
        seats = [divmod(seat, size) for seat in range(CLASS_SIZE)]
        others = ["Away"] * ("--absent" in self.words) + ["Odd"] * ("--leftover" in self.words)
        seats += [(CLASS_SIZE // size - 1, size)] * len(others)
        seats += [(-1, seat % size) for seat in range(len(NEWCOMERS))]
        roster = pd.DataFrame(seats, pd.Index(names + others + NEWCOMERS, name="agent"))
        roster.columns = ["team", "place"]
        team, place = roster["team"], roster["place"]
        spare = place == size
        kind = np.where(team < 0, np.arange(len(roster)) // size, team + (team > 3) * place) % 2
        is_known = (team < 0) | (place == team // 2 % size)  # some of each side, to name its types
        return roster.assign(
            place=place % size,
            kind=2 * kind - 1,
            level=np.where(team < 0, 0, rng.normal(size=len(roster))),
            trait=np.where(team < 0, 0, rng.choice([-1, 1], len(roster))),
            age=rng.normal(size=len(roster)).round(1),
            known=np.where(is_known, np.array(["calm", "keen"])[kind], ""),
            absent=np.where(team < 0, "yes", ""),
            role=np.array(ROLES)[place % size],
            campus=np.array(["north", "south"])[team // 2 % 2],
            subject=[f"subject {code}" for code in np.where(spare, 9, place + size * (team % 2))],
            captain=np.where(place == 0, "yes", ""),
            twins=np.where(team.isin([0, 1]) & (place < 2), "twins " + team.astype(str), ""),
            language=np.where(team.isin([1, 2]) & (place < 2), "Welsh", ""),
            hand=np.where(place == 1, "left", "right"),
            score=np.select([place == 0, place == 1], [4 - team % 2, 6 + team % 2], 5),
        )

    def _plant(self):
        seated = self.roster[self.roster["team"] >= 0].drop("Away", errors="ignore")
        if self.option("--leftover") == "sit-out" and len(self.sizes) == 1:
            seated = seated.drop("Odd")
        teams = [tuple(group.index) for _, group in seated.groupby("team")]
        if self.option("--load") == "0:1":
            return teams[:-2]
        if self.option("--load") == "1:2":  # two teams that are alike in every column trade one
            one, other = teams[3], teams[7]
            return [*teams, one[:-1] + other[-1:], other[:-1] + one[-1:]]
        return teams

    def _write_rules(self):
        def write(name, teams, tasks=None):
            table_of(teams, task=tasks if self.has_tasks else None).to_csv(name, index=False)

        others = sorted(map(sorted, _mates(self._names) - self.planted_mates))
        forbidden = self.rng.permutation(others)[: len(others) // 2].tolist()
        write("forbid1.csv", forbidden[::2])
        write("forbid2.csv", forbidden[1::2])
        write("require.csv", [self.planted[2][:2], self.planted[4][:2]])
        write("fixed.csv", self.planted[5:6], self.planted_tasks[5:6])
        drawn = {frozenset(team): team for team in (self.random_team() for _ in range(120))}
        allowed = [team for key, team in drawn.items() if key not in map(frozenset, self.planted)]
        tasks = [*self.rng.choice(list(TASKS), len(allowed)), *self.planted_tasks]
        write("allow.csv", allowed + self.planted, tasks)
        counts = "".join(f"{task},{self.planted_tasks.count(task)}\n" for task in TASKS)
        Path("tasks.csv").write_text(f"task,teams\n{counts}")

    def _may_have_met(self, team, batch):
        """Keeps the planted split open under each rule on repeats, and no wider than it needs."""
        barred = {"--no-repeat", "--fewest-repeats"} & {*self.words}
        if barred or ("--no-repeat-within" in self.words and batch == BATCHES):
            return not _mates(team) & self.planted_mates
        return "--no-repeat-team" not in self.words or {*team} not in map(set, self.planted)

    def _write_results(self, outcomes):
        rng, family = self.rng, self.option("--family", "gaussian")
        per_batch = np.array(BATCH_SIZES if outcomes else 20)
        if self.option("--policy", "pooled") not in ("pooled", "random"):
            per_batch = np.array(PAPERS_BATCH_SIZE)
        per_batch *= 8 if family == "bernoulli" else 4 if "variational" in self.words else 1
        batches, teams = np.repeat(np.arange(BATCHES) + 1, per_batch), []
        for batch in batches:
            drawn = iter(self.random_team, None)
            teams.append(next(team for team in drawn if self._may_have_met(team, batch)))
        tasks = rng.choice(list(TASKS), len(teams))
        hours = rng.normal(size=len(teams)).round(1)
        values = np.array(list(map(self.value, teams, tasks, hours)))
        if "--shifts" in self.words:
            values += 0.8 * (-1) ** batches
        if "--half-life" in self.words:  # at first, opposites worked best together
            fits = np.array([self.parts(team)["--types"] for team in teams])
            values -= 2 * fits * (batches <= BATCHES // 2)
        expect, _, draw = FAMILIES[family]
        self.results = table_of(
            teams,
            batch=batches,
            task=tasks if self.has_tasks else None,
            hours=hours,
            tries=TRIALS,
            outcome=np.round(draw(rng, expect(values)), 2) if outcomes else np.nan,
        )
        self.results.to_csv("results.csv", index=False)


def _mates(team):
    return {frozenset(two) for two in itertools.combinations(team, 2)}
