"""Teams under drawn rules: as good as brute force, valid at any size, and honest about proof."""

import time

import numpy as np
import pytest

from hgt_jax.errors import InfeasibleError, InputError
from hgt_jax.matching import Rules, Task, form_teams
from hgt_jax.matching.explain.advice import counted_cause
from hgt_jax.matching.teams.route import Forming
from tests.matching.teams.reference import (
    as_batch,
    batch_is_valid,
    brute_force,
    draw_case,
    draw_values,
    merit,
)


@pytest.fixture
def unlisted(monkeypatch):
    """Leaves small cases to the search, as if their teams were too many to list."""
    monkeypatch.setattr(Forming, "listed", None)


@pytest.fixture
def unexplained(monkeypatch):
    monkeypatch.setattr("hgt_jax.matching.routes.explain", lambda *_: InfeasibleError())


def sizes(matching):
    return sorted((matching.members >= 0).sum(axis=1).tolist())


@pytest.mark.parametrize("seed", range(70))
def test_small_cases_equal_brute_force(seed, unexplained):
    rng = np.random.default_rng(seed)
    case = draw_case(rng)
    values, value = draw_values(rng, case)
    if (best := brute_force(case, value)) is None:
        with pytest.raises(InfeasibleError):
            form_teams(values, Rules(**case))
        return
    found = form_teams(values, Rules(**case), seed=seed)
    assert batch_is_valid(case, as_batch(found))
    assert merit(case, as_batch(found), value) == best
    assert found.optimal
    assert found.value == pytest.approx(best[-1], abs=1e-5)


@pytest.mark.parametrize("seed", range(16))
def test_the_search_keeps_every_rule_in_larger_cases(seed, unlisted):
    rng = np.random.default_rng(seed)
    while counted_cause(Rules(**(case := draw_case(rng, n_teams=[6, 14][seed % 2])))):
        pass
    values, value = draw_values(rng, case)
    found = form_teams(values, Rules(**case), slow=seed % 4 < 2, effort=0.2)
    assert batch_is_valid(case, as_batch(found))
    assert found.value == pytest.approx(sum(value(*team) for team in as_batch(found)))


@pytest.mark.parametrize("slow", [False, True])
def test_the_search_finds_the_optimum_but_does_not_claim_it(slow, monkeypatch):
    rng, rules = np.random.default_rng(0), Rules(16, size=4, required=[(0, 1)])
    values, _ = draw_values(rng, {"n_agents": 16})
    best = form_teams(values, rules)
    monkeypatch.setattr(Forming, "listed", None)
    found = form_teams(values, rules, slow=slow)
    assert found.value == pytest.approx(best.value)
    assert (best.optimal, found.optimal, found.gap) == (True, False, np.inf)


@pytest.mark.parametrize(("n_agents", "size", "shift"), [(12, 3, 0), (13, 3, -5), (14, (3, 5), 5)])
def test_the_bound_on_mates_is_above_the_optimum(n_agents, size, shift, monkeypatch):
    weights = np.random.default_rng(n_agents).normal(shift, size=(n_agents, n_agents))
    rules = Rules(n_agents, size=size, forbidden={"feud": [(0, 1)]})
    best = form_teams(weights, rules)
    monkeypatch.setattr(Forming, "listed", None)
    assert best.optimal
    assert best.value - 1e-6 <= form_teams(weights, rules, effort=0.1).bound < np.inf


@pytest.mark.parametrize("as_function", [False, True])
def test_planted_teams_are_found_among_many(as_function):
    planted = np.random.default_rng(0).permutation(80) // 4
    weights = (planted[:, None] == planted) * 1.0

    def values(members, task):
        return (weights[members[:, :, None], members[:, None]].sum(axis=(1, 2)) - 4) / 2

    found = form_teams(values if as_function else weights, Rules(80, size=4))
    assert found.value == 20 * 6
    assert found.optimal != as_function


def test_a_large_roster_is_solved_in_blocks_with_few_values():
    rng, asked = np.random.default_rng(0), []
    traits, house = rng.normal(size=603), rng.permutation(np.arange(602) % 3)

    def values(members, task):
        asked.append(len(members))
        return -np.ptp(np.where(members < 0, traits[members[:, :1]], traits[members]), axis=1)

    case = {"n_agents": 602, "size": 4, "leftover": "join", "required": [(0, 601), (5, 300)]}
    case["forbidden"] = {"feuds": np.arange(600).reshape(-1, 2).tolist()}
    rules = Rules(**case, balance={"house": house.astype(str)})
    found = form_teams(values, rules, slow=True, effort=0.5)
    assert sum(asked) < 200 * 602
    assert batch_is_valid(case, as_batch(found))
    assert "as even as can be" in found.notes[0]
    assert found.value > 0.5 * values(form_teams(None, rules).members, None).sum()


@pytest.mark.parametrize(
    ("n_agents", "options", "expected"),
    [
        (10, {"size": 4}, [5, 5]),
        (11, {"size": 4}, [3, 4, 4]),
        (11, {"size": 4, "leftover": "sit-out"}, [4, 4]),
        (9, {"teams": 3, "leftover": "sit-out"}, [2, 2, 2]),
        (16, {"size": 4, "fixed": [range(5)]}, [3, 4, 4, 5]),
        (9, {"size": 4, "high": [10] + [1] * 8}, [4, 5]),
        (7, {"leftover": "join"}, [2, 2, 3]),
        (10, {"size": (3, 4)}, [3, 3, 4]),
        (10, {"size": (3, 5), "teams": 2}, [5, 5]),
        (10, {"size": 4, "low": 0, "high": 1}, [4, 4]),
        (10, {"size": 3, "low": 2}, [3, 3, 3, 3, 4, 4]),
        (15, {"size": 3, "within": {"room": [0] * 7 + [1] * 8}}, [3, 4, 4, 4]),
        (10, {"size": 4, "fixed": [[0, 1]]}, [2, 4, 4]),
        (8, {"tasks": [Task(0, 1, 4), Task(1, 1, 3)]}, None),
        (8, {"size": (2, 4), "together": {"club": [0, 0, 0, 0, 1, 1, 1, None]}}, [4, 4]),
    ],
)
def test_head_counts_that_do_not_divide(n_agents, options, expected):
    found = sizes(form_teams(None, Rules(n_agents, **options)))
    assert found == expected if expected else found in ([3, 5], [4, 4])


@pytest.mark.parametrize("size", [2, 3])
def test_the_lowest_claim_sits_out_but_never_an_infinite_one(size):
    rules = Rules(7, size=size, leftover="sit-out", claim=[np.inf, 3, 3, 1, 3, 3, 3])
    for seed in range(3):
        assert set(form_teams(None, rules, seed=seed).members.ravel()) == {0, 1, 2, 4, 5, 6}


def test_means_are_as_equal_as_they_can_be():
    marks = np.random.default_rng(0).integers(30, 100, 9)
    case = {"n_agents": 9, "size": 3}
    best = brute_force(case, lambda team, task: -((marks[list(team)].mean() - marks.mean()) ** 2))
    found = form_teams(None, Rules(**case, balance={"mark": marks}))
    means = marks[found.members].mean(axis=1)
    assert -np.square(means - marks.mean()).sum() == pytest.approx(best[-1], abs=1e-5)
    assert f"{means.min():.4g} to {means.max():.4g}" in found.notes[0]


def test_fairness_says_what_it_cost():
    skill = np.array([1.0, 2, 3, 4, 5, 6])
    found = form_teams(lambda teams, task: skill[teams].prod(axis=1), Rules(6, goal="fair"))
    assert sorted(found.members.tolist()) == [[0, 5], [1, 2], [3, 4]]
    assert "weakest team 4 better, and the total 12 worse" in found.notes[0]


@pytest.mark.parametrize("size", [2, 3])
def test_ties_go_to_even_teams_and_new_mates(size):
    levels = np.repeat(np.arange(size) * 10.0, 4)
    past = np.arange(4 * size).reshape(size, 4).T
    found = form_teams(lambda m, task: levels[m].sum(axis=1), Rules(4 * size, size=size, past=past))
    assert np.ptp(levels[found.members].sum(axis=1)) == 0
    assert all(len(set(team % 4)) == size for team in found.members)
    assert "about the same total" in found.notes[0]


def test_a_seed_gives_one_answer_and_random_teams_are_well_mixed():
    values, _ = draw_values(np.random.default_rng(0), {"n_agents": 30})
    first, again = (form_teams(values, Rules(30, size=5), effort=0.2).members for _ in range(2))
    assert np.array_equal(first, again)
    teams = np.vstack([form_teams(None, Rules(6, size=3), seed=s).members for s in range(100)])
    assert len(np.unique(teams, axis=0)) == 20


@pytest.mark.parametrize("n_agents", [20, 60, 500])
def test_valid_teams_come_back_at_the_time_limit(n_agents, monkeypatch):
    case = {"n_agents": n_agents, "size": 4}
    values, _ = draw_values(np.random.default_rng(0), case)
    clock = [0.0]

    def slowly(members, task):
        clock[0] += 1e-3 * len(members)
        return values(members, task)

    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    found = form_teams(slowly, Rules(**case), slow=True, time_limit=4)
    assert clock[0] <= 4.4
    assert batch_is_valid(case, as_batch(found))
    assert "time limit" in found.notes[-1]
    assert not found.optimal


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (lambda members, task: members, "one value for each"),
        (lambda m, task: m[:, 0] * np.inf, "finite"),
    ],
)
@pytest.mark.filterwarnings("ignore:invalid value")
def test_bad_values_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        form_teams(values, Rules(6, size=3))
