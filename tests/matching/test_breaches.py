"""The check of edited teams agrees with a plain reading, and names the teams and agents."""

import numpy as np
import pytest

from hgt_jax.matching import Rules, Task, broken_rules, missed_aims
from tests.matching.teams.reference import batch_is_valid, draw_case

NAMES = ["Ada", "Bo", "Cy", "Di", "Ed", "Flo"]
TEAMS = [[0, 1, 2], [3, 4, 5]]


def test_random_splits_break_a_rule_just_when_a_plain_reading_says_so():
    rng, verdicts = np.random.default_rng(0), []
    while len(verdicts) < 300:
        case = draw_case(rng)
        if {"tasks", "leftover", "teams"} & set(case):
            continue
        teams = rng.permutation(case["n_agents"]).reshape(-1, case["size"])
        verdicts.append(batch_is_valid(case, [(tuple(team), None) for team in teams.tolist()]))
        assert (not broken_rules(Rules(**case), teams)) == verdicts[-1]
    assert 30 < sum(verdicts) < 270


@pytest.mark.parametrize(
    ("options", "teams", "expected", "text"),
    [
        ({"forbidden": {"feud": [(5, 3)]}}, TEAMS, ("forbid", (1,), (3, 5)), "Di and Flo"),
        ({"required": [(0, 5)]}, TEAMS, ("require", (0, 1), (0, 5)), "must share a team"),
        ({"no_lone": {"year": [1, 1, 2, 2, 2, 2]}}, TEAMS, ("no_lone", (0,), (2,)), 'only "2"'),
        ({"fixed": [(0, 1, 3)]}, TEAMS, ("fixed", (), (0, 1, 3)), "not as it was"),
        ({"barred": [(2, 1, 0)]}, TEAMS, ("no_repeat_team", (0,), (0, 1, 2)), "used before"),
        ({"low": 0, "high": [1] * 5 + [0]}, TEAMS, ("load", (1,), (5,)), "is absent"),
        ({}, [[0, 1], [], [2, 3, 4, 5]], ("size", (0,), ()), "2 members, not 3"),
        ({"tasks": [Task(0, 1, name="essay"), Task(1, 1)]}, TEAMS, ("tasks", (0, 1), ()), "essay"),
    ],
)
def test_a_breach_names_its_rule_teams_and_agents(options, teams, expected, text):
    breach = broken_rules(Rules(6, names=NAMES, size=3, **options), teams, task=0)[0]
    assert (breach.rule.name, breach.teams, breach.agents) == expected
    assert text in breach.message


def test_uneven_shares_and_repeats_are_cautions():
    rules = Rules(6, size=3, balance={"house": list("aaabbb")}, past=[(3, 4)], fewest_repeats=True)
    assert not broken_rules(rules, TEAMS)
    assert not missed_aims(rules, [[0, 1, 3], [2, 4, 5]])
    cautions = missed_aims(rules, TEAMS)
    assert '3 of "a" in "house", where an even share is 1 to 2' in cautions[0].message
    assert (cautions[-1].rule.name, cautions[-1].agents) == ("fewest_repeats", (3, 4))
