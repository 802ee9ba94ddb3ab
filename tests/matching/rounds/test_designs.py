"""Designs have no repeat, and the past is found in them under any names and in any order."""

from collections import Counter

import numpy as np
import pytest

from hgt_jax.matching.rounds.designs import longest_design
from hgt_jax.matching.rounds.embedding import continuation


def most_meetings(schedule):
    meetings = (schedule[:, :, None] == schedule[:, None]).sum(axis=0)
    return np.triu(meetings, 1).max()


@pytest.mark.parametrize(
    ("sizes", "rounds"),
    [
        ((2,) * 9, 17),
        ((2, 2, 2, 1), 7),
        ((3,) * 5, 7),
        ((3,) * 9, 13),
        ((3,) * 12, 12),
        ((4,) * 16, 21),
        ((5,) * 3 + (4,) * 13, 16),
        ((7,) * 7, 8),
        ((4,) * 3, 1),
    ],
)
def test_designs_are_long_and_have_no_repeat(sizes, rounds):
    design = longest_design(sizes)
    assert len(design) >= rounds
    assert most_meetings(design) == 1
    assert all(sorted(Counter(teams.tolist()).values()) == sorted(sizes) for teams in design)


@pytest.mark.parametrize("n_past", [1, 2, 3, 5])
def test_rounds_of_a_design_are_continued_after_any_relabelling(n_past):
    rng, design = np.random.default_rng(n_past), longest_design((3,) * 5)
    past = rng.permutation(design)[:n_past, rng.permutation(15)]
    whole = np.vstack([past, continuation(rng, past, design)])
    assert len(whole) == 7
    assert most_meetings(whole) == 1


def test_a_past_that_is_not_in_the_design_has_no_continuation():
    twice = np.tile(np.arange(8) // 2, (2, 1))
    assert not len(continuation(np.random.default_rng(0), twice, longest_design((2,) * 4)))
