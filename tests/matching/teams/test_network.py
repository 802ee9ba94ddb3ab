"""networkx solves every pair problem exactly, and so is the oracle for the fast routes."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from hgt_jax.errors import InfeasibleError, InputError
from hgt_jax.matching import Rules, TypeWeights, form_teams, match, solve
from tests.matching.reference import is_valid, random_rules, random_weights
from tests.matching.teams.reference import as_batch, brute_force, draw_case, draw_values, merit


@pytest.fixture(autouse=True)
def unexplained(monkeypatch):
    monkeypatch.setattr("hgt_jax.matching.routes.explain", lambda *_: InfeasibleError())


@pytest.mark.parametrize("seed", range(60))
def test_the_fast_routes_agree_with_networkx(seed):
    rng, ordered = np.random.default_rng(seed), seed % 3 == 0
    n_agents = int(rng.integers(2, 11))
    rules, weights = random_rules(rng, n_agents), random_weights(rng, n_agents, "normal", ordered)
    if seed % 4 == 0:
        rules = replace(rules, across=rng.integers(0, 2, n_agents))
    if seed % 5 == 0:
        weights = TypeWeights(rng.integers(0, 2, n_agents), rng.normal(size=(2, 2)))

    def answer(solver):
        try:
            found = solve(rng, weights, replace(rules, solver=solver), ordered=ordered, gap=0)
        except InfeasibleError:
            return None
        assert is_valid(found.members, rules)
        assert found.optimal
        return len(found.members), round(found.value, 6)

    assert answer("networkx") == answer("auto")


@pytest.mark.parametrize("seed", range(30))
def test_every_rule_and_aim_for_pairs_equals_brute_force(seed):
    rng, case = np.random.default_rng(seed), {}
    while case.get("size") != 2 or "tasks" in case or case.get("leftover") == "join":
        case = draw_case(rng)
    values, value = draw_values(rng, case)
    try:
        found = merit(case, as_batch(form_teams(values, Rules(**case, solver="networkx"))), value)
    except InfeasibleError:
        found = None
    assert found == brute_force(case, value)


@pytest.mark.parametrize(
    ("graph", "algorithm"),
    [(nx.cycle_graph(6), "min_cost_flow"), (nx.wheel_graph(6), "max_weight_matching")],
)
def test_graphs_go_in_and_out_by_flow_or_blossoms(graph, algorithm, monkeypatch):
    calls, original = [], getattr(nx, algorithm)
    monkeypatch.setattr(nx, algorithm, lambda network: calls.append(network) or original(network))
    graph.edges[1, 2]["weight"] = 5
    matched = match(graph, Rules(6, solver="networkx"))
    assert calls
    assert nx.is_perfect_matching(graph, set(matched.edges))
    assert matched.graph["value"] == matched.graph["bound"] == 7


def test_what_networkx_cannot_do_is_refused_by_name():
    with pytest.raises(InputError, match="matches pairs"):
        Rules(6, size=3, solver="networkx")
    with pytest.raises(InputError, match="about 400 agents"):
        form_teams(None, Rules(100, 4, solver="networkx"))
    with pytest.raises(InputError, match="`clip` cannot hold"):
        match(TypeWeights(np.arange(4) % 2, np.eye(2), clip=0.1), Rules(4, solver="networkx"))
