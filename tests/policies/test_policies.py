import dataclasses

import numpy as np
import pytest
from scipy import stats

from hgt_jax import Assumptions, History, InputError, Policy, Rules, ThetaPrior, infer
from hgt_jax.matching import Task
from hgt_jax.matching.teams.route import ON_TIES
from hgt_jax.policies import POLICIES, Lesson, Pooled, Round, assumed_by, expectations, make_policy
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
    block = expectations.expected_weights(
        np.random.default_rng(0), posterior, Round(history, Rules(32)), 1.0, 0.0
    )
    np.testing.assert_allclose(
        block(np.arange(32), np.arange(32)), posterior.matrices()[0], atol=0.01
    )


class Likes(Policy):
    """Pair weights that need no beliefs: agents like those with the same remainder."""

    def informed(self, history):
        return True

    def weights(self, rng, beliefs, round):
        kind = np.arange(round.rules.n_agents) % 3
        return 1.0 * (kind[:, None] == kind)


def test_pair_weights_of_your_own_are_summed_over_a_team():
    chosen = Likes().choose(np.random.default_rng(0), None, Round(History.of(), Rules(12, size=4)))
    assert np.ptp(chosen.members % 3, axis=1).tolist() == [0, 0, 0]


@pytest.mark.parametrize("minimize", [False, True])
def test_pooled_forms_teams_from_what_pairs_showed(minimize):
    history, types = made_up.blocks(0, rows=2000)
    assumptions = made_up.plain(types=2, minimize=minimize)
    teams = choose("pooled", history, Rules(32, size=4), assumptions).members
    assert set(types[teams].sum(axis=1)) == ({2} if minimize else {0, 4})


@pytest.mark.parametrize(("low", "has_bonus"), [(1, False), (0, True)])
def test_doubt_earns_a_bonus_only_where_loads_are_free(low, has_bonus):
    history, _ = made_up.blocks(0, rows=60)
    posterior, round = infer(history, made_up.plain(types=2)), Round(history, Rules(32, low, 1))
    values = Pooled().weights(np.random.default_rng(0), posterior, round)
    mean, sd = posterior.moments([0], [1])
    assert values.pair_weights[0, 1] == pytest.approx((mean + 0.25 * has_bonus * sd).item())


@pytest.mark.parametrize("name", ["hgt", "greedy", "thompson", "ucb", "offline"])
def test_the_papers_policies_refuse_teams_and_tasks_by_name(name):
    policy, rng = make_policy(name, Assumptions()), np.random.default_rng(0)
    for rules in Rules(6, size=3), Rules(5, leftover="join"), Rules(4, tasks=[Task(0), Task(1)]):
        with pytest.raises(InputError, match=f"'{name}'.*for pairs.*'pooled'"):
            policy.choose(rng, None, Round(History.of(), rules))
    with pytest.raises(InputError, match="the results hold"):
        policy.learn([Lesson(rng, History.of_teams([[0, 1, 2]], 1.0))])


def test_a_policy_keeps_what_it_assumes_itself():
    merged = assumed_by(Likes(Assumptions(ordered=True)), Assumptions(types=2, minimize=True))
    assert (merged.ordered, merged.types, merged.minimize) == (True, 2, True)


def test_the_papers_shares_are_as_doubtful_as_a_count_of_so_few_agents():
    history, _ = made_up.blocks(0, rows=2000)
    policy, rng = make_policy("hgt", made_up.plain(types=2)), np.random.default_rng(0)
    shares = policy.posterior(rng, *policy.learn([Lesson(rng, history)]), history).summary.shares
    np.testing.assert_allclose(shares.std(axis=0), stats.beta(2 + 16, 2 + 16).std(), rtol=0.15)


@pytest.mark.parametrize(
    ("family", "draw"),
    [
        ("poisson", lambda rng, mean: rng.poisson(8 * mean)),
        ("gaussian", lambda rng, mean: np.round(300 * mean * rng.lognormal(0, 0.4, len(mean)))),
    ],
)
def test_the_paper_tells_counts_from_rounded_amounts(family, draw):
    policy, history = make_policy("hgt", Assumptions(types=2)), made_up.blocks(0, draw=draw)[0]
    [beliefs] = policy.learn([Lesson(np.random.default_rng(0), history)])
    assert beliefs.model.family.name == family


def test_covariates_are_the_mean_of_a_teams_rows_in_any_order():
    rows = History.of_teams([[0, 1, 2], [2, 0, 1], [0, 1]], covariates=[[1.0], [2.0], [5.0]])
    found = expectations.covariates_of(np.array([[1, 2, 0], [1, 0, -1], [1, 2, -1]]), rows)
    assert found.tolist() == [[1.5], [5.0], [0.0]]


@pytest.mark.parametrize("fit", [0, 2])
def test_splits_tie_only_where_outcomes_are_all_in_levels(fit):
    """Levels dwarf the fit of like with like. Where there is such a fit, it is still pursued."""
    rng = np.random.default_rng(0)
    level, kind = rng.normal(0, 8, 28), np.arange(28) % 2
    teams = np.vstack([rng.permutation(28).reshape(7, 4) for _ in range(16)])
    outcome = level[teams].sum(1) + fit * (kind[teams].sum(1) - 2) ** 2 + rng.normal(0, 0.3, 112)
    history = History.of_teams(teams, 60 + outcome, batch=np.arange(112) // 7)
    chosen = choose("pooled", history, Rules(28, size=4), Assumptions())
    assert (ON_TIES in chosen.notes) == (not fit)
    if fit:
        assert np.mean(np.ptp(kind[chosen.members], axis=1) == 0) > 0.5
    else:
        assert level[chosen.members].sum(1).std() < 0.3 * level[teams].sum(1).std()
