"""Every two options together give the right answer, or are refused by name.

A model with terms takes 20 to 50 s to compile, so only plain blocks run by default.
`pytest -m slow` runs the other rows.
"""

import html
import json
import re
from pathlib import Path

import numpy as np
import pytest

from tests.combinations import checker, table
from tests.combinations.running import arguments, hgt
from tests.combinations.world import NEWCOMERS, TASKS, World, table_of

# Every term is off unless the line names it, so a forgotten one cannot be found by itself.
FIXED = "--plain --types 2 --effort 0.3"


def test_every_two_options_meet():
    wanted = table.every_meeting(table.MODEL + table.USE)
    assert not wanted.difference(*map(table.meetings, table.rows()))


def prepare(choices):
    """The world of a row, its command, and the arguments that the command takes."""
    [command] = set(choices) & set(table.COMMANDS)
    world = World(" ".join(choices))
    needs_size = command not in ("fit", "predict")
    flags = [c for c in choices if c != command and (needs_size or not c.startswith("--size"))]
    return world, command, f"{arguments(world, flags)} {FIXED}"


def cases(lines, by_default):
    marks = {True: (), False: pytest.mark.slow}
    return [pytest.param(line, id=" ".join(line), marks=marks[by_default(line)]) for line in lines]


def model_of(row):
    return tuple(choice for choice in row if any(choice in choices for choices in table.MODEL))


def is_cheap(row):
    """Plain blocks compile little."""
    return table.can_meet([*model_of(row), table.PAPERS[0]])


def is_no_variant(two):
    """The paper's other policies share their checks with its own."""
    return two[0] not in table.PAPERS[1:]


@pytest.mark.parametrize("choices", cases(table.rows(), is_cheap))
def test_the_answer_is_right(choices):
    world, command, line = prepare(choices)
    checks = [check_suggest, check_predict, check_fit, check_report, check_replay]
    checks[table.COMMANDS.index(command)](world, line)


def suggest_with(two):
    every = [choice for choices in table.MODEL + table.USE for choice in choices]
    wanted = [next(choice for choice in every if table.has([choice], words)) for words in two]
    defaults = (c[0] for c in table.MODEL + table.USE if c[0] and not set(c) & set(wanted))
    _, command, line = prepare([*defaults, *wanted])
    return hgt(f"{command} {line}")


@pytest.mark.parametrize("two", cases(table.UNUSED, is_no_variant))
def test_an_option_that_has_no_effect_is_named(two):
    run = suggest_with(two)
    assert run.teams and f"{two[1].split()[0]} has no effect" in run.notices


@pytest.mark.parametrize("two", cases(table.REFUSED, is_no_variant))
def test_what_cannot_be_done_is_refused_by_name(two):
    run = suggest_with(two)
    assert (run.status, run.output) == (2, "")
    assert any(words.split()[0].lstrip("-") in run.notices for words in two), run.notices


def is_small(errors, line):
    if "--shifts" in line and "--half-life" in line:
        errors = errors - errors.mean()  # how high the early batches ran has been forgotten
    return np.sqrt(np.mean(errors**2)) < 0.4


def check_suggest(world, line):
    teams = hgt(f"suggest {line}").teams
    check_teams(world, line, teams, [team.row["expected"] for team in teams])


def check_report(world, line):
    run = hgt(f"report {line} -o report.html --force")
    assert run.status == 0, run.notices
    teams = teams_in_report(Path("report.html").read_text("utf-8"))
    check_teams(world, line, teams, [team.row.get("Expected", "") for team in teams])


def teams_in_report(page):
    listing = re.search(r'<table id="teams".*?</table>', page, re.DOTALL)[0]
    titles, teams = re.findall(r"<th [^>]*>(\w+)", listing), []
    for cells in re.findall(r"<tr>(<td.*?)</tr>", listing):
        row = dict(zip(titles, re.findall(r"<td[^>]*>(.*?)</td>", cells), strict=True))
        if number := re.match(r"([\d.]+)(%?)", row.get("Expected", "")):
            row["Expected"] = float(number[1]) / (100 if number[2] else 1)
        members = tuple(map(html.unescape, re.findall("<bdi>(.*?)</bdi>", row["Members"])))
        teams.append(checker.Team(members, row.get("Task", ""), row.get("Round", ""), row))
    return teams


def check_teams(world, line, teams, expected):
    """The rules are kept, the estimates are true, and the teams do as well as the planted ones."""
    faults = checker.breaches(line, teams) + checker.shortfalls(line, teams)
    assert not faults, faults
    if "--policy random" in line:
        return
    values = np.array([world.value(team.members, team.task) for team in teams])
    hours = [float(team.row.get("hours") or 0) for team in teams]
    at_those = [
        world.value(team.members, team.task, h) for team, h in zip(teams, hours, strict=True)
    ]
    errors = world.value_of_outcome(expected) - at_those
    assert is_small(errors, line), errors.round(2)
    if "--rounds" not in line:
        sign = -1 if "--minimize" in line else 1
        planted = np.array(list(map(world.value, world.planted, world.planted_tasks)))
        judge = np.min if "--goal fair" in line else np.mean
        assert judge(sign * values) > judge(sign * planted) - 0.3


def check_predict(world, line):
    """Each part of the truth shows in the predictions at about its full size."""
    rng, known = world.rng, [world.random_team() for _ in range(150)]
    new = [world.random_team(NEWCOMERS) for _ in range(50)] * ("--known-types" in line)
    teams = known + new
    tasks, hours = rng.choice(list(TASKS), len(teams)), rng.normal(size=len(teams)).round(1)
    asked = table_of(teams, task=tasks if world.has_tasks else None, hours=hours)
    asked.to_csv("asked.csv", index=False)
    answers = hgt(f"predict {line} --for asked.csv").teams
    assert [team.members for team in answers] == teams
    found = world.value_of_outcome([team.row["expected"] for team in answers])
    parts = list(map(world.parts, teams, tasks, hours))
    truth = np.array([list(part.values()) for part in parts])
    sizes = np.linalg.lstsq(np.column_stack([truth, np.ones(len(teams))]), found)[0][:-1]
    assert np.abs(sizes - 1).max() < 0.35, dict(zip(parts[0], sizes.round(2), strict=True))
    for rows in (slice(len(known)), slice(len(known), None))[: 1 + bool(new)]:
        assert is_small((found - truth.sum(1))[rows], line)


def check_fit(world, line):
    """The options are reported back, and the types are the true ones."""
    run = hgt(f"fit {line} --json")
    assert run.status == 0, run.notices
    fit = json.loads(run.output)
    assert (fit["n_outcomes"], fit["family"]) == (len(world.results), world.option("--family"))
    for term in ("effects", "traits", "shifts"):
        assert bool(fit["terms"][term]) == (f"--{term}" in line)
    assert fit["terms"]["half_life"] == (0.7 if "--half-life" in line else None)
    assert ("hours" in fit["parameters"]) == ("--covariate" in line)
    assert any("age" in name for name in fit["parameters"]) == ("--agent-covariate" in line)
    seen = world.roster.drop([] if "--known-types" in line else NEWCOMERS)
    groups = ["kind", "place"] if "--side-column" in line else ["kind"]
    labels = seen.assign(label=[np.argmax(fit["agents"][name]) for name in seen.index])
    assert len(labels.groupby([*groups, "label"])) == len(labels.groupby(groups))
    assert labels["label"].nunique() == len(labels.groupby(groups))


def check_replay(world, line):
    """The share counts from the mean of the recorded teams, toward the better end."""
    fewer = "--load 0:1" if world.has_tasks else "--load 0:1 --teams 4"
    Path("tasks.csv").write_text("task,teams\nessay,2\nlab,2\n")
    run = hgt(f"replay {line} {fewer} --batches 2 --reps 1 --json")
    assert run.status == 0, run.notices
    [found] = json.loads(run.output)["policies"].values()
    rows = world.results.assign(outcome=world.results["outcome"] / world.trials)
    members = rows.filter(like="agent_").apply(lambda row: " ".join(sorted(row.dropna())), axis=1)
    teams = rows.groupby([members, *["task"] * world.has_tasks])["outcome"].mean()
    sign = -1 if "--minimize" in line else 1
    ahead = sign * (found["mean_outcome"] - teams.mean())
    best = (sign * (teams - teams.mean())).nlargest(8).mean()
    assert 0.6 * best < ahead / found["share"] < 1.1 * best
