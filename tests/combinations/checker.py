"""Does a suggestion keep the rules, as the command line and the user's files state them?

It imports nothing of the package, and reads the CSV files by itself.
"""

import collections
import csv
import io
import itertools
import re
import statistics
from pathlib import Path
from typing import NamedTuple


class Team(NamedTuple):
    members: tuple[str, ...]
    task: str
    batch: str
    row: dict[str, str]

    @property
    def mates(self):
        return {frozenset(two) for two in itertools.combinations(self.members, 2)}


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def read(path):
    return rows_of(Path(path).read_text("utf-8-sig"))


def teams_of(rows):
    def members(row):
        return tuple(name for key, name in row.items() if re.fullmatch("agent_.", key) and name)

    return [Team(members(row), row.get("task", ""), row.get("batch", ""), row) for row in rows]


def ends(text):
    """The least and the most of `3` or `3:4`."""
    return int(text.split(":")[0]), int(text.split(":")[-1])


def breaches(line, suggested):
    """Every way in which the teams break a rule of `hgt suggest` with these arguments."""
    request = Request(line)
    batches = collections.defaultdict(list)
    for team in suggested:
        batches[team.batch].append(team)
    found = [] if len(batches) == int(request.last("--rounds", 1)) else ["--rounds"]
    for teams in batches.values():
        for rule in (who_takes_part, sizes, tasks, sides, listed_teams, columns, repeats):
            found += rule(request, teams)
    return found


class Request:
    """A command line, with the roster and the history that it names."""

    def __init__(self, line):
        files, *options = re.split(r"(?:^| )(?=--)", line)
        self.flags = collections.defaultdict(list)
        for flag, _, value in (option.strip().partition(" ") for option in options):
            self.flags[flag].append(value)
        self.roster = {row["agent"]: row for path in self.all("--roster") for row in read(path)}
        self.past = [team for path in files.split() for team in teams_of(read(path))]
        away = {name for name, row in self.roster.items() if row.get("absent")}
        self.present = set(self.roster) - away - set(self.all("--absent"))

    def all(self, flag):
        return self.flags.get(flag, [])

    def last(self, flag, default=None):
        return [default, *self.all(flag)][-1]

    def teams(self, flag):
        return [team for path in self.all(flag) for team in teams_of(read(path))]

    @property
    def size(self):
        if column := self.last("--side-column"):
            return (len({row[column] for row in self.roster.values()}),) * 2
        return ends(self.last("--size", "2"))

    def left_over(self, how):
        """How many no team of the size has room for, if this is what becomes of them."""
        (low, high), count = self.size, len(self.present)
        sits_out = self.size == (2, 2) or self.all("--side-column")
        if how != self.last("--leftover", "sit-out" if sits_out else "join"):
            return 0
        return max(count - count // low * high, 0)


def who_takes_part(request, teams):
    loads = collections.Counter(name for team in teams for name in team.members)
    yield from (f"{name} is not present" for name in loads.keys() - request.present)
    yield from (f"{t.members} has one twice" for t in teams if len({*t.members}) < len(t.members))
    if len({(frozenset(team.members), team.task) for team in teams}) < len(teams):
        yield "a team is made twice"
    spare = request.left_over("sit-out")
    for name in sorted(request.present):
        stated = request.roster[name].get("load") or request.last("--load")
        low, high = ends(stated or "1")
        if not stated and not loads[name] and spare:
            spare -= 1
        elif not low <= loads[name] <= high:
            yield f"--load: {name} is in {loads[name]} teams"
    wanted = request.last("--teams", request.last("--pairs"))
    if wanted and len(teams) != int(wanted):
        yield f"--teams: there are {len(teams)}"


def sizes(request, teams):
    own = {row["task"]: row.get("size") for path in request.all("--tasks") for row in read(path)}
    spare = request.left_over("join")
    for team in teams:
        low, high = ends(own[team.task]) if own.get(team.task) else request.size
        if len(team.members) == high + 1 and spare:
            spare -= 1
        elif not low <= len(team.members) <= high:
            yield f"--size: {team.members}"


def tasks(request, teams):
    for path in request.all("--tasks"):
        wanted = collections.Counter({row["task"]: int(row["teams"]) for row in read(path)})
        if (made := collections.Counter(team.task for team in teams)) != wanted:
            yield f"--tasks: {dict(made)}"


def sides(request, teams):
    for column in request.all("--side-column"):
        orders = {tuple(request.roster[name][column] for name in team.members) for team in teams}
        orders |= {tuple(request.roster[n][column] for n in t.members) for t in request.past[:1]}
        if len(orders) > 1 or any(len(set(order)) < len(order) for order in orders):
            yield f"--side-column: {sorted(orders)}"


def listed_teams(request, teams):
    arrange = tuple if request.all("--keep-roles") else frozenset

    def same(made, listed):
        return arrange(made.members) == arrange(listed.members) and listed.task in ("", made.task)

    mates = set().union(*(team.mates for team in teams))
    for listed in request.teams("--forbid"):
        if listed.mates & mates:
            yield f"--forbid: {listed.members}"
    for listed in request.teams("--require"):
        if not any({*listed.members} <= {*team.members} for team in teams):
            yield f"--require: {listed.members}"
    for listed in request.teams("--fixed"):
        if not any(same(team, listed) for team in teams):
            yield f"--fixed: {listed.members}"
    if allowed := request.teams("--allow"):
        yield from (f"--allow: {t.members}" for t in teams if not any(same(t, a) for a in allowed))


def columns(request, teams):
    def values(column, team):
        return [value for name in team.members if (value := request.roster[name][column])]

    def holders(column, value):
        return {name for name in request.present if request.roster[name][column] == value}

    broken = {
        "--within": lambda column, team: len(set(values(column, team))) > 1,
        "--across": lambda column, team: len(set(held := values(column, team))) < len(held),
        "--apart": lambda column, team: len(set(held := values(column, team))) < len(held),
        "--no-lone": lambda column, team: 1 in collections.Counter(values(column, team)).values(),
        "--together": lambda column, team: any(
            not holders(column, value) <= {*team.members} for value in values(column, team)
        ),
    }
    for flag, breaks in broken.items():
        for column, team in itertools.product(request.all(flag), teams):
            if breaks(column, team):
                yield f"{flag} {column}: {team.members}"


def repeats(request, teams):
    batches = list(dict.fromkeys(team.batch for team in request.past))
    window = len(batches) if request.all("--no-repeat") else 0
    window = int(request.last("--no-repeat-within", window))
    recent = batches[-window:] if window else []
    met = set().union(*(team.mates for team in request.past if team.batch in recent))
    yield from (f"--no-repeat: {team.members}" for team in teams if team.mates & met)
    if request.all("--no-repeat-team"):
        roles_differ = request.all("--ordered")
        arrange = tuple if roles_differ else frozenset
        made = {(arrange(team.members), team.task) for team in request.past}
        for team in teams:
            if (arrange(team.members), team.task) in made:
                yield f"--no-repeat-team: {team.members}"


def shortfalls(line, teams):
    """How the teams miss a perfect balance, or repeat team-mates when asked not to.

    These are wishes and not rules: a fault only where the caller knows that they can be met.
    """
    request = Request(line)
    if request.all("--rounds") or request.last("--leftover") == "sit-out":
        # Then it is not the caller who settles the earlier rounds, or who takes part.
        return []
    found = []
    if request.all("--fewest-repeats"):
        met = set().union(*(team.mates for team in request.past))
        found += [f"--fewest-repeats: {team.members}" for team in teams if team.mates & met]
    for column in request.all("--balance"):
        held = [[request.roster[name][column] for name in team.members] for team in teams]
        if all(value.isdecimal() for values in held for value in values):
            means = [statistics.mean(map(int, values)) for values in held]
            uneven = max(means) > min(means)
        else:
            counts = [[values.count(v) for values in held] for v in set().union(*held)]
            uneven = any(max(count) - min(count) > 1 for count in counts)
        found += [f"--balance {column}: {held}"] * uneven
    return found
