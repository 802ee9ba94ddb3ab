import dataclasses

import numpy as np
import pytest

from hgt_jax import History, Rules, ThetaPrior, infer
from hgt_jax.policies import POLICIES, Lesson, Round, expectations, make_policy
from tests import made_up


def choose(name, history, rules, assumptions, seed=0, **options):
    policy, rng = make_policy(name, assumptions, **options), np.random.default_rng(seed)
    [beliefs] = policy.learn([Lesson(rng, history)])
    return policy.choose(rng, beliefs, Round(history, rules, 0))


@pytest.mark.parametrize("name", [name for name in POLICIES if name != "random"])
@pytest.mark.parametrize("minimize", [False, True])
def test_clear_data_give_the_best_pairs(name, minimize):
    history, types = made_up.blocks(0, rows=2000)
    pairs = choose(name, history, Rules(32), made_up.plain(types=2, minimize=minimize)).pairs
    assert np.all((types[pairs[:, 0]] != types[pairs[:, 1]]) == minimize)


@pytest.mark.parametrize("name", ["hgt", "pooled"])
def test_ordered_roles_go_to_those_who_suit_them(name):
    history, types = made_up.blocks(0, [[0.2, 0.1], [0.9, 0.3]], rows=2000)
    pairs = choose(name, history, Rules(32), made_up.plain(types=2, ordered=True)).pairs
    assert np.all(types[pairs] == [1, 0])


def test_clipping_keeps_every_pair_of_types_in_play():
    history, types = made_up.blocks(0, rows=2000)
    pairs = choose("greedy", history, Rules(32, 5), made_up.plain(types=2), clip=0.1).pairs
    assert np.bincount(types[pairs].sum(1)).tolist() == [36, 8, 36]


def test_hgt_samples_the_types_that_it_does_not_know():
    history = History.of(n_agents=32)
    known = np.tile([[1.0, 0.0], [0.0, 1.0]], (16, 1))
    known[0] = 1
    assumptions = made_up.plain(theta_prior=ThetaPrior(made_up.TWO_TYPES, 0.1), type_prior=known)
    partners = set()
    for seed in range(20):
        pairs = choose("hgt", history, Rules(32, 2), assumptions, seed).pairs
        partners |= set(pairs[(pairs == 0).any(1)].sum(1) % 2)
    assert partners == {0, 1}


def test_newcomers_get_tried_even_when_others_look_better():
    history = dataclasses.replace(
        made_up.blocks(0, agents=29, rows=2000)[0], n_agents=32, agent_covariates=np.zeros((32, 0))
    )
    pairs = choose("pooled", history, Rules(32, 0, 2, 6), made_up.plain(types=2)).pairs
    assert {29, 30, 31} <= set(pairs.ravel())


@pytest.mark.parametrize("inference", ["sampler", "variational"])
def test_the_low_rank_weights_of_a_large_study_equal_the_dense_ones(inference, monkeypatch):
    history, _ = made_up.blocks(0, rows=2000)
    posterior = infer(history, made_up.plain(types=2, inference=inference))
    monkeypatch.setattr(expectations, "LARGE", 10)
    monkeypatch.setattr(expectations, "_LANDMARKS", 12)
    block = expectations.pair_weights(
        np.random.default_rng(0), posterior, Round(history, Rules(32)), 1.0, 0.0
    )
    np.testing.assert_allclose(
        block(np.arange(32), np.arange(32)), posterior.matrices()[0], atol=0.01
    )
