import dataclasses

import numpy as np
import pytest

from hgt_jax import Assumptions, History, infer
from hgt_jax.inference.choosing.drift import learn_half_life
from hgt_jax.inference.choosing.families import first_family
from hgt_jax.inference.choosing.selection import choose
from tests import made_up

ROWS = 1500


def chosen_for(history):
    def refit(past, half_life):
        return infer(past, dataclasses.replace(plain.assumptions, half_life=half_life))

    plain = infer(history, made_up.plain(first_family(history)[0]))
    chosen, reasons = choose(history, Assumptions(), plain, refit)
    found = {
        "effects": chosen.effects,
        "traits": chosen.traits,
        "shifts": chosen.shifts,
        "drift": chosen.half_life < np.inf,
    }
    return chosen.family, {name for name, kept in found.items() if kept}, reasons


def with_added(addend, noise=lambda rng: rng.normal(size=ROWS)):
    rng = np.random.default_rng(1)
    history, _ = made_up.blocks(
        0, [[0, 1], [1, 3]], rows=ROWS, draw=lambda _, mean: mean, batch=np.arange(ROWS) // 150
    )
    return dataclasses.replace(history, outcome=history.outcome + addend(rng, history) + noise(rng))


@pytest.mark.parametrize("seed", range(5))
def test_plain_blocks_get_no_terms(seed):
    history, _ = made_up.blocks(seed, rows=ROWS, batch=np.arange(ROWS) // 150)
    assert chosen_for(history)[:2] == ("bernoulli", set())


def effects(rng, history):
    return rng.normal(0, 4, 32)[history.pairs].sum(1)


def traits(rng, history):
    return rng.normal(size=(32, 3))[history.pairs].prod(1) @ [1, -1, 1]


def shifts(rng, history):
    return rng.normal(size=10)[history.batch]


def drift(rng, history):
    return rng.normal(0, 0.5, (32, 10)).cumsum(1)[history.pairs, history.batch[:, None]].sum(1)


@pytest.mark.parametrize("term", [effects, traits, shifts, drift])
def test_each_term_is_found_and_explained(term):
    _, found, reasons = chosen_for(with_added(term))
    assert term.__name__ in found
    assert len([reason for reason in reasons if not reason.startswith("Plain")]) == len(found) + 1


def test_the_family_follows_the_residuals():
    def nothing(rng, history):
        return 0

    assert chosen_for(with_added(nothing))[:2] == ("gaussian", set())
    assert chosen_for(with_added(nothing, lambda rng: rng.standard_t(3, ROWS)))[0] == "student-t-8"
    for draw, family in [
        (lambda rng, mean: rng.poisson(mean), "poisson"),
        (lambda rng, mean: rng.negative_binomial(1, 1 / (1 + mean)), "negative-binomial"),
    ]:
        assert chosen_for(made_up.blocks(0, [[1, 2], [2, 6]], rows=ROWS, draw=draw)[0])[0] == family


def test_ratings_are_not_counts():
    ratings = np.random.default_rng(0).integers(1, 6, 200)
    assert first_family(History.of([0] * 200, [1] * 200, ratings))[0] == "gaussian"


def test_amounts_of_money_are_not_counts():
    amounts = np.random.default_rng(0).lognormal(6, 0.5, 200).round()
    assert first_family(History.of([0] * 200, [1] * 200, amounts))[0] == "gaussian"


@pytest.mark.parametrize("seed", range(3))
def test_a_small_study_has_the_same_terms_every_week(seed):
    history, _ = made_up.blocks(
        seed, rows=195, batch=np.arange(195) // 13, draw=lambda rng, mean: rng.normal(mean)
    )
    for week in range(1, 4):
        chosen, _ = choose(history.select(history.batch < week), Assumptions(), None, None)
        assert (chosen.effects, chosen.traits, chosen.shifts) == (True, 4, True)


@pytest.mark.parametrize("seed", range(3))
def test_a_reversal_that_hides_the_types_is_found_as_drift(seed):
    def draw(rng, mean):
        return rng.normal(np.where(np.arange(384) < 192, mean, 1 - mean), 0.2)

    history, _ = made_up.blocks(seed, np.eye(2), 16, 384, draw, batch=np.arange(384) // 48)
    assert learn_half_life(history, history.outcome, None, None) <= 2
    still, _ = made_up.blocks(
        seed, np.eye(2), 16, 384, lambda rng, mean: rng.normal(mean, 0.2), batch=history.batch
    )
    assert learn_half_life(still, still.outcome, None, None) == np.inf


def test_drift_follows_a_reversal_that_a_still_model_averages_away():
    before, _ = made_up.blocks(0, [[0.9, 0.5], [0.5, 0.1]], rows=1200, batch=np.arange(1200) // 200)
    after, _ = made_up.blocks(
        1, [[0.3, 0.5], [0.5, 0.1]], rows=600, batch=6 + np.arange(600) // 200
    )
    history, fixed = (
        before.extend(after),
        Assumptions(family="bernoulli", effects=False, traits=0, shifts=False),
    )
    learned = infer(history, fixed)
    assert learned.assumptions.half_life <= 2
    assert (
        learned.expected([0], [2]).mean()
        < 0.5
        < infer(history, fixed.as_plain("bernoulli")).expected([0], [2]).mean()
    )


def test_the_noise_of_many_thin_agents_is_not_taken_for_drift():
    history, _ = made_up.blocks(0, agents=600, rows=9600)
    history = dataclasses.replace(history, batch=np.arange(len(history)) % 8)
    assumptions = Assumptions(types=2, inference="variational")
    assert infer(history, assumptions).assumptions.half_life == np.inf


@pytest.mark.slow
@pytest.mark.parametrize(("contrast", "spread", "types"), [(3.0, 0.4, 3), (0.0, 3.0, 1)])
def test_the_types_of_plain_blocks_stand_only_if_levels_cannot_replace_them(
    contrast, spread, types
):
    rng = np.random.default_rng(0)
    first, second = np.triu_indices(160, 1)
    kinds, levels = np.arange(160) % 3, spread * rng.normal(size=160)
    outcome = contrast * (kinds[first] == kinds[second]) + levels[first] + levels[second]
    history = History.of(first, second, outcome + rng.normal(size=len(first)))
    posterior = infer(history)
    assert posterior.types == types
    assert np.std(posterior.moments(first, second)[0] - outcome) < 0.25
