"""A user's own terms, in the sampler, the guides, studies and simulations."""

import dataclasses
import pickle

import jax
import numpy as np
import optax
import pandas as pd
import pytest
from numpyro.infer import SVI, Predictive

from benchmarks.sampler_calibration import Grumpiest
from hgt_jax import (
    Assumptions,
    BlockModel,
    History,
    InputError,
    PairELBO,
    Scenario,
    Study,
    Term,
    infer,
    simulate,
)

pytestmark = pytest.mark.slow  # most of these compile a model of their own

AGENTS = 16


class Seniors(Term):
    name, description = "seniors", "a team of seniors alone"

    def add(self, coefficients, teams):
        return coefficients * (teams.rows.members < AGENTS // 2).all(axis=1)


class Lead(Term):
    name, description, per_agent = "lead", "the member with the lowest number", True

    def add(self, coefficients, teams):
        members = teams.rows.members
        return (coefficients * (members == members.min(axis=1, keepdims=True))).sum(axis=1)


def trios(value, rows=240):
    rng = np.random.default_rng(0)
    members = np.array([rng.permutation(AGENTS)[:3] for _ in range(rows)])
    return History.of_teams(members, value(members) + rng.normal(size=rows)), members


def with_only(term, **more):
    plain = Assumptions(types=1, **more).as_plain("gaussian")
    return dataclasses.replace(plain, terms=[term])


TEMPER = np.random.default_rng(1).normal(size=AGENTS)
TRUTHS = {
    Seniors: lambda members: 70 + 6 * (members < 8).all(axis=1),
    Lead: lambda members: 70 + 5 * TEMPER[members.min(axis=1)],
    Grumpiest: lambda members: 70 - 5 * TEMPER[members].max(axis=1),
}


@pytest.mark.parametrize(
    ("kind", "inference"),
    [
        (Grumpiest, "sampler"),
        (Lead, "sampler"),
        (Lead, "variational"),
        (Grumpiest, "variational"),
    ],
)
def test_a_term_recovers_what_nothing_else_in_the_model_can(kind, inference):
    history, members = trios(TRUTHS[kind])
    mean, _ = infer(history, with_only(kind(), inference=inference)).team_moments(members)
    truth = TRUTHS[kind](members)
    assert np.std(mean - truth) < 0.3 * truth.std()


def test_a_term_that_explains_nothing_shrinks_away():
    history, members = trios(lambda members: np.full(len(members), 70.0))
    assert infer(history, with_only(Grumpiest())).team_moments(members)[0].std() < 0.15


@pytest.mark.parametrize(
    ("kind", "guide"),
    [(Seniors, "point_guide"), (Lead, "guide")],
)
def test_the_guides_fit_a_term_and_predict_by_it(kind, guide):
    (history, members), model = trios(TRUTHS[kind]), BlockModel("gaussian", 1, terms=[kind()])
    guide, key = getattr(model, guide), jax.random.key(0)
    svi = SVI(model, guide, optax.adam(0.02), PairELBO())
    params = svi.run(key, 2000, *model.arguments(history), progress_bar=False).params
    asked = model.arguments(History.of_teams(members, np.nan))
    outcomes = Predictive(model, guide=guide, params=params, num_samples=200)(key, *asked)
    truth = TRUTHS[kind](members)
    assert np.sqrt(np.mean((outcomes["outcome"].mean(0) - truth) ** 2)) < 0.25 * truth.std()


def test_a_study_reports_a_term_and_forms_teams_by_it():
    history, members = trios(TRUTHS[Seniors])
    roster = [f"p{agent:02}" for agent in range(AGENTS)]
    results = pd.DataFrame(np.array(roster)[members], columns=["agent_a", "agent_b", "agent_c"])
    study = Study(results.assign(outcome=history.outcome), roster, plain=True, terms=[Seniors()])
    fit = pickle.loads(pickle.dumps(study.fit()))
    assert fit.terms.set_index("term").loc["seniors", "mean"] == pytest.approx(6, abs=0.8)
    assert fit.explained.set_index("term").loc["seniors", "mean"] > 0.5
    teams = study.ask(size=4).filter(like="agent_")
    assert teams.isin(roster[:8]).all(axis=1).sum() == 2


def test_a_simulation_draws_a_term_and_the_default_policy_learns_it():
    scenario = Scenario(
        agents=12,
        teams=4,
        size=3,
        load=1,
        batches=16,
        shares=[1.0],
        theta=[[70]],
        family="gaussian",
        terms={Grumpiest(): 8.0},
    )
    table = simulate(scenario, ["pooled", "random"], reps=12)
    regret = table[table["batch"] > 12].groupby("policy")["regret"].mean()
    assert regret["pooled"] < 0.4 * regret["random"]


def faulty(**members):
    return type("Mine", (Seniors,), members)()


@pytest.mark.parametrize(
    ("term", "cause"),
    [
        (Seniors, r"Write Seniors\(\)"),
        (faulty(name="theta"), "is taken"),
        (faulty(unknowns=["temper"]), "a shape for each"),
        (faulty(reads=("height",)), 'reads "height"'),
        (faulty(add=lambda _, c, teams: c * teams.seats["temper"][:, 0]), "Name that in"),
        (faulty(add=lambda _, c, teams: c * teams.rows.members), "a finite number to each"),
        (faulty(add=lambda _, c, teams: c**2 * teams.rows.members[:, 0]), "not linear"),
        (type("Bent", (Grumpiest,), {"linear_in": ("temper",)})(), "Empty its `linear_in`"),
    ],
)
def test_a_term_that_the_sampler_would_get_wrong_is_refused(term, cause):
    with pytest.raises(InputError, match=cause):
        infer(trios(TRUTHS[Seniors])[0], with_only(term))
