"""The defaults, told nothing, on teams whose true values are known."""

import numpy as np
import pytest

from hgt_jax import Assumptions, History, InputError, infer
from hgt_jax.inference.choosing.dilution import learn_dilution

pytestmark = pytest.mark.slow  # most of these compile a model of their own

AGENTS = 28
RNG = np.random.default_rng(0)
LEVELS, TYPES = RNG.normal(0, 8, AGENTS), np.arange(AGENTS) % 3
FIRST, SECOND = np.triu_indices(4, 1)
WORLDS = {
    "effects": lambda teams: LEVELS[teams].mean(1),
    "type_fit": lambda teams: 25 * (TYPES[teams[:, FIRST]] == TYPES[teams[:, SECOND]]).mean(1),
    "extremes": lambda teams: LEVELS[teams].min(1),
    "mix": lambda teams: 10.0 * np.all([(TYPES[teams] == k).any(1) for k in range(3)], axis=0),
}


def draw_teams(rng, rows, size=4, agents=AGENTS):
    return np.argsort(rng.random((rows, agents)))[:, :size]


def explained(posterior, teams, truth, task=None):
    errors = posterior.team_moments(teams, task=task)[0] - truth
    return 1 - np.mean(errors**2) / truth.var()


@pytest.mark.parametrize("term", WORLDS)
def test_each_kind_of_team_value_is_learned_and_named(term):
    rng = np.random.default_rng(1)
    seen, unseen = draw_teams(rng, 250), draw_teams(rng, 500)
    posterior = infer(History.of_teams(seen, rng.normal(60 + WORLDS[term](seen), 1.5)))
    assert explained(posterior, unseen, 60 + WORLDS[term](unseen)) > 0.9
    shares = posterior.explained()
    # Much of a weakest link is a sum of levels.
    expected = {"effects", term} if term == "extremes" else {term}
    assert {share.term for share in shares[: len(expected)]} == expected
    assert shares[-1].term == "noise"
    assert sum(share.mean for share in shares) == pytest.approx(1, abs=1e-4)


def two_tasks(teams, task):
    """Levels count on one task and against on the other, which is also easier."""
    return 10 * task + (1 - 2 * task) * LEVELS[teams].mean(1)


@pytest.fixture(
    scope="module",
    params=["sampler", "variational"],
)
def on_tasks(request):
    rng = np.random.default_rng(2)
    seen, task = draw_teams(rng, 250), rng.integers(2, size=250)
    outcome = rng.normal(two_tasks(seen, task), 1)
    history = History.of_teams(seen, outcome, task=task, n_agents=AGENTS + 1, n_tasks=3)
    return infer(history, Assumptions(types=2, inference=request.param))


def test_tasks_change_the_agents_levels(on_tasks):
    teams = draw_teams(np.random.default_rng(3), 200)
    for task in range(2):
        assert explained(on_tasks, teams, two_tasks(teams, task), task) > 0.9
    half = 5 - LEVELS.mean()
    np.testing.assert_allclose(on_tasks.task_levels().mean(0)[:2], [-half, half], atol=1)
    np.testing.assert_allclose(on_tasks.team_moments(teams)[0], 5, atol=2)


def test_a_new_task_or_agent_gets_a_middling_value_and_a_wide_interval(on_tasks):
    mean, sd = on_tasks.team_moments([[0, 1, 2, 3]] * 2 + [[0, 1, 2, AGENTS]], task=[0, 2, 0])
    assert -2 < mean[1] < 12
    assert sd[1] > 3 * sd[0]
    assert sd[2] > 1.8 * sd[0]


def test_a_team_has_one_value_in_any_order_and_any_company(on_tasks):
    alone = on_tasks.expected_teams([[4, 9, 1, 7]], task=1)
    among = on_tasks.expected_teams([[2, 3], [7, 1, 9, 4], [5]], task=[0, 1, 0])
    np.testing.assert_allclose(among[:, 1:2], alone, atol=1e-2)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"members": [[0, 999]]}, "numbered from 0 to 28"),
        ({"members": [[0, 1]], "task": 3}, "no task 3"),
        ({"members": [[0, 1]], "task": [0, 1]}, "for 1 teams"),
    ],
)
def test_an_unknown_agent_or_task_is_refused(on_tasks, asked, message):
    with pytest.raises(InputError, match=message):
        on_tasks.team_moments(**asked)


@pytest.mark.parametrize("dilution", [0.0, 1.0])
def test_whether_members_add_up_or_average_is_found(dilution):
    rng = np.random.default_rng(4)
    teams = [
        team[:size]
        for team, size in zip(draw_teams(rng, 200, 6), rng.integers(1, 7, 200), strict=True)
    ]
    values = rng.normal([LEVELS[team].sum() / len(team) ** dilution for team in teams], 2)
    assert learn_dilution(History.of_teams(teams, values), values) == dilution


def test_tasks_cannot_change_levels_where_there_are_none():
    with pytest.raises(InputError, match="two or more kinds of task"):
        infer(History.of([0], [1], [1.0]), Assumptions(by_task=True))
