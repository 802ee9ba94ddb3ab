"""Bad input and impossible rules get messages that say what, who and the way out."""

import re
from dataclasses import replace

import numpy as np
import pytest

from hgt_jax.errors import InfeasibleError, InputError
from hgt_jax.matching import Rules, TypeWeights, best_value, solve
from tests.matching.reference import open_pairs, random_rules, random_weights

NAMES = ["Ada", "Bo", "Cy", "Di", "Ed", "Flo"]
TRIANGLES = [(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (3, 5)]


def six(**options):
    return Rules(6, names=NAMES, **options)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (Rules(31), "exactly 1 partner. To get teams, use `load=(0, 1)` or use `load=(1, 2)`."),
        (
            six(low=6),
            "Ada needs 6 partners, but has 5 to choose from. To get teams, use `load=(5, 6)",
        ),
        (six(pairs=2), "at least 3 pairs, not 2. To get teams, use `pairs=3`"),
        (six(pairs=4), "at most 3 pairs, not 4. To get teams, use `pairs=3`"),
        (six(within=list("aaabbb")), "Ada, Bo and Cy can pair only with each other under `within`"),
        (six(allowed=TRIANGLES), "Ada, Bo and Cy can pair only with each other under `allow`"),
        (six(low=0, high=1, pairs=3, allowed=TRIANGLES), "No set of 3 pairs can meet `allow`"),
        (six(low=0, high=1, pairs=2, allowed=[(0, 1), (0, 2), (0, 3)]), "At most 1 pair can be"),
        (six(across=list("aaaabb")), 'The 4 of "a" (Ada, Bo, Cy and Di) need 4 partners in all'),
        (
            six(
                sides=[1, 1, 1, 1, 0, 0],
                side_names=["mentor", "mentee"],
                leftover="sit-out",
                claim=np.inf,
            ),
            'The 4 of "mentee" (Ada, Bo, Cy and Di) need 4 partners in all, '
            'but those of "mentor" have only 2 places',
        ),
        (
            six(forbidden={"no repeat": [(2, other) for other in (0, 1, 3, 4, 5)]}),
            'Cy needs 1 partner, but has 0 to choose from under "no repeat"',
        ),
        (
            six(allowed=[(0, 2), (1, 2), (2, 3), (3, 4), (4, 5), (3, 5)]),
            "Ada and Bo need 2 partners in all, but under `allow` the agents open to them (Cy)",
        ),
        (
            six(required=[(1, 0)], forbidden={"no repeat": [(0, 1)]}),
            'Ada and Bo must be paired (`require`), but "no repeat" rules that out',
        ),
        (six(required=[(0, 1), (0, 2)]), "with Bo and Cy (`require`), but may have at most 1"),
        (six(low=0, high=[0, 1, 1, 1, 1, 1], required=[(0, 1)]), "but is absent"),
        (six(low=0, high=1, pairs=1, required=[(0, 1), (2, 3)]), "`require` lists 2 pairs"),
    ],
)
def test_impossible_rules_are_explained(rules, message):
    rng, by_type = np.random.default_rng(0), TypeWeights(np.zeros(rules.n_agents, int), np.eye(1))
    for attempt in (
        lambda: solve(rng, np.ones((rules.n_agents, rules.n_agents)), rules),
        lambda: best_value(by_type, rules),
        lambda: solve(rng, None, rules),
    ):
        with pytest.raises(InfeasibleError, match=re.escape(message)):
            attempt()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"low": -1}, "Loads must be whole"),
        ({"low": 1.5}, "Loads must be whole"),
        ({"high": np.nan}, "Loads must be whole"),
        ({"low": [1, 1]}, "for 6 agents"),
        ({"low": 2, "high": 1}, "The load of Ada is 2:1"),
        ({"pairs": "3"}, "number of pairs"),
        ({"required": [(0, 6)]}, "names agent 6"),
        ({"allowed": [0, 1]}, "two agents in each row"),
        ({"forbidden": {"feuds": [(1, 1)]}}, '"feuds" has Bo twice'),
        ({"within": ["a"]}, "for 6 agents"),
        ({"names": ["Ada"] * 6}, "6 different names"),
    ],
)
def test_bad_rules_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        replace(six(), **options)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.ones((5, 5)), "shape"),
        (np.where(np.eye(6, k=1), np.nan, 1), "finite"),
        (np.where(np.eye(6, k=1), -np.inf, 1), "finite"),
        (lambda rows, columns: np.full((len(rows), len(columns)), np.inf), "finite"),
        (lambda rows, columns: rows[:, None] - columns, "ordered=True"),
        (lambda rows, columns: rows, "shape"),
        (TypeWeights(np.arange(6), np.eye(2)), "from 0 to 1"),
        (TypeWeights(np.zeros(6), np.eye(2)), "whole-number"),
        (TypeWeights(np.zeros(6, int), np.array([[np.nan]])), "finite"),
        (TypeWeights(np.zeros(6, int), np.eye(2), clip=0.5), "below 0.5"),
    ],
)
def test_bad_weights_are_refused(weights, message):
    with pytest.raises(InputError, match=message):
        solve(np.random.default_rng(0), weights, six())


@pytest.mark.parametrize("forbidden", [{}, {"feuds": np.array([[0, 1], [0, 2]])}])
def test_clipping_is_refused_or_missed_by_the_least(forbidden):
    rng, rules = np.random.default_rng(0), Rules(10, 4, forbidden=forbidden)
    weights = TypeWeights(np.array([0] * 8 + [1] * 2), np.array([[0, 1], [1, 0]]), clip=0.15)
    with pytest.raises(InfeasibleError, match=r"3 to 17 of the 20 pairs.*types of 8, 2 agents"):
        solve(rng, weights, rules)
    relaxed = solve(rng, weights._replace(relax_clip=True), rules)
    assert np.bincount(weights.types[relaxed.pairs].sum(axis=1)).tolist() == [13, 6, 1]
    assert "missed by 2" in relaxed.notes[0]


def test_permits_agrees_with_a_plain_reading():
    rng, agents = np.random.default_rng(0), np.arange(9)
    for _ in range(50):
        rules = random_rules(rng, 9)
        permitted = set(map(frozenset, np.argwhere(rules.permits(agents[:, None], agents))))
        assert permitted == {pair for pair in open_pairs(rules) if rules.high[list(pair)].all()}


def test_most_pairs_counts_parity_sides_and_absences():
    assert Rules(7, 0, 1).most_pairs() == 3
    assert Rules(4, 0, 9).most_pairs() == 6
    assert Rules(6, 0, 1, within=np.array(list("aaabbb"))).most_pairs() == 2
    assert Rules(6, 0, 2, across=np.array(list("aaaaab"))).most_pairs() == 2
    assert Rules(4, 0, np.array([0, 3, 3, 3])).most_pairs() == 3


@pytest.mark.parametrize(
    "rules", [Rules(0), Rules(1, 0, 1), Rules(3, 0), Rules(3, 0, 1, allowed=[])]
)
def test_nothing_to_pair(rules):
    rng = np.random.default_rng(0)
    for matching in solve(rng, None, rules), solve(rng, np.eye(rules.n_agents), rules):
        assert matching.pairs.shape == (0, 2)
        assert matching.value == matching.gap == 0


@pytest.mark.parametrize("seed", [122, 709, 1078])
def test_rules_far_from_possible_do_not_stall_the_solver(seed):
    rng = np.random.default_rng(seed)
    rules = random_rules(rng, rng.integers(30, 130))
    weights = random_weights(rng, rules.n_agents, ["normal", "low rank", "tied"][seed % 3])
    with pytest.raises(InfeasibleError):
        solve(rng, weights, rules)
