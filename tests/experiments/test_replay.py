import itertools

import numpy as np
import pandas as pd
import pytest

from hgt_jax import Assumptions, History, InputError, Rules, Study, loop
from hgt_jax.experiments.replay import Recorded, replay_record
from hgt_jax.matching import Task
from hgt_jax.policies import make_policy
from tests import made_up


def test_only_recorded_pairs_are_chosen_each_once_and_only_they_are_revealed():
    record, _ = made_up.blocks(0, rows=300)
    world = Recorded.of(record, Rules(32, 0, 2, 20), 4)
    steps = list(
        loop.run_batches(
            [loop.init(make_policy("random", made_up.plain()), world, [0])], always_learn=False
        )
    )
    chosen = [frozenset(pair) for _, run in steps for pair in run.teams.members.tolist()]
    assert len(set(chosen)) == len(chosen) == 80
    revealed = np.array([frozenset(pair) in chosen for pair in record.pairs.tolist()])
    seen = steps[-1][1].history
    assert (len(seen), seen.outcome.sum()) == (revealed.sum(), record.outcome[revealed].sum())
    assert set(chosen) == set(map(frozenset, seen.pairs.tolist()))


@pytest.mark.slow
def test_the_share_runs_from_the_mean_of_all_pairs_to_seeing_everything():
    rows = [
        (f"p{a}", f"p{b}", float(a % 2 == b % 2 == 0))
        for a, b in itertools.combinations(range(32), 2)
    ]
    results = pd.DataFrame(rows, columns=["agent_a", "agent_b", "outcome"])
    table = Study(results, types=2, effects=False, traits=0, half_life=np.inf).replay(
        ["pooled", "random"], batches=4, pairs=24, load=(0, 4), reps=4
    )
    typical = results["outcome"].mean()
    np.testing.assert_allclose(table["share"], (table["mean_outcome"] - typical) / (1 - typical))
    shares = table.groupby("policy")["share"].mean()
    assert shares["pooled"] > 0.45
    assert abs(shares["random"]) < 0.1


def test_asking_for_more_than_the_record_holds_is_refused():
    with pytest.raises(InputError, match="need 4 different pairs in all, and the results hold 2"):
        Recorded.of(History.of([0, 2, 1], [1, 3, 0], [1, 0, 1]), Rules(4), 2)


def all_teams(agents, size, tasks=1, seed=0):
    """Every team on every task, worth the sum of its members' numbers and a little noise."""
    teams = list(itertools.combinations(range(agents), size)) * tasks
    task = np.repeat(np.arange(tasks), len(teams) // tasks)
    value = np.sum(teams, axis=1) + 10 * task + np.random.default_rng(seed).random(len(teams))
    return History.of_teams(teams, value, task=task)


def batches_of(world, policy="random"):
    start = loop.init(make_policy(policy, Assumptions()), world, [0])
    return [run.teams for _, run in loop.run_batches([start], always_learn=False)]


def shares(world, **options):
    policies = {"random": make_policy("random", Assumptions())}
    return replay_record(world, policies, 20, 0, False, **options)["share"]


@pytest.mark.parametrize("size", [2, 3])
def test_random_has_no_share_whatever_the_rules_leave_out(size):
    """Only the better half is present, and teams stay within their parity."""
    record, agents = all_teams(20, size), np.arange(20)
    rules = Rules(20, 0, 1 * (agents >= 8), 2, size=size, within=agents % 2)
    world = Recorded.of(record, rules, 3)
    permitted = (record.members.min(1) >= 8) & (np.ptp(record.members % 2, axis=1) == 0)
    assert world.typical == pytest.approx(record.outcome[permitted].mean())
    assert abs((found := shares(world)).mean()) < 3.5 * found.sem() < 0.3


def test_with_an_odd_head_count_agents_sit_out_by_turns():
    claim = np.array([np.inf, 0, 0, 0, 0, 0, 0])
    world = Recorded.of(all_teams(7, 2), Rules(7, leftover="sit-out", claim=claim), 4)
    resting = [set(range(7)) - set(teams.members.ravel()) for teams in batches_of(world)]
    assert [len(each) for each in resting] == [1] * 4
    assert len(set.union(*resting) - {0}) == 4


def test_a_team_may_come_again_on_another_task_but_never_on_the_same():
    rules = Rules(4, 0, 3, size=3, tasks=[Task(0, 1), Task(1, 1)])
    chosen = batches_of(Recorded.of(all_teams(4, 3, tasks=2), rules, 4))
    rows = [
        (*sorted(m), t) for each in chosen for m, t in zip(each.members, each.task, strict=True)
    ]
    assert sorted(rows) == [(*m, t) for m in itertools.combinations(range(4), 3) for t in (0, 1)]


def test_team_mates_can_be_kept_from_meeting_again():
    world = Recorded.of(all_teams(9, 3), Rules(9, size=3), 2, no_repeat=True)
    mates = History.of_teams(np.vstack([teams.members for teams in batches_of(world)])).pairs
    assert len(np.unique(np.sort(mates), axis=0)) == 18


def test_when_outcomes_are_costs_seeing_everything_takes_the_lowest():
    record = all_teams(8, 3)
    world = Recorded.of(record, Rules(8, 0, 2, 1, size=3), 2)
    table = replay_record(world, {"r": make_policy("random", Assumptions())}, 2, 0, False, True)
    typical, best = record.outcome.mean(), np.sort(record.outcome)[:2].mean()
    np.testing.assert_allclose(table["share"], (table["mean_outcome"] - typical) / (best - typical))


def test_a_record_that_runs_out_says_so():
    star = History.of([0, 0, 0, 1], [1, 2, 3, 2], [1, 0, 1, 1])
    with pytest.raises(InputError, match="those that were left could not fill a batch"):
        shares(Recorded.of(star, Rules(4, pairs=2), 2))
    with pytest.raises(InputError, match="permit none of the recorded teams"):
        Recorded.of(all_teams(6, 3), Rules(6), 1)


def test_the_pairs_of_a_mixed_record_are_replayed_as_pairs():
    world = Recorded.of(all_teams(6, 2).extend(all_teams(6, 3)), Rules(6), 2)
    assert world.record.only_pairs
    assert len(world.teams) == 15
