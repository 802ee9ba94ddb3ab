"""What the releases promised still holds. Anything may be added to it."""

import inspect
import operator

import numpy as np
import pytest

import hgt_jax
from hgt_jax.cli.parsing import parse
from hgt_jax.page.app import ROUTES
from tests.release import observe, observe_teams

OBSERVERS = {"d88c2c3": observe, "ab83a5a": observe_teams}
RELEASED = {release: observe.recorded(release) for release in OBSERVERS}
UNDOCUMENTED = {("BlockModel", "terms")}  # it took a class that was never public
MEMBERS = {
    "fit": "family types type_names notes has_teams gain.mean gain.lower gain.upper gain.baseline",
    "posterior": (
        "types evidence summary.theta summary.shares summary.probabilities "
        "expected_teams team_moments "
        "convergence.converged convergence.r_hat convergence.effective_draws"
    ),
    "history": (
        "first second outcome n_agents batch trials covariates agent_covariates pairs n_batches "
        "members task n_tasks sizes"
    ),
    "estimate": "theta theta_se shares type_probabilities elbo elbo_trace steps converged",
    "rules": "n_agents low high pairs forbidden required allowed within across names",
    "matching": "members task value bound gap optimal notes",
    "model": "point_guide guide cell_of",
    "policy": "sign",
}


def each(part):
    return [(release, name) for release in RELEASED for name in RELEASED[release][part]]


@pytest.fixture(params=RELEASED)
def release(request, work_in_a_copy):
    work_in_a_copy(OBSERVERS[request.param].FILES)
    return request.param


def test_every_public_name_and_route_is_kept():
    assert {name for _, name in each("names")} <= set(hgt_jax.__all__)
    assert set(map(tuple, RELEASED["ab83a5a"]["routes"])) <= {route[:2] for route in ROUTES}
    assert issubclass(hgt_jax.InfeasibleError, hgt_jax.InputError)
    assert issubclass(hgt_jax.InputError, ValueError)


@pytest.mark.parametrize(("commit", "path"), each("signatures"))
def test_every_call_that_worked_means_the_same(commit, path):
    then, now = RELEASED[commit]["signatures"][path], observe.signature(path)
    assert now["positional"][: len(then["positional"])] == then["positional"]
    required = {name for name, default in now["defaults"].items() if default == "required"}
    assert required <= {name for name, was in then["defaults"].items() if was == "required"}
    for name, default in then["defaults"].items():
        if name not in now["defaults"]:
            assert name in forwarded_keywords(path)
        elif default not in ("required", "optional") and (path, name) not in UNDOCUMENTED:
            assert now["defaults"][name] == default, name


def forwarded_keywords(path):
    """A method of `Study` that takes `**rules` hands them to `ask`."""
    parameters = inspect.signature(observe.named(path)).parameters.values()
    if any(each.kind == each.VAR_KEYWORD for each in parameters):
        return observe.signature("Study.ask")["defaults"]
    return ()


@pytest.mark.parametrize(("commit", "command"), each("flags"))
def test_every_flag_is_kept(commit, command):
    listed = observe.flags(command)
    for flag, takes_value in RELEASED[commit]["flags"][command].items() - listed.items():
        # The help speaks of the switches' opposites all at once.
        assert not takes_value and flag.replace("--no-", "--") in listed
        assert parse([command, flag])[1].values == {flag.removeprefix("--no-"): False}


def test_commands_write_the_same_columns(release):
    assert OBSERVERS[release].columns_of_commands() == RELEASED[release]["columns of commands"]


def test_tables_begin_with_the_same_columns(release):
    then, now = RELEASED[release]["columns of tables"], OBSERVERS[release].columns_of_tables()
    assert {name: now[name][: len(columns)] for name, columns in then.items()} == then


def test_json_keeps_its_keys_and_their_kinds(release):
    printed, now = RELEASED[release]["json"], OBSERVERS[release].json_of_commands()
    lost = {line: then.items() - now[line].items() for line, then in printed.items()}
    assert not any(lost.values()), lost


def test_results_keep_their_members(stored_files):
    fit = observe.plain_study().fit()
    posterior = fit.posterior
    history = hgt_jax.History.of([0, 1, 2], [1, 2, 3], [1, 0, 1])
    found = {
        "fit": fit,
        "posterior": posterior,
        "history": history,
        "estimate": hgt_jax.fit_em(posterior.history, 2),
        "rules": hgt_jax.Rules(4),
        "matching": hgt_jax.form_teams(None, hgt_jax.Rules(6, size=3)),
        "model": hgt_jax.BlockModel("bernoulli", 2),
        "policy": type("Own", (hgt_jax.Policy,), {"weights": None})(),
    }
    for name, members in MEMBERS.items():
        operator.attrgetter(*members.split())(found[name])

    draws = posterior.expected([0, 1], [2, 3], covariates=None)
    mean, sd = posterior.moments([0, 1], [2, 3], covariates=None)
    np.testing.assert_allclose([mean, sd], [draws.mean(0), draws.std(0)], atol=0.02)
    np.testing.assert_allclose(np.array(posterior.matrices())[:, 1, 3], [mean[1], sd[1]], atol=0.02)
    graph = hgt_jax.match(np.ones((4, 4)), found["rules"])
    assert {"value", "bound", "gap", "notes"} <= set(graph.graph)
