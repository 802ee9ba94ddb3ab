"""Drawn surveys, read plainly, and their best teams. Shares no code with the solver."""

from collections import Counter
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd

TASKS, TIMES = ["Robot", "App", "Game"], ["Mon", "Tue", "Wed", "Thu"]
USUAL_ORDER = ["balance", "rotate-tasks", "fewest-repeats", "wish", "choice", "further-wishes"]


class Survey:
    """A class with one past round, and a random few of the rules and aims."""

    def __init__(self, seed, size, n_teams):
        rng, n = np.random.default_rng(seed), size * n_teams
        self.size, self.names = size, [f"P{number}" for number in range(n)]

        def some(values, least, most):
            return rng.permutation(values)[: rng.integers(least, most + 1)].tolist()

        others = {name: [other for other in self.names if other != name] for name in self.names}
        self.wish = {name: some(others[name], 0, 3) for name in self.names}
        self.avoid = {name: some(others[name], 0, 1) * (rng.random() < 0.3) for name in self.names}
        self.free = {name: some(TIMES, 2, 4) for name in self.names}
        self.skills = {name: some(["Code", "Art"], 0, 2) for name in self.names}
        self.clubs = {name: some(list("abcdefghijkl"), 0, 2) for name in self.names}
        self.choice = {name: some(TASKS, 0, 3) for name in self.names}
        self.year = {name: "xy"[number % 5 < 2] for number, name in enumerate(self.names)}
        self.tasks = Counter(TASKS[team % 3] for team in range(n_teams))
        self.past = rng.permutation(self.names).reshape(n_teams, size).tolist()
        optional = {
            "wish": "Wish",
            "avoid": "Avoid",
            "free": "Free",
            "at_least": "Skills=Code",
            "no_lone": "Year=y",
            "apart": "Clubs",
            "balance": "Year",
            "choice": "Choice",
            "rotate_tasks": True,
        }
        likely = {"wish": 0.8, "choice": 0.6}
        self.rules = {k: v for k, v in optional.items() if rng.random() < likely.get(k, 0.35)}
        if "free" in self.rules and size == 2:
            self.rules["meet"] = int(rng.integers(1, 3))
        self.priority = some([aim for aim in USUAL_ORDER if aim != "fewest-repeats"], 0, 2)
        self.has_tasks = bool({"choice", "rotate_tasks"} & set(self.rules))
        self.rules |= {"size": size, "priority": self.priority}
        self.rules |= {"tasks": dict(self.tasks)} if self.has_tasks else {}

    def tables(self):
        columns = "wish", "avoid", "free", "skills", "clubs", "choice"
        cells = {c.title(): [", ".join(getattr(self, c)[n]) for n in self.names] for c in columns}
        roster = pd.DataFrame({"agent": self.names, "Year": list(self.year.values()), **cells})
        past = pd.DataFrame(self.past, columns=[f"agent_{c}" for c in "abcd"[: self.size]])
        return past.assign(task=list(self.tasks.elements()), outcome=np.nan), roster

    def is_valid(self, team):
        rules, mates = self.rules, list(combinations(team, 2))
        shared = set.intersection(*(set(self.free[name]) for name in team))
        holds = {
            "avoid": not any(a in self.avoid[b] or b in self.avoid[a] for a, b in mates),
            "free": len(shared) >= rules.get("meet", 1),
            "at_least": any("Code" in self.skills[name] for name in team),
            "no_lone": [self.year[name] for name in team].count("y") != 1,
            "apart": not any(set(self.clubs[a]) & set(self.clubs[b]) for a, b in mates),
        }
        return all(holds[rule] for rule in holds.keys() & rules.keys())

    def costs(self, team, task):
        """One team's share of each aim, in order of precedence. Less is better."""
        granted = [len(set(self.wish[name]) & set(team)) for name in team if self.wish[name]]
        chosen = [self.choice[name] for name in team if self.choice[name]]
        ranks = [own.index(task) + 1 for own in chosen if task in own]
        did = zip(self.past, self.tasks.elements(), strict=True)
        aims = {
            "balance": [[self.year[name] for name in team].count("y") ** 2],
            "rotate-tasks": [sum(len(set(team) & set(old)) for old, was in did if was == task)],
            "wish": [granted.count(0)],
            "choice": [len(chosen) - len(ranks), sum(ranks), sum(rank**2 for rank in ranks)],
            "further-wishes": [-sum(granted)],
        }

        def place(aim):
            names = [aim, *["wish"] * (aim == "further-wishes")]
            named = [self.priority.index(name) for name in names if name in self.priority]
            return (*named, len(self.priority))[0], USUAL_ORDER.index(aim)

        asked = [a for a in aims if a.removeprefix("further-")[:4] in {r[:4] for r in self.rules}]
        return np.array([0, *(cost for aim in sorted(asked, key=place) for cost in aims[aim])])

    def best(self):
        """The least costs of any valid split, or None."""

        @cache
        def rest(names, tasks):
            found = [] if names else [(0,)]
            for others in combinations(names[1:], self.size - 1):
                if is_valid(team := (names[0], *others)):
                    left = tuple(name for name in names if name not in team)
                    for at in {tasks.index(task) for task in tasks}:
                        if (after := rest(left, tasks[:at] + tasks[at + 1 :])) is not None:
                            found.append(tuple(costs(team, tasks[at]) + after))
            return min(found, default=None)

        is_valid, costs = cache(self.is_valid), cache(self.costs)
        tasks = [task if self.has_tasks else None for task in self.tasks.elements()]
        return rest(tuple(self.names), tuple(tasks))
