"""Impossible rules for teams: only what clashes is named, and the advice works."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from hgt_jax.errors import InfeasibleError
from hgt_jax.matching import Rules, Task, form_teams
from hgt_jax.messages import Option

NAMES = ["Ada", "Bo", "Cy", "Di", "Ed", "Flo", "Gus", "Hal", "Ivy"]


def refusal(rules):
    with pytest.raises(InfeasibleError) as caught:
        form_teams(None, rules)
    return caught.value.message


def nine(**options):
    return Rules(9, names=NAMES, **{"size": 3, **options})


def marked(*agents):
    return {"mark": ["x" if agent in agents else None for agent in range(9)]}


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        (nine(apart=marked(0, 1, 2, 3)), 'Ada, Bo, Cy and Di all have "x"'),
        (nine(together=marked(0, 1, 2), required=[(2, 3)]), "Ada, Bo, Cy and Di must be in one"),
        (nine(no_lone=marked(4)), 'Ed is the only one with "x"'),
        (nine(forbidden={"feuds": [*combinations(range(4), 2)]}), "No two of Ada, Bo, Cy and Di"),
        (nine(fixed=[(0, 1, 2)], apart=marked(0, 2)), "Ada and Cy are in one team"),
        (nine(fixed=[(0, 1, 2), (2, 3, 4)]), "Cy is in 2 teams"),
        (nine(within={"room": [0] * 8 + [1]}), "Ivy can work only with each other"),
        (nine(tasks=[Task(0, 4)]), "9 agents can fill at most 9 places, but 4 teams of 3 have 12"),
        (nine(size=7), "9 agents cannot be split into teams of 7"),
        (nine(sides=np.arange(9) % 3, side_names="abc", teams=4), '3 agents of "a" can fill 3'),
    ],
)
def test_the_cause_is_named_and_every_option_that_is_advised_works(rules, cause):
    message = refusal(rules)
    assert cause in message
    assert "To get teams" in message
    for name, value in message.options:
        if f"use {Option(name, value)}" in message:
            low, high = np.broadcast_to(value, 2)
            changes = {"low": low, "high": high} if name == "load" else {name: value}
            assert len(form_teams(None, replace(rules, **changes)).members)


def test_rules_and_pairs_that_are_beside_the_point_are_not_named():
    feuds = {"feuds": [(0, 1), (5, 6)]}
    message = refusal(nine(no_lone=marked(0, 1, 2), forbidden=feuds, required=[(3, 4)]))
    assert "\"feuds\" (Ada and Bo) and `no_lone='mark'` (Ada, Bo and Cy)" in message
    assert 'take Ada and Bo out of "feuds"' in message
    assert not any(word in message for word in ("require", "Flo", "Hal"))


@pytest.mark.parametrize("size", [2, 3])
def test_when_repeats_run_out_the_advice_is_fewest_repeats(size):
    everyone = {Option("no_repeat"): list(combinations(range(6), 2))}
    message = refusal(Rules(6, size=size, forbidden=everyone))
    assert "use `fewest_repeats=True` in place of `no_repeat`" in message
    assert "load" not in message
