"""A survey's rules and aims: the optimum where it can be known, and valid teams at any size."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment

from hgt_jax import InfeasibleError, Rules, Study, Task, form_teams
from hgt_jax.matching.proxies import Offer
from hgt_jax.matching.rules.at_least import Holders
from hgt_jax.matching.rules.times import Calendar
from hgt_jax.matching.teams.headcount import lay_out
from hgt_jax.matching.teams.route import Forming
from hgt_jax.messages import Option
from tests.matching.survey_reference import Survey

SHAPES = [(2, 4), (3, 3), (2, 5), (3, 4), (4, 3)]


def teams_of(table):
    members = table.filter(like="agent_").to_numpy().tolist()
    return list(zip(members, table.get("task", [None] * len(table)), strict=True))


def solved(survey, seed=0):
    past, roster = survey.tables()
    return teams_of(Study(past, roster, seed=seed).ask(**survey.rules))


@pytest.mark.parametrize(
    ("seed", "shape"),
    [
        *((seed, SHAPES[seed % len(SHAPES)]) for seed in range(50)),
        *(pytest.param(seed, (4, 4), marks=pytest.mark.slow) for seed in range(4)),
    ],
)
def test_drawn_surveys_equal_brute_force_aim_by_aim(seed, shape, monkeypatch):
    monkeypatch.setattr("hgt_jax.matching.routes.explain", lambda *_: InfeasibleError())
    survey = Survey(seed, *shape)
    if (best := survey.best()) is None:
        with pytest.raises(InfeasibleError):
            solved(survey)
        return
    teams = solved(survey, seed)
    assert sorted(name for team, _ in teams for name in team) == sorted(survey.names)
    assert all(survey.is_valid(team) for team, _ in teams)
    assert tuple(sum(survey.costs(*team) for team in teams)) == best


@pytest.mark.parametrize("seed", range(6))
def test_the_search_alone_reaches_the_optimum_of_the_first_aim(seed, monkeypatch):
    monkeypatch.setattr(Forming, "listed", None)
    surveys = (Survey(100 * seed + attempt, 3, 4) for attempt in range(100))
    survey = next(each for each in surveys if len(each.best() or ()) > 1)
    assert sum(survey.costs(*team) for team in solved(survey))[1] == survey.best()[1]


def drawn_rules(rng, n_agents, needed=1, **more):
    further = {
        "wish": rng.integers(n_agents, size=(2 * n_agents, 2)),
        "meet": {
            Option("free", "F"): Calendar("abcdefgh", rng.random((n_agents, 8)) < 0.8, needed)
        },
        "at_least": {"S=x": Holders("x", rng.random(n_agents) < 0.6, needed)},
    }
    further["wish"] = further["wish"][np.ptp(further["wish"], axis=1) > 0]
    return Rules(n_agents, further=further, **more)


@pytest.mark.parametrize("needed", [1, 3])
@pytest.mark.parametrize("one_place", [False, True])
def test_each_proxy_gives_the_true_change(needed, one_place):
    rng = np.random.default_rng(needed)
    rules = drawn_rules(rng, 24, needed, size=4)
    order = np.array([rng.permutation(24) for _ in range(2)])
    teams, newcomers = order[:, :12].reshape(2, 3, 4), order[:, 12:]
    teams[0, 1, 2] = newcomers[1, 0] = -1
    place = rng.integers(4, size=(2, 3)) if one_place else None
    offer, task = Offer.of(teams, np.full((2, 3), -1), newcomers, place), np.array([-1])
    losses = [loss for demand in rules.demands for loss in demand.losses(lay_out(rules).seats)]
    assert len(losses) == 4
    for loss in losses:
        forecast = sum(proxy.change(offer) for proxy in loss.proxies(np.arange(24)))
        for chain, seat, team, new in np.ndindex(forecast.shape):
            before = teams[chain, [team]]
            after = before.copy()
            after[0, place[chain, team] if one_place else seat] = newcomers[chain, new]
            change = loss.cost(after, task) - loss.cost(before, task)
            assert forecast[chain, seat, team, new] == pytest.approx(change[0])


@pytest.mark.parametrize(
    "shape",
    [
        {"size": 4},
        {"size": (3, 5), "teams": 36},
        {"size": 4, "leftover": "sit-out", "teams": 34},
        {"size": 4, "within": np.arange(144) // 48},
        {"sides": np.arange(144) % 3},
        {"size": 4, "together": {"x": [n // 2 if n < 20 else None for n in range(144)]}},
    ],
)
def test_sweeps_keep_the_rules_and_grant_far_more_wishes_than_chance(shape):
    rules = drawn_rules(np.random.default_rng(0), 144, **shape)
    members = form_teams(None, rules, effort=0.05).members
    wishes, calendar = rules.further["wish"], rules.further["meet"][Option("free", "F")]
    teams = [team[team >= 0] for team in members]
    assert all(calendar.is_free[team].all(axis=0).any() for team in teams)
    happy = {a for team in teams for a, b in wishes if a in team and b in team}
    assert len(happy) > 35  # random teams give about 6


def test_with_two_teams_each_nobody_gets_a_second_wish_before_another_a_first():
    wishes = np.array([[0, 1], [0, 2], [1, 0], [3, 0], [2, 4], [5, 4]])
    members = form_teams(None, Rules(6, low=2, further={"wish": wishes})).members.tolist()
    assert {a for a, b in wishes.tolist() if sorted((a, b)) in members} == {0, 1, 2, 3, 5}


def test_ranks_alone_equal_the_best_assignment():
    ranks = (
        np.random.default_rng(0).gumbel(-np.arange(6) / 3, size=(150, 6)).argsort().argsort() + 1
    )
    tasks = [Task(number, 5) for number in range(6)]
    found = form_teams(
        None, Rules(150, size=5, tasks=tasks, further={"choice": {"rank": 1.0 * ranks}})
    )
    by_seat = np.repeat(ranks, 25, axis=1)
    assert (
        ranks[found.members, found.task[:, None]].sum()
        == by_seat[linear_sum_assignment(by_seat)].sum()
    )


def test_priority_lets_the_outcome_come_before_a_balanced_number():
    rng = np.random.default_rng(0)
    weights, rules = (
        rng.normal(size=(12, 12)),
        Rules(12, size=3, balance={"n": rng.normal(size=12)}),
    )
    free = form_teams(weights, Rules(12, size=3))
    assert form_teams(weights, rules).value < free.value - 1
    first = form_teams(weights, rules.changed(priority=("outcome",)))
    assert first.value == pytest.approx(free.value)


def test_the_outcome_decides_among_teams_that_grant_as_many_wishes():
    weights = np.random.default_rng(0).normal(size=(30, 30))
    wished = form_teams(weights, Rules(30, size=3, further={"wish": np.array([[0, 1], [2, 3]])}))
    assert all(
        any({a, b} <= set(team) for team in wished.members.tolist()) for a, b in [(0, 1), (2, 3)]
    )
    assert wished.value == pytest.approx(
        form_teams(weights, Rules(30, size=3, required=[(0, 1), (2, 3)])).value, rel=0.05
    )


def test_rotation_over_planned_rounds_gives_everyone_each_task():
    table = Study(roster=list("ABCDEFGHI")).ask(
        size=3, tasks=dict.fromkeys("xyz", 1), rotate_tasks=True, rounds=3
    )
    assert len({(name, task) for team, task in teams_of(table) for name in team}) == 27


def test_many_teams_get_means_as_close_as_the_numbers_allow():
    numbers = np.random.default_rng(0).integers(200, 400, 500) / 100
    members = form_teams(None, Rules(500, size=5, balance={"n": numbers})).members
    assert np.ptp(numbers[members].sum(axis=1)) < 0.025


@pytest.mark.parametrize("week_by_week", [False, True])
@pytest.mark.parametrize(("size", "teams"), [(2, 3), (3, 2)])
def test_turns_go_to_those_with_the_fewest_places(week_by_week, size, teams):
    study, rules = Study(roster=[f"p{n}" for n in range(24)]), {"leftover": "sit-out"}
    for _ in range(8 if week_by_week else 1):
        study.tell(study.ask(size=size, teams=teams, rounds=1 if week_by_week else 8, **rules))
    for rounds, places in (4, 1), (8, 2):
        seated = study.results.head(rounds * teams).filter(like="agent_").to_numpy().ravel()
        assert pd.Series(seated).value_counts().tolist() == [places] * 24
