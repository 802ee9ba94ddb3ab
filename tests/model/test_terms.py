"""Each term against its formula, written out with loops."""

import dataclasses
import itertools

import jax
import numpy as np
import pytest
from numpyro import handlers

from hgt_jax import BlockModel, History
from hgt_jax.inference.sampler.coefficients import design
from hgt_jax.model import terms

TEAMS = [[0, 1, 2], [3, 0, 4], [5], [2, 4], [1, 5, 3], [0, 1, 2, 3, 4]]
TYPES = np.array([0, 1, 2, 1, 1, 0])
RNG = np.random.default_rng(0)
HISTORY = History.of_teams(
    TEAMS,
    RNG.normal(size=6),
    task=[0, 1, 1, 0, 2, 0],
    batch=[0, 0, 1, 1, 2, 2],
    covariates=RNG.normal(size=(6, 2)),
    agent_covariates=RNG.normal(size=(6, 2)),
)
CELL = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])


def over_members(values):
    """Teams average their members, and the usual team of three has a pair's variance."""
    return np.mean(values) * 3 * np.sqrt(2 / 3)


def over_mates(value, team):
    values = [value(*pair) for pair in itertools.combinations(team, 2)]
    return np.mean(values) * np.sqrt(3) if values else 0.0


def mix(c, v, team, row):
    kinds, counts = np.unique(TYPES[team], return_counts=True)
    return c[kinds, np.minimum(counts, 3)].sum() + 2 * c[len(kinds) - 1, 0]


def task(row):
    return HISTORY.task[row]


FORMULAS = {
    terms.Theta(): lambda c, v, team, row: np.mean(
        [
            v["theta"][CELL[TYPES[i], TYPES[j]]]
            for i, j in list(itertools.combinations(team, 2)) or [team * 2]
        ]
    ),
    terms.Level(): lambda c, v, team, row: c,
    terms.TypeFit(): lambda c, v, team, row: over_mates(
        lambda i, j: c[CELL[TYPES[i], TYPES[j]]] + c[-1] * (1 if TYPES[i] == TYPES[j] else -1), team
    ),
    terms.Sizes(): lambda c, v, team, row: (
        2 * c[0] * np.log2(len(team) / 3) + c[len(team)] * (len(team) != 3)
    ),
    terms.Effects(): lambda c, v, team, row: over_members(c[team]),
    terms.RoleEffects(5): lambda c, v, team, row: over_members(c[team, range(len(team))]),
    terms.Traits(2): lambda c, v, team, row: over_mates(
        lambda i, j: v["traits"][i] @ (c * v["traits"][j]) / 2**0.5, team
    ),
    terms.Traits(2, ordered=True): lambda c, v, team, row: over_mates(
        lambda i, j: v["traits"][i] @ c @ v["traits"][j] / 2, team
    ),
    terms.Extremes(): lambda c, v, team, row: (
        c @ [f(v["strength"][team]) - v["strength"][team].mean() for f in (min, max)]
    ),
    terms.Strengths(): lambda c, v, team, row: c * over_members(v["strength"][team]),
    terms.Mix(): mix,
    terms.TaskLevels(): lambda c, v, team, row: c[task(row)] - c.mean(),
    terms.TaskEffects(): lambda c, v, team, row: over_members(c[team, task(row)] - c[team].mean(1)),
    terms.TaskFit(): lambda c, v, team, row: over_mates(
        lambda i, j: (c - c.mean(0))[task(row), CELL[TYPES[i], TYPES[j]]], team
    ),
    terms.TaskTraits(2): lambda c, v, team, row: over_mates(
        lambda i, j: v["traits"][i] @ ((c - c.mean(0))[task(row)] * v["traits"][j]) / 2**0.5, team
    ),
    terms.Shifts(): lambda c, v, team, row: c[HISTORY.batch[row]] - c.mean(),
    terms.Slopes(): lambda c, v, team, row: HISTORY.covariates[row] @ c,
    terms.AgentSlopes(): lambda c, v, team, row: over_members(HISTORY.agent_covariates[team] @ c),
}


# For members' own outcomes, whose owner is first. The usual team has two team-mates.
OWN = dataclasses.replace(HISTORY.per_member("member"), outcome=RNG.normal(size=17))
OWN_FORMULAS = {
    terms.Effects(): lambda c, v, team, row: 2**0.5 * c[team[0]],
    terms.MateEffects(): lambda c, v, team, row: 2 * np.mean(c[team[1:]]) if team[1:] else 0,
    terms.Shocks(): lambda c, v, team, row: c[OWN.team[row]],
    terms.Traits(2, ordered=True): lambda c, v, team, row: sum(
        v["traits"][team[0]] @ c @ v["traits"][mate] / 2**0.5 / (len(team) - 1) for mate in team[1:]
    ),
}
CASES = [(term, HISTORY, formula) for term, formula in FORMULAS.items()]
CASES += [(term, OWN, formula) for term, formula in OWN_FORMULAS.items()]


@pytest.mark.parametrize(
    ("term", "history", "formula"), CASES, ids=[f"{term!r} {h.kind}" for term, h, _ in CASES]
)
def test_a_term_adds_its_formula_and_is_linear_in_its_coefficients(term, history, formula):
    lender = {terms.TaskTraits(2): [terms.Traits(2)], terms.Strengths(): [terms.Extremes()]}
    model = BlockModel("gaussian", 3, terms=(term, *lender.get(term, [])))
    data, prior = model.arguments(history)
    prior = prior._replace(centre=np.zeros(6), width=np.ones(6))
    rng = np.random.default_rng(1)

    def any_value(site):
        return jax.numpy.asarray(rng.normal(size=site["fn"].shape()))

    @jax.jit
    def evaluate():
        with handlers.substitute(substitute_fn=any_value):
            values = model.sample_values(model.teams(data, prior))
        teams = model.seat(values, TYPES, model.teams(data, prior))
        return values, term.unscaled(values, teams), design(term, teams)

    values, added, matrix = jax.tree.map(np.asarray, evaluate())
    teams = [team[team >= 0].tolist() for team in history.members]
    expected = [formula(values[term.name], values, team, row) for row, team in enumerate(teams)]
    np.testing.assert_allclose(added, expected, atol=1e-5)
    np.testing.assert_allclose(values[term.name].ravel() @ matrix, expected, atol=1e-5)


def test_every_term_but_likeness_has_a_formula_above():
    built_in = {kind for kind in terms.Term.__subclasses__() if "hgt_jax" in kind.__module__}
    assert {type(term) for term, *_ in CASES} == built_in - {terms.Likeness}


def test_no_array_grows_as_types_to_the_power_of_the_size():
    model = BlockModel("gaussian", 8, terms=(terms.Level(), terms.TypeFit(), terms.Mix()))
    data, prior = model.arguments(History.of_teams([range(20)], 1.0))
    program = jax.make_jaxpr(lambda: handlers.seed(model, 0)(data, prior))()
    assert max(value.aval.size for step in program.eqns for value in step.outvars) <= 2 * 20 * 20
