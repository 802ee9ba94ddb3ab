"""Fewest repeats, one round at a time with only the past as state, or several at once."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest

from hgt_jax.errors import InfeasibleError
from hgt_jax.matching import Rules, form_teams, plan_rounds
from hgt_jax.messages import Option
from tests.matching.teams.reference import as_batch, batch_is_valid


def one_at_a_time(case, rounds, values=None):
    plan = []
    for seed in range(rounds):
        past = [team for matching in plan for team in matching.members.tolist()]
        batch = [index for index, matching in enumerate(plan) for _ in matching.members]
        rules = Rules(**case, past=past, past_batch=batch, fewest_repeats=True)
        plan.append(form_teams(values, rules, seed=seed, effort=0.3))
    return plan


def meetings(plan):
    teams = [team for matching in plan for team, _ in as_batch(matching)]
    return Counter(pair for team in teams for pair in combinations(sorted(team), 2))


@pytest.mark.parametrize(
    ("n_agents", "size", "rounds"),
    [
        (8, 2, 7),
        (14, 2, 13),
        (12, 3, 4),
        (15, 3, 7),
        (16, 4, 5),
        (20, 4, 4),
        (32, 4, 5),
        (22, 3, 5),
    ],
)
def test_no_repeat_for_many_rounds(n_agents, size, rounds):
    case = {"n_agents": n_agents, "size": size}
    assert max(meetings(one_at_a_time(case, rounds)).values()) == 1


@pytest.mark.parametrize(("n_agents", "size", "rounds"), [(8, 2, 7), (12, 3, 4)])
def test_values_do_not_lead_into_a_dead_end(n_agents, size, rounds):
    weights = np.random.default_rng(0).normal(size=(n_agents, n_agents))
    plan = one_at_a_time({"n_agents": n_agents, "size": size}, rounds, weights)
    assert max(meetings(plan).values()) == 1
    assert plan[0].value == pytest.approx(form_teams(weights, Rules(n_agents, size=size)).value)


def test_looking_ahead_keeps_the_other_rules():
    case = {"n_agents": 16, "size": 4, "forbidden": {"feud": [(0, 1)]}}
    case["apart"] = {"leads": ["lead"] * 4 + [None] * 12}
    plan = one_at_a_time(case, 4)
    assert all(batch_is_valid(case, as_batch(matching)) for matching in plan)
    assert max(meetings(plan).values()) == 1


def test_repeats_come_oldest_first_and_evenly():
    plan = one_at_a_time({"n_agents": 6}, 10)
    assert set(meetings(plan).values()) == {2}
    assert meetings(plan[5:6]) == meetings(plan[:1])
    assert "3 pairs of team-mates, out of 3, have worked together" in plan[5].notes[0]


def test_a_plan_rests_everyone_once():
    plan = plan_rounds(np.random.default_rng(0), None, Rules(7, leftover="sit-out"), 7)
    assert sorted(21 - matching.members.sum() for matching in plan) == list(range(7))
    assert max(meetings(plan).values()) == 1


def test_a_plan_with_repeats_reports_each_rounds_own():
    plan = plan_rounds(np.random.default_rng(0), None, Rules(12, size=3, fixed=[(0, 1, 2)]), 5)
    assert all(matching.members[0].tolist() == [0, 1, 2] for matching in plan)
    assert sorted(Counter(meetings(plan).values()).items()) == [(1, 27), (2, 9), (5, 3)]
    for index, matching in enumerate(plan[1:], 1):
        again = len(meetings([matching]).keys() & meetings(plan[:index]).keys())
        assert f"Round {index + 1} of the plan: {again} pairs" in matching.notes[-1]


def test_a_plan_under_no_repeat_says_how_many_rounds_there_can_be():
    rules = Rules(4, forbidden={Option("no_repeat"): []})
    with pytest.raises(InfeasibleError, match=r"Only 3 of the 4 rounds.*`rounds=3`"):
        plan_rounds(np.random.default_rng(0), None, rules, 4)
