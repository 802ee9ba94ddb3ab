"""Every two rules, with too few others to hide a forgotten one. No outcome, so no model."""

import itertools
import json

import pandas as pd
import pytest

from tests.combinations import checker, table
from tests.combinations.running import arguments, hgt
from tests.combinations.world import World, table_of

SHAPES = [
    ["--size 2"],
    ["--size 3"],
    ["--size 3:4", "--tasks tasks.csv"],
    ["--size 2", "--side-column role"],
    ["--size 2", "--ordered", "--tasks tasks.csv"],
    ["--size 3", "--side-column role"],
    ["--size 3", "--tasks tasks.csv"],
]
# With no outcomes these change nothing that a checker can see.
UNSEEN = ["--goal fair", "--solver networkx", "--leftover sit-out"]
# Rules that a replay takes, and that a single team can break.
ON_ONE_TEAM = "--absent --forbid --allow --within --across --apart --together --no-lone"
REPLAYED = [rule for rule in table.EVERY_RULE if rule.split()[0] in ON_ONE_TEAM.split()]


def lines():
    """Three rules at a time, each three with the next shape of team that they can meet."""
    threes = (itertools.product(*three) for three in itertools.combinations(table.RULES, 3))
    possible = [three for three in itertools.chain(*threes) if all(three) and table.can_meet(three)]
    shapes = itertools.cycle(SHAPES)
    for three in table.fewest(possible, table.every_meeting(table.RULES)):
        yield next(line for shape in shapes if table.can_meet(line := [*shape, *three]))


def faults(line, teams):
    return checker.breaches(line, teams) + checker.shortfalls(line, teams)


@pytest.mark.parametrize(
    ("seed", "choices"), [pytest.param(*each, id=" ".join(each[1])) for each in enumerate(lines())]
)
def test_the_rules_are_all_kept(seed, choices):
    line = arguments(World(" ".join(choices), outcomes=False, seed=seed), choices)
    assert faults(line, hgt(f"suggest {line} --seed {seed}").teams) == []


@pytest.mark.parametrize("rule", [rule for rule in table.EVERY_RULE if rule not in UNSEEN])
def test_the_checker_notices_a_forgotten_rule(rule):
    """So the test above would fail if the rule were dropped."""
    size = "--size 2" if "repeat" in rule or "leftover" in rule else "--size 3"
    world = World(f"{size} {rule}", outcomes=False)
    asked, forgetful = arguments(world, [size, rule]), arguments(world, [size])
    tries = (hgt(f"suggest {forgetful} --policy random --seed {seed}") for seed in range(5))
    assert any(faults(asked, run.teams) for run in tries)


@pytest.mark.parametrize("size", ["--size 2", "--size 3"])
@pytest.mark.parametrize("rule", REPLAYED)
def test_a_replay_keeps_the_rule(size, rule):
    """Teams that break it earned 0 and the others 1, so any breach pulls the mean down."""
    world = World(f"{size} {rule}", outcomes=False)
    line = arguments(world, [size, rule])
    teams = [*world.planted, *(world.random_team() for _ in range(300))]
    request = checker.Request(line)

    def earned(members):
        team = checker.Team(members, "", "", {})
        broken = [*checker.columns(request, [team]), *checker.listed_teams(request, [team])]
        return int(not broken and "Away" not in members)

    table_of(teams, outcome=list(map(earned, teams))).to_csv("results.csv", index=False)
    assert set(pd.read_csv("results.csv")["outcome"]) == {0, 1}
    run = hgt(f"replay {line} --batches 1 --reps 4 --policy random --json")
    assert run.status == 0, run.notices
    assert json.loads(run.output)["policies"]["random"]["mean_outcome"] == 1
