"""Two policies never share a result, in one call or through a checkpoint."""

import dataclasses
import functools
import hashlib
import json

import numpy as np
import pytest

from hgt_jax import Assumptions, InputError, Policy, load_scenario, simulate
from hgt_jax.experiments.fingerprints import describe, fingerprint
from hgt_jax.policies import Pooled

K2 = load_scenario("k2")
SHORT = dataclasses.replace(K2, batches=2)


class Scaled(Policy):
    def __init__(self, factor):
        super().__init__()
        self.factor = factor

    def weights(self, rng, beliefs, round):
        return self.factor * beliefs.matrices()[0]


@dataclasses.dataclass(frozen=True)
class Holds(Pooled):
    held: object = None


def enclosing(factor):
    class Enclosed(Policy):
        def weights(self, rng, beliefs, round):
            return factor * beliefs.matrices()[0]

    return Enclosed()


def name(policy):
    return fingerprint(describe(K2, policy), 0)


@pytest.mark.parametrize(
    "make",
    [
        Scaled,
        enclosing,
        lambda k: type("Same", (Pooled,), {"factor": k})(),
        lambda k: Holds(held=np.where(np.arange(5000) == 2500, k, 0)),
        lambda k: Holds(held=(lambda x: x) if k > 0 else (lambda x: -x)),
        lambda k: Holds(held=lambda x: k * x),
        lambda k: Holds(held=functools.partial(np.multiply, k)),
        lambda k: Holds(held={"inner": Scaled(k)}),
        lambda k: Pooled(Assumptions(type_prior=np.where(np.eye(900, 2, -400), 2 + k, 1))),
    ],
)
def test_what_a_repr_hides_is_in_the_name(make):
    assert name(make(1)) == name(make(1)) != name(make(-1))


def test_a_policy_whose_repr_says_all_keeps_the_name_in_stored_checkpoints():
    settings = {"agents": 32, "pairs": 384, "load": [24, 24], "batches": 6, "shares": [0.5, 0.5]}
    settings |= {"theta": K2.theta, "turnover": 0, "family": "bernoulli", "noise": 1.0}
    policy = (
        "Pooled(assumptions=Assumptions(types=2, family=None, effects=None, traits=None, "
        "shifts=None, half_life=None, ordered=False, minimize=False, inference=None, "
        "theta_prior=None, type_prior=None, sides=None), effort=None, optimism=0.0)"
    )
    text = json.dumps([settings | {"trials": 1, "name": None}, policy, 0], sort_keys=True)
    stored = hashlib.sha256(text.encode()).hexdigest()[:32]
    assert name(Pooled(Assumptions(types=2), optimism=0.0)) == stored


def test_policies_of_one_repr_get_results_of_their_own(tmp_path):
    def regrets(policies, **options):
        return simulate(SHORT, policies, reps=1, **options)["regret"].tolist()

    best, worst = (regrets(Scaled(factor), checkpoint=tmp_path) for factor in (1, -1))
    assert best[1] < worst[1] / 3
    both = {"best": Scaled(1), "worst": Scaled(-1)}
    assert regrets(both) == regrets(both, checkpoint=tmp_path) == best + worst
    assert len(next(tmp_path.iterdir()).read_text().split("metrics")) == 3
    with pytest.raises(InputError, match='Two policies are called "scaled"'):
        regrets([Scaled(1), Scaled(-1)])
