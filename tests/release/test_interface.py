"""What commit d88c2c3 promised still holds. Anything may be added to it."""

import inspect
import json
import operator

import numpy as np
import pytest

import hgt_jax
from hgt_jax.cli.parsing import parse
from tests.release import observe

RELEASED = json.loads((observe.FILES.parent / "interface.json").read_text("utf-8"))
UNDOCUMENTED = {("BlockModel", "terms")}  # it took a class that was never public
MEMBERS = {
    "fit": "family types type_names notes gain.mean gain.lower gain.upper gain.baseline",
    "posterior": (
        "types evidence summary.theta summary.shares summary.probabilities "
        "convergence.converged convergence.r_hat convergence.effective_draws"
    ),
    "history": (
        "first second outcome n_agents batch trials covariates agent_covariates pairs n_batches"
    ),
    "estimate": "theta theta_se shares type_probabilities elbo elbo_trace steps converged",
    "rules": "n_agents low high pairs forbidden required allowed within across names",
    "model": "point_guide guide cell_of",
    "policy": "sign",
}


def test_every_public_name_is_kept():
    assert set(RELEASED["names"]) <= set(hgt_jax.__all__)
    assert issubclass(hgt_jax.InfeasibleError, hgt_jax.InputError)
    assert issubclass(hgt_jax.InputError, ValueError)


@pytest.mark.parametrize("path", RELEASED["signatures"])
def test_every_call_that_worked_means_the_same(path):
    then, now = RELEASED["signatures"][path], observe.signature(path)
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


@pytest.mark.parametrize("command", observe.COMMANDS)
def test_every_flag_is_kept(command):
    listed = observe.flags(command)
    for flag, takes_value in RELEASED["flags"][command].items() - listed.items():
        # The help speaks of the switches' opposites all at once.
        assert not takes_value and flag.replace("--no-", "--") in listed
        assert parse([command, flag])[1].values == {flag.removeprefix("--no-"): False}


def test_commands_write_the_same_columns(stored_files):
    assert observe.columns_of_commands() == RELEASED["columns of commands"]


def test_tables_begin_with_the_same_columns(stored_files):
    then, now = RELEASED["columns of tables"], observe.columns_of_tables()
    assert {name: now[name][: len(columns)] for name, columns in then.items()} == then


def test_json_keeps_its_keys_and_their_kinds(stored_files):
    now = observe.json_of_commands()
    lost = {line: then.items() - now[line].items() for line, then in RELEASED["json"].items()}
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
