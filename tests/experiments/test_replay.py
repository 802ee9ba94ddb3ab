import itertools

import numpy as np
import pandas as pd
import pytest

from hgt_jax import History, InputError, Rules, Study, loop
from hgt_jax.experiments.replay import Recorded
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
    chosen = [frozenset(pair) for _, run in steps for pair in run.pairs.tolist()]
    assert len(set(chosen)) == len(chosen) == 80
    revealed = np.array([frozenset(pair) in chosen for pair in record.pairs.tolist()])
    seen = steps[-1][1].history
    assert (len(seen), seen.outcome.sum()) == (revealed.sum(), record.outcome[revealed].sum())
    assert set(chosen) == set(map(frozenset, seen.pairs.tolist()))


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
